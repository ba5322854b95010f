"""What the agents for sessions share: reading the state, and following it from round to round."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cascade_agents._compiler import Floats, Ints, compiled, kernel
from cascade_agents._core import checks
from cascade_agents._core.counts import CLICKED, UNSEEN, to_first_click
from cascade_agents._core.rule_agent import RuleAgent

_LONGEST_SESSION = 100_000  # so that a share in single precision still tells the round
STATE, OUTCOME, LEFT = range(3)


@kernel
def read_context(context: Floats, length: int) -> tuple[int, int]:
    """The state, and the number of rounds left in the session, the coming one included."""
    n_states, state, marks = len(context) - 1, 0, 0
    for each in range(n_states):
        if context[each]:
            state, marks = each, marks + (1 if context[each] == 1 else 2)
    rounds = context[n_states] * length
    if marks != 1 or not 0.9 < rounds < length + 0.1 or abs(rounds - round(rounds)) > 0.05:
        raise ValueError(
            "The context must hold the state, one-hot, and then the rounds that are left divided "
            "by session_length. Pass env.unwrapped.context of a task or of Cascade-Session-v0, or "
            "an array with the same layout."
        )
    return state, round(rounds)


@compiled
class Experience(NamedTuple):
    """Where a round led is known only once the next round's context comes with its feedback."""

    context: Floats
    length: int
    examinations: Floats  # a row for each state
    clicks: Floats
    last: Ints  # the latest round's STATE, OUTCOME (the item clicked, or n_items) and rounds LEFT

    def now(self) -> tuple[int, int]:
        return read_context(self.context, self.length)

    def follows_last(self, left: int) -> bool:
        return self.last[LEFT] == left + 1

    def keep_round(self, state: int, left: int, ranking: Ints, observation: Ints) -> None:
        end = to_first_click(observation)
        for k in range(end):
            self.examinations[state, ranking[k]] += observation[k] != UNSEEN
            self.clicks[state, ranking[k]] += observation[k] == CLICKED
        clicked = observation[end - 1] == CLICKED
        self.last[OUTCOME] = ranking[end - 1] if clicked else self.clicks.shape[1]
        self.last[STATE], self.last[LEFT] = state, left


class SessionAgent(RuleAgent):
    """Its rule has `experience`, and `choose(t, rng, available, ranking)`."""

    only_for = "Cascade-Session-v0"
    _may_repeat = True

    def __init__(
        self,
        n_items: int,
        list_size: int,
        context_shape: tuple[int, ...] | None,
        session_length: int | None,
        seed: int | None,
    ) -> None:
        super().__init__(n_items, list_size, seed)
        shape = () if context_shape is None else checks.context_shape(context_shape)
        if session_length is None or len(shape) != 1 or shape[0] < 2:
            raise ValueError(
                f"{self.name} needs users with a state that it can see: a session_length, and a "
                f"context_shape of (states + 1,). Use {self.only_for}, or an agent such as ts."
            )
        self._expect_context(shape)
        length = checks.integer("session_length", session_length, 1, _LONGEST_SESSION)
        self._keep(session_length=length)
        self._n_states = shape[0] - 1
        checks.table_fits(self.name, "n_items × list_size", self.n_items * self.list_size)
        checks.table_fits(self.name, "4 × states × n_items", 4 * self._n_states * self.n_items)

    @classmethod
    def for_env(cls, env: Any, seed: int | None = 0, **parameters: Any) -> Self:
        """Build the agent with the sizes and the session length of `env`."""
        agent = super().for_env(env, seed, **parameters)
        if getattr(getattr(env, "unwrapped", env), "strict", False):
            raise ValueError(
                f"{cls.name} repeats an item where a shorter list is better, which strict=True "
                "forbids. Leave out strict."
            )
        return agent

    def estimates(self, *, context: ArrayLike | None = None) -> Floats:
        """Return every item's estimated attraction in the user state that `context` holds."""
        with self._lock:
            self._see(context)
            seen = self._rule.experience
            state, _ = seen.now()
            return (seen.clicks[state] + 1) / (seen.examinations[state] + 2)

    def _new_experience(self) -> Experience:
        shape, length = (self._n_states, self.n_items), self._arguments["session_length"]
        assert self._context is not None
        last = np.zeros(3, np.int64)
        return Experience(self._context, length, np.zeros(shape), np.zeros(shape), last)

    def _checked_context(self, context: ArrayLike | None) -> Floats:
        values = super()._checked_context(context)
        read_context(values, self._arguments["session_length"])
        return values

    def _learn(self, n_items: int, ranking: Ints, observation: Ints) -> int:
        seen = self._rule.experience
        _, left = seen.now()
        if left != seen.length and not seen.follows_last(left):
            warnings.warn(
                f"{self.name} got a round that neither starts a session nor follows the last one, "
                "so it cannot tell which click led to the user's state. Give it each session's "
                "rounds together and in order.",
                stacklevel=3,
            )
        elif left == seen.length and seen.last[LEFT] > 1:
            warnings.warn(
                f"A session ended early. {self.name} learns where a click led only from the next "
                "round, so it never learns what makes users leave. Play each session to its end, "
                "as cascade_gym.run does on a task, and as Cascade-Session-v0 does in any loop.",
                stacklevel=3,
            )
        return super()._learn(n_items, ranking, observation)
