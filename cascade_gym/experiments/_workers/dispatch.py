"""Chooses where runs are performed: here, in other processes or on a cluster."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from joblib import cpu_count

from cascade_gym._base import checks
from cascade_gym._base.text import printable
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._workers import local
from cascade_gym.experiments._workers.parcel import Packer
from cascade_gym.experiments._workers.progress import Meter


@dataclass(frozen=True)
class Workers:
    """Where to play, and how much to say about it."""

    jobs: int | None = None
    scheduler: Any = None
    progress: bool = False
    announce: bool = False

    def __post_init__(self) -> None:
        if self.jobs not in (None, -1):
            checks.whole_number("jobs", self.jobs, 1)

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
            elif self.jobs == 1:
                outcomes = local.perform_here(runs, meter)
            else:
                outcomes = local.perform_in_workers(runs, meter, Packer(runs), jobs)
            yield stack.enter_context(closing(outcomes)), where

    def say(self, text: str) -> None:
        if self.announce:
            print(printable(text), file=sys.stderr, flush=True)
