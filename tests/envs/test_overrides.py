"""An override or a setting is obeyed everywhere, or refused."""

import gymnasium as gym
import joblib
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from cascade_gym import TabularEnv
from cascade_gym.wrappers import ObserveStatistics, RecordRegret

pytestmark = pytest.mark.filterwarnings("error")
SMALL = {"n_items": 8, "list_size": 3, "horizon": 2000}


class Fixed:
    def __init__(self, ranking):
        self.ranking, self.observations = ranking, []

    def act(self):
        return self.ranking

    def update(self, ranking, observation):
        self.observations.append(observation.tolist())


class OnlyStep(TabularEnv):
    """Users give up after the first item."""

    paid = 0

    def step(self, action):
        observation, reward, *rest = super().step(action)
        if observation[0] != 2:
            observation, reward = np.ones(3, int), 0.0
        self.paid += reward
        return observation, reward, *rest


class GivingUp(OnlyStep):
    def expected_reward(self, ranking):
        return self.attraction[ranking[0]]


class OwnUsers(GivingUp):
    rounds = 0

    def step(self, action):
        self.rounds += 1
        click = self.np_random.random() < self.attraction[action[0]]
        self.paid += click
        return np.array([2, 0, 0] if click else [1, 1, 1]), click, False, self.rounds == 2000, {}


@pytest.mark.parametrize("cls", [GivingUp, OwnUsers])
def test_a_subclass_sets_both_regret_and_reward(cls):
    env = cls(**SMALL)
    agent = Fixed(env.optimal_ranking)
    result = cascade_gym.run(RecordRegret(env), agent, record=True)
    assert (result.rounds[-1], result.regret[-1], result.reward) == (2000, 0, env.paid)
    assert result.observations.tolist() == agent.observations
    worse = cascade_gym.run(cls(**SMALL), Fixed(env.optimal_ranking[::-1])).regret[-1]
    assert worse == pytest.approx(2000 * np.ptp(env.attraction[env.optimal_ranking]))


def test_a_step_that_pays_otherwise_than_expected_reward_gets_a_warning():
    with pytest.warns(UserWarning, match="Override expected_reward too") as caught:
        cascade_gym.run(OnlyStep(**SMALL), Fixed([0, 1, 2]))
    assert len(caught) == 1


def test_another_best_list_is_obeyed():
    class Modest(TabularEnv):
        optimal_ranking = property(lambda _: np.array([0, 1, 2]))

    assert cascade_gym.run(Modest(**SMALL), Fixed([0, 1, 2])).regret[-1] == 0
    with pytest.raises(ValueError, match=r"Modest\.optimal_ranking"):
        cascade_gym.run(Modest(**SMALL), zoo.CascadeUCB1(8, 3), engine="compiled")


@pytest.mark.parametrize("name", ["attraction", "examination", "persistence", "click_model"])
def test_an_override_that_users_would_not_follow_is_refused(name):
    with pytest.raises(ValueError, match=f"overrides {name}"):
        type("Mine", (TabularEnv,), {name: property(lambda _: np.zeros(8))})(**SMALL)


@pytest.mark.parametrize("name", ["list_size", "n_items", "attraction", "click_model"])
def test_what_is_fixed_cannot_be_set(name):
    env = gym.make("Cascade-Tabular-v0", **SMALL)
    with pytest.raises(AttributeError, match=name):
        env.set_wrapper_attr(name, 50)
    env.reset(seed=0)
    assert env.step([0, 1, 2])[0].shape == (3,)


@pytest.mark.parametrize("engine", ["gym", "compiled"])
def test_settings_changed_later_are_obeyed(engine):
    settings = {"horizon": 70, "change_every": 20, "instance_seed": 4}
    made, changed = TabularEnv(**SMALL | settings), TabularEnv(**SMALL)
    for name, value in settings.items():
        setattr(changed, name, value)
    one, other = (cascade_gym.run(e, zoo.CascadeUCB1(8, 3), engine=engine) for e in (made, changed))
    np.testing.assert_array_equal(one.regret, other.regret)
    with pytest.raises(ValueError, match="horizon"):
        changed.horizon = -1


def test_the_native_vector_has_the_sync_ones_settings_and_seeds():
    traces = []
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec("Cascade-Tabular-v0", 2, mode, max_episode_steps=-1, **SMALL)
        envs.reset(seed=5)
        trace = [envs.np_random_seed]
        for round_ in range(40):
            if round_ == 3:
                envs.set_attr("horizon", [7, 12])
                envs.set_attr("change_every", 4)
                trace.append([rng.random() for rng in envs.np_random])
            trace.append(np.column_stack(envs.step([[0, 1, 2]] * 2)[:4]).tolist())
        envs.set_attr("strict", True)
        with pytest.raises(ValueError, match="strict"):
            envs.step([[0, 0, 2]] * 2)
        with pytest.raises(AttributeError, match="list_size"):
            envs.set_attr("list_size", 50)
        traces.append(trace)
    assert traces[0] == traces[1]
    assert traces[0][0] == (5, 6)


class Repeat(gym.Wrapper):
    def step(self, action):
        return [self.env.step(action) for _ in range(4)][-1]


def test_every_round_counts_when_one_step_plays_several():
    settings = {"attraction": [0, 0], "list_size": 1, "horizon": 8}
    env = ObserveStatistics(Repeat(TabularEnv(**settings)))
    env.reset(seed=0)
    env.step([0])
    assert env.step([0])[0][0] == pytest.approx(1 - 1 / np.sqrt(1 + 8))
    assert len(cascade_gym.run(env, Fixed([0]), record=True).rankings) == 8


@pytest.mark.parametrize(
    ("build", "action"),
    [
        (lambda: ObserveStatistics(TabularEnv(click_model="dbn", **SMALL)), [0, 1, 2]),
        (lambda: cascade_gym.MovieLensEnv(dataset="ml-sample", n_items=30, dim=2), [0, 1, 2, 3]),
        (lambda: gym.make_vec("Cascade-Tabular-v0", 2, **SMALL), [[0, 1, 2]] * 2),
    ],
)
def test_an_environment_that_arrives_read_only_steps(build, action, tmp_path):
    env = build()
    env.reset(seed=0)
    env.step(action)
    joblib.dump(env, tmp_path / "env")
    twin = joblib.load(tmp_path / "env", mmap_mode="r")
    for _ in range(100):
        np.testing.assert_array_equal(twin.step(action)[0], env.step(action)[0])
