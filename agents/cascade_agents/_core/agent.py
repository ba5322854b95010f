"""The agent interface, and how an agent is fitted to an environment."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import refuse_unannotated
from cascade_agents._core import checks
from cascade_agents._core.timing import timing_of

# All that an agent may learn from an environment besides clicks. Attractions are not among it.
FROM_ENV = (
    "n_items", "list_size", "horizon", "features", "context_shape", "examination", "termination",
    "session_length",
)  # fmt: skip
_NOT_TUNABLE = ("n_items", "list_size", "features", "context_shape", "session_length", "seed")


class Agent(ABC):
    """An optional base class for your own agent. Write `act` and `update` in a subclass.

    If the environment has a context, it is passed to each of these two methods that has an argument
    named `context`. If you add a method `begin_episode()`, `run` calls it before the first round.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        seed: Seeds `self.rng`, a NumPy Generator. None draws a fresh seed.

    Example:
        >>> class Shuffler(Agent):
        ...     def act(self):
        ...         return self.rng.permutation(self.n_items)[: self.list_size]
        ...
        ...     def update(self, ranking, observation):
        ...         pass
        >>> Shuffler(n_items=10, list_size=3, seed=0).act()
        array([7, 9, 3])
    """

    name: ClassVar[str]
    # Raised whenever the rule's seeded results change, so that stored runs of it are not mixed.
    revision: ClassVar[int] = 1
    needs_features: ClassVar[bool] = False
    # The ID of the environment that it is made for, if it cannot play the usual problems.
    only_for: ClassVar[str | None] = None
    # The parameters with a value per item. `for_env` matches a Series or a dict by its labels.
    per_item: ClassVar[tuple[str, ...]] = ("features",)
    # The positions it learns from: down to the "first click", down to the "last click", or "all",
    # counting an unseen position as not clicked.
    learns_from: ClassVar[str] = "first click"

    def __init__(self, n_items: int, list_size: int, *, seed: int | None = 0) -> None:
        self.n_items = checks.integer("n_items", n_items, 1, checks.MAX_ITEMS)
        self.list_size = checks.integer("list_size", list_size, 1, checks.MAX_LIST_SIZE)
        if self.list_size > self.n_items:
            raise ValueError(
                f"list_size={list_size} is longer than the catalogue of n_items={n_items}. "
                f"Use a list_size of at most {n_items}."
            )
        entropy = None if seed is None else checks.integer("seed", seed, 0)
        # A child stream, so that an agent and its users are unrelated when their seeds are equal.
        self.rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[2]))

    @abstractmethod
    def act(self) -> Any:
        """Return the ranking to show: `list_size` item indices, top first."""

    @abstractmethod
    def update(self, ranking: ArrayLike, observation: ArrayLike) -> None:
        """Learn from what a user did with `ranking`."""

    def warm_up(self) -> None:  # noqa: B027 (an agent in plain Python has nothing to compile)
        """Compile all of the agent's code now, so that no later call has to wait for the compiler.

        This changes nothing else. The agent shows the same lists whether or not you call it.
        """

    @classmethod
    def for_env(cls, env: Any, seed: int | None = 0, **parameters: Any) -> Self:
        """Build the agent with the sizes, horizon and features of `env`."""
        return _construct(cls, env, seed, parameters)

    @classmethod
    def parameters(cls) -> dict[str, Any]:
        """Return the parameters that tune this agent, with their defaults."""
        return {
            name: each.default
            for name, each in _named_arguments(cls).items()
            if name not in _NOT_TUNABLE and each.default is not each.empty
        }


def build(factory: Callable[..., Any], env: Any, seed: int | None = 0, **parameters: Any) -> Any:
    """Build any agent class for `env`, whether or not it derives from `Agent`.

    If `factory` has a `for_env` method, that method builds the agent. Otherwise `factory` is called
    with your `parameters`, and with each of the following arguments that its signature names:
    `n_items`, `list_size`, `horizon`, `features`, `context_shape`, `examination`, `termination`,
    `session_length` and `seed`.
    """
    if hasattr(factory, "for_env"):
        return factory.for_env(env, seed=seed, **parameters)
    return _construct(factory, env, seed, parameters)


def begin_episode(agent: Any) -> None:
    """Tells the agent, if it has a method for that."""
    if callable(method := getattr(agent, "begin_episode", None)):
        method()


def names_context(method: Callable[..., Any]) -> bool:
    """Whether a method is to be given `context=`."""
    try:
        return "context" in _named_arguments(method)
    except (TypeError, ValueError):  # some callables have no signature
        return False


def _named_arguments(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    return {
        name: each
        for name, each in inspect.signature(factory).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def _takes_keywords(factory: Callable[..., Any]) -> bool:
    kinds = [each.kind for each in inspect.signature(factory).parameters.values()]
    return inspect.Parameter.VAR_KEYWORD in kinds


def _construct(
    factory: Callable[..., Any], env: Any, seed: int | None, parameters: dict[str, Any]
) -> Any:
    source = getattr(env, "unwrapped", env)
    if not hasattr(source, "list_size"):
        raise ValueError(
            "An agent is built for a cascade environment, such as "
            f"gym.make('Cascade-Tabular-v0'), not for {type(source).__name__}."
        )
    label = getattr(factory, "__dict__", {}).get("name") or getattr(factory, "__name__", "agent")
    named = _named_arguments(factory)
    if not _takes_keywords(factory):
        for name in parameters.keys() - named.keys():
            refuse_unannotated(factory, name)
            checks.one_of(f"{label} parameter", name, [n for n in named if n not in _NOT_TUNABLE])
    elif isinstance(factory, type) and issubclass(factory, Agent):
        # Its **keywords are on their way to a base class.
        for base in factory.__mro__[1:]:
            named = _named_arguments(base) | named
            if not _takes_keywords(base):
                break
    for name in getattr(factory, "per_item", ()):
        if checks.is_labelled(parameters.get(name)) and hasattr(source, "in_item_order"):
            parameters = parameters | {name: source.in_item_order(name, parameters[name])}
    offered = {name: getattr(source, name, None) for name in FROM_ENV}
    offered |= timing_of(env)._asdict() | {"seed": seed}
    if getattr(offered["examination"], "ndim", 0) > 1:  # a table, not a chance per position
        offered["examination"] = None
    if offered["session_length"] is None:  # so that a parameter of that name keeps its default
        del offered["session_length"]
    arguments = {name: value for name, value in offered.items() if name in named} | parameters
    missing = [n for n, each in named.items() if n not in arguments and each.default is each.empty]
    if missing:
        raise ValueError(
            f"{label} needs a value for {', '.join(missing)}. Pass it as a parameter; the "
            f"environment supplies only {', '.join(offered)}."
        )
    return factory(**arguments)
