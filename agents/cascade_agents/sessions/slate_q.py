"""Q-learning with a value for each click, after SlateQ."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, Rng, compiled, deal, out_of_line, uniform
from cascade_agents._core import checks
from cascade_agents.sessions._planner import Planner
from cascade_agents.sessions._session_agent import OUTCOME, STATE, Experience, SessionAgent


@compiled
class _Rule(NamedTuple):
    experience: Experience
    q: Floats  # [state, outcome]
    visits: Floats  # how often each entry of q was updated
    planner: Planner
    attraction: Floats  # scratch
    deck: Ints  # scratch
    epsilon: float
    discount: float
    step_decay: float

    def act(self, t: int, rng: Rng, ranking: Ints) -> None:
        self.choose(t, rng, self.planner.everything, ranking)

    @out_of_line
    def choose(self, _t: int, rng: Rng, available: Mask, ranking: Ints) -> None:
        state, _ = self.experience.now()
        if uniform(rng) < self.epsilon:
            count = 0
            for item in range(len(available)):
                if available[item]:
                    self.deck[count] = item
                    count += 1
            deal(self.deck[:count], rng, ranking)
        else:
            self.state_value(state, available)
            self.planner.write_list(state, self.attraction, available, ranking)

    def update(self, _t: int, ranking: Ints, observation: Ints) -> None:
        seen = self.experience
        state, left = seen.now()
        if seen.follows_last(left):
            before, outcome = seen.last[STATE], seen.last[OUTCOME]
            reward = 1.0 if outcome < len(self.attraction) else 0.0
            target = reward + self.discount * self.state_value(state, self.planner.everything)
            self.visits[before, outcome] += 1
            step = self.visits[before, outcome] ** -self.step_decay
            self.q[before, outcome] += step * (target - self.q[before, outcome])
        seen.keep_round(state, left, ranking, observation)

    @out_of_line
    def state_value(self, state: int, available: Mask) -> float:
        seen, no_click = self.experience, self.q[state, len(self.attraction)]
        for item in range(len(self.attraction)):
            clicks, examinations = seen.clicks[state, item], seen.examinations[state, item]
            self.attraction[item] = (clicks + 1) / (examinations + 2)
            self.planner.gain[item] = self.q[state, item] - no_click
        return no_click + self.planner.best_gain(state, self.attraction, available)


class SlateQ(SessionAgent):
    """Q-learning of what each click is worth in each state (after Ie et al. 2019).

    Q(s, i) is the value of a click on item i in state s, and Q(s, none) is the value of no click.
    Each update moves one value towards the reward plus the discounted value of the best list in the
    next state.

    With probability ε, the agent shows a random list. Otherwise it shows the best list according to
    Q and the estimated attractions. If a shorter list is best, it fills the remaining positions
    with repeats.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        epsilon: ε, the probability of showing a random list.
        discount: The discount factor, which must be below 1. The agent looks about 1/(1 − discount)
            rounds ahead.
        step_decay: The n-th update of a value has the learning rate n^(−step_decay).
        context_shape, session_length: See `PSRL`.
        seed: Seeds the random draws.

    Example:
        >>> agent = SlateQ(2, 1, epsilon=0, context_shape=(2,), session_length=1)
        >>> agent.update([1], [2], context=[1, 1])
        >>> agent.act(context=[1, 1])
        array([1])
    """

    name = "slate-q"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        epsilon: float = 0.03,
        discount: float = 0.9,
        step_decay: float = 0.5,
        context_shape: tuple[int, ...] | None = None,
        session_length: int | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, context_shape, session_length, seed)
        epsilon = checks.number("epsilon", epsilon, 0, 1)
        discount = checks.number("discount", discount, 0, 0.9999)
        step_decay = checks.number("step_decay", step_decay, 0, 1, above=True)
        self._keep(epsilon=epsilon, discount=discount, step_decay=step_decay)
        # It starts from the most that is possible, so that it tries what it does not know.
        q = np.full((self._n_states, self.n_items + 1), 1 / (1 - discount))
        q[:, -1] -= 1
        self._rule = _Rule(
            self._new_experience(),
            q,
            visits=np.zeros_like(q),
            planner=Planner.new(self._n_states, self.n_items, self.list_size),
            attraction=np.zeros(self.n_items),
            deck=np.arange(self.n_items),
            epsilon=epsilon,
            discount=discount,
            step_decay=step_decay,
        )
        self._rule.planner.orders[:] = self.rng.permutation(self.n_items)  # which breaks ties
