"""Posterior sampling for reinforcement learning."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import (
    Floats,
    Ints,
    Mask,
    Rng,
    beta,
    compiled,
    dot,
    draws_from,
    out_of_line,
)
from cascade_agents._core import checks
from cascade_agents.sessions._planner import Planner
from cascade_agents.sessions._session_agent import OUTCOME, STATE, Experience, SessionAgent


@compiled
class _Rule(NamedTuple):
    experience: Experience
    moves: Floats  # [state, outcome, next state]: how often
    planner: Planner
    # The draw that is being followed, and its values by the rounds left and the state.
    attraction: Floats
    transition: Floats
    values: Floats
    has_plan: Mask

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.choose(t, rng, self.planner.everything, ranking)

    @out_of_line
    def choose(self, _t: int, rng: Rng, available: Mask, ranking: Ints) -> None:
        state, left = self.experience.now()
        if left == self.experience.length or not self.has_plan[0]:
            self.draw_users(rng)
            for rounds in range(1, self.experience.length):
                for each in range(len(self.attraction)):
                    self.values[rounds, each] = self.best_value(
                        each, rounds, self.planner.everything
                    )
            self.has_plan[0] = True
        self.best_value(state, left, available)
        self.planner.write_list(state, self.attraction[state], available, ranking)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        seen = self.experience
        state, left = seen.now()
        if seen.follows_last(left):
            self.moves[seen.last[STATE], seen.last[OUTCOME], state] += 1
        seen.keep_round(state, left, ranking, observation)

    def draw_users(self, rng: Rng) -> None:
        seen, (n_states, n_items) = self.experience, self.attraction.shape
        for state in range(n_states):
            for item in range(n_items):
                clicks = seen.clicks[state, item]
                skips = seen.examinations[state, item] - clicks
                self.attraction[state, item] = beta(rng, 1 + clicks, 1 + skips)
            for outcome in range(n_items + 1):
                counts, row, total = (
                    self.moves[state, outcome],
                    self.transition[state, outcome],
                    0.0,
                )
                while not total:  # with very many states, every draw can underflow
                    for following in range(n_states):
                        row[following] = draws_from(rng).gamma(
                            1 / n_states + counts[following], 1.0
                        )
                        total += row[following]
                for following in range(n_states):
                    row[following] /= total

    @out_of_line
    def best_value(self, state: int, left: int, available: Mask) -> float:
        moves, later, gain = self.transition[state], self.values[left - 1], self.planner.gain
        no_click = dot(moves[len(gain)], later)
        for item in range(len(gain)):
            gain[item] = 1 + dot(moves[item], later) - no_click
        return no_click + self.planner.best_gain(state, self.attraction[state], available)


class PSRL(SessionAgent):
    """Posterior sampling: plans each session for a random model of the users (Osband et al. 2013).

    At the start of a session, the agent draws a model from its posterior, and then follows the best
    policy for that model. Each attraction is drawn from Beta(1 + clicks, 1 + skips). Each row of
    transition probabilities is drawn from Dirichlet(1/S + counts), where S is the number of states.
    If a shorter list is best, the agent fills the remaining positions with repeats.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        context_shape: The shape of the context, which is (S + 1,). A context holds the one-hot
            encoded state, and then the share of the session that is left.
        session_length: The number of rounds in a session.
        seed: Seeds the random draws.

    Example:
        >>> agent = PSRL(n_items=2, list_size=1, context_shape=(2,), session_length=1)
        >>> for _ in range(50):
        ...     agent.update([0], [1], context=[1, 1])
        ...     agent.update([1], [2], context=[1, 1])
        >>> agent.act(context=[1, 1])
        array([1])
    """

    name = "psrl"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        context_shape: tuple[int, ...] | None = None,
        session_length: int | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, context_shape, session_length, seed)
        n_states, seen = self._n_states, self._new_experience()
        moves = (n_states, self.n_items + 1, n_states)
        checks.table_fits(self.name, "states² × (n_items + 1)", n_states**2 * (self.n_items + 1))
        self._rule = _Rule(
            seen,
            moves=np.zeros(moves),
            planner=Planner.new(n_states, self.n_items, self.list_size),
            attraction=np.zeros((n_states, self.n_items)),
            transition=np.zeros(moves),
            values=np.zeros((seen.length, n_states)),
            has_plan=np.zeros(1, bool),
        )
