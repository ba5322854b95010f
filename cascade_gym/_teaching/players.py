"""Agents that meet the same problem and the same users, as `watch` and `play` need them."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from cascade_agents._core.driver import Driver
from cascade_gym._base import checks
from cascade_gym.envs._context import ContextEnv
from cascade_gym.envs._unwrap import simulation_of
from cascade_gym.envs.custom import CustomEnv
from cascade_gym.experiments._plan.agents import AgentSpec, close_agent, make_agent
from cascade_gym.experiments._plan.logs import with_logs_fitted
from cascade_gym.experiments._plan.runs import Setting, env_class, env_defaults, env_spec


def shared_setting(name: str, settings: dict[str, Any]) -> Setting:
    """What every player's environment is made from. A click log is fitted here, once for all."""
    if "batch" in settings:
        raise ValueError(
            "Only compare takes the setting batch. In watch and play, feedback comes after every "
            "round."
        )
    if issubclass(env_class(env_spec(name)), ContextEnv):
        raise ValueError(
            f"watch and play show one attraction per item, but in {name} the attractions can "
            f"change in every round. Use: cascade-gym compare --env {name}"
        )
    if issubclass(env_class(env_spec(name)), CustomEnv):
        raise ValueError(
            "watch and play show one attraction per item, but a UserModel does not report "
            f"attractions. Use: cascade-gym compare --env {name}"
        )
    return with_logs_fitted([Setting.of(name, settings)], progress=True)[0]


def start_env(setting: Setting, seed: int) -> gym.Env[Any, Any]:
    """An environment that is ready to step. `seed` fixes both the problem and the users."""
    checks.whole_number("seed", seed, 0)
    env = setting.make(seed)
    env.reset(seed=seed)
    return env


def with_small_sizes(
    name: str, settings: dict[str, Any], n_items: int, list_size: int
) -> dict[str, Any]:
    """`settings`, with these sizes, or smaller ones that fit, where the user left them open."""
    if "clicks" in settings:
        return settings
    if settings.keys() & {"attraction", "features", "schedule"}:
        return {"list_size": 2, **settings}
    if "n_items" not in env_defaults(env_spec(name)):
        return settings
    n_items = checks.whole_number("n_items", settings.get("n_items", n_items), 1)
    sizes = {"n_items": n_items, "list_size": min(list_size, max(1, n_items // 3))}
    dim = env_defaults(env_spec(name)).get("dim")
    if dim and dim > n_items:  # an SVD has no more dimensions than items
        sizes["dim"] = max(1, n_items // 2)
    return sizes | settings


class Player:
    """An agent with an environment of its own, which it plays a stretch at a time."""

    def __init__(self, spec: AgentSpec, env: gym.Env[Any, Any], seed: int) -> None:
        self.label, self.env = spec.label, env
        self.simulation = simulation_of(env, spec.label)
        self.agent = make_agent(spec, env, seed)
        Driver.begin_episode(self.agent)

    def play_until(self, round_: int, on_round: Callable[[], object] = lambda: None) -> None:
        while self.simulation.round < round_:
            ranking = self.agent.act()
            self.agent.update(ranking, self.env.step(ranking)[0])
            on_round()

    def close(self) -> None:
        close_agent(self.agent)
        self.env.close()
