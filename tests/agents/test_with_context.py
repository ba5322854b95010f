"""Agents where each round has a context."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from cascade_gym.wrappers import RecordRegret

BOUNDS = ["c3-ucb", "lin-ucb", "woful"]
LINEAR = [*BOUNDS, "lin-ts", "lin-ts-cascade", "weighted-lin-ts"]
# Each costs seconds to compile, so one linear agent stands for all in what their base does.
USERS = ["c3-ucb", "auto"]
RNG = np.random.default_rng(0)
FEATURES, USER = RNG.uniform(-0.5, 0.5, (11, 3)), np.array([0.6, -0.8])


def contextual(**more):
    return gym.make("Cascade-Contextual-v0", **{"n_items": 11, "dim": 3, "horizon": 300} | more)


def personal(**more):
    small = {"dataset": "ml-sample", "n_items": 11, "dim": 3, "horizon": 300}
    return gym.make("Cascade-Personal-v0", **small | more)


def teach(agents, rounds, **told):
    """The same random lists and clicks for each. Only the first is told anything more."""
    rng = np.random.default_rng(1)
    for _ in range(rounds):
        ranking = rng.permutation(11)[:3]
        observation = [[2, 0, 0], [1, 2, 0], [1, 1, 1]][min(ranking[0] % 5, 2)]
        agents[0].update(ranking, observation, **told)
        for agent in agents[1:]:
            agent.update(ranking, observation)


@pytest.mark.parametrize("name", LINEAR)
def test_one_context_in_every_round_gives_the_fixed_form(name):
    agent, fixed = zoo.get(name)(None, 3, context_shape=(11, 3)), zoo.get(name)(FEATURES, 3)
    for rounds in (0, 5, 1800):  # far enough for a rebuild
        teach([agent, fixed], rounds, context=FEATURES)
        np.testing.assert_allclose(agent.scores(context=FEATURES), fixed.scores(), atol=1e-10)


@pytest.mark.parametrize("name", LINEAR)
def test_one_user_in_every_round_gives_the_fixed_form_on_outer_products(name):
    agent = zoo.get(name)(FEATURES, 3, context_shape=(2,))
    fixed = zoo.get(name)(np.kron(USER, FEATURES), 3)
    teach([agent, fixed], 500, context=USER)
    np.testing.assert_allclose(agent.estimates(context=USER), fixed.estimates(), atol=1e-10)
    if name in BOUNDS:
        np.testing.assert_allclose(agent.scores(context=USER), fixed.scores(), atol=1e-10)


def test_with_many_users_c3_ucb_and_lin_ts_follow_their_formulas():
    rng, gram, target = np.random.default_rng(2), 3 * np.eye(6), np.zeros(6)
    bound = zoo.C3UCB(FEATURES, 3, horizon=400, context_shape=(2,))
    sampler = zoo.CascadeLinTS(FEATURES, 3, context_shape=(2,))
    for _ in range(60):
        user, ranking = rng.uniform(-1, 1, 2), rng.permutation(11)[:3]
        for agent in (bound, sampler):
            agent.update(ranking, [1, 2, 0], context=user)
        phi = np.kron(user, FEATURES[ranking[:2]])
        gram, target = gram + phi.T @ phi, target + phi[1]

    phi, inverse = np.kron(USER, FEATURES), np.linalg.inv(gram)
    beta = np.sqrt(np.log(np.linalg.det(gram) / 3**6 * 400)) / 2 + np.sqrt(3)
    expected = phi @ inverse @ target + beta * np.sqrt(np.diag(phi @ inverse @ phi.T))
    np.testing.assert_allclose(bound.scores(context=USER), expected)

    draws = [(sampler.scores(context=USER), sampler.act(context=USER))[0] for _ in range(2000)]
    covariance = phi @ np.linalg.inv(gram - 2 * np.eye(6)) @ phi.T
    np.testing.assert_allclose(np.cov(np.transpose(draws)), covariance, atol=covariance.max() / 10)


@pytest.mark.parametrize("name", [*USERS, "kl-ucb"])
@pytest.mark.parametrize(("make", "batch"), [(contextual, 1), (contextual, 47), (personal, 47)])
def test_both_engines_agree(name, make, batch):
    outcomes = []
    for engine in ("gym", "compiled"):
        env = RecordRegret(make())
        agent = zoo.make(name, env)
        result = cascade_gym.run(env, agent, 1, engine, record=True, batch=batch)
        after = env.unwrapped.context, env.unwrapped.attraction, env.curve.regret
        state = agent._arrays() if name != "kl-ucb" else agent.clicks
        outcomes.append((result.rankings, result.observations, result.regret, *after, state))
    np.testing.assert_equal(*outcomes)


@pytest.mark.parametrize("name", USERS)
@pytest.mark.parametrize("make", [contextual, personal])
def test_a_copy_continues_exactly(name, make, tmp_path):
    env = make()
    agent = zoo.make(name, env)
    cascade_gym.run(env, agent)
    agent.save(tmp_path / "agent")
    twins = zoo.load(tmp_path / "agent"), copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))
    assert len({cascade_gym.run(env, each, 1).regret[-1] for each in (agent, *twins)}) == 1


@pytest.mark.parametrize("name", USERS)
def test_a_bad_context_names_the_cause_and_changes_nothing(name):
    agent = zoo.make(name, contextual(list_size=3))
    before = pickle.dumps(agent)
    for context, cause in [
        (None, "missing"),
        (FEATURES.T, r"shape \(3, 11\)"),
        (FEATURES[0], "shape"),
        (FEATURES * np.nan, "NaN"),
        (FEATURES * 1e200, "Scale it down"),
        ({"context": FEATURES}, "numbers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            agent.act(context=context)
        with pytest.raises(ValueError, match=cause):
            agent.update([0, 1, 2], [1, 1, 1], context=context)
        with pytest.raises(ValueError, match=cause):
            agent.update_from_clicks([[0], [1]], [[0], [1]], context=[FEATURES, context])
    with pytest.raises(ValueError, match="one context per list"):
        agent.update_from_clicks([[0], [1]], [[0], [1]], context=FEATURES)
    with pytest.raises(ValueError, match="for_env"):
        cascade_gym.run(contextual(list_size=3, dim=4), agent)
    assert pickle.dumps(agent) == before


@pytest.mark.parametrize("name", USERS)
def test_logs_and_masks_take_a_context(name):
    logged, stepped = (zoo.make(name, contextual(list_size=2)) for _ in range(2))
    contexts = np.random.default_rng(3).uniform(-1, 1, (4, 11, 3))
    logged.update_from_clicks([[0, 1], [], [2, 3]], [[0, 1], [], [0, 0]], context=contexts[:3])
    stepped.update([0, 1], [1, 2], context=contexts[0])
    stepped.update_from_clicks([2, 3], [0, 0], context=contexts[2])
    np.testing.assert_equal(logged._arrays(), stepped._arrays())
    best = stepped.act(context=contexts[3])
    assert logged.act(np.arange(11) != best[0], context=contexts[3])[0] == best[1]


@pytest.mark.parametrize("name", ["kl-ucb", "random", "ts"])
def test_other_agents_ignore_it(name):
    told, blind = (zoo.make(name, contextual(list_size=3)) for _ in range(2))
    teach([told, blind], 3, context="anything")
    assert told.act(context="anything").tolist() == blind.act().tolist()


def test_a_users_agent_is_given_it_only_where_it_asks():
    class Plain:
        def act(self, context):
            acted_on.append(context)
            return [0, 1, 2, 3]

        def update(self, ranking, observation):
            assert observation.shape == (4,)

    class Learner(Plain):
        def act(self):
            return [0, 1, 2, 3]

        def update(self, ranking, observation, *, context):
            learnt_from.append(context)

    acted_on, learnt_from, env = [], [], contextual(horizon=10)
    cascade_gym.run(env, Plain()), cascade_gym.run(env, Learner(), batch=4)
    np.testing.assert_equal(acted_on, learnt_from)
    np.testing.assert_equal(acted_on[0], env.reset(seed=0)[0]["context"])


@pytest.mark.filterwarnings("error")
def test_a_compiled_agent_takes_it_too():
    class Follower(zoo.CompiledAgent):
        def prepare(self):
            self.clicked = 0.0

        def act(self, context):
            return np.arange(4) + (context[0, 0] > 0)

        def update(self, ranking, observation, context):
            self.clicked += context[ranking[0], 1] * (observation[0] == 2)

    env = contextual()
    agents = Follower.for_env(env), Follower.for_env(env)
    cascade_gym.run(env, agents[0], engine="compiled", batch=7)
    seen, expected = env.reset(seed=0)[0], 0.0
    for _ in range(300):
        context = seen["context"]
        ranking = agents[1].act(context=context)
        seen = env.step(ranking)[0]
        agents[1].update(ranking, seen["feedback"], context=context)
        expected += float(context[int(context[0, 0] > 0), 1]) * (seen["feedback"][0] == 2)
    assert agents[0].clicked == agents[1].clicked == expected != 0


def test_c3_ucb_has_the_published_regret_where_a_blind_agent_does_not_learn():
    """Li et al. 2016, Figure 1a: about 15 and 160."""
    table = cascade_gym.compare("contextual", ["c3-ucb", "kl-ucb"], horizon=3000, runs=5, jobs=1)
    regret = table.groupby("agent").regret.mean()
    assert 8 < regret["c3-ucb"] < 25
    assert regret["kl-ucb"] > 140
