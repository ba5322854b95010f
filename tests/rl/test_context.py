"""RL agents and wrappers where each round has a context."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation

from cascade_gym import rl
from cascade_gym.wrappers import ObserveStatistics, RankByWeights, RecordRegret, SlotBySlot, vector

sb3 = pytest.importorskip("stable_baselines3")
pytestmark = pytest.mark.slow
BRIEF = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}


SMALL = {"n_items": 12, "list_size": 2, "horizon": 20, "dim": 3}
contextual = partial(gym.make, "Cascade-Contextual-v0", **SMALL)
personal = partial(gym.make, "Cascade-Personal-v0", dataset="ml-sample", **SMALL)


@pytest.fixture(params=[contextual, personal], ids=["per item", "per user"])
def make(request):
    return request.param


def regret_of(agent, env, seed):
    env = RecordRegret(env)
    seen, done = env.reset(seed=seed)[0], False
    while not done:
        context = seen["context"]
        ranking = agent.act(context=context)
        seen, _, _, done, _ = env.step(ranking)
        agent.update(ranking, seen["feedback"], context=context)
    return env.curve.regret.tolist()


@pytest.mark.parametrize("weights", [False, True])
def test_the_agent_learns_exactly_as_sb3_does(make, weights):
    agent = rl.make("ppo", make(), weights=weights, **BRIEF)
    regret = regret_of(agent, make(), agent.model.seed)
    assert agent.model.num_timesteps == 20
    direct = RecordRegret(RankByWeights(make()) if weights else make())
    settings = rl.parameters("ppo") | BRIEF | {"policy": "MultiInputPolicy"}
    del settings["scores"], settings["statistics"]
    sb3.PPO(env=direct, seed=agent.model.seed, **settings).learn(20)
    assert direct.curves[0].regret.tolist() == regret


@pytest.mark.parametrize("name", rl.NAMES)
@pytest.mark.parametrize("context", [False, True])
def test_every_agent_sees_the_context_unless_told_not_to(make, name, context):
    early = {"learning_starts": 8, "batch_size": 8} if name in ("sac", "dqn") else {}
    agent = rl.make(name, make(), context=context, weights=name == "sac", **early)
    assert len(regret_of(agent, make(), 0)) == 20
    assert isinstance(agent.model.observation_space, gym.spaces.Dict) == context
    assert len(regret_of(rl.load(agent.model, make()), make(), 0)) == 20


def test_a_bad_context_is_refused_and_changes_nothing(make):
    agent, twin = (rl.make("ppo", make(), **BRIEF) for _ in range(2))
    good = make().reset(seed=0)[0]["context"]
    with pytest.raises(ValueError, match="none yet"):
        agent.update([0, 1], [1, 1])
    for bad, message in [(None, "needs the round's"), (good[1:], "shape"), (good + np.inf, "fin")]:
        with pytest.raises(ValueError, match=message):
            agent.act(context=bad)
    ranking = agent.act(context=good)
    with pytest.raises(ValueError, match="another context"):
        agent.update(ranking, [1, 1], context=good / 2)
    assert regret_of(agent, make(), 0) == regret_of(twin, make(), 0)


def test_weights_score_a_context_with_a_row_per_item():
    env = RankByWeights(contextual())
    seen, _ = env.reset(seed=0)
    for _ in range(3):
        assert env.action([0, -1, 0]).tolist() == seen["context"][:, 1].argsort()[:2].tolist()
        seen = env.step([0, -1, 0])[0]
    with pytest.raises(ValueError, match="Apply RankByWeights first"):
        RankByWeights(FlattenObservation(contextual()))


@pytest.mark.parametrize(
    "order",
    [
        [FlattenObservation],
        [ObserveStatistics, RankByWeights],
        [RankByWeights, ObserveStatistics, FlattenObservation],
        [SlotBySlot, ObserveStatistics],
        [FlattenObservation, SlotBySlot],
    ],
)
def test_a_saved_policy_plays_as_it_does_under_its_wrappers(make, order, tmp_path):
    env = RecordRegret(make())
    for wrapper in order:
        env = wrapper(env)
    model = sb3.A2C("MlpPolicy" if FlattenObservation in order else "MultiInputPolicy", env, seed=0)
    model.save(tmp_path / "model")
    seen, done = env.reset(seed=3)[0], False
    while not done:
        seen, _, _, done, _ = env.step(model.predict(seen, deterministic=True)[0])
    agent = rl.load(tmp_path / "model", make(), deterministic=True)
    assert regret_of(agent, make(), 3) == env.get_wrapper_attr("curve").regret.tolist()


def test_vector_wrappers_keep_the_context(make):
    ours = vector.RankByWeights(vector.ObserveStatistics(gym.vector.SyncVectorEnv([make] * 2)))
    theirs = gym.vector.SyncVectorEnv([lambda: RankByWeights(ObserveStatistics(make()))] * 2)
    ours.reset(seed=0), theirs.reset(seed=0), ours.action_space.seed(0)
    for _ in range(24):
        actions = ours.action_space.sample()
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])
