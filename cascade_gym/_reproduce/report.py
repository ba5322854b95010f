"""The report of claims: one self-contained HTML page, and the same table in Markdown."""

from base64 import b64encode
from dataclasses import dataclass
from html import escape
from pathlib import Path

from cascade_gym._base.markdown import escaped, markdown_table
from cascade_gym._reproduce.claims import Claim

_HEADER = ("Claim", "Criterion", "Measured", "Verdict")
_TITLE = "Minimax Regret for Cascading Bandits"
_CLASSES = {"holds": "met", "does not hold": "unmet", "no verdict": "open"}
_METHOD = (
    "Values are means ± standard errors across runs. A slope or a difference counts as positive "
    "when it exceeds two standard errors. Bands and bars in the figures are one standard "
    "deviation, as in the paper."
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; }
figure { margin: 1rem 0; text-align: center; }
img { max-width: 100%; max-height: 30rem; }
figcaption, small, footer { color: #555; font-size: .875rem; }
footer { margin-top: 2.5rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; min-width: 40rem; table-layout: fixed; }
th, td { text-align: left; vertical-align: top; padding: .45rem .6rem;
         border-bottom: 1px solid #ddd; }
th:last-child { width: 8rem; }
.met td:last-child { color: #005a8e; font-weight: 600; }
.unmet { background: #fdf0e6; }
.unmet td:last-child { color: #a34400; font-weight: 600; }
.note { border-left: 4px solid #e69f00; background: #fff8e6; padding: .6rem 1rem;
        overflow-wrap: anywhere; }
"""


@dataclass(frozen=True)
class Finding:
    claim: Claim
    holds: bool
    measured: str


@dataclass(frozen=True)
class Section:
    """One preset's part of the report.

    With `missing`, which says why, it has no results. With `cut`, which says how it falls short of
    the preset, it has no verdicts.
    """

    name: str
    title: str
    findings: tuple[Finding, ...] = ()
    picture: Path | None = None
    caption: str = ""
    missing: str = ""
    cut: str = ""

    def verdict(self, finding: Finding) -> str:
        return "no verdict" if self.cut else "holds" if finding.holds else "does not hold"

    def cells(self, finding: Finding) -> tuple[str, str, str]:
        return finding.claim.criterion, finding.measured, self.verdict(finding)


@dataclass(frozen=True)
class Report:
    sections: list[Section]
    quick: bool
    provenance: str

    def headline(self) -> str:
        held = [each.holds for part in self.sections if not part.cut for each in part.findings]
        count = f"{sum(held)} of {len(held)} claims hold." if held else "No claim was judged."
        if not self.quick:
            return count
        unjudged = sum(len(part.findings) for part in self.sections if part.cut)
        if unjudged:
            count += f" {unjudged} get no verdict. To judge them, run without --quick."
        return f"A quick trial. {count}"

    def notes(self) -> list[str]:
        cuts = [
            f"The preset {each.name} was cut short to {each.cut}."
            for each in self.sections
            if each.cut
        ]
        return [*cuts, *self.gaps()]

    def gaps(self) -> list[str]:
        """A sentence for each reason why presets are missing."""
        names: dict[str, list[str]] = {}
        for section in self.sections:
            if section.missing:
                names.setdefault(section.missing, []).append(section.name)
        return [f"Missing: {', '.join(each)}. {why}" for why, each in names.items()]

    def markdown(self) -> str:
        rows = [
            (section.name, f"{each.claim.statement} ({each.claim.source})", *section.cells(each))
            for section in self.sections
            for each in section.findings
        ]
        notes = "".join(f"{escaped(note)}\n\n" for note in (self.headline(), *self.notes()))
        return notes + markdown_table(("Preset", *_HEADER), rows)

    def html(self) -> str:
        notes = "".join(f'<p class="note">{escape(note)}</p>' for note in self.notes())
        title = f"{_TITLE}: {'a quick trial' if self.quick else 'the claims, tested'}"
        sections = "\n".join(self._section(each) for each in self.sections if not each.missing)
        return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p>The claims of Vial, Sanghavi, Shakkottai and Srikant (NeurIPS 2022), each beside what
cascade-gym measures. {escape(_METHOD)}</p>
<p class="{"note" if self.quick else "headline"}"><strong>{escape(self.headline())}</strong></p>
{notes}
{sections}
<footer>{escape(self.provenance)}</footer>
</body>
</html>
"""

    def _section(self, section: Section) -> str:
        picture = b64encode(section.picture.read_bytes()).decode() if section.picture else ""
        rows = "\n".join(
            f'<tr class="{_CLASSES[section.verdict(each)]}">'
            f"<td>{escape(each.claim.statement)}<br><small>{escape(each.claim.source)}</small></td>"
            f"{''.join(map(_html_cell, section.cells(each)))}</tr>"
            for each in section.findings
        )
        return f"""<h2 id="{escape(section.name)}">{escape(section.title)}</h2>
<figure><img alt="Plots: {escape(section.title)}" src="data:image/png;base64,{picture}">
<figcaption>{escape(section.caption)}</figcaption></figure>
<div class="scroll"><table>
<tr>{"".join(f"<th>{name}</th>" for name in _HEADER)}</tr>
{rows}
</table></div>"""


def _html_cell(text: str) -> str:
    return f"<td>{escape(text).replace(' ± ', '&nbsp;±&nbsp;')}</td>"
