"""The leaderboard's problems. Any change to them needs a new VERSION."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gymnasium.envs.registration import EnvSpec

from cascade_gym._experiments.plan import Setting

VERSION = 1
HORIZON = 100_000
RUNS, QUICK_RUNS = 5, 2
QUICK_SHORTENING = 100  # a quick horizon, and the time between changes, is this many times shorter

_MISLEADING = EnvSpec("Cascade-Misleading-v0", "cascade_gym._leaderboard.misleading:MisleadingEnv")


@dataclass(frozen=True)
class Problem:
    env: str | EnvSpec
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def has_features(self) -> bool:
        return self.env != "tabular"

    def setting(self, quick: bool) -> Setting:
        arguments = {**self.arguments, "horizon": HORIZON}
        if quick:
            for name in arguments.keys() & {"horizon", "change_every"}:
                arguments[name] //= QUICK_SHORTENING
        return Setting.of(self.env, arguments)


_SMALL = {"n_items": 30, "list_size": 5}

SUITE = {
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
