"""cascade_gym.rl: the agents that learn online, and trained policies as agents."""

import gc
import multiprocessing
import pickle
import random
import subprocess
import sys
import tempfile
import threading
import zipfile

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents
import cascade_gym
from cascade_gym import rl
from cascade_gym._base import memory
from cascade_gym.rl._torch import _IN_USE
from cascade_gym.wrappers import ObserveStatistics, RankByScores, RecordRegret
from threads import in_threads

sb3 = pytest.importorskip("stable_baselines3")
torch = pytest.importorskip("torch")
pytestmark = pytest.mark.slow

# Several updates within a short horizon, which is a multiple of none of these.
BRIEF = {
    "ppo": {"n_steps": 16, "batch_size": 8, "n_epochs": 2},
    "a2c": {"n_steps": 16},
    "sac": {"learning_starts": 16, "train_freq": 8, "batch_size": 8},
    "dqn": {"learning_starts": 16, "train_freq": 8, "batch_size": 8},
}


def make_env(**arguments):
    return gym.make(
        "Cascade-Tabular-v0", **{"n_items": 8, "list_size": 2, "horizon": 50} | arguments
    )


def wrapped(env, scores, statistics):
    env = RankByScores(env) if scores else env
    return ObserveStatistics(env) if statistics else env


def play_round(env, agent):
    ranking = agent.act()
    agent.update(ranking, env.step(ranking)[0])
    return ranking.tolist()


def regret_of(name, seed):
    env = make_env()
    return cascade_gym.run(env, rl.make(name, env, seed, **BRIEF[name]), seed=0).regret.tolist()


def learners():
    return [thread for thread in threading.enumerate() if thread.name == "cascade-gym-rl"]


@pytest.mark.parametrize(
    ("name", "options", "click_model"),
    [
        ("ppo", {}, "cascade"),
        ("ppo", {"scores": True, "statistics": True}, "cascade"),
        ("a2c", {}, "pbm"),
        ("sac", {}, "cascade"),
    ],
)
def test_learns_exactly_as_sb3_does_on_the_real_environment(name, options, click_model):
    env = make_env(click_model=click_model, attraction=np.linspace(0.1, 0.9, 8))
    agent = rl.make(name, env, **BRIEF[name], **options)
    result = cascade_gym.run(env, agent, seed=agent.model.seed)  # SB3 seeds its users likewise
    assert agent.model.num_timesteps == result.rounds[-1] == 50
    assert agent.model._n_updates >= 3

    settings = rl.parameters(name) | BRIEF[name] | options
    direct = RecordRegret(wrapped(env, settings.pop("scores"), settings.pop("statistics")))
    getattr(sb3, name.upper())(env=direct, seed=agent.model.seed, **settings).learn(50)
    assert direct.curves[0].regret.tolist() == result.regret.tolist()


@pytest.mark.parametrize("name", ["ppo", "a2c"])
def test_the_default_settings_learn(name):
    env = make_env(attraction=[0.05] * 7 + [0.8], list_size=1, horizon=1500)
    result = cascade_gym.run(env, rl.make(name, env), seed=0)
    random_play = 300 * 0.75 * 7 / 8
    assert result.regret[-1] - np.interp(1200, result.rounds, result.regret) < 0.3 * random_play


@pytest.mark.parametrize("name", rl.NAMES)
def test_the_seed_fixes_the_curve_whatever_else_draws(name):
    envs = [RecordRegret(make_env()) for _ in range(2)]
    agents = [rl.make(name, env, seed, **BRIEF[name]) for seed, env in enumerate(envs)]
    for env in envs:
        env.reset(seed=0)
    for _ in range(50):
        for env, agent in zip(envs, agents, strict=True):
            play_round(env, agent)
            torch.rand(1), np.random.rand()  # noqa: NPY002
    again = in_threads(lambda: regret_of(name, 0), lambda: regret_of(name, 1))
    assert [env.curve.regret.tolist() for env in envs] == again
    assert again[0] != again[1]


def test_leaves_no_trace(tmp_path, monkeypatch, capfd):
    def draws(meanwhile):
        sb3.common.utils.set_random_seed(7)
        meanwhile()
        return random.random(), np.random.rand(), torch.rand(1).item()  # noqa: NPY002

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert draws(lambda: regret_of("ppo", 0)) == draws(lambda: None)
    assert not list(tmp_path.glob("SB3*"))
    assert capfd.readouterr() == ("", "")
    assert not learners()


def test_learns_on_one_torch_thread_and_leaves_the_callers_setting():
    seen, before = set(), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        env = make_env(horizon=20)
        agent = rl.make("a2c", env, n_steps=4)
        agent.model.policy.register_forward_hook(lambda *_: seen.add(torch.get_num_threads()))
        cascade_gym.run(env, agent)
        assert (seen, torch.get_num_threads()) == ({1}, 2)
    finally:
        torch.set_num_threads(before)


def test_the_thread_count_is_changed_by_one_agent_at_a_time(monkeypatch):
    held, change = [], torch.set_num_threads
    monkeypatch.setattr(
        torch, "set_num_threads", lambda n: (held.append(_IN_USE.locked()), change(n))
    )
    rl.make("a2c", make_env()).close()
    assert set(held) == {True}


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_an_agent_in_a_forked_process_is_refused_rather_than_left_waiting():
    def play():
        with pytest.raises(ValueError, match="before the process forked"):
            agent.update(agent.act(), [1, 1])

    agent = rl.make("a2c", make_env())
    child = multiprocessing.get_context("fork").Process(target=play, daemon=True)
    child.start()
    child.join(30)
    agent.close()
    assert child.exitcode == 0


def test_what_the_network_was_built_from_cannot_be_changed():
    online = rl.make("a2c", make_env())
    online.close()
    for agent in (online, rl.load(online.model, make_env())):
        for name in ("n_items", "list_size"):
            with pytest.raises(AttributeError, match=f"{name} cannot be changed"):
                setattr(agent, name, 3)
    with pytest.raises(AttributeError, match="model cannot be changed"):
        online.model = None


@pytest.mark.parametrize(
    ("name", "n_items", "settings"),
    [
        ("ppo", 10**6, {}),
        ("a2c", 10**6, {}),
        ("sac", 10**5, {}),  # the replay buffer
        ("ppo", 10**4, {"statistics": True}),  # every input is joined to every output
        ("ppo", 10**5, {"scores": True, "n_steps": 10**5}),
        ("a2c", 100, {"policy_kwargs": {"net_arch": {"pi": [10**5] * 2, "vf": []}}}),
    ],
)
def test_an_agent_past_memory_is_refused_before_it_is_built(name, n_items, settings, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 6e9)
    env = make_env(n_items=n_items, list_size=10, horizon=10**5)
    with pytest.raises(ValueError, match=f"^{name} with n_items={n_items:,} .* GB of memory"):
        rl.make(name, env, **settings)


def test_a_closed_or_dropped_agent_stops_its_learner():
    closed, dropped = rl.make("a2c", make_env()), rl.make("a2c", make_env())
    assert len(learners()) == 2
    closed.close(), closed.close()
    del dropped
    gc.collect()
    assert not learners()
    with pytest.raises(ValueError, match="Make a new agent"):
        closed.act()


def test_the_model_can_be_kept_and_trained_further_but_not_behind_the_agent():
    agent = rl.make("a2c", make_env(), n_steps=4)
    with pytest.raises(TypeError, match=r"model\.save"):
        pickle.dumps(agent)
    agent.close()
    with pytest.raises(ValueError, match="set_env"):
        agent.model.learn(4)
    agent.model.set_env(make_env())
    assert agent.model.learn(4).num_timesteps == 4


def test_bad_feedback_is_refused_and_loses_nothing():
    env = make_env()
    agent = rl.make("a2c", env, **BRIEF["a2c"])
    ranking = agent.act()
    with pytest.raises(ValueError, match="only from its own rankings"):
        agent.update((ranking + 1) % 8, [1, 1])
    for observation in ([1], [1, 3], [0.5, 1]):
        with pytest.raises(ValueError, match="The observation must be"):
            agent.update(ranking, observation)
    assert cascade_gym.run(env, agent, seed=0).regret.tolist() == regret_of("a2c", 0)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pp0", {}, "Did you mean 'ppo'"),
        ("ppo", {"learningrate": 1}, "Did you mean 'learning_rate'"),
        ("ppo", {"batch_size": 1}, "batch_size` must be greater than 1"),
        ("ppo", {"policy": "Mlp"}, "Policy Mlp unknown"),
        ("a2c", {"n_steps": 4, "vf_coef": "high"}, "Check its settings: .*'high'"),
        ("sac", {"scores": False}, "continuous"),
    ],
)
def test_bad_settings_raise_in_the_caller(name, settings, message):
    env = make_env()
    with pytest.raises(ValueError, match=message):
        cascade_gym.run(env, rl.make(name, env, **settings))
    assert not learners()


def test_a_strict_environment_needs_scores():
    env = make_env(strict=True, horizon=5)
    with pytest.raises(ValueError, match="scores=True"):
        rl.make("ppo", env)
    assert cascade_gym.run(env, rl.make("ppo", env, scores=True)).rounds[-1] == 5


def test_importing_is_light_and_a_missing_extra_gives_the_install_command(monkeypatch):
    code = (
        "import sys, cascade_gym.rl, cascade_gym.wrappers.vector; cascade_gym.rl.parameters('ppo');"
        "assert not {'torch', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    for build in (rl.make, rl.load):
        with pytest.raises(ImportError, match=r'pip install "\.\[rl\]"'):
            build("ppo", make_env())


@pytest.mark.parametrize(
    ("algorithm", "scores", "statistics", "settings"),
    [
        ("PPO", False, False, {}),
        ("A2C", False, True, {}),
        ("PPO", True, True, {"use_sde": True}),
        ("SAC", True, True, {"buffer_size": 10}),
        ("TD3", True, False, {"buffer_size": 10}),
    ],
)
def test_a_saved_policy_plays_as_it_does_under_its_wrappers(
    algorithm, scores, statistics, settings, tmp_path
):
    env = RecordRegret(wrapped(make_env(), scores, statistics))
    model = getattr(sb3, algorithm)("MlpPolicy", env, seed=0, **settings)
    model.save(tmp_path / "model")
    observation, _ = env.reset(seed=3)
    for _ in range(50):
        observation = env.step(model.predict(observation, deterministic=True)[0])[0]

    plain = make_env()
    agent = rl.load(tmp_path / "model", plain, deterministic=True)
    assert cascade_gym.run(plain, agent, seed=3).regret.tolist() == env.curve.regret.tolist()


def test_a_recurrent_policy_keeps_its_state_from_round_to_round():
    env = make_env()
    model = sb3.A2C("MlpPolicy", env)
    model.policy.predict = lambda _, state, **__: (np.array([state or 0, 7]), (state or 0) + 1)
    agent = rl.load(model, env)
    env.reset(seed=0), agent.act()
    assert [play_round(env, agent)[0] for _ in range(3)] == [0, 1, 2]


def test_compare_takes_rl_names_their_settings_and_saved_policies(tmp_path):
    path = tmp_path / "model.zip"
    sb3.A2C("MlpPolicy", make_env(), seed=0).save(path)
    agents = {"online": "a2c(n_steps=8)", "saved": (rl.TrainedAgent, {"model": str(path)})}
    first, second = (
        cascade_gym.compare(
            "tabular", agents, n_items=8, list_size=2, horizon=30, runs=2, jobs=1, progress=False
        )
        for _ in range(2)
    )
    assert first.agent.tolist() == ["online", "online", "saved", "saved"]
    assert first.regret.tolist() == second.regret.tolist()
    assert first.regret.nunique() == 4


def test_what_is_not_a_fitting_model_is_refused(tmp_path):
    with pytest.raises(ValueError, match="does not fit n_items=9"):
        rl.load(sb3.A2C("MlpPolicy", make_env()), make_env(n_items=9))
    with pytest.raises(FileNotFoundError, match="no model at"):
        rl.load(tmp_path / "absent", make_env())
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    with pytest.raises(ValueError, match="holds no stable-baselines3 model"):
        rl.load(tmp_path / "empty.zip", make_env())


class Prices(cascade_gym.ClickModel):
    def simulate(self, attraction, draws, clicks, items):
        clicks[0] = draws[0, 0] < attraction[0]
        return 100.0 ** items[0] if clicks[0] else 0.0

    def expected_reward(self, attraction, items):
        return 100.0 ** items[0] * attraction[0]


@pytest.mark.slow
def test_it_learns_from_the_reward_of_a_users_model():
    """Item 0 gets the clicks, and item 1 the money."""
    problem = {"attraction": [0.9, 0.3], "list_size": 1, "horizon": 2000}
    env = gym.make("Cascade-Tabular-v0", click_model=Prices, **problem)
    assert cascade_gym.run(env, rl.make("ppo", env), record=True).rankings[-300:].mean() > 0.8
    agent = rl.make("ppo", env)
    with pytest.warns(UserWarning, match="reward=reward"):
        agent.update(agent.act(), [2])


def test_a_model_or_a_name_in_the_wrong_place_points_to_rl():
    env = gym.make("Cascade-Tabular-v0", n_items=4, list_size=2, horizon=10)
    with pytest.raises(ValueError, match=r"rl\.load\(model, env\)"):
        cascade_gym.run(env, rl.make("ppo", env).model)
    with pytest.raises(ValueError, match=r"rl\.make\('ppo', env\)"):
        cascade_agents.make("ppo", env)


@pytest.mark.parametrize("name", ["ppo", "dqn"])
@pytest.mark.parametrize("env_id", ["Cascade-Tabular-v0", "Cascade-Session-v0"])
def test_playing_on_the_learners_thread_changes_nothing(name, env_id):
    """Under a wrapper, `run` returns to the caller's thread and generators in every round."""

    class Drawing(gym.Wrapper):
        def step(self, action):
            drawn.append(np.random.random())  # noqa: NPY002
            return self.env.step(action)

    env, drawn, played = gym.make(env_id, n_items=8, list_size=2, horizon=300), [], []
    np.random.seed(1)  # noqa: NPY002
    for each in (env, Drawing(env)):
        agent = rl.make(name, each, **({"learning_starts": 50} if name == "dqn" else {}))
        played.append(cascade_gym.run(each, agent, record=True).rankings)
    np.testing.assert_equal(*played)
    assert drawn == np.random.RandomState(1).random(300).tolist()
