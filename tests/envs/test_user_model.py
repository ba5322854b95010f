"""A UserModel plays the same in every engine and mode, and its mistakes are named."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cascade_agents
from cascade_gym import CascadeEnv, ClickModel, UserModel, run
from cascade_gym.wrappers import RecordRegret, vector
from user_models import Moody, Tiring

pytestmark = pytest.mark.filterwarnings("error")
ID, SMALL = "Cascade-Custom-v0", {"n_items": 6, "list_size": 3, "horizon": 40}
LISTS = np.random.default_rng(0).integers(6, size=(100, 2, 3))  # with repeats


def make(users, **settings):
    return gym.make(ID, users=users, **SMALL | settings)


def steps(env, lists):
    return [env.step(ranking)[:4] for ranking in lists]


def test_it_is_the_python_that_the_user_wrote():
    env = make(Moody)
    env.reset(seed=3)
    plain = copy.deepcopy(env.unwrapped.users)
    for ranking in LISTS[:39, 0]:
        observation, reward, *_ = env.step(ranking)
        distinct, places = np.unique(ranking, return_index=True)
        distinct, places = distinct[places.argsort()], np.sort(places)
        clicks, context = np.zeros(len(distinct), bool), np.zeros(2)
        assert reward == plain.visit(distinct, clicks)
        plain.arrive(context)
        assert np.flatnonzero(observation["feedback"] == 2).tolist() == places[clicks].tolist()
        assert not np.delete(observation["feedback"], places).any()
        assert observation["context"].tolist() == context.astype(np.float32).tolist()
    assert (env.unwrapped.users.visits, env.unwrapped.users.mood) == (39, plain.mood)


@pytest.mark.parametrize("users", [Tiring, Moody])
def test_gymnasiums_checks(users):
    check_env(make(users).unwrapped)


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize(("users", "name"), [(Tiring, "ucb1"), (Moody, "c3-ucb")])
def test_the_engines_agree(users, name, batch):
    env = make(users, horizon=300)
    compiled, stepped = (
        run(env, cascade_agents.make(name, env), 5, engine, record=True, batch=batch)
        for engine in ("compiled", "gym")
    )
    np.testing.assert_equal(compiled.metrics, stepped.metrics)
    np.testing.assert_equal(compiled.rankings, stepped.rankings)
    assert (compiled.regret is None) == ("regret" not in compiled.metrics) == (users is Tiring)
    assert compiled.metrics["clicks"][-1] == (compiled.observations == 2).sum() > 0


@pytest.mark.parametrize("mode", ["sync", pytest.param("async", marks=pytest.mark.slow)])
@pytest.mark.parametrize("resample", [False, True])
def test_the_vector_modes_agree(mode, resample):
    outcomes = []
    for each in (None, mode):
        envs = gym.make_vec(ID, 2, each, users=Moody, resample=resample, **SMALL)
        envs = vector.RecordRegret(envs)
        outcomes.append([envs.reset(seed=1), *(envs.step(lists) for lists in LISTS)])
        outcomes[-1].append([users.visits for users in envs.unwrapped.call("users")])
        envs.close()
    np.testing.assert_equal(*outcomes)
    assert outcomes[0][-1] == [18, 18]


def test_an_oracle_has_no_regret():
    env = make(Moody, horizon=500)
    users = env.unwrapped.users

    class Oracle:
        def act(self):
            return np.argsort(-users.chance)[:3]

        def update(self, ranking, observation):
            pass

    assert (
        run(env, Oracle()).regret[-1] == 0 < run(env, cascade_agents.make("ucb1", env)).regret[-1]
    )


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_in_mid_episode_goes_on_exactly(duplicate):
    env = make(Moody).unwrapped
    env.reset(seed=0)
    steps(env, LISTS[:10, 0])
    twin = duplicate(env)
    np.testing.assert_equal(steps(twin, LISTS[10:40, 0]), steps(env, LISTS[10:40, 0]))
    assert twin.users.visits == env.users.visits == 40


def test_a_pickled_vector_goes_on_exactly():
    envs = gym.make_vec(ID, 2, users=Moody, **SMALL)
    envs.reset(seed=0)
    steps(envs, LISTS[:10])
    twin = pickle.loads(pickle.dumps(envs))
    np.testing.assert_equal(steps(twin, LISTS[10:]), steps(envs, LISTS[10:]))


def test_an_object_is_copied_and_seeds_keep_to_their_jobs():
    given = Tiring(recovery=0.5)
    one, same, other = (make(given, instance_seed=seed).unwrapped for seed in (0, 0, 1))
    assert not hasattr(given, "appeal")
    assert one.click_parameters == {"recovery": 0.5}
    assert one.users.appeal.tolist() == same.users.appeal.tolist() != other.users.appeal.tolist()
    rewards = [
        run(one, cascade_agents.make("ucb1", one), seed).metrics["reward"] for seed in (1, 1, 2)
    ]
    assert rewards[0].tolist() == rewards[1].tolist() != rewards[2].tolist()


class Counting(UserModel):
    context_shape = 1
    resets = 0
    factor = 1.0

    def prepare(self, rng):
        self.timetable = np.arange(self.horizon) * 10.0

    def reset(self):
        self.resets += 1

    def arrive(self, context):
        context[0] = self.timetable[self.round - 1]

    def visit(self, ranking, clicks):
        return self.factor * self.round


def test_rounds_count_from_1_and_edits_are_followed():
    env = make(Counting, horizon=3)
    assert env.reset()[0]["context"] == 0
    first = env.step([0, 1, 2])
    env.unwrapped.users.factor = 100.0
    found = [
        (seen["context"][0], reward) for seen, reward, *_ in [first, *steps(env, LISTS[:2, 0])]
    ]
    assert found == [(10, 1), (20, 200), (20, 300)]  # no one arrives after the last round
    assert env.unwrapped.users.resets == 1
    with pytest.raises(AttributeError, match="horizon is fixed"):
        env.unwrapped.horizon = 5


def test_an_edit_to_one_copy_of_a_vector_is_followed():
    envs = gym.make_vec(ID, 2, users=Counting, **SMALL)
    envs.reset()
    second = envs.call("users")[1]
    envs.step(LISTS[0])
    second.factor = 100.0
    assert envs.step(LISTS[0])[1].tolist() == [2, 200]


def test_what_cannot_be_compiled_runs_in_python_with_one_warning():
    class Keeping(Tiring):
        def reset(self):
            super().reset()
            self.seen = {}

        def visit(self, ranking, clicks):
            self.seen[self.round] = ranking
            return Tiring.visit(self, ranking, clicks)

    with pytest.warns(UserWarning, match="cannot compile Keeping") as caught:
        env = make(Keeping)
    assert len(caught) == 1
    slow, quick = (
        run(each, cascade_agents.make("ucb1", env), record=True) for each in (env, make(Tiring))
    )
    assert (slow.engine, quick.engine) == ("gym", "compiled")
    np.testing.assert_equal(slow.metrics, quick.metrics)
    np.testing.assert_equal(list(env.unwrapped.users.seen.values()), list(slow.rankings))


class Failing(UserModel):
    """In round 3, in the way that `fault` says."""

    fault: int = 0
    context_shape = (2,)

    def arrive(self, context):
        context[:] = np.ones(3 if self.round == 3 and self.fault == 0 else 2)
        if self.round == 3 and self.fault == 1:
            context[0] = np.nan

    def regret(self, ranking):
        return np.nan if self.round == 3 and self.fault == 2 else 0.0

    def visit(self, ranking, clicks):
        clicks[3 if self.round == 3 and self.fault == 3 else 0] = True
        return np.inf if self.round == 3 else 1.0


@pytest.mark.parametrize("engine", ["compiled", "gym", "vector"])
@pytest.mark.parametrize(
    ("fault", "message"),
    list(
        enumerate(
            [
                r"arrive failed in round 3: .*context_shape is \(2,\)",
                "arrive failed in round 3: its context is NaN",
                "regret failed in round 3, on the list .*: its regret is NaN",
                "visit failed in round 3, on the list .*: IndexError",
                "visit failed in round 3, on the list .*: its reward is NaN or infinite",
            ]
        )
    ),
)
@pytest.mark.slow
def test_errors_name_the_method_and_the_round(fault, message, engine):
    env, envs = make(Failing, fault=fault), gym.make_vec(ID, 2, users=Failing, fault=fault, **SMALL)
    envs.reset()

    def play():
        if engine == "vector":
            return steps(envs, [[[0, 1, 2]] * 2] * 5)
        return run(env, cascade_agents.make("ucb1", env), engine=engine)

    with pytest.raises(ValueError, match=f"Failing.{message}"):
        play()


@pytest.mark.parametrize("reward", [None, "one", np.ones(2)])
def test_a_reward_that_is_no_number(reward):
    class Unpaid(UserModel):
        def visit(self, ranking, clicks):
            return reward

    with pytest.warns(UserWarning, match="`def visit.*does not return what it should"):
        env = make(Unpaid)
    with pytest.raises(ValueError, match=r"Unpaid.visit failed in round 1.*must return one number"):
        run(env, cascade_agents.make("ucb1", env))


def subclass(base=Tiring, **members):
    return type("Mine", (base,), members)


def rebinding(self, ranking, clicks):
    clicks = self.rng.random(len(ranking)) < 0.5
    return clicks.sum()


@pytest.mark.parametrize(
    ("users", "settings", "message"),
    [
        (None, {}, "needs users="),
        (subclass(UserModel), {}, r"Mine has no visit.*visit\(self, ranking, clicks\)"),
        (
            subclass(visit=lambda self, ranking: 0.0),
            {},
            r"Write it as visit\(self, ranking, clicks\)",
        ),
        (subclass(visit=rebinding), {}, r"new array called clicks.*clicks\[:\] ="),
        (subclass(prepare=lambda self: None), {}, r"prepare\(self, rng\)"),
        (subclass(reset=lambda self: 1 / 0), {}, "Mine.reset failed"),
        (subclass(context_shape=(2,)), {}, "no arrive"),
        (subclass(features=np.ones((2, 2))), {}, "a row for each of the n_items=6"),
        (subclass(__annotations__={"strict": bool}), {}, "both the users and the environment"),
        (ClickModel, {}, "is a click model"),
        (Tiring, {"recovry": 1}, "Did you mean 'recovery'"),
        (Tiring(), {"recovery": 1}, "already built"),
    ],
)
def test_mistakes_are_refused_at_once(users, settings, message):
    with pytest.raises(ValueError, match=message):
        make(users, **settings)


def test_without_regret_what_needs_it_says_what_to_write():
    with pytest.raises(
        ValueError, match=r"Tiring has none. Give it a method regret\(self, ranking\)"
    ):
        RecordRegret(make(Tiring))
    with pytest.raises(ValueError, match="Tiring has none"):
        vector.RecordRegret(gym.make_vec(ID, 2, users=Tiring, **SMALL))
    env = make(Tiring, render_mode="ansi")
    env.reset(seed=0)
    env.step([0, 1, 2])
    assert "regret" not in env.render()
    assert not hasattr(env.unwrapped, "optimal_ranking")


def test_a_generator_that_no_reset_seeds_is_reported():
    class Unseeded(UserModel):
        def prepare(self, rng):
            self.dice = rng

        def visit(self, ranking, clicks):
            return self.dice.random()

    with pytest.warns(UserWarning, match="self.dice, which env.reset"):
        make(Unseeded)


@pytest.mark.parametrize("carries_over", [True, False])
def test_a_click_model_with_a_state_is_reported_but_scratch_is_not(carries_over, recwarn):
    class Wearing(ClickModel):
        def prepare(self):
            self.wear = np.ones(1)

        def simulate(self, attraction, draws, clicks):
            self.wear[0] = 0.99 * (self.wear[0] if carries_over else 1.0)
            clicks[0] = draws[0, 0] < attraction[0] * self.wear[0]
            return 1.0 if clicks[0] else 0.0

        def expected_reward(self, attraction):
            return 0.99 * attraction[0]

    CascadeEnv([0.5, 0.4], 1, click_model=Wearing)
    assert ["UserModel" in str(each.message) for each in recwarn] == [True] * carries_over


@pytest.mark.slow
def test_a_click_models_state_in_its_class_is_reported():
    class Wearing(ClickModel):
        wear = np.ones(1)

        def simulate(self, attraction, draws, clicks):
            self.wear[0] *= 0.99
            return self.wear[0]

        def expected_reward(self, attraction):
            return 1.0

    with pytest.warns(UserWarning, match="keeps something from one round"):
        CascadeEnv([0.5, 0.4], 1, click_model=Wearing)
    assert Wearing.wear == 1


class Unreset(UserModel):
    rate = 0.5

    def prepare(self, rng):
        self.visits = 0

    def visit(self, ranking, clicks):
        self.visits += 1
        return 0.0


def test_a_state_without_reset_is_warned_of():
    env = make(Unreset)
    env.reset(seed=0)
    env.reset(seed=0)
    env.step([0, 1, 2])
    with pytest.warns(UserWarning, match="self.visits carries over"):
        env.reset(seed=0)


class Overwriting(UserModel):
    """Who is here, and a scratch array, are written before they are read. `worn` is not."""

    wear: float = 0.0
    context_shape = 1

    def prepare(self, rng):
        self.user, self.scratch, self.worn = 0, np.zeros(1000), np.zeros(1)

    def arrive(self, context):
        self.user = context[0] = self.rng.integers(1, 1000)

    def visit(self, ranking, clicks):
        self.scratch[self.user] = self.rng.random()
        self.worn[0] += self.wear
        return self.scratch[self.user] - self.worn[0]


@pytest.mark.slow
@pytest.mark.parametrize("wear", [0.0, 0.1])
def test_only_what_is_read_in_the_next_episode_is_warned_of(wear, recwarn):
    env = make(Overwriting, wear=wear)
    first, *later = (run(env, cascade_agents.make("random", env), 0).reward for _ in range(3))
    assert (later == [first, first]) == (not wear)
    said = [str(each.message) for each in recwarn]
    assert ["self.worn carries over" in each for each in said] == [True] * bool(wear)


@pytest.mark.slow
def test_a_model_may_keep_or_change_the_arrays_that_it_is_given():
    class Keeping(UserModel):
        context_shape = 1

        def reset(self):
            self.context, self.ranking = np.zeros(1), np.zeros(1, np.int64)
            self.clicks = np.zeros(1, bool)

        def arrive(self, context):
            context[0] += self.context[0] + 1
            self.context = context

        def regret(self, ranking):
            ranking[:] = 0
            return 0.0

        def visit(self, ranking, clicks):
            clicks[0] = not self.clicks[0]
            before, self.ranking, self.clicks = self.ranking, ranking, clicks
            return before[0]

    env = make(Keeping)
    env.reset(seed=0)
    outcomes = steps(env, [[3, 1, 2], [4, 1, 2], [5, 1, 2]])
    found = [(seen["context"][0], seen["feedback"][0], reward) for seen, reward, *_ in outcomes]
    assert found == [(2, 2, 0), (3, 1, 3), (4, 2, 4)]


def test_a_context_shape_that_reset_changes_is_refused():
    def reset(self):
        Moody.reset(self)
        self.context_shape = (900,)

    with pytest.raises(ValueError, match=r"context_shape has changed from \(2,\)"):
        make(subclass(Moody, reset=reset))


@pytest.mark.parametrize("name", ["n_items", "list_size", "horizon", "rng"])
def test_what_the_environment_sets_is_not_the_users_to_set(name):
    with pytest.raises(ValueError, match=f"sets {name}, which the environment would overwrite"):
        make(type("Sized", (Unreset,), {name: 4}))


@pytest.mark.parametrize("method", ["prepare", "reset"])
def test_a_global_generator_is_warned_of(method):
    def draw(self, rng=None):
        self.visits = np.random.randint(9)  # noqa: NPY002 (the mistake under test)

    with pytest.warns(UserWarning, match=f"{method} draws from a global generator"):
        make(type("Unseeded", (Unreset,), {method: draw}))


def test_a_context_without_a_shape_is_warned_of():
    class Shapeless(Unreset):
        def arrive(self, context):
            context[:] = 1.0

    with pytest.warns(UserWarning, match="Set self.context_shape"):
        make(Shapeless)


def test_a_misplaced_argument_is_told_where_it_belongs():
    with pytest.raises(ValueError, match="annotate it: rate"):
        make(Unreset, rate=0.1)
    with pytest.raises(ValueError, match="Give it to Cascade-Custom-v0"):
        gym.make("Cascade-Tabular-v0", click_model=Unreset)


def test_super_is_told_what_compiles():
    class Child(Unreset):
        def visit(self, ranking, clicks):
            return super().visit(ranking, clicks)

    with pytest.warns(UserWarning, match="Name the class"):
        make(Child)
