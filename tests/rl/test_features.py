"""RL that acts by weights or slot by slot, and policies trained under other wrappers."""

import gymnasium as gym
import pytest
from gymnasium.wrappers import FlattenObservation

import cascade_gym
from cascade_gym import rl
from cascade_gym.wrappers import ObserveStatistics, RankByWeights, RecordRegret, SlotBySlot

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize  # noqa: E402

pytestmark = pytest.mark.slow
LINEAR = "Cascade-Linear-v0"
IDS = [LINEAR, "Cascade-Contextual-v0"]
BRIEF = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}


def make(env_id=LINEAR, **arguments):
    return gym.make(env_id, **{"n_items": 12, "list_size": 2, "horizon": 20} | arguments)


def policy_for(env):
    return "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"


def regret_under_wrappers(model, env, normalize=lambda seen: seen):
    env = RecordRegret(env)
    seen, done = env.reset(seed=3)[0], False
    while not done:
        masks = {}
        if isinstance(model, contrib.MaskablePPO):
            masks = {"action_masks": env.get_wrapper_attr("action_masks")()}
        action = model.predict(normalize(seen), deterministic=True, **masks)[0]
        seen, _, _, done, _ = env.step(action)
    return env.curve.regret.tolist()


def regret_as_agent(model, env, **arguments):
    agent = rl.load(model, env, deterministic=True, **arguments)
    return cascade_gym.run(env, agent, seed=3).regret.tolist()


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("wrapper", [RankByWeights, SlotBySlot])
def test_sb3_accepts_the_wrappers(env_id, wrapper):
    check_env(wrapper(make(env_id)))
    check_env(ObserveStatistics(wrapper(make(env_id))))


@pytest.mark.parametrize("env_id", IDS)
def test_maskable_ppo_never_repeats_an_item(env_id):
    env = SlotBySlot(make(env_id, n_items=10, list_size=10, horizon=3, strict=True))
    model = contrib.MaskablePPO(policy_for(env), env, seed=0, **BRIEF).learn(30)
    assert [episode["l"] for episode in model.ep_info_buffer] == [30]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("weights", [False, True])
def test_the_agent_learns_exactly_as_sb3_does(env_id, weights):
    env = make(env_id)
    agent = rl.make("ppo", env, weights=weights, **BRIEF)
    result = cascade_gym.run(env, agent, seed=agent.model.seed)
    direct = RecordRegret(RankByWeights(env) if weights else env)
    settings = rl.parameters("ppo") | BRIEF | {"policy": policy_for(env)}
    del settings["scores"], settings["statistics"]
    sb3.PPO(env=direct, seed=agent.model.seed, **settings).learn(20)
    assert direct.curves[0].regret.tolist() == result.regret.tolist()


def test_dqn_learns_every_position():
    certain = {"attraction": [0, 0, 0, 0, 1, 1], "click_model": "pbm", "examination": [1, 1]}
    env = make("Cascade-Tabular-v0", n_items=6, horizon=800, **certain)
    agent = rl.make("dqn", env)
    cascade_gym.run(env, agent, seed=0)
    assert agent.model.num_timesteps == 1600
    assert sorted(rl.load(agent.model, env).act()) == [4, 5]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    ("algorithm", "order"),
    [
        (sb3.A2C, [FlattenObservation]),
        (sb3.A2C, [RankByWeights, ObserveStatistics, FlattenObservation]),
        (sb3.A2C, [RankByWeights]),
        (sb3.DQN, [SlotBySlot, ObserveStatistics]),
        (contrib.MaskablePPO, [SlotBySlot]),
        (contrib.MaskablePPO, [FlattenObservation, SlotBySlot]),
    ],
)
def test_a_saved_policy_plays_as_it_does_under_its_wrappers(env_id, algorithm, order, tmp_path):
    env = make(env_id)
    for wrapper in order:
        env = wrapper(env)
    small = {"buffer_size": 10} if algorithm is sb3.DQN else {}
    model = algorithm(policy_for(env), env, seed=0, **small)
    model.save(tmp_path / "model")
    assert regret_as_agent(tmp_path / "model", make(env_id)) == regret_under_wrappers(model, env)


@pytest.mark.parametrize("env_id", IDS)
def test_vec_normalize_is_applied_from_a_file_or_a_live_model(env_id, tmp_path):
    env, plain = FlattenObservation(make(env_id)), make(env_id)
    normalizer = VecNormalize(DummyVecEnv([lambda: env]))
    model = sb3.A2C("MlpPolicy", normalizer, seed=0).learn(20)
    path, statistics = tmp_path / "model.zip", tmp_path / "statistics.pkl"
    model.save(path), normalizer.save(statistics)
    expected = regret_under_wrappers(model, env, normalizer.normalize_obs)
    assert regret_as_agent(path, plain, vec_normalize=statistics) == expected
    assert regret_as_agent(model, plain) == expected != regret_as_agent(path, plain)
    with pytest.raises(ValueError, match="must be a VecNormalize"):
        rl.load(path, plain, vec_normalize=path)
    with pytest.raises(ValueError, match="that the policy was trained with"):
        rl.load(sb3.A2C(policy_for(plain), plain), plain, vec_normalize=statistics)


def test_weights_that_could_be_scores_are_not_guessed_silently():
    env = make(n_items=10)
    model = sb3.A2C("MlpPolicy", RankByWeights(env), seed=0)
    with pytest.warns(UserWarning, match="pass weights=True"):
        rl.load(model, env)
    expected = regret_under_wrappers(model, RankByWeights(env))
    assert regret_as_agent(model, env, weights=True) == expected


@pytest.mark.parametrize(
    ("name", "settings", "arguments", "message"),
    [
        ("dqn", {"weights": True}, {}, "one item at a time"),
        ("dqn", {}, {"strict": True}, "may repeat an item"),
        ("ppo", {"weights": True, "scores": True}, {}, "only one of them"),
        ("sac", {"weights": True}, {"resample": True}, "draws new ones"),
        ("sac", {"weights": True}, {"env_id": "Cascade-Tabular-v0"}, "needs item features"),
    ],
)
def test_ways_to_act_that_cannot_work_are_refused(name, settings, arguments, message):
    with pytest.raises(ValueError, match=message):
        rl.make(name, make(**arguments), **settings)
