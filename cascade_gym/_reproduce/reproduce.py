"""Plays presets into a result folder, then draws their figures and judges their claims."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascade_gym._base import checks
from cascade_gym._base.writing import write_text
from cascade_gym._reproduce.presets import PRESETS
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.execute import Execution, Workers, execute
from cascade_gym.experiments._workers.perform import one_thread

if TYPE_CHECKING:
    from cascade_gym._reproduce.report import Report, Section

Plan = dict[str, dict[Any, list[Run]]]  # a preset's runs: by grid, then by point


def reproduce(
    names: Iterable[str], out: Path, quick: bool, workers: Workers
) -> tuple["Report", Execution]:
    """Play the named presets, or all. The report also covers any that the folder held already."""
    asked = [checks.choice("preset", name, PRESETS) for name in names] or list(PRESETS)
    plans = {
        name: {axis: grid.plan(quick) for axis, grid in preset.grids.items()}
        for name, preset in PRESETS.items()
    }
    with Folder(out, {"command": "reproduce", "quick": quick}) as folder:
        real = [name for name in asked if PRESETS[name].needs_movielens]
        unplayed = {
            name: runs
            for name in real
            if (runs := [run for run in _runs(plans[name]) if not folder.holds(run)])
        }
        why = _why_unavailable(next(iter(unplayed.values()))[0]) if unplayed else ""
        missing = dict.fromkeys(unplayed, why) if why else {}
        playable = [run for name in asked if name not in missing for run in _runs(plans[name])]
        results = execute(playable, folder, workers)

        # Imported late: pandas and matplotlib would hold up the start of the work.
        from cascade_gym._reproduce.report import Report, Section

        sections = []
        used: dict[str, Record] = {}
        for name, plan in plans.items():
            runs = _runs(plan)
            if len(records := results.of(runs)) == len(runs):
                sections.append(_section(name, plan, quick, results, folder.path))
                used |= {record.key: record for record in records}
            elif name in asked:
                why = missing.get(name, "Some runs failed; failures.log says why.")
                sections.append(Section(name, PRESETS[name].title, missing=why))
        report = Report(sections, quick, _provenance(list(used.values())))
        _write_summary(plans, [each.name for each in sections if not each.missing], results, folder)
        write_text(folder.path / "report.html", report.html())
        write_text(folder.path / "claims.md", report.markdown())
    return report, results


def _runs(plan: Plan) -> list[Run]:
    return [run for points in plan.values() for runs in points.values() for run in runs]


def _why_unavailable(run: Run) -> str:
    """Nothing if MovieLens is there or can be downloaded, which this does once for all workers."""
    try:
        with one_thread():
            run.setting.make(run.seeds.instance).close()
    except OSError as error:
        return f"MovieLens 1M is not available: {error}"
    return ""


def _section(name: str, plan: Plan, quick: bool, results: Execution, folder: Path) -> "Section":
    from cascade_gym._figures import charts, style
    from cascade_gym._reproduce.claims import CLAIMS
    from cascade_gym._reproduce.figures import DRAWINGS
    from cascade_gym._reproduce.report import Finding, Section
    from cascade_gym.experiments.tables import cells_of

    tables = {
        axis: {
            point: {cell.first.agent: cell for cell in cells_of(results.of(runs))}
            for point, runs in points.items()
        }
        for axis, points in plan.items()
    }
    stem, drawing = folder / "figures" / name, DRAWINGS[name]
    with style.look():
        charts.save(drawing.draw(tables), stem)
    findings = tuple(Finding(claim, *claim.judge(tables)) for claim in CLAIMS[name])
    preset, picture = PRESETS[name], stem.with_suffix(".png")
    cut = preset.quick_cut if quick else ""
    return Section(name, preset.title, findings, picture, drawing.caption, cut=cut)


def _write_summary(
    plans: dict[str, Plan], done: list[str], results: Execution, folder: Folder
) -> None:
    from cascade_gym.experiments.tables import cells_of, summary_table, write_csv

    cells = {
        (name, cell.first.key): cell
        for name in done
        for points in plans[name].values()
        for runs in points.values()
        for cell in cells_of(results.of(runs))
    }
    if cells:
        table = summary_table(list(cells.values()))
        table.insert(0, "preset", [name for name, _ in cells])
        write_csv(table, folder.path / "summary.csv")


def _provenance(records: list[Record]) -> str:
    versions = sorted({f"{name} {each}" for run in records for name, each in run.versions.items()})
    rounds, seconds = sum(run.horizon for run in records), sum(run.seconds for run in records)
    text = f"{len(records):,} runs, {rounds:,} rounds, {seconds:,.0f} seconds of play."
    if versions:
        text += f" Made with {', '.join(versions)}."
    if any("MovieLens" in run.identity["env"] for run in records):
        text += " MovieLens 1M is by GroupLens (Harper and Konstan, 2015)."
    return text
