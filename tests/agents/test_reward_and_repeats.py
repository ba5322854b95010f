"""A CompiledAgent with `takes_reward` or `may_repeat` does what a plain agent does."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import cascade_gym
from cascade_agents import CompiledAgent

pytestmark = pytest.mark.filterwarnings("error")
HORIZON = 100


class Paying(cascade_gym.UserModel):
    """No two rewards are alike, and no difference of two totals gives one exactly."""

    def prepare(self, rng):
        self.context_shape = (1,)

    def arrive(self, context):
        context[0] = self.round

    def visit(self, ranking, clicks):
        clicks[0] = self.rng.random() < 0.5
        return self.rng.normal() + ranking[0] / len(ranking)


class Notes:
    """Writes down all that it is told, and lets the rewards move its lists."""

    takes_reward = True

    def prepare(self):
        self.told, self.n_told = np.zeros((HORIZON, 2)), 0

    def act(self):
        top = int(abs(self.told[self.n_told - 1, 0]) * 100)
        return (top + np.arange(2)) % 5

    def update(self, ranking, observation, reward, context):
        self.told[self.n_told, 0], self.told[self.n_told, 1] = reward, context[0]
        self.n_told += 1


class Paid(Notes, CompiledAgent):
    pass


class PaidLast(Paid):
    def update(self, ranking, observation, context, reward):
        Notes.update(self, ranking, observation, reward, context)


class Greedy(CompiledAgent):
    """Learns from the reward, and shows a list of two items in three positions."""

    takes_reward = may_repeat = True

    def prepare(self):
        self.paid, self.seen = np.ones(self.n_items), np.ones(self.n_items)

    def act(self):
        best = np.argsort(-self.paid / self.seen, kind="stable")
        return np.array([best[0], best[0], best[1]])

    def update(self, ranking, observation, reward):
        for k in range(self.list_size):
            self.seen[ranking[k]] += observation[k] > 0
            self.paid[ranking[k]] += reward * (observation[k] == 2)


def paying():
    return gym.make("Cascade-Custom-v0", users=Paying, n_items=5, list_size=2, horizon=HORIZON)


def told_to_a_plain_agent(env, batch=1):
    plain = Notes()
    plain.prepare()
    cascade_gym.run(env, plain, batch=batch)
    assert len(set(plain.told[:, 0])) == HORIZON
    return plain.told.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("cls", [Paid, PaidLast])
@pytest.mark.parametrize("batch", [1, 7])  # the last batch of 7 is cut short
def test_both_engines_tell_the_reward_that_a_plain_agent_gets(cls, batch):
    for engine in ("compiled", "gym"):
        agent = pickle.loads(pickle.dumps(cls.for_env(paying())))
        cascade_gym.run(paying(), agent, engine=engine, batch=batch)
        assert agent.told.tolist() == told_to_a_plain_agent(paying(), batch)


@pytest.mark.slow
def test_the_reward_is_the_outermost_wrappers():
    env = gym.wrappers.TransformReward(paying(), np.float32)
    agent = Paid.for_env(env)
    cascade_gym.run(env, agent)
    assert agent.told.tolist() == told_to_a_plain_agent(env)


@pytest.mark.slow
def test_nothing_is_learnt_without_a_reward():
    agent = Greedy(5, 3)
    for missing in ({}, {"reward": "1"}, {"reward": [1, 0]}):
        with pytest.raises(ValueError, match="update needs a number as reward="):
            agent.update([0, 1, 2], [2, 0, 0], **missing)
    with pytest.raises(ValueError, match="clicks do not tell the reward"):
        agent.update_from_clicks([0, 1, 2], [1, 0, 0])
    agent.update([0, 1, 2], [2, 0, 0], 2.5)
    assert (agent.round, agent.paid[0]) == (2, 3.5)
    for name in ("takes_reward", "may_repeat"):
        with pytest.raises(AttributeError, match=f"{name} is fixed"):
            setattr(agent, name, False)


@pytest.mark.parametrize(
    ("takes_reward", "update", "fix"),
    [
        (True, lambda self, ranking, observation: None, r"observation, reward\)"),
        (True, lambda self, reward, ranking, observation: None, r"observation, reward\)"),
        (True, lambda self, ranking, observation, context: None, r"reward, context\)"),
        (False, lambda self, ranking, observation, reward: None, "Set takes_reward = True"),
    ],
)
def test_an_update_that_does_not_fit_the_flag_is_refused(takes_reward, update, fix):
    with pytest.raises(ValueError, match=fix):
        type("Mine", (Greedy,), {"takes_reward": takes_reward, "update": update})(5, 3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Cascade-Tabular-v0", "Cascade-Session-v0"])
def test_both_engines_waste_the_slot_of_a_repeat(name):
    env, outcomes = gym.make(name, n_items=12, list_size=3, horizon=200), []
    for engine in ("compiled", "gym"):
        result = cascade_gym.run(env, Greedy.for_env(env), engine=engine, record=True, batch=3)
        assert result.observations[:, 2].any()
        assert not result.observations[:, 1].any()
        outcomes.append((result.rankings.tolist(), result.regret.tolist(), result.reward))
    assert outcomes[0] == outcomes[1]


@pytest.mark.slow
def test_strict_still_forbids_a_repeat():
    env = gym.make("Cascade-Tabular-v0", n_items=12, list_size=3, strict=True)
    with pytest.raises(ValueError, match="repeats an item, which strict=True forbids"):
        cascade_gym.run(env, Greedy.for_env(env))


@pytest.mark.slow
def test_check_agent_gives_the_reward_and_allows_the_repeats():
    report = cascade_gym.check_agent(Greedy, quiet=True, timeout=None)
    assert (report.faults, report.notes) == ({}, [])
