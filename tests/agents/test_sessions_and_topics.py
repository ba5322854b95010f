"""The agents that are made for one environment: psrl, slate-q and lsb."""

import copy
import pickle
from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cascade_agents as zoo
import reference
from cascade_agents.sessions._planner import Planner
from cascade_gym import check_agent, compare, run
from session_problems import trap

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("workplace")]
SESSION, DIVERSE = "Cascade-Session-v0", "Cascade-Diverse-v0"
SPECIAL = [name for name in zoo.names() if zoo.get(name).only_for]
special = pytest.mark.parametrize("name", SPECIAL)
planning = pytest.mark.parametrize("name", ["psrl", "slate-q"])


def home_of(name, horizon=333, **settings):
    return gym.make(zoo.get(name).only_for, horizon=horizon, **settings)


def lists_of(agent, env, seed=0, **how):
    return run(env, agent, seed, record=True, **how).rankings.tolist()


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize(
    ("name", "env_id", "problem"),
    [
        ("psrl", SESSION, {}),
        ("psrl", SESSION, trap()),
        ("slate-q", SESSION, trap()),
        ("auto", SESSION, {}),
        ("lsb", DIVERSE, {}),
        ("kl-ucb", DIVERSE, {}),
    ],
)
def test_both_engines_play_the_same_run(name, env_id, problem, batch):
    env, outcomes = gym.make(env_id, horizon=333, **problem), []
    for engine in ("compiled", "gym"):
        agent = zoo.make(name, env, seed=1)
        result = run(env, agent, 2, engine, record=True, batch=batch)
        outcomes.append((result.rankings, result.metrics, lists_of(agent, env)))
    np.testing.assert_equal(*outcomes)


@special
def test_a_copy_continues_exactly_and_the_seed_decides(name):
    env = home_of(name)
    agent, other = (zoo.make(name, env, seed) for seed in (1, 2))
    assert lists_of(agent, env) != lists_of(other, env)
    agent.save("agent")
    twins = [zoo.load("agent"), copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    assert {repr(twin) for twin in twins} == {repr(agent)}
    assert [lists_of(twin, env, 1) for twin in twins] == [lists_of(agent, env, 1)] * 3


@special
def test_a_mask_is_obeyed(name):
    env, rng = home_of(name), np.random.default_rng(0)
    agent, (observation, _) = zoo.make(name, env), env.reset(seed=0)
    for _ in range(200):
        told = {"context": observation["context"]} if name != "lsb" else {}
        mask = rng.random(agent.n_items) < rng.choice([0.05, 0.5])
        ranking = agent.act(mask, **told)
        assert mask[ranking].all()
        assert len(ranking) == min(mask.sum(), agent.list_size)
        ranking = agent.act(**told)
        observation = env.step(ranking)[0]
        feedback = observation["feedback"] if told else observation
        agent.update_from_clicks(ranking, feedback == 2, **told)


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), list_size=st.integers(1, 3), shift=st.sampled_from([0, 1, 3]))
def test_the_planner_finds_the_best_of_all_available_lists(seed, list_size, shift):
    def gain_of(items):
        chances = chance[list(items)]
        return np.sum(np.cumprod([1, *(1 - chances[:-1])]) * chances * planner.gain[list(items)])

    rng, planner = np.random.default_rng(seed), Planner.new(1, 12, list_size)
    chance, planner.gain[:] = rng.random(12).round(1), rng.normal(size=12).round(1) - shift
    items = rng.choice(12, rng.integers(1, 6), replace=False)
    available, ranking = np.isin(range(12), items), np.empty(min(list_size, len(items)), int)
    best = max(gain_of(x) for size in range(1, list_size + 1) for x in permutations(items, size))
    assert planner.best_gain(0, chance, available) == pytest.approx(best)
    planner.write_list(0, chance, available, ranking)
    assert available[ranking].all()
    assert gain_of(dict.fromkeys(ranking)) == pytest.approx(best)


@planning
def test_it_learns_to_show_a_shorter_list(name):
    env = home_of(name, 8000, list_size=2, **trap())
    first_rounds = lists_of(zoo.make(name, env), env)[4000::20]
    assert np.mean([each == [1, 1] for each in first_rounds]) > 0.8


@planning
@pytest.mark.parametrize(
    "context", [[0, 0, 0, 0, 0, 1], [1, 1, 0, 0, 0, 1], [0.5, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, 0.93]]
)
def test_a_context_that_is_no_state_is_refused_and_teaches_nothing(name, context):
    agent, fine = zoo.make(name, home_of(name)), [1, 0, 0, 0, 0, 1]
    with pytest.raises(ValueError, match="one-hot"):
        agent.update_from_clicks([[0], [1]], [[1], [1]], context=[fine, context])
    assert agent.round == 1
    assert (agent.estimates(context=fine) == 0.5).all()


@planning
def test_rounds_out_of_order_are_reported(name):
    agent = zoo.make(name, home_of(name))
    agent.update([0, 1, 2], [2, 0, 0], context=[1, 0, 0, 0, 0, 1])
    with pytest.warns(UserWarning, match="together and in order"):
        agent.update([0, 1, 2], [2, 0, 0], context=[1, 0, 0, 0, 0, 0.5])


@planning
def test_a_user_who_leaves_unseen_is_reported(name):
    def play(env):
        agent = zoo.make(name, env)
        env.reset(seed=0)
        for _ in range(200):
            context = env.unwrapped.context.copy()
            ranking = agent.act(context=context)
            seen, _, terminated, _, _ = env.step(ranking)
            feedback = (
                seen["feedback"] if isinstance(seen, dict) else seen[:9].reshape(3, 3).argmax(1)
            )
            agent.update(ranking, feedback, context=context)
            if terminated:
                env.reset()

    with pytest.warns(UserWarning, match="never learns what makes users leave"):
        play(gym.make("Cascade-Churn-v0"))
    play(gym.make("Cascade-Session-v0", instance="churn"))
    play(gym.make("Cascade-Boredom-v0"))


def test_lsb_shows_what_the_numpy_version_would():
    rng = np.random.default_rng(0)
    problem = {"features": rng.random((15, 4)) ** 3, "theta": [0.4, 0.1, 0.3, 0], "list_size": 4}
    env = home_of("lsb", 400, **problem)
    result = run(env, zoo.make("lsb", env, alpha=3), record=True)
    plain = reference.LSB(problem["features"], 4, alpha=3)
    for ranking, observation in zip(result.rankings, result.observations, strict=True):
        assert plain.act().tolist() == ranking.tolist()
        plain.update(ranking[observation > 0], observation[observation > 0] == 2)


@pytest.mark.parametrize(
    ("name", "env", "problem", "cause"),
    [
        ("psrl", "tabular", {}, "Use Cascade-Session-v0"),
        ("slate-q", "contextual", {}, "Use Cascade-Session-v0"),
        ("psrl", "session", {"strict": True}, "strict=True"),
        ("lsb", "tabular", {}, "Use Cascade-Diverse-v0"),
        ("lsb", "linear", {}, "features from 0 to 1"),
        ("lin-ucb", "session", {}, "needs item features"),
    ],
)
def test_an_agent_that_cannot_play_is_refused_before_any_run(name, env, problem, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        compare(env, ["random", name], out="out", jobs=1, **problem)
    assert not list(tmp_path.glob("out/runs/*/*"))


def test_strict_is_obeyed_by_an_agent_that_learnt_elsewhere_to_repeat():
    env = home_of("psrl", 4000, list_size=2, **trap())
    agent, harmless = zoo.make("psrl", env), trap() | {"transition": np.full((3, 4, 3), 1 / 3)}
    run(env, agent)
    with pytest.raises(ValueError, match="repeats an item"):
        run(home_of("psrl", list_size=2, strict=True, **harmless), agent)


@special
def test_check_agent_says_that_its_problems_do_not_fit(name):
    with pytest.raises(ValueError, match="is for Cascade-"):
        check_agent(name)


@pytest.mark.parametrize(("env", "best"), [("session", "psrl"), ("diverse", "lsb")])
@pytest.mark.slow
def test_compare_picks_agents_that_fit(env, best):
    table = compare(env, horizon=10_000, runs=2, jobs=1, progress=False)
    assert table.groupby("agent").regret.mean().idxmin() == best


def test_a_parameter_called_session_length_keeps_its_default_elsewhere():
    def factory(session_length=7):
        return session_length

    assert [zoo.build(factory, gym.make(each)) for each in (DIVERSE, SESSION)] == [7, 20]


@planning
def test_sessions_of_another_length_are_refused(name):
    with pytest.raises(ValueError, match=r"sessions of 20 rounds.*session_length=10"):
        run(home_of(name, session_length=10), zoo.make(name, home_of(name)))
