"""Any class of stable-baselines3 or sb3-contrib learns online, and sessions get a discount."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete, MultiDiscrete

import cascade_agents
from cascade_gym import compare, load_results, rl, run

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("workplace")]
SESSION = "Cascade-Session-v0"
EASY = {"attraction": [0.05, 0.6, 0.05, 0.05, 0.6, 0.05], "list_size": 2}
ACTIONS = {
    MultiDiscrete: [sb3.PPO, sb3.A2C, contrib.RecurrentPPO, contrib.TRPO],
    Discrete: [sb3.DQN, contrib.QRDQN, contrib.MaskablePPO],
    Box: [sb3.SAC, sb3.TD3, sb3.DDPG, contrib.TQC, contrib.CrossQ, contrib.ARS],
}


def easy(horizon, **more):
    return gym.make("Cascade-Tabular-v0", horizon=horizon, **EASY | more)


@pytest.mark.parametrize(
    ("algorithm", "space"), [(each, space) for space in ACTIONS for each in ACTIONS[space]]
)
def test_each_plays_under_the_wrapper_that_it_needs_and_stops_at_the_horizon(algorithm, space):
    for env in (easy(530), gym.make(SESSION, n_items=5, list_size=2, horizon=530)):
        agent = rl.make(algorithm, env)
        assert type(agent.model) is algorithm
        assert isinstance(agent.model.action_space, space)
        assert run(env, agent).rounds[-1] == 530
        with pytest.raises(ValueError, match="reached its horizon"):
            agent.act()
        agent.model.save("model.zip")
        assert run(env, rl.load("model.zip", env)).rounds[-1] == 530


@pytest.mark.parametrize("algorithm", [contrib.MaskablePPO, contrib.RecurrentPPO])
def test_it_learns_and_the_seed_fixes_the_run(algorithm):
    env = easy(2000)
    by_chance = run(env, cascade_agents.make("random", env)).regret[-1]
    assert run(env, rl.make(algorithm, env)).regret[-1] < by_chance / 2
    first, again = (run(easy(300), rl.make(algorithm, easy(300), 3)).regret for _ in range(2))
    np.testing.assert_array_equal(first, again)


def test_masks_keep_it_from_repeating_an_item():
    env = easy(200, list_size=5, strict=True)
    assert run(env, rl.make(contrib.MaskablePPO, env)).rounds[-1] == 200


class Timid(sb3.PPO):
    def __init__(self, *arguments, caution=1.0, **keywords):
        super().__init__(*arguments, **keywords)
        self.caution = caution


def test_compare_takes_classes_by_name_and_as_objects():
    agents = ["ppo", "stable_baselines3:PPO", "sb3_contrib:MaskablePPO(ent_coef=0.1)", Timid]
    settings = {"horizon": 300, "runs": 2, "jobs": 1, "progress": False, "caution": 2, **EASY}
    table = compare("tabular", agents, out="out", **settings)
    regrets = table.groupby("agent").regret.apply(list)
    assert regrets["ppo"] == regrets["stable_baselines3:PPO"] == regrets["Timid(caution=2)"]
    assert len(load_results("out").runs) == 8
    with pytest.raises(ValueError, match="MaskablePPO parameter 'gama'"):
        compare("tabular", ["sb3_contrib:MaskablePPO(gama=1)"])
    with pytest.raises(ValueError, match="cannot run with batch=5"):
        compare("tabular", [contrib.RecurrentPPO], batch=5)


@pytest.mark.parametrize("name", ["ppo", "a2c", "dqn"])
def test_in_sessions_a_round_is_discounted_and_a_session_is_an_episode(name):
    env = gym.make(SESSION, horizon=45)
    agent, steps = rl.make(name, env), 3 if name == "dqn" else 1
    assert agent.model.gamma**steps == pytest.approx(0.9 if name == "dqn" else 0.98)
    run(env, agent)
    assert [episode["l"] for episode in agent.model.ep_info_buffer][:2] == [20 * steps] * 2
    assert rl.make(name, env, gamma=0.5).model.gamma == 0.5


@pytest.mark.timeout(600)
def test_ppo_beats_a_bandit_in_sessions():
    env = gym.make(SESSION, horizon=15_000)
    blind = run(env, cascade_agents.make("ts", env)).regret[-1]
    assert run(env, rl.make("ppo", env)).regret[-1] < 0.6 * blind


def test_the_settings_that_are_reported_are_those_used_and_a_subclass_keeps_its_own():
    class Slow(sb3.PPO):
        def __init__(self, policy, env, learning_rate=1e-4, **keywords):
            super().__init__(policy, env, learning_rate, **keywords)

    env = gym.make(SESSION, horizon=10)
    for name in ("dqn", "sb3_contrib:MaskablePPO", Slow):
        told, model = rl.parameters(name, env), rl.make(name, env).model
        assert (model.gamma, model.learning_rate) == (told["gamma"], told["learning_rate"])
    assert (model.learning_rate, model.n_steps) == (1e-4, 128)
    with pytest.warns(UserWarning, match="get no credit for the reward"):
        rl.make("dqn", env, gamma=0)
