"""A new built-in environment is one file, such as this, and one row of the table."""

import copy
import pickle
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.utils.env_checker import check_env

import cascade_agents
import cascade_gym
from cascade_agents._compiler import Ints, compiled
from cascade_gym._base.problem import Problem
from cascade_gym.envs import _registration, vector
from cascade_gym.envs._users import Users


@compiled
class _Taking(NamedTuple):
    """Users want one item, and the next one once they have it."""

    wanted: Ints
    n_items: int

    def arrive(self, t, context, best):
        context[0] = self.wanted[0] / self.n_items
        return 0.5

    def score_list(self, shown):
        return 0.5 if shown[0] == self.wanted[0] else 0.0

    def visit(self, shown, draws, clicks):
        clicks[0] = shown[0] == self.wanted[0] and draws[0, 0] < 0.5
        self.wanted[0] = (self.wanted[0] + clicks[0]) % self.n_items
        return 1.0 * clicks[0]


class _TakingUsers(Users):
    has_state = True
    context_space = Box(0.0, 1.0, (1,), np.float32)

    def __init__(self, instance, list_size):
        self._wanted = np.zeros(1, np.int64)
        super().__init__(instance, list_size)

    def start(self, instance, rng):
        self._wanted[:] = 0

    def _make_rule(self):
        return _Taking(self._wanted, self.n_items)


class TakingEnv(cascade_gym.CascadeEnv):
    def __init__(self, **common):
        super().__init__(None, 2, **common)

    def _draw_problem(self, rng):
        return Problem(np.full(4, 0.5))

    def _make_users(self, instance, model):
        return _TakingUsers(instance, self.list_size)


@pytest.fixture
def env_id(monkeypatch):
    row = _registration.Environment("Cascade-Taking-v0", f"{__name__}:TakingEnv", ("ucb1",))
    monkeypatch.setattr(_registration, "ENVIRONMENTS", {"taking": row})
    monkeypatch.setitem(vector.ENVIRONMENTS, "taking", row)
    _registration.register()
    yield row.id
    del gym.registry[row.id]


@pytest.mark.slow
def test_it_plays_alike_everywhere(env_id):
    env = gym.make(env_id, horizon=200)
    check_env(env.unwrapped)
    quick, stepped = (
        cascade_gym.run(env, cascade_agents.make("ucb1", env), 1, engine).metrics
        for engine in ("compiled", "gym")
    )
    np.testing.assert_equal(quick, stepped)
    assert quick["reward"][-1] > 4

    lists, outcomes = np.random.default_rng(0).integers(4, size=(60, 3, 2)), []
    for mode in (None, "sync"):
        envs = gym.make_vec(env_id, 3, mode, horizon=25)
        outcomes.append([envs.reset(seed=0), *map(envs.step, lists)])
    np.testing.assert_equal(*outcomes)

    inner = env.unwrapped
    inner.horizon = 300
    twins = [copy.deepcopy(inner), pickle.loads(pickle.dumps(inner)), inner]
    one, other, own = ([each.step(ranking) for ranking in lists[:, 0]] for each in twins)
    np.testing.assert_equal([one, other], [own, own])
