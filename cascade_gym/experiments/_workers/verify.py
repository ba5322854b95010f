"""Makes sure that a folder's runs would come out the same today, before they are used again.

Edited code is refused. A changed value or file may be a mere log or counter, so whole runs are
played again to see. What reading the code cannot show, the start of a run does.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import cascade_agents
from cascade_gym._datasets import movielens
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._plan.hashes import hash_dataset
from cascade_gym.experiments._plan.metrics import metric_part
from cascade_gym.experiments._plan.runs import (
    ENV_PART,
    Run,
    Value,
    agent_part,
    setting_part,
    sources_of,
)
from cascade_gym.experiments._plan.sources import FILE
from cascade_gym.experiments._store.failure import Failure
from cascade_gym.experiments._store.folder import Folder
from cascade_gym.experiments._store.record import Record
from cascade_gym.experiments._workers.clock import TimedOut
from cascade_gym.experiments._workers.dispatch import Workers
from cascade_gym.experiments._workers.perform import perform

_MOST_STARTS = 4  # for each agent that involves the user's code, and for all idle built-in agents
# Work is counted in compiled rounds, and never timed, so that every machine gives one verdict.
_START_WORK = 100_000
_BUILT_IN_START_WORK = 20_000
_SPARE_WORK = 500_000  # for whole replays beyond those that are needed
_SETUP_WORK = 2_500  # of a run
_UNKNOWN = "its code"  # of format 1 or another Python, whose hashes say nothing here


@dataclass(frozen=True, eq=False)
class _Stored:
    """A stored run, how to play it today, and the names of what may have changed for it."""

    record: Record
    run: Run
    doubts: tuple[str, ...]

    @property
    def round_work(self) -> int:
        """About how many compiled rounds on a small problem take as long as one of its rounds."""
        by_engine = 50 if self.run.agent.is_rl else 10 if self.record.engine == "gym" else 1
        return max(by_engine, self.record.n_items // 100)


def verify(
    planned: Mapping[str, Run], records: Mapping[str, Record], folder: Folder, workers: Workers
) -> None:
    """Raises ValueError, before anything is written, if stored runs are out of date."""
    datasets = {run.setting.dataset for run in planned.values()}
    present = {name for name in datasets if name and movielens.is_available(name)}
    _check_datasets(present, records.values(), folder)
    doubts = _doubts(sources_of(planned.values()), records.values(), folder)
    stored = [
        _Stored(record, run, tuple(name for part in run.sources for name in doubts.get(part, ())))
        for record, run in map(_with_stored_metrics, _replayable(planned, records.values()))
        if run.setting.dataset in (None, *present)
    ]
    stored.sort(key=lambda each: each.record.run)
    for part in doubts.keys() - sources_of(each.run for each in stored).keys():
        if doubts[part] != [_UNKNOWN]:
            raise _refusal(folder, part, records.values(), f"{_listed(doubts[part])} changed")

    replays = _Replays(folder, workers)
    # Built-in rules have revisions, so they get a look only while that costs little.
    growing = {run.agent.name for key, run in planned.items() if key not in records}
    built_in = _firsts((each for each in stored if not each.run.sources), "name")
    idle = [x for x in built_in if x.run.agent.name not in growing and not x.run.agent.is_rl]
    extended = [each for each in built_in if each.run.agent.name in growing]
    replays.check(extended + idle[:_MOST_STARTS], _BUILT_IN_START_WORK)

    own = [each for each in stored if each.run.sources]
    cells: dict[str, list[_Stored]] = {}
    for each in _firsts(own, "cell"):
        cells.setdefault(each.run.agent.name, []).append(each)
    spread = [each for all_ in cells.values() for each in all_[:: -(-len(all_) // _MOST_STARTS)]]
    replays.check(spread, _START_WORK)

    doubted = [each for each in own if each.doubts and each.record.agent not in replays.unchecked]
    cheap = sum(x.record.played * x.round_work + _SETUP_WORK for x in doubted) <= _SPARE_WORK
    chosen = doubted if cheap else _firsts(doubted, "cell")
    names = _listed(name for each in doubted for name in each.doubts)
    if not cheap:
        workers.say(f"Playing {len(chosen):,} stored runs again, as {names} may have changed.")
    replays.check(chosen, sys.maxsize)
    if len(chosen) < len(doubted) and not replays.unchecked:
        warnings.warn(
            f"{names} may have changed since the runs in {folder.path} were played. The runs are "
            f"kept, because {len(chosen):,} of {len(doubted):,} were played again and gave the "
            "same results.",
            stacklevel=2,
        )


@dataclass
class _Replays:
    folder: Folder
    workers: Workers

    def __post_init__(self) -> None:
        self.unchecked: set[str] = set()  # labels

    def check(self, stored: list[_Stored], work: int) -> None:
        runs = [replace(each.run, replay=max(work // each.round_work, 1)) for each in stored]
        for each, run, outcome in zip(stored, runs, self._perform(runs), strict=True):
            label, changed = each.record.agent, set(each.doubts) - {_UNKNOWN}
            if isinstance(outcome, Failure):
                why = f"playing one of them again fails ({outcome.cause.rstrip('.')})"
                # A file that is gone says nothing against the runs that had it.
                changed = {name for name in changed if not name.startswith(FILE)}
                if changed and isinstance(outcome, TimedOut):
                    raise ValueError(
                        f"The runs of {label} in {self.folder.path} cannot be checked, although "
                        f"{_listed(sorted(changed))} changed: {why}."
                    )
            elif outcome.agrees(each.record) or label in self.unchecked:
                continue
            elif self._repeats(run, outcome, each.record):
                raise self._out_of_date(each)
            else:
                why = (
                    "a run plays differently each time it is repeated. Draw all random numbers "
                    "from a generator that is seeded with the agent's seed"
                )
            if changed:
                raise self._out_of_date(each)
            if label not in self.unchecked:
                self.unchecked.add(label)
                warnings.warn(
                    f"The runs of {label} in {self.folder.path} are used unchecked, because {why}.",
                    stacklevel=2,
                )

    def _repeats(self, run: Run, outcome: Record, record: Record) -> bool:
        # Runs of format 1 drew from global generators that nobody had seeded.
        again = [replace(run, salt=salt if record.format == 1 else 0) for salt in (1, 2)]
        return all(
            isinstance(each, Record) and each.agrees(outcome) for each in self._perform(again)
        )

    def _perform(self, runs: list[Run]) -> list[Record | Failure]:
        if not any(run.sources for run in runs):
            return list(map(perform, runs))
        # The user's code may end its process, so it is played where its other runs are.
        return self.workers.outcomes_of(runs)

    def _out_of_date(self, stored: _Stored) -> ValueError:
        run, folder = stored.run, self.folder
        cause = "code, a file or a library must have changed"
        if known := [name for name in stored.doubts if name != _UNKNOWN]:
            cause = f"{_listed(known)} changed"
        fix = "Undo the change, or use another folder."
        if not run.setting.sources and not any(each.sources for each in run.metrics):
            own = folder.agent_folder(run.agent.label)
            fix = f"Use another folder, or delete {own} to play them again."
        return ValueError(
            f"{folder.path} holds runs with different code or data: {cause}, and {run} no longer "
            f"gives the stored result. {fix}"
        )


def _check_datasets(present: set[str], records: Iterable[Record], folder: Folder) -> None:
    for name, content in {each for record in records for each in record.dataset.items()}:
        if name in present and (now := hash_dataset(name)) and content != now.ratings:
            raise ValueError(
                f"{folder.path} holds results for the data set {name}, whose content has changed "
                "since. Restore it, or use another folder."
            )


def _doubts(
    sources: Mapping[str, Any], records: Iterable[Record], folder: Folder
) -> dict[str, list[str]]:
    """The names that may have changed, for each part of the stored runs. Edited code raises."""
    played = {part for record in records for part in _parts(record)}
    doubts = {}
    # Other values of a swept click model share its code, and its plot.
    kin = {part.partition("(")[0]: hashes for part, hashes in sources.items()}
    for part in sorted(played):
        stem = part.partition("(")[0]
        now, then = sources.get(part, "=" in stem and kin.get(stem)), folder.sources.get(part, {})
        if not now:
            continue
        if now["python"] != then.get("python"):
            doubts[part] = [_UNKNOWN]
            continue
        code, values = (
            [name for name in now[kind] | then[kind] if now[kind].get(name) != then[kind].get(name)]
            for kind in ("code", "values")
        )
        if edited := [name for name in code if name in now["code"] and name in then["code"]]:
            raise _refusal(folder, part, records, f"{_listed(edited)} changed")
        if part in sources and (code or values):
            doubts[part] = code + values
    return doubts


def _parts(record: Record) -> Iterator[str]:
    yield from (ENV_PART, agent_part(record.agent, record.revision))
    yield from (setting_part(name, value) for name, value in record.settings.items())
    yield from map(metric_part, record.metric_identities)


def _refusal(folder: Folder, part: str, records: Iterable[Record], cause: str) -> ValueError:
    fix = "Undo the edit, or use another folder."
    for label in {each.agent for each in records if agent_part(each.agent, each.revision) == part}:
        fix = f"Use another folder, or delete {folder.agent_folder(label)} to play them again."
    return ValueError(f"{folder.path} holds runs of {part} with different code: {cause}. {fix}")


def _replayable(
    planned: Mapping[str, Run], records: Iterable[Record]
) -> Iterator[tuple[Record, Run]]:
    """The stored runs that share an agent or the user's environment with the planned ones."""
    agents = {run.agent.label: run.agent for run in planned.values()}
    settings = {repr(run.setting.point): run.setting for run in planned.values()}
    model = next(iter(planned.values()), None)
    for record in records:
        if record.key in planned:
            yield record, planned[record.key]
        elif model:
            point = repr(record.point)
            if point not in settings:
                values = {name: Value.of(name, each) for name, each in record.point.items()}
                settings[point] = model.setting.at(values)
            agent, name = agents.get(record.agent), record.agent_identity["name"]
            if agent is None and settings[point].sources and name in cascade_agents.names():
                built_in = AgentSpec(name, record.agent_identity["parameters"])
                agent = replace(built_in, title=record.agent)
            run = agent and Run(
                settings[point], agent, record.run, model.seed, metrics=model.metrics
            )
            if run and run.key == record.key:
                yield record, run


def _with_stored_metrics(stored: tuple[Record, Run]) -> tuple[Record, Run]:
    """A replay can vouch only for the metrics that the stored run has."""
    record, run = stored
    return record, replace(run, metrics=tuple(x for x in run.metrics if x.name in record.totals))


def _firsts(stored: Iterable[_Stored], of: Literal["name", "cell"]) -> list[_Stored]:
    """The first run of each agent's name, or of each agent on each setting."""
    firsts: dict[Any, _Stored] = {}
    for each in stored:
        agent, setting = each.run.agent, each.run.setting
        key = (agent.name, setting.dataset) if of == "name" else (agent.label, setting)
        firsts.setdefault(key, each)
    return list(firsts.values())


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    listed = ", ".join(distinct[:4])
    return f"{listed} and more" if len(distinct) > 4 else listed
