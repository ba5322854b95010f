"""What to run: an agent, an environment's settings and three seeds make one run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator

from cascade_gym import _checks, _limits
from cascade_gym._envs import IDS
from cascade_gym._experiments.agents import AgentSpec, import_users_module
from cascade_gym._experiments.fingerprint import code_digest, digest, fingerprint, shown


class Seeds(NamedTuple):
    instance: int
    users: int
    agent: int


def env_spec(name: object) -> EnvSpec:
    """From a short name, a Gymnasium ID, or "module:ID" for an ID that the module registers."""
    if not isinstance(name, str):
        raise ValueError(
            f"env must be a name such as 'tabular', not this {type(name).__name__}. Every run "
            "makes its own environment, so give its arguments as settings."
        )
    module, _, id_ = name.rpartition(":")
    if module:
        import_users_module(module)
    id_ = IDS.get(id_.lower(), id_)
    if id_ not in gym.registry:
        raise _checks.unknown("environment", name, [*IDS, *IDS.values()])
    return gym.spec(id_)


def env_class(spec: EnvSpec) -> Any:
    creator: Any = spec.entry_point
    creator = load_env_creator(creator) if isinstance(creator, str) else creator
    if not hasattr(creator, "_parameters"):
        raise ValueError(
            f"{spec.id} is not a cascade environment. Choose from: {', '.join(IDS)}, "
            "or register a subclass of CascadeEnv."
        )
    return creator


def env_defaults(spec: EnvSpec) -> dict[str, Any]:
    return {**env_class(spec)._parameters(), **spec.kwargs}


@dataclass(frozen=True, eq=False)
class Value:
    """One setting's value: to pass on, to compare, and to show. Big data is hashed only once."""

    given: Any
    identity: Any
    shown: Any

    @classmethod
    def of(cls, name: str, given: Any) -> "Value":
        identity = fingerprint(name, given)
        return cls(given, identity, shown(given, identity))


@dataclass(frozen=True, eq=False)
class Setting:
    """An environment with its arguments, of which those named in `swept` vary in a sweep."""

    env: EnvSpec
    values: dict[str, Value] = field(default_factory=dict)
    swept: tuple[str, ...] = ()

    @classmethod
    def of(cls, env: str | EnvSpec, arguments: Mapping[str, Any]) -> "Setting":
        """Arguments at their default are left out, so that spelling one out changes nothing."""
        spec = env if isinstance(env, EnvSpec) else env_spec(env)
        defaults = env_defaults(spec)
        values = {name: Value.of(name, given) for name, given in sorted(arguments.items())}
        del defaults["instance_seed"]  # when not given, it differs from run to run
        return cls(
            spec,
            {
                name: value
                for name, value in values.items()
                if name not in defaults or repr(value.identity) != repr(defaults[name])
            },
        )

    def at(self, point: Mapping[str, Value]) -> "Setting":
        return Setting(self.env, {**self.values, **point}, tuple(point))

    @cached_property
    def identity(self) -> dict[str, Any]:
        identity = {name: value.identity for name, value in self.values.items()}
        if not str(self.env.entry_point).startswith("cascade_gym"):
            identity["code"] = code_digest(env_class(self.env))
        if self.env.kwargs:
            identity["registration"] = fingerprint("", self.env.kwargs)
        return {"env": self.env.id, **identity}

    @cached_property
    def point(self) -> dict[str, Any]:
        """The swept values, as shown."""
        return {name: self.values[name].shown for name in self.swept}

    def make(self, instance_seed: int) -> gym.Env[Any, Any]:
        arguments = {name: value.given for name, value in self.values.items()}
        return gym.make(self.env, **{"instance_seed": instance_seed, **arguments})


@dataclass(frozen=True, eq=False)
class Run:
    """Run number `index` of one agent on one setting, in the experiment seeded with `seed`."""

    setting: Setting
    agent: AgentSpec
    index: int
    seed: int

    @cached_property
    def seeds(self) -> Seeds:
        """Three unrelated streams, the same for every agent and setting."""
        seeds = Seeds(*np.random.SeedSequence([self.seed, self.index]).generate_state(3).tolist())
        chosen = self.setting.values.get("instance_seed")
        return seeds if chosen is None else seeds._replace(instance=chosen.identity)

    @cached_property
    def key(self) -> str:
        """Equal for two runs only if they give the same result under the same name."""
        setting, agent = self.setting, self.agent
        return digest(
            [setting.identity, setting.point, agent.identity, agent.label, self.seed, self.index]
        )

    @property
    def users_code(self) -> set[str]:
        """The hashes of the user's own agent and environment, where there are any."""
        return {
            each["code"] for each in (self.agent.identity, self.setting.identity) if "code" in each
        }

    def __str__(self) -> str:
        where = "".join(f", {name}={value.shown}" for name, value in self.setting.values.items())
        return f"{self.agent.label} on {self.setting.env.id}{where}, run {self.index}"


def check_size(total: int) -> None:
    if total > _limits.MAX_SWEEP_RUNS:
        raise ValueError(
            f"This makes {total:,} runs, past the limit of {_limits.MAX_SWEEP_RUNS:,}. "
            "Use fewer runs or values, or split the sweep."
        )


def cross(
    settings: Iterable[Setting], agents: list[AgentSpec], runs: int, seed: int = 0
) -> list[Run]:
    """Every agent on every setting, `runs` times."""
    return [
        Run(setting, agent, index, seed)
        for setting in settings
        for agent in agents
        for index in range(runs)
    ]
