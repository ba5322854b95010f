"""The leaderboard's problems. A problem never changes: a new one gets a new name and suite."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gymnasium.envs.registration import EnvSpec

import cascade_agents
from cascade_gym.experiments._plan.agents import AgentSpec
from cascade_gym.experiments._plan.runs import Run, Setting, cross
from cascade_gym.experiments._store.record import Record

VERSION = 2
HORIZON = 100_000
QUICK_RUNS = 2
QUICK_SHORTENING = 100  # every span of rounds is this many times shorter in a quick trial
SPANS = {"last tenth": 10, "whole run": 1}  # each is the last of this many equal parts of a run
REFERENCES = ("best fixed list", "most attractive items")  # computed exactly, and never played

_GENERAL = tuple(name for name in cascade_agents.names() if not cascade_agents.get(name).only_for)
_MISLEADING = EnvSpec("Cascade-Misleading-v0", "cascade_gym._leaderboard.misleading:MisleadingEnv")


@dataclass(frozen=True)
class Problem:
    env: str | EnvSpec
    arguments: Mapping[str, Any] = field(default_factory=dict)
    horizon: int = HORIZON
    shortening: int = QUICK_SHORTENING

    @property
    def has_features(self) -> bool:
        return self.env not in ("tabular", *SESSIONS)

    def setting(self, quick: bool) -> Setting:
        arguments = {**self.arguments, "horizon": self.horizon}
        if quick:
            for name in arguments.keys() & {"horizon", "change_every", "batch"}:
                arguments[name] //= self.shortening
        return Setting.of(self.env, arguments)

    def scores(self, records: list[Record], quick: bool) -> dict[str, dict[int, float]]:
        """On a session problem, where random lists score 0 and the best policy 1."""
        scores: dict[str, dict[int, float]] = {span: {} for span in SPANS}
        for record in records:
            env: Any = self.setting(quick).make(record.seeds["instance"]).unwrapped
            regret_after = dict(zip([0, *record.rounds], [0.0, *record.regret], strict=True))
            for span, parts in SPANS.items():
                rounds = record.horizon // parts
                regret = regret_after[record.horizon] - regret_after[record.horizon - rounds]
                per_session = regret * env.session_length / rounds
                scores[span][record.run] = 1 - per_session / (env.optimal_value - env.random_value)
        return scores


@dataclass(frozen=True)
class Suite:
    """With a `yardstick`, no other built-in agent that ignores features plays where there are."""

    name: int | str
    problems: Mapping[str, Problem]
    runs: int
    yardstick: str | None = None
    agents: tuple[str, ...] = _GENERAL  # those whose results come with the package

    def default_runs(self, quick: bool) -> int:
        return QUICK_RUNS if quick else self.runs

    def plays(self, agent: AgentSpec, problem: str) -> bool:
        rule = cascade_agents.get(agent.name) if agent.is_built_in else agent.factory
        kind = "Cascade-Session-v0" if problem in SESSIONS else None
        if getattr(rule, "only_for", None) not in (None, kind):
            return False
        if not self.problems[problem].has_features:
            return not getattr(rule, "needs_features", False)
        if self.yardstick in (None, agent.name) or not agent.is_built_in:
            return True
        return "features" in inspect.signature(cascade_agents.get(agent.name)).parameters

    def plans(self, agents: list[AgentSpec], runs: int, quick: bool) -> dict[str, list[Run]]:
        return {
            name: cross([problem.setting(quick)], [a for a in agents if self.plays(a, name)], runs)
            for name, problem in self.problems.items()
        }


_SMALL = {"n_items": 30, "list_size": 5}
# Like the results of one search: few, and as a rule one or two stand out.
_SEARCH = {"n_items": 10, "list_size": 5, "instance": "beta", "beta_prior": (1.5, 7)}
_SATISFACTION = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8)

_FIRST = {
    "low-ctr": Problem("tabular"),
    "high-ctr": Problem("tabular", {**_SMALL, "instance": "two-level", "p": 0.4, "gap": 0.15}),
    "large": Problem("tabular", {"n_items": 1000, "list_size": 5}),
    "pbm": Problem("tabular", {**_SMALL, "click_model": "pbm"}),
    "dcm": Problem("tabular", {**_SMALL, "click_model": "dcm"}),
    "dbn": Problem("tabular", {**_SMALL, "click_model": "dbn"}),
    "change": Problem("tabular", {**_SMALL, "change_every": 20_000}),
    "linear": Problem("linear"),
    "spread": Problem("linear", {"geometry": "spread"}),
    "misleading": Problem(_MISLEADING, {"geometry": "spread"}),
    "movielens": Problem("movielens"),
}
SUITE = _FIRST | {
    "search": Problem(
        "tabular", {**_SEARCH, "click_model": "pbm", "examination": (1, 0.9, 0.75, 0.6, 0.45)}
    ),
    "unordered": Problem(
        "tabular", {**_SEARCH, "click_model": "pbm", "examination": (0.5, 0.9, 0.3, 1, 0.7)}
    ),
    "satisfaction": Problem(
        "tabular", {**_SEARCH, "click_model": "dbn", "satisfaction": _SATISFACTION}
    ),
    "late": Problem("tabular", {**_SMALL, "batch": 1000}),
    "bayes": Problem("tabular", {**_SMALL, "instance": "beta", "beta_prior": (1, 19)}),
}
# A quick trial has 1,000 rounds, because the last tenth of 500 would split a session.
SESSIONS = {
    name: Problem(name, horizon=50_000, shortening=50)
    for name in ("trust", "boredom", "churn", "discovery")
}
_SESSION_AGENTS = ("psrl", "slate-q", "ppo", "a2c", "dqn", "ts", "random")
SUITES: dict[int | str, Suite] = {
    1: Suite(1, _FIRST, runs=5),
    2: Suite(2, SUITE, runs=10, yardstick="kl-ucb"),
    "sessions": Suite("sessions", SESSIONS, runs=5, agents=_SESSION_AGENTS),
}
