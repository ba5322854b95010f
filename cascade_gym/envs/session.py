"""Cascade-Session-v0."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from cascade_agents._compiler import compiled, dot
from cascade_gym._base import checks, limits
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.problem import Problem
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._arguments import refuse_unknown
from cascade_gym.envs._context import ContextEnv
from cascade_gym.envs._given import check_agrees, given_probabilities
from cascade_gym.envs._users import Instance, Users

_TRUST_LEVELS, _FIRST_TRUST = 5, 2
_SUM_ROUNDING = 1e-6  # enough for rows that were stored in single precision
# The state, the number of rounds left in the session, and the state of the latest round.
_POSITION = np.dtype([("state", np.int64), ("left", np.int64), ("shown_in", np.int64)], align=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class _SessionProblem(Problem):
    by_state: Floats  # the attractions
    transition: Floats
    start: int
    values: Floats  # [rounds left, state]: the best policy's expected clicks from there on
    needs_short_lists: bool


@compiled
class _Browsing(NamedTuple):
    attraction: Floats
    transition: Floats
    values: Floats
    start: int
    position: Any  # one _POSITION

    def arrive(self, t: int, context: Floats, best: float) -> float:
        now, length = self.position[0], len(self.values) - 1
        now["left"] = length - t % length
        if now["left"] == length:
            now["state"] = self.start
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
        now["shown_in"], below = state, 0.0
        for following, chance in enumerate(self.transition[state, outcome]):
            if chance > 0 and draws[0, len(shown)] >= below:
                now["state"] = following
            below += chance
        return 0.0 if outcome == no_click else 1.0


class _SessionUsers(Users):
    """A list's score is the clicks expected in the rest of the session, at best."""

    has_state = True
    problem: _SessionProblem

    def __init__(self, instance: Instance, list_size: int) -> None:
        self._position = np.zeros(1, _POSITION)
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
        items = _best_items(self.attraction, gain, self.list_size)
        harmless = np.setdiff1d(np.flatnonzero(self.attraction * gain >= 0), items).tolist()
        filled = items + harmless + items[:1] * self.list_size
        return np.array(filled[: self.list_size], np.int64)

    def state_in_words(self, round_: int) -> str:
        state, left, shown_in = self._position.item()
        length = len(self.problem.values) - 1
        before = f"Shown in state {shown_in}. " if round_ else ""
        who = "A new user is" if left == length else "The user is now"
        return f"{before}{who} in state {state}, with {left:,} of {length:,} rounds left."

    def _make_rule(self) -> _Browsing:
        problem = self.problem
        tables = (problem.by_state, problem.transition, problem.values)
        attraction, transition, values = (np.require(each, float, ["C", "W"]) for each in tables)
        return _Browsing(attraction, transition, values, problem.start, self._position)


def _planned(
    attraction: Floats, transition: Floats, start: int, list_size: int, length: int
) -> _SessionProblem:
    """With the values of the best policy, from the end of the session backwards."""
    values, short = np.zeros((length + 1, len(attraction))), False
    for left in range(1, length + 1):
        worth = transition @ values[left - 1]
        gain = 1 + worth[:, :-1] - worth[:, -1:]  # of a click on each item, over no click
        short |= bool((attraction * gain >= 0).sum(axis=1).min() < list_size and list_size > 1)
        order = np.argsort(-gain, axis=1)
        chance, gain = (np.take_along_axis(each, order, axis=1) for each in (attraction, gain))
        values[left] = worth[:, -1] + _gains_by_top_item(chance, gain, list_size)[-1].max(axis=1)
    return _SessionProblem(
        attraction[start],
        by_state=attraction,
        transition=transition,
        start=start,
        values=values,
        needs_short_lists=short,
    )


def _gains_by_top_item(chance: Floats, gain: Floats, list_size: int) -> list[Floats]:
    """For lists of at most 1, 2, ... items: the most that one gains with each item at its top.

    The items lie along the last axis, by falling `gain`, which is the best order to show them in.
    """
    tables, below = [], np.zeros_like(gain)
    for _ in range(list_size):
        tables.append(chance * gain + (1 - chance) * below)
        best_from_here = np.maximum.accumulate(tables[-1][..., ::-1], axis=-1)[..., ::-1]
        below[..., :-1] = np.maximum(best_from_here[..., 1:], 0)  # the list may also end here
    return tables


def _best_items(chance: Floats, gain: Floats, list_size: int) -> list[int]:
    order, first = np.argsort(-gain, kind="stable"), 0
    items: list[int] = []
    for table in reversed(_gains_by_top_item(chance[order], gain[order], list_size)):
        if first == len(order) or (items and table[first:].max() <= 0):
            break
        first += int(table[first:].argmax())
        items.append(int(order[first]))
        first += 1
    return items


def _trust(quality: Floats) -> tuple[Floats, Floats]:
    """The default instance's attractions and transitions."""
    levels = np.arange(_TRUST_LEVELS)
    transition = np.zeros((_TRUST_LEVELS, len(quality) + 1, _TRUST_LEVELS))
    for level in range(_TRUST_LEVELS):
        transition[level, :-1, min(level + 1, _TRUST_LEVELS - 1)] += quality
        transition[level, :-1, max(level - 1, 0)] += 1 - quality
        transition[level, -1, level] = 1
    return np.outer((levels + 1) / _TRUST_LEVELS, 0.6 - 0.4 * quality), transition


def _checked_tables(attraction: Any, transition: Any) -> tuple[Floats, Floats]:
    attraction = given_probabilities("attraction", attraction, ("state", "item"))
    transition = given_probabilities("transition", transition, ("state", "outcome", "next state"))
    n_states, n_items = attraction.shape
    if transition.shape != (n_states, n_items + 1, n_states):
        raise ValueError(
            f"transition has shape {transition.shape}, but attraction has {n_states} states and "
            f"{n_items} items. Give it the shape {(n_states, n_items + 1, n_states)}: for each "
            "state, a row for a click on each item and a last row for no click."
        )
    sums = transition.sum(axis=2)
    for state, outcome in np.argwhere(np.abs(sums - 1) > _SUM_ROUNDING).tolist():
        raise ValueError(
            f"transition[{state}, {outcome}] sums to {sums[state, outcome]:.8g}. Each row holds "
            "the probabilities of the next states, so make it sum to 1."
        )
    return attraction, transition / sums[..., None]


def _check_size(n_states: int, n_items: int, list_size: int, length: int) -> None:
    checks.whole_number("the number of states", n_states, 1, limits.MAX_STATES)
    moves = n_states**2 * (n_items + 1)
    checks.whole_number("states² × (n_items + 1)", moves, 1, limits.MAX_TRANSITIONS)
    steps = length * n_states * n_items * (n_states + list_size)
    what = "session_length × states × n_items × (states + list_size)"
    checks.whole_number(what, steps, 1, limits.MAX_PLANNING_STEPS)


class SessionEnv(ContextEnv):
    """`Cascade-Session-v0`: what a user clicks changes their state, and so their later clicks.

    A user arrives in the state `start` and stays for `session_length` rounds. Then the next user
    arrives. In each round the user clicks the first attractive item, and a click gives a reward of
    1. Their next state depends on the item that they clicked. The model follows Du, Srikant and
    Chen (2024).

    Action space:
        It is the same as in `CascadeEnv`. Here the best list may have fewer than `list_size` items.
        To show a shorter list, fill the remaining positions with repeats of its items.

    Observation space:
        `Dict(feedback=..., context=Box(0, 1, (n_states + 1,)))`. The context starts with the user's
        state, one-hot encoded. Its last number is the share of the session that is left, which is 1
        in the session's first round.

    Regret:
        Regret is exact, and is measured against the best policy. In this environment,
        `expected_reward` and `optimal_reward` count the expected clicks in the whole rest of the
        session, assuming that the best policy plays the later rounds. A round's regret is the
        difference between them.

    Instances:
        In the default problem, the state is the user's level of trust, from 0 to 4. Each item has a
        quality g, and the qualities are evenly spaced from 0 to 1. At level s, an item's attraction
        is (0.6 − 0.4·g)(s + 1)/5, so the worst items are the most tempting. A click raises the
        trust by one level with probability g, and otherwise lowers it by one.

    Args:
        n_items: The number of items; 20 unless `attraction` is given.
        list_size: The length of the list.
        session_length: The number of rounds for which a user stays.
        attraction: Your own attractions, of shape (states, items): an array or a .npy file.
        transition: The probabilities of the next state, which you must give with `attraction`. The
            shape is (states, items + 1, states). For each state, there is a row for a click on each
            item, and a last row for a round without a click.
        start: The state in which a user arrives. Default: 2, or 0 in a problem of your own.
        **common: `horizon`, `instance_seed` (which shuffles the items), `resample`, `strict` and
            `render_mode`. See `CascadeEnv`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("Cascade-Session-v0")
        >>> env.reset(seed=0)[0]["context"]
        array([0., 0., 1., 0., 0., 1.], dtype=float32)
        >>> round(env.unwrapped.optimal_value, 4)
        12.1046
    """

    _NOT_TAKEN = ("features", "click_model", "change_every")
    _problem: _SessionProblem

    def __init__(
        self,
        *,
        n_items: int | None = None,
        list_size: int = 3,
        session_length: int = 20,
        attraction: Any = None,
        transition: Any = None,
        start: int | None = None,
        **common: Any,
    ) -> None:
        refuse_unknown(self, common)
        if (attraction is None) != (transition is None):
            raise ValueError(
                "attraction= and transition= define a problem together, but you gave only one. "
                "Give both."
            )
        self.list_size = checks.whole_number("list_size", list_size, 1, limits.MAX_LIST_SIZE)
        length = checks.whole_number("session_length", session_length, 1, limits.MAX_SESSION)
        if attraction is None:
            size = checks.whole_number("n_items", 20 if n_items is None else n_items, 1)
            n_states, usual_start = _TRUST_LEVELS, _FIRST_TRUST
        else:
            attraction, transition = _checked_tables(attraction, transition)
            (n_states, size), usual_start = attraction.shape, 0
            check_agrees("n_items", n_items, size, "attraction")
        start = checks.whole_number("start", usual_start if start is None else start, 0)
        if start >= n_states:
            raise ValueError(f"start={start} is not a state. Give one from 0 to {n_states - 1}.")
        self._check_list_fits(size)
        _check_size(n_states, size, self.list_size, length)
        self._recipe, given = (size, start, length), None
        if attraction is not None:
            given = _planned(attraction, transition, start, self.list_size, length)
        super().__init__(given, list_size, **common)

    @property
    def session_length(self) -> int:
        """The number of rounds for which a user stays."""
        return len(self._problem.values) - 1

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self._problem.by_state)

    @property
    def state(self) -> int:
        """The user's state in the coming round, as it appears in the latest observation."""
        users: Any = self._simulation.users
        return users.state

    @property
    def optimal_value(self) -> float:
        """The best policy's expected number of clicks in a session. Agents should not read it."""
        return float(self._problem.values[-1, self._problem.start])

    @property
    def attraction_by_state(self) -> Floats:
        """A row of attractions for each state. Agents should not read it."""
        return np.array(self._problem.by_state)

    @property
    def transition(self) -> Floats:
        """The probabilities of the next state, as in the argument. Agents should not read them."""
        return np.array(self._problem.transition)

    def _draw_problem(self, rng: np.random.Generator) -> Problem:
        n_items, start, length = self._recipe
        attraction, transition = _trust(rng.permutation(np.linspace(0, 1, n_items)))
        return _planned(attraction, transition, start, self.list_size, length)

    def _make_users(self, instance: Instance, model: ClickModel) -> Users:
        return _SessionUsers(instance, self.list_size)
