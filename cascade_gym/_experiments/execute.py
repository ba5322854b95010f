"""Plays whichever runs a result folder lacks, and stores each as it finishes."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

from joblib import cpu_count

from cascade_gym import _checks
from cascade_gym._experiments.folder import Folder
from cascade_gym._experiments.local import play_here, play_in_workers
from cascade_gym._experiments.parcel import pack
from cascade_gym._experiments.plan import Run
from cascade_gym._experiments.play import Failure, one_thread, try_out
from cascade_gym._experiments.progress import Meter, showing
from cascade_gym._experiments.record import Record
from cascade_gym._text import printable


@dataclass(frozen=True)
class Workers:
    """Where to play, and how much to say about it."""

    jobs: int | None = None
    scheduler: Any = None
    progress: bool = False
    announce: bool = False

    def __post_init__(self) -> None:
        if self.jobs not in (None, -1):
            _checks.whole_number("jobs", self.jobs, 1)

    def processes(self, runs: int) -> int:
        return min(runs, cpu_count() if self.jobs in (None, -1) else int(self.jobs or 1))


@dataclass
class Results:
    """`records` holds, by key, what was played now and all that the folder held before."""

    records: dict[str, Record]
    failures: dict[Run, Failure] = field(default_factory=dict)

    def of(self, runs: Iterable[Run]) -> list[Record]:
        return [self.records[run.key] for run in runs if run.key in self.records]

    def failure_summary(self) -> str:
        run, failure = min(self.failures.items(), key=lambda each: str(each[0]))
        count = len(self.failures)
        which = "1 run failed:" if count == 1 else f"{count:,} runs failed, among them"
        return f"{which} {run} ({failure.cause.rstrip('.')})."


def execute(runs: Iterable[Run], folder: Folder | None, workers: Workers) -> Results:
    """Runs with equal keys are played once. The caller holds `folder` open, with `with`."""
    by_key = {run.key: run for run in runs}
    results = Results(folder.read(by_key.values()) if folder else {})
    missing = [run for key, run in by_key.items() if key not in results.records]
    try:
        if missing:
            with one_thread():
                _play_missing(missing, len(by_key), results, folder, workers)
        elif folder:
            folder.claim()
            if by_key:
                _say(workers, f"All {len(by_key):,} runs are already in {folder.path}.")
    except KeyboardInterrupt:
        kept = len(results.of(by_key.values()))
        _say(
            workers, f"Stopped with {kept:,} of {len(by_key):,} runs saved. Run it again to go on."
        )
        raise
    if folder:
        folder.log_failures(results.failures)
    return results


def _play_missing(
    runs: list[Run], total: int, results: Results, folder: Folder | None, workers: Workers
) -> None:
    sizes = try_out(runs)
    # Long runs go first, so that no core waits idle for one at the end.
    runs.sort(key=lambda run: (not run.agent.is_built_in, *sizes[run.setting]), reverse=True)
    meter = Meter([sizes[run.setting][0] for run in runs])
    jobs = workers.processes(len(runs))
    if jobs > 1 or workers.scheduler is not None:
        for run in {run.agent.label: run for run in runs}.values():
            pack(run)  # what cannot be sent is refused before any work
    with ExitStack() as stack:
        if workers.scheduler is not None:
            from cascade_gym._experiments import cluster

            client = stack.enter_context(cluster.connect(workers.scheduler))
            outcomes = cluster.play_on_cluster(runs, meter, client)
            where = f"Dask workers ({len(client.nthreads())} up now)"
        elif jobs > 1:
            outcomes, where = play_in_workers(runs, meter, jobs), f"{jobs} processes"
        else:
            outcomes, where = play_here(runs, meter), "1 process"
        if folder:
            folder.claim()
        _say(workers, f"Playing {len(runs):,} of {total:,} runs on {where}.")
        if workers.progress:
            stack.enter_context(showing(meter))
        for position, outcome in stack.enter_context(closing(outcomes)):
            meter.finish(position)
            if isinstance(outcome, Failure):
                results.failures[runs[position]] = outcome
                continue
            if folder:
                folder.add(outcome)
            results.records[outcome.key] = outcome


def _say(workers: Workers, text: str) -> None:
    if workers.announce:
        print(printable(text), file=sys.stderr, flush=True)
