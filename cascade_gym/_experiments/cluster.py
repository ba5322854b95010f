"""Plays runs on a Dask cluster. Results come back to the caller, so no disk need be shared."""

import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from itertools import islice
from typing import Any

from cascade_gym._experiments.local import DIED, Outcomes
from cascade_gym._experiments.parcel import pack, play_parcel
from cascade_gym._experiments.plan import Run
from cascade_gym._experiments.play import Failure, one_thread
from cascade_gym._experiments.progress import Meter
from cascade_gym._experiments.record import Record

try:
    import distributed
except ImportError as error:
    raise ImportError(
        'A scheduler needs Dask. In the cascade-gym checkout, run: pip install ".[cluster]"'
    ) from error

_CONNECT_SECONDS = 10
_REPORT_SECONDS = 1
_MOST_SUBMITTED = 5_000


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client for an address or a cluster object. A user's own client stays open."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Cannot reach a Dask scheduler at {scheduler}. Start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        yield client


def play_on_cluster(runs: list[Run], meter: Meter, client: Any) -> Outcomes:
    topic = f"cascade-gym-{uuid.uuid4().hex}"
    # Dask cannot end a task that has begun, so tasks ask whether they are still wanted.
    wanted = distributed.Event(topic, client)
    wanted.set()
    client.subscribe_topic(topic, lambda event: meter.advance(*event[1]))
    try:
        suspects = []
        with closing(_submit(dict(enumerate(runs)), client, topic)) as outcomes:
            for position, outcome in outcomes:
                if outcome is DIED:
                    suspects.append(position)
                else:
                    yield position, outcome
        # Dask blames every task that a dying worker held. Only a run that dies alone is to blame.
        for position in suspects:
            yield from _submit({position: runs[position]}, client, topic)
    finally:
        if client.status == "running":
            wanted.clear()
            client.unsubscribe_topic(topic)


def _submit(runs: dict[int, Run], client: Any, topic: str) -> Outcomes:
    waiting = iter(runs.items())
    positions: dict[Any, int] = {}
    finishing = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for at, run in islice(waiting, count):
            future = client.submit(_work, at, pack(run), topic, pure=False, priority=-at)
            positions[future] = at
            finishing.add(future)

    try:
        submit(_MOST_SUBMITTED)
        for future in finishing:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = DIED
            except Exception as error:  # such as a worker that lacks a package
                if client.status != "running":
                    raise OSError(
                        "The Dask scheduler went away. Run the command again to go on."
                    ) from error
                outcome = Failure.of(error)
            yield positions.pop(future), outcome
            future.release()
            submit(1)
    finally:
        if client.status == "running":
            client.cancel(list(positions))


_limit_threads_once = cache(one_thread)


def _work(position: int, parcel: tuple[str, bytes], topic: str) -> Record | Failure:
    _limit_threads_once()
    unreported, reported_at = 0, time.monotonic()

    def progress(rounds: int) -> None:
        nonlocal unreported, reported_at
        unreported += rounds
        if time.monotonic() - reported_at > _REPORT_SECONDS:
            distributed.get_worker().log_event(topic, (position, unreported))
            unreported, reported_at = 0, time.monotonic()
            if not distributed.Event(topic).is_set():
                raise InterruptedError("The experiment was stopped.")

    return play_parcel(parcel, progress)
