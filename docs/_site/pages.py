"""Arranges the pages of the site, and adds the examples and the lessons to them.

The pages are written to be read in the repository too. So they have no Sphinx tables of contents,
and their links may lead out of docs/. This extension supplies the first and redirects the second.
"""

import os
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from sphinx.application import Sphinx

SECTIONS = {
    "Start": ["self", "installation", "glossary"],
    "Guides": [
        "experiments",
        "results",
        "worst-case",
        "your-own",
        "user-models",
        "metrics",
        "rl",
        "tasks",
        "context",
        "sessions",
        "data",
        "click-logs",
        "event-streams",
        "live",
        "teaching",
        "examples/index",
    ],
    "Reference": [
        "environments",
        "agents",
        "auto",
        "compiled-code",
        "log-files",
        "limits",
        "leaderboard",
        "rl-results",
        "reproduction",
        "reference",
    ],
    "Internals": ["architecture", "performance", "formats"],
}

DOCS = Path(__file__).resolve().parents[1]
EXAMPLES = DOCS.parent / "examples"
SCRIPTS = sorted(EXAMPLES.glob("*.py"))
LESSONS = sorted(EXAMPLES.glob("course/*.ipynb"))  # but not their solutions

# The site's page for each file outside docs/ that has one. Any other file becomes a download.
PAGES = {
    **{script: DOCS / "examples" / f"{script.stem}.md" for script in SCRIPTS},
    **{lesson: DOCS / "examples" / "course" / lesson.name for lesson in LESSONS},
}
_LINK = re.compile(r"\[([^\[\]]*)\]\(([^)#\s]+)(#[^)\s]*)?\)")


def _with_site_links(text: str, written_in: Path, shown_in: Path) -> str:
    def redirect(link: re.Match[str]) -> str:
        label, anchor = link[1], link[3] or ""
        target = Path(os.path.normpath(written_in / link[2]))
        if not os.path.exists(target):  # a web address, code, or a fault for Sphinx to report
            return link[0]
        if target == DOCS / "reference.md" and "." in anchor:
            return f"[{label}]({anchor})"  # Sphinx finds the page of that Python name
        target = PAGES.get(target, target)
        path = Path(os.path.relpath(target, shown_in)).as_posix()
        if target.is_relative_to(DOCS):
            return f"[{label}]({path}{anchor})"
        return f"[{label}](path:{path})"

    return _LINK.sub(redirect, text)


def _toctree(names: Iterable[str], option: str = ":hidden:") -> str:
    return "\n".join(["", "```{toctree}", option, "", *names, "```", ""])


def _write_examples(app: Sphinx) -> None:
    for generated in ("examples", "reference"):
        shutil.rmtree(DOCS / generated, ignore_errors=True)
    (DOCS / "examples" / "course").mkdir(parents=True)

    for script in SCRIPTS:
        code = script.read_text("utf-8")
        PAGES[script].write_text(f"# {script.name}\n\n````python\n{code}````\n", "utf-8")
    index = "# Examples\n\nThese scripts are in the folder `examples` of the repository.\n\n"
    for script in SCRIPTS:
        summary = script.read_text("utf-8").partition("\n")[0].strip('"')
        index += f"- [{script.name}]({script.stem}.md): {summary}\n"
    index += _toctree(script.stem for script in SCRIPTS)
    (DOCS / "examples" / "index.md").write_text(index, "utf-8")

    for lesson in LESSONS:
        source = Path(app.config.executed_lessons or lesson.parent, lesson.name)
        text = _with_site_links(source.read_text("utf-8"), lesson.parent, PAGES[lesson].parent)
        PAGES[lesson].write_text(text, "utf-8")


def _complete_page(_app: Sphinx, name: str, source: list[str]) -> None:
    if name.startswith(("examples/", "reference/")):
        return
    source[0] = _with_site_links(source[0], DOCS, DOCS)
    if name == "index":
        for caption, names in SECTIONS.items():
            source[0] += _toctree(names, f":hidden:\n:caption: {caption}")
    if name == "teaching":
        source[0] += _toctree(f"examples/course/{lesson.stem}" for lesson in LESSONS)


def setup(app: Sphinx) -> None:
    app.add_config_value("executed_lessons", "", "env")
    app.connect("builder-inited", _write_examples, priority=100)  # before autosummary writes
    app.connect("source-read", _complete_page)
    app.connect("env-get-outdated", lambda *_: ["index"])  # since SECTIONS may have changed
