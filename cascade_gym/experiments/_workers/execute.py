"""Performs whichever runs a result folder lacks, and stores each as it finishes."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field

from cascade_gym.experiments._plan.runs import Run, Setting, sources_of
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.dispatch import Workers
from cascade_gym.experiments._workers.perform import one_thread, try_out
from cascade_gym.experiments._workers.progress import Meter, showing
from cascade_gym.experiments._workers.verify import verify

__all__ = ["Execution", "Workers", "execute"]


@dataclass
class Execution:
    """`records` holds, by key, what was played now and all that the folder held before."""

    records: dict[str, Record]
    failures: dict[Run, Failure] = field(default_factory=dict)

    def of(self, runs: Iterable[Run]) -> list[Record]:
        sound = (run for run in runs if run not in self.failures)
        return [self.records[run.key] for run in sound if run.key in self.records]

    def failure_summary(self) -> str:
        """Names one failed run of each agent that has any."""
        examples: dict[str, str] = {}
        for run in sorted(self.failures, key=str):
            examples.setdefault(run.agent.label, f"{run} ({self.failures[run].cause.rstrip('.')})")
        count = len(self.failures)
        which = "1 run failed:" if count == 1 else f"{count:,} runs failed, among them"
        return f"{which} {'; '.join(examples.values())}."


def execute(
    runs: Iterable[Run], folder: Folder | None, workers: Workers, earlier: Execution | None = None
) -> Execution:
    """Runs with equal keys are played once. The caller holds `folder` open, with `with`.

    A later stage of one experiment adds to `earlier`, whose runs need no second check.
    """
    by_key = {run.key: run for run in runs}
    left_out = {run: Failure.of(run.agent.error) for run in by_key.values() if run.agent.error}
    by_key = {key: run for key, run in by_key.items() if run not in left_out}
    for label, error in {run.agent.label: run.agent.error for run in left_out}.items():
        workers.say(f"{label} cannot play. {error}")
    results = earlier or Execution(folder.read(by_key.values()) if folder else {})
    results.failures |= left_out
    missing = [run for key, run in by_key.items() if key not in results.records]
    workers = workers.for_runs(len(by_key))
    try:
        with one_thread():
            # An earlier stage has tried the agents out, so none need be built here.
            sizes = try_out(missing, set if earlier else workers.stalling)
            if folder and results.records and not earlier:
                verify(by_key, results.records, folder, workers)
            if missing:
                _perform_missing(missing, sizes, by_key, results, folder, workers)
            elif folder:
                folder.claim(sources_of(by_key.values()))
                if by_key:
                    workers.say(f"All {len(by_key):,} runs are already in {folder.path}.")
    except KeyboardInterrupt:
        kept = len(results.of(by_key.values()))
        workers.say(
            f"Stopped with {kept:,} of {len(by_key):,} runs saved. Run the command again to "
            "continue."
        )
        raise
    if folder:
        folder.log_failures(results.failures)
    return results


def _perform_missing(
    runs: list[Run],
    sizes: dict[Setting, tuple[int, int]],
    planned: dict[str, Run],
    results: Execution,
    folder: Folder | None,
    workers: Workers,
) -> None:
    # Long runs go first, so that no core waits idle for one at the end.
    runs.sort(key=lambda run: (not run.agent.is_built_in, *sizes[run.setting]), reverse=True)
    meter = Meter([sizes[run.setting][0] for run in runs])
    with ExitStack() as stack:
        outcomes, where = stack.enter_context(workers.performing(runs, meter))
        if folder:
            folder.claim(sources_of(planned.values()))
        workers.say(f"Playing {len(runs):,} of {len(planned):,} runs on {where}.")
        if workers.progress:
            stack.enter_context(showing(meter))
        for position, outcome in outcomes:
            meter.finish(position)
            if isinstance(outcome, Failure):
                results.failures[runs[position]] = outcome
                continue
            if folder:
                folder.add(outcome)
            results.records[outcome.key] = outcome
