"""Checks that a table from `compare` is the experiment that an exercise asks for."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import cascade_agents
from cascade_gym._engine.run import run
from cascade_gym._teaching.answers.values import require
from cascade_gym.envs._registration import IDS

_SEEDS = ["instance_seed", "user_seed", "agent_seed"]
_FEWEST_RUNS = 3
_SHORTEST_HORIZON = 10_000  # where the exercise leaves it open
_MOST_REPLAYS, _MOST_ROUNDS = 60, 3_000_000  # so that a check takes seconds


@dataclass(frozen=True)
class Experiment:
    """What an exercise asks for. The student chooses the seed, and the settings in `free`."""

    env: str
    agents: list[str]
    swept: str
    values: list[Any]
    fixed: dict[str, Any]
    free: tuple[str, ...] = ()

    def mean_regret(self, table: Any) -> pd.DataFrame:
        """A row for each swept value and a column for each agent. Other rows are ignored."""
        rows = self._rows_asked_for(table)
        self._check_settings(rows)
        self._replay_runs(rows)
        return rows.pivot_table("regret", self.swept, "agent")

    def _rows_asked_for(self, table: Any) -> pd.DataFrame:
        columns = set(table.columns) if isinstance(table, pd.DataFrame) else set()
        require("round" not in columns, "Leave out curves=True: only the final regret is needed.")
        require(
            columns >= {"agent", "regret", *_SEEDS},
            "table should be what cascade_gym.compare returns, with all its columns.",
        )
        names = table["agent"].str.partition("(")[0].str.lower()
        require(
            set(names) >= set(self.agents),
            f"Compare these agents: {', '.join(self.agents)}. Keep their names as the labels.",
        )
        require(
            set(table.get(self.swept, ())) >= set(self.values),
            f"Sweep {self.swept} over {self.values}.",
        )
        rows = table.assign(agent=names.to_numpy())
        rows = rows[rows["agent"].isin(self.agents) & rows[self.swept].isin(self.values)]
        runs = rows.groupby(["agent", self.swept])["user_seed"].nunique()
        require(
            len(runs) == len(self.agents) * len(self.values) and runs.min() >= _FEWEST_RUNS,
            f"One run can be lucky. Use runs={_FEWEST_RUNS} or more, for every agent and value.",
        )
        return rows

    def _check_settings(self, rows: pd.DataFrame) -> None:
        require(set(rows.get("env", ())) == {IDS[self.env]}, f'Use the environment "{self.env}".')
        for name, value in self.fixed.items():
            used = {_as_text(each) for each in rows.get(name, ())}
            require(used == {_as_text(value)}, f"Use {name}={value!r}.")
        for name in self.free:
            require(len(set(rows.get(name, ()))) <= 1, f"Use the same {name} in every run.")
        if "horizon" in self.free:
            require(
                rows["horizon"].min() >= _SHORTEST_HORIZON,
                f"Use a horizon of {_SHORTEST_HORIZON:,} rounds or more.",
            )

    def _replay_runs(self, rows: pd.DataFrame) -> None:
        """All of them, or a sample if the student played far more than the exercise asks for."""
        affordable = max(_MOST_ROUNDS // int(rows["horizon"].max()), 1)
        sample = rows.sample(min(len(rows), _MOST_REPLAYS, affordable), random_state=0)
        for row in sample.to_dict("records"):
            value = self.values[self.values.index(row[self.swept])]  # a table has 2.0 for 2
            require(
                np.isclose(row["regret"], self._replay(row, value), rtol=1e-3, atol=0.5),
                f"Played again with its own seeds, a run of {row['agent']} with {self.swept}="
                f"{value} does not give the regret in the table. Pass the table as compare "
                "returned it, and leave the settings that the exercise does not name at their "
                "defaults.",
            )

    def _replay(self, row: dict[Any, Any], value: Any) -> float:
        settings = dict(self.fixed)
        settings.update({name: int(row[name]) for name in self.free if name in row})
        parameters: dict[str, Any] = {}
        if self.swept in cascade_agents.get(row["agent"]).parameters():
            parameters[self.swept] = value
        else:
            settings[self.swept] = value
        instance_seed, user_seed, agent_seed = (int(row[name]) for name in _SEEDS)
        env = gym.make(IDS[self.env], instance_seed=instance_seed, **settings)
        agent = cascade_agents.make(row["agent"], env, seed=agent_seed, **parameters)
        return float(run(env, agent, user_seed).regret[-1])


def _as_text(setting: Any) -> str:
    """The same text for (1, 30), "[1, 30]" and [1.0, 30.0], which are one setting."""
    parts = str(setting).strip("()[]").split(",")
    return ",".join(part.strip().removesuffix(".0") for part in parts)
