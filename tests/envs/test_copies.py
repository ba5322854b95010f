"""A copy goes on as the original does, and never disturbs it."""

import contextlib
import copy
import pickle
import random
import threading

import cloudpickle
import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.wrappers import Autoreset
from hypothesis import given, settings
from hypothesis import strategies as st

from cascade_gym import ClickModel, TabularEnv, UserModel
from cascade_gym.wrappers import ObserveStatistics, RecordRegret, vector
from small_problems import PROBLEMS, SMALL, lists_for, make, make_vec, played

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:numba cannot compile")
WAYS = (copy.copy, copy.deepcopy, lambda env: pickle.loads(cloudpickle.dumps(env)))
SEEDS, ROUNDS = st.integers(0, 99), st.integers(0, 12)


def future(env):
    """Over a reset, and with actions from the environment's own space."""
    first = played(env, [env.action_space.sample() for _ in range(15)])
    return first, env.reset()[0], played(env, [env.action_space.sample() for _ in range(15)])


def started(env, seed, rounds):
    env.reset(seed=seed)
    env.action_space.seed(seed)
    played(env, [env.action_space.sample() for _ in range(rounds)])
    return env


def assert_copies_go_on(build, seed=0, rounds=3, ways=WAYS):
    undisturbed, env = future(started(build(), seed, rounds)), started(build(), seed, rounds)
    for each in (*(way(env) for way in ways), env):
        np.testing.assert_equal(future(each), undisturbed)


@pytest.mark.parametrize("problem", PROBLEMS)
@settings(max_examples=2)
@given(seed=SEEDS, rounds=ROUNDS)
def test_copies_and_vectors_go_on_as_the_original(problem, seed, rounds):
    assert_copies_go_on(lambda: make(problem).unwrapped, seed, rounds)
    assert_copies_go_on(
        lambda: ObserveStatistics(RecordRegret(make(problem))), seed, rounds, WAYS[1:]
    )
    assert_copies_go_on(lambda: make_vec(problem, None), seed, rounds)
    for mode in (None, "sync"):
        assert_vector_is_two_singles(problem, mode, seed)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_async_vector_goes_on_as_the_original(problem):
    assert_vector_is_two_singles(problem, "async", 4)


def assert_vector_is_two_singles(problem, mode, seed):
    """Also once the second copy has got another generator."""
    envs, singles = make_vec(problem, mode), [Autoreset(make(problem)) for _ in range(2)]
    lists = lists_for(singles[0], 40).reshape(20, 2, 2)
    envs.reset(seed=seed)
    together = played(envs, lists[:9])
    envs.set_attr("np_random", [np.random.default_rng(i) for i in (0, 1)])
    together += played(envs, lists[9:])
    envs.close()
    for i, env in enumerate(singles):
        env.reset(seed=seed + i)
        alone = [env.step(ranking)[:4] for ranking in lists[:9, i]]
        env.np_random = np.random.default_rng(i)
        alone += [env.step(ranking)[:4] for ranking in lists[9:, i]]
        for (seen, *rest), (all_seen, *all_rest) in zip(alone, together, strict=True):
            is_dict = isinstance(seen, dict)
            row = {key: all_seen[key][i] for key in seen} if is_dict else all_seen[i]
            np.testing.assert_equal((seen, rest), (row, [each[i] for each in all_rest]))


def test_a_wrapped_vector_goes_on():
    def build():
        return vector.ObserveStatistics(vector.RecordRegret(make_vec("minimax", None)))

    assert_copies_go_on(build, ways=WAYS[1:])


@pytest.mark.parametrize("problem", ["contextual", "personal", "custom"])
def test_a_new_generator_reaches_those_who_arrive(problem):
    def contexts(seed):
        clone = copy.deepcopy(env)
        clone.np_random = np.random.default_rng(seed)
        return str([seen["context"] for seen, *_ in played(clone, [[0, 1]] * 5)])

    env = started(make(problem), 0, 2)
    assert len({contexts(seed) for seed in (1, 2, 3, 1)}) == 3


@pytest.mark.parametrize("problem", ["contextual", "custom"])
def test_a_generator_that_is_set_before_a_reset_acts_as_the_seed(problem):
    env, seeded = started(make(problem), 0, 2), make(problem)
    env.np_random = np.random.default_rng(5)
    np.testing.assert_equal(env.reset(), seeded.reset(seed=5))


def custom(users, mode="single"):
    arguments = SMALL | {"users": users, "horizon": 60}
    if mode == "single":
        return gym.make("Cascade-Custom-v0", **arguments).unwrapped
    return gym.make_vec("Cascade-Custom-v0", 2, mode, **arguments)


class Viewing(UserModel):
    """Pays the number of visits so far, if every view sees what is written through the others."""

    in_class = np.zeros(4)
    its_end = in_class[::-1]

    def prepare(self, rng):
        table = np.zeros((3, 2), order="F")  # which is itself not kept
        self.row, self.columns = table[1], (table[:, 0], table[:, 1])

    def reset(self):
        self.whole = np.zeros((2, 2))
        self.turned = self.whole.T

    def visit(self, ranking, clicks):
        self.in_class[3] += 1
        self.row[1] = self.its_end[0]
        self.whole[0, 1] = self.columns[1][1]
        return self.turned[1, 0]


class Enclosing(UserModel):
    """The same, through containers, closures and bound methods, which run in Python."""

    log = []  # noqa: RUF012 (the mistake under test)

    def prepare(self, rng):
        counts = self.counts = np.zeros(2)
        self.parts = {"last": [counts[1:]]}
        self.note, self.fill = self.log.append, lambda counts=counts: counts.fill(len(self.log))

    def visit(self, ranking, clicks):
        with contextlib.nullcontext():  # so that no copy spends time on trying to compile it
            self.note(ranking)
            self.fill()
        return self.parts["last"][0][0]


@pytest.mark.filterwarnings("ignore:.*has no reset method")
@pytest.mark.parametrize("users", [Viewing, pytest.param(Enclosing, marks=pytest.mark.slow)])
def test_each_copy_of_a_model_owns_all_its_state(users):
    def rewards(env):
        return [np.max(reward) for _, reward, *_ in played(env, [env.action_space.sample()] * 3)]

    for mode in ("single", None, "sync"):
        env = custom(users, mode)
        env.reset(seed=0)
        assert rewards(env) == [1, 2, 3]
        # Gymnasium's own vector cannot be copied in all its releases.
        twins = [] if mode == "sync" else [way(env) for way in WAYS]
        for each in (*twins, env):
            assert rewards(each) == [4, 5, 6]
    assert not Viewing.in_class.any()
    assert not Enclosing.log


class Stocked(UserModel):
    stock, sold = np.zeros(1), np.zeros(1)

    def reset(self):
        Stocked.stock[:] = 2

    def visit(self, ranking, clicks):
        self.stock[0] -= 1
        self.sold += 1
        return self.stock[0] + 10 * self.sold[0]


@pytest.mark.slow
def test_what_is_reached_through_the_class_stays_one_array_and_is_warned_of():
    env = custom(Stocked)
    env.reset(seed=0)
    with pytest.warns(
        UserWarning, match=r"Stocked\.stock has changed.*only as self\.stock"
    ) as said:
        assert [env.step([0, 1])[1] for _ in range(2)] == [11, 20]
    assert len(said) == 1
    assert not Stocked.sold.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    "make_dice", [lambda rng: rng.spawn(1), lambda rng: [random.Random(int(rng.integers(99)))]]
)
def test_a_new_generator_reaches_those_that_the_model_made(make_dice):
    class Dicing(UserModel):
        def prepare(self, rng):
            self.spare = rng  # which is not warned of, since reset replaces it

        def reset(self):
            self.dice, self.spare = {"all": make_dice(self.rng)}, self.rng.spawn(1)[0]

        def visit(self, ranking, clicks):
            return self.dice["all"][0].random() + 0 * self.spare.random()

    env, rewards = started(custom(Dicing), 0, 1), set()
    for seed in (1, 2, 1):
        twin = copy.copy(env)
        twin.np_random = np.random.default_rng(seed)
        rewards.add(twin.step([0, 1])[1])
    assert len(rewards) == 2


def test_views_that_arrive_read_only_go_on(tmp_path):
    env = started(custom(Viewing), 0, 2)
    joblib.dump(env, tmp_path / "env")
    assert joblib.load(tmp_path / "env", mmap_mode="r").step([0, 1])[1] == 3


@pytest.mark.parametrize(
    ("make_state", "cause"),
    [
        (threading.Lock, "lock"),
        (lambda: {"items": (i for i in range(3))}, "generator"),
        (lambda: [whole := np.zeros(2, object), whole[1:]], "shares its memory"),
    ],
)
@pytest.mark.parametrize("way", [*WAYS, pickle.dumps])
def test_state_that_cannot_be_copied_is_refused_by_its_name(make_state, cause, way):
    env = started(make("custom").unwrapped, 0, 1)
    env.users.odd = make_state()
    with pytest.raises(ValueError, match=rf"Moody\.odd cannot be copied: .*{cause}"):
        way(env)


@pytest.mark.slow
def test_a_click_models_views_stay_views():
    class Buffered(ClickModel):
        def prepare(self):
            self.buffer = np.zeros((2, 2))
            self.top = self.buffer[0]

        def simulate(self, attraction, draws, clicks):
            self.buffer[0] = attraction
            clicks[0] = draws[0, 0] < self.top[0]
            return self.top[0]

        def expected_reward(self, attraction):
            return attraction[0]

    assert_copies_go_on(lambda: TabularEnv(click_model=Buffered, **SMALL))


class Tallying(TabularEnv):
    def __init__(self):
        super().__init__(**SMALL)
        self.tally = np.zeros((2, 8))
        self.shown = self.tally[0]

    def step(self, action):
        self.shown[action] += 1
        return *super().step(action)[:2], False, self.tally.sum() > 20, {}


def test_a_subclass_owns_its_attributes():
    assert_copies_go_on(Tallying)


def test_a_replaced_step_steps_the_copy():
    def build():
        env = TabularEnv(**SMALL)
        step = env.step
        env.step = lambda action: step(action[::-1])
        return env

    assert_copies_go_on(build, ways=WAYS[:2])
