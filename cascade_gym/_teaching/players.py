"""Agents that meet the same problem and the same users, for the animation and the game."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium as gym

from cascade_agents._core.driver import Driver
from cascade_gym._base import checks
from cascade_gym._engine.run import run_until
from cascade_gym._teaching.beliefs import name_of, read_beliefs
from cascade_gym.envs._context import ContextEnv
from cascade_gym.envs._unwrap import simulation_of
from cascade_gym.envs.custom import CustomEnv
from cascade_gym.experiments._plan.agents import AgentSpec, agent_specs, close_agent, make_agent
from cascade_gym.experiments._plan.logs import with_logs_fitted
from cascade_gym.experiments._plan.runs import Setting, env_class, env_defaults, env_spec


def shared_setting(name: str, settings: dict[str, Any]) -> Setting:
    """What every player's environment is made from. A click log is fitted here, once for all."""
    if "batch" in settings:
        raise ValueError(
            "Only compare takes the setting batch. In watch and play, feedback comes after every "
            "round."
        )
    instead = f"cascade-gym compare --env {name}"
    check_attractions(env_class(env_spec(name)), name, "watch and play show", instead)
    return with_logs_fitted([Setting.of(name, settings)], progress=True)[0]


def check_attractions(kind: type, name: str, who_shows: str, instead: str) -> None:
    if issubclass(kind, ContextEnv):
        cause = f"in {name} the attractions can change in every round"
    elif issubclass(kind, CustomEnv):
        cause = "a UserModel does not report attractions"
    else:
        return
    raise ValueError(f"{who_shows} one attraction per item, but {cause}. Use: {instead}")


def start_env(setting: Setting, seed: int) -> gym.Env[Any, Any]:
    """An environment that is ready to step. `seed` fixes both the problem and the users."""
    checks.whole_number("seed", seed, 0)
    env = setting.make(seed)
    env.reset(seed=seed)
    return env


def start_copy(env: gym.Env[Any, Any], seed: int) -> gym.Env[Any, Any]:
    """A copy of `env` that is ready to step. `seed` fixes the users."""
    twin = copy.deepcopy(env)
    if twin.render_mode == "human":  # it would show every round, at four a second
        twin.unwrapped.render_mode = None
    twin.reset(seed=seed)
    return twin


def specs_or_copies(agents: Any, env: gym.Env[Any, Any], seed: int) -> list[AgentSpec]:
    """As `agent_specs`, but an agent object is taken too. Its spec builds a copy of it."""

    def taken(agent: Any) -> Any:
        if isinstance(agent, type) or not hasattr(agent, "act"):
            return agent
        twin = start_copy(env, seed)
        read_beliefs(twin, [agent])
        # It may have been built for another problem. One round on copies lets run refuse that.
        run_until(1, twin, copy.deepcopy(agent), seed, "gym")
        return AgentSpec(name_of(agent), factory=lambda: copy.deepcopy(agent))

    if isinstance(agents, Mapping):
        return agent_specs({label: taken(agent) for label, agent in agents.items()})
    if isinstance(agents, Iterable) and not isinstance(agents, str):
        return agent_specs(tuple(map(taken, agents)))
    return agent_specs(taken(agents))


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
        self.horizon = Driver.timing_of(env).horizon
        self.agent = make_agent(spec, env, seed)
        Driver.begin_episode(self.agent)

    def play_until(self, round_: int, on_round: Callable[[], object] = lambda: None) -> None:
        while self.simulation.round < round_:
            ranking = self.agent.act()
            observation, reward, *_ = self.env.step(ranking)
            told = {"reward": reward} if getattr(self.agent, "takes_reward", False) else {}
            self.agent.update(ranking, observation, **told)
            on_round()

    def close(self) -> None:
        close_agent(self.agent)
        self.env.close()
