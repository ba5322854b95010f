"""Performs runs on a Dask cluster. Results come back to the caller, so no disk need be shared."""

import pickle
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from itertools import islice
from typing import Any

from cascade_gym._base.version import __version__
from cascade_gym.experiments._plan.runs import Run
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.local import DIED, Outcomes
from cascade_gym.experiments._workers.parcel import Packer, Parcel, perform_parcel
from cascade_gym.experiments._workers.perform import Performer, one_thread
from cascade_gym.experiments._workers.progress import Meter

try:
    import distributed
except ImportError as error:
    raise ImportError(
        'A scheduler needs Dask. In the cascade-gym checkout, run: pip install ".[cluster]"'
    ) from error

_CONNECT_SECONDS = 10
_REPORT_SECONDS = 1
_MOST_SUBMITTED = 5_000

# A run borrows its process's warning filters, random generators and current folder.
_ONE_AT_A_TIME = threading.Lock()
# By topic, for workers that are threads of the caller. Unpacking a class there would overwrite it.
_AT_HOME: dict[str, tuple[list[Run], Performer]] = {}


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


def perform_on_cluster(runs: list[Run], meter: Meter, packer: Packer, client: Any) -> Outcomes:
    topic = f"cascade-gym-{uuid.uuid4().hex}"
    # Dask cannot end a task that has begun, so tasks ask whether they are still wanted.
    wanted = distributed.Event(topic, client)
    wanted.set()
    client.subscribe_topic(topic, lambda event: meter.advance(*event[1]))
    with Performer(runs) as performer:
        _AT_HOME[topic] = (runs, performer)
        try:
            yield from _submit_all(runs, packer, client, topic)
        finally:
            if client.status == "running":
                wanted.clear()
                client.unsubscribe_topic(topic)
            with _ONE_AT_A_TIME:  # a run in this process must first give back what it borrowed
                del _AT_HOME[topic]


def _submit_all(runs: list[Run], packer: Packer, client: Any, topic: str) -> Outcomes:
    suspects = []
    with closing(_submit(dict(enumerate(runs)), packer, client, topic)) as outcomes:
        for position, outcome in outcomes:
            if outcome is DIED:
                suspects.append(position)
            else:
                yield position, outcome
    # Dask blames every task that a dying worker held. Only a run that dies alone is to blame.
    for position in suspects:
        yield from _submit({position: runs[position]}, packer, client, topic)


def _submit(runs: dict[int, Run], packer: Packer, client: Any, topic: str) -> Outcomes:
    waiting, work = iter(runs.items()), _on_this_release(__version__)
    positions: dict[Any, int] = {}
    finishing = distributed.as_completed(loop=client.loop)
    # As tasks, not scattered: the scheduler then makes them again when a worker dies.
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = {
            name: client.submit(bytes, each, pure=False) for name, each in packer.pieces.items()
        }

    def submit(count: int) -> None:
        for at, run in islice(waiting, count):
            parcel = packer.pack(run)
            pieces = [sent[name] for name in parcel.pieces]
            call = pickle.dumps((_work, at, parcel, topic))
            future = client.submit(work, call, *pieces, pure=False, priority=-at)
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
                        "The connection to the Dask scheduler was lost. Run the command again to "
                        "continue."
                    ) from error
                outcome = Failure.of(error)
            yield positions.pop(future), outcome
            future.release()
            submit(1)
    finally:
        if client.status == "running":
            client.cancel(list(positions))


def _on_this_release(ours: str) -> Callable[..., Any]:
    """A closure travels by value, so it also runs on a worker that could not unpickle the call."""

    def work(call: bytes, *pieces: bytes) -> Any:
        if (theirs := import_module("cascade_gym").__version__) != ours:
            raise RuntimeError(
                f"The worker has cascade-gym {theirs}, and the caller has {ours}. Install the same "
                "release on both, and start them again."
            )
        function, *arguments = pickle.loads(call)
        return function(*arguments, *pieces)

    return work


def _work(position: int, parcel: Parcel, topic: str, *pieces: bytes) -> Record | Failure:
    unreported, reported_at = 0, time.monotonic()

    def progress(rounds: int) -> None:
        nonlocal unreported, reported_at
        unreported += rounds
        if time.monotonic() - reported_at > _REPORT_SECONDS:
            distributed.get_worker().log_event(topic, (position, unreported))
            unreported, reported_at = 0, time.monotonic()
            if not distributed.Event(topic).is_set():
                raise InterruptedError("The experiment was stopped.")

    with _ONE_AT_A_TIME:
        if not distributed.Event(topic).is_set():
            return Failure("The experiment was stopped.")
        if topic in _AT_HOME:
            runs, perform = _AT_HOME[topic]
            return perform(runs[position], progress)
        with one_thread():
            return perform_parcel(parcel, dict(zip(parcel.pieces, pieces, strict=True)), progress)
