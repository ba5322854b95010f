"""Users whose clicks change their state."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from cascade_agents._compiler import Rng, compiled, dot, kernel, uniform
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym.envs._rounds import UNSEEN, observe
from cascade_gym.envs._session_values import SessionProblem, best_items
from cascade_gym.envs._users import Instance, Users

# The state, the number of rounds left in the session, and the state of the latest round.
_POSITION = np.dtype([("state", np.int64), ("left", np.int64), ("shown_in", np.int64)], align=True)


@kernel
def _drawn_state(chances: Floats, draw: float) -> int:
    drawn, below = 0, 0.0
    for state, chance in enumerate(chances):
        if chance > 0 and draw >= below:
            drawn = state
        below += chance
    return drawn


@compiled
class _Browsing(NamedTuple):
    attraction: Floats
    transition: Floats
    values: Floats
    start: Floats
    position: Any  # one _POSITION
    rng: Rng  # for the state in which a user arrives

    def arrive(self, t: int, context: Floats, best: float) -> float:
        now, length = self.position[0], len(self.values) - 1
        now["left"] = length - t % length
        if now["left"] == length:
            now["state"] = _drawn_state(self.start, uniform(self.rng))
        return self.write_context(context)

    def write_context(self, context: Floats) -> float:
        """Returns the best policy's value from here on."""
        now, length = self.position[0], len(self.values) - 1
        for state in range(len(self.attraction)):
            context[state] = state == now["state"]
        context[len(self.attraction)] = np.float32(now["left"] / length)  # what is observed
        return self.values[now["left"], now["state"]]

    def score_list(self, shown: Ints) -> float:
        state, left = self.position[0]["state"], self.position[0]["left"]
        later, moves = self.values[left - 1], self.transition[state]
        score, reach = 0.0, 1.0
        for item in shown:
            if item >= 0:
                score += reach * self.attraction[state, item] * (1 + dot(moves[item], later))
                reach *= 1 - self.attraction[state, item]
        score += reach * dot(moves[len(moves) - 1], later)
        return min(score, self.values[left, state])  # so that rounding gives no negative regret

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        now, no_click = self.position[0], self.attraction.shape[1]
        state, outcome = now["state"], no_click
        for k, item in enumerate(shown):
            if item >= 0 and draws[0, k] < self.attraction[state, item]:
                clicks[k], outcome = True, item
                break
        now["shown_in"] = state
        now["state"] = _drawn_state(self.transition[state, outcome], draws[0, len(shown)])
        return 0.0 if outcome == no_click else 1.0


class SessionUsers(Users):
    """A list's score is the clicks expected in the rest of the session, at best."""

    has_state = seeded_once = True
    problem: SessionProblem

    def __init__(self, instance: Instance, list_size: int) -> None:
        self._position, self._rng = np.zeros(1, _POSITION), np.zeros(1, np.uint64)
        super().__init__(instance, list_size)
        self.draws_shape, self.needs_repeats = (1, list_size + 1), self.problem.needs_short_lists
        self.context_space = Box(0.0, 1.0, (len(self.problem.by_state) + 1,), np.float32)

    @property
    def state(self) -> int:
        return self._position["state"].item()

    @property
    def attraction(self) -> Floats:
        return self.problem.by_state[self.state]

    def best_list(self) -> Ints:
        problem, left = self.problem, self._position["left"].item()
        worth = problem.transition[self.state] @ problem.values[left - 1]
        gain = 1 + worth[:-1] - worth[-1]
        items = best_items(self.attraction, gain, self.list_size)
        harmless = np.setdiff1d(np.flatnonzero(self.attraction * gain >= 0), items).tolist()
        filled = items + harmless + items[:1] * self.list_size
        return np.array(filled[: self.list_size], np.int64)

    def reseed(self, rng: np.random.Generator) -> None:
        if np.count_nonzero(self.problem.start) > 1:
            self._rng[0] = rng.integers(2**63)

    def state_in_words(self, round_: int) -> str:
        state, left, shown_in = self._position.item()
        length = len(self.problem.values) - 1
        before = f"Shown in state {shown_in}. " if round_ else ""
        if not self.problem.values[left, state]:
            return f"{before}The user is now in state {state}, and clicks no more."
        who = "A new user is" if left == length else "The user is now"
        return f"{before}{who} in state {state}, with {left:,} of {length:,} rounds left."

    def _make_rule(self) -> Any:
        problem = self.problem
        tables = (problem.by_state, problem.transition, problem.values, problem.start)
        attraction, transition, values, start = (np.require(t, float, ["C", "W"]) for t in tables)
        return _Browsing(attraction, transition, values, start, self._position, self._rng)


@compiled
class _TaskRule(NamedTuple):
    """Writes a task's whole observation as the context, which is quicker than to join it later."""

    browsing: _Browsing
    feedback: Ints
    endless: bool

    def arrive(self, t: int, context: Floats, best: float) -> float:
        for k, feedback in enumerate(self.feedback):
            for value in range(3):
                context[3 * k + value] = value == (feedback if t else UNSEEN)
        rest = context[3 * len(self.feedback) :]
        if self.endless or t < len(self.browsing.values) - 1:
            return self.browsing.arrive(t, rest, best)
        self.browsing.position[0]["left"] = 0  # and nobody else arrives
        return self.browsing.write_context(rest)

    def score_list(self, shown: Ints) -> float:
        return self.browsing.score_list(shown)

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        reward = self.browsing.visit(shown, draws, clicks)
        observe(shown, clicks, self.feedback)
        return reward


class TaskUsers(SessionUsers):
    """One user in each episode, unless it is `endless`."""

    endless = False

    def __init__(self, instance: Instance, list_size: int) -> None:
        self._feedback = np.zeros(list_size, np.int64)
        super().__init__(instance, list_size)
        size = 3 * list_size + len(self.problem.by_state) + 1
        self.context_space = Box(0.0, 1.0, (size,), np.float32)

    def longest_episode(self, horizon: int) -> int:
        return horizon if self.endless else min(horizon, len(self.problem.values) - 1)

    def _make_rule(self) -> _TaskRule:
        return _TaskRule(super()._make_rule(), self._feedback, self.endless)
