"""Chooses where runs are performed: here, in other processes or on a cluster."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from joblib import cpu_count

from cascade_agents._compiler import number
from cascade_gym._base import checks
from cascade_gym._base.text import printable
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers import local
from cascade_gym.experiments._workers.clock import TimedOut
from cascade_gym.experiments._workers.parcel import Packer
from cascade_gym.experiments._workers.progress import Meter


@dataclass(frozen=True)
class Workers:
    """Where to play, how much to say about it, and how many seconds a run may take."""

    jobs: int | None = None
    scheduler: Any = None
    progress: bool = False
    announce: bool = False
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.jobs not in (None, -1):
            checks.whole_number("jobs", self.jobs, 1)
        if self.timeout is None:
            return
        number("timeout", self.timeout, 0, above=True)
        if self.scheduler is not None:
            raise ValueError("A timeout cannot stop a run on a Dask scheduler. Leave one out.")
        if not local.can_start_workers():
            raise ValueError(
                "A timeout needs worker processes, which cannot be started in a worker of a "
                "multiprocessing.Pool or under JOBLIB_MULTIPROCESSING=0. Leave the timeout out."
            )

    def for_runs(self, planned: int) -> "Workers":
        """Settles `jobs` by all the runs, so that a resumed one is played as the first time."""
        jobs = min(planned, cpu_count()) if self.jobs in (None, -1) else self.jobs
        return replace(self, jobs=(local.can_start_workers() and jobs) or 1)

    @contextmanager
    def performing(self, runs: list[Run], meter: Meter) -> Iterator[tuple[local.Outcomes, str]]:
        """The outcomes to come, and where. What cannot be sent is refused before any work."""
        with ExitStack() as stack:
            jobs = min(int(self.jobs or 1), len(runs))
            where = "1 process" if jobs == 1 else f"{jobs} processes"
            if self.scheduler is not None:
                from cascade_gym.experiments._workers import cluster

                packer = Packer(runs)
                client = stack.enter_context(cluster.connect(self.scheduler))
                outcomes = cluster.perform_on_cluster(runs, meter, packer, client)
                where = f"Dask workers ({len(client.nthreads())} up now)"
            elif self.jobs == 1 and self.timeout is None:
                outcomes = local.perform_here(runs, meter)
            else:
                outcomes = local.perform_in_workers(runs, meter, Packer(runs), jobs, self.timeout)
            yield stack.enter_context(closing(outcomes)), where

    def outcomes_of(self, runs: list[Run]) -> list[Record | Failure]:
        """In the order of the runs, without a word of progress."""
        with self.performing(runs, Meter([1] * len(runs))) as (outcomes, _):
            by_position = dict(outcomes)
        return [by_position[at] for at in range(len(runs))]

    def stalling(self, runs: list[Run]) -> set[Run]:
        """Under a timeout, the runs with the user's code that are not known to start in time."""
        own = [run for run in runs if run.agent.sources or run.setting.sources]
        if self.timeout is None or not own:
            return set()
        self.say("Trying out the first round of each agent.")
        tried = list({run.agent.label: run for run in own}.values())
        starts = self.outcomes_of([replace(run, replay=1) for run in tried])
        hung = [isinstance(start, TimedOut) or start is local.DIED for start in starts]
        return set(own) - {run for run, hangs in zip(tried, hung, strict=True) if not hangs}

    def say(self, text: str) -> None:
        if self.announce:
            print(printable(text), file=sys.stderr, flush=True)
