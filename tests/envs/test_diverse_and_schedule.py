"""Users who want several topics, and users who change by a schedule."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cascade_agents as zoo
from cascade_gym import run

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("workplace")]
DIVERSE, TABULAR = "Cascade-Diverse-v0", "Cascade-Tabular-v0"
COVERAGE = np.array([[0.9, 0.0], [0.8, 0.3], [0.0, 0.5]])


def chances(coverage, theta, ranking):
    """Each position's attraction, from the gain in the coverage of the set."""
    covered = [1 - np.prod(1 - coverage[list(set(ranking[:k]))], axis=0) for k in range(9)]
    return (np.diff(covered, axis=0) @ theta)[: len(ranking)]


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), ranking=st.lists(st.integers(0, 5), min_size=1, max_size=6))
def test_rewards_and_the_greedy_list_follow_the_gains(seed, ranking):
    rng = np.random.default_rng(seed)
    coverage, theta = rng.random((6, 3)), rng.dirichlet([1] * 3)
    env = gym.make(DIVERSE, features=coverage, theta=theta, list_size=len(ranking)).unwrapped
    expected = 1 - np.prod(1 - chances(coverage, theta, ranking))
    assert env.expected_reward(ranking) == pytest.approx(expected)
    best = env.optimal_ranking.tolist()
    for k, item in enumerate(best):
        gains = [chances(coverage, theta, [*best[:k], other])[k] for other in range(6)]
        assert gains[item] == pytest.approx(max(gains))


def test_clicks_come_at_the_stated_rates():
    env, clicks = gym.make(DIVERSE, features=COVERAGE, theta=[0.5, 0.4], list_size=3), 0
    env.reset(seed=0)
    for _ in range(20_000):
        clicks = clicks + (env.step([0, 1, 2])[0] == 2)
    first, second, third = 0.45, 0.04 + 0.12, 0.14
    expected = [first, (1 - first) * second, (1 - first) * (1 - second) * third]
    assert clicks / 20_000 == pytest.approx(expected, abs=0.012)


def test_coverage_comes_from_a_table_with_weights_by_name():
    table = pd.DataFrame(COVERAGE, columns=["news", "sport"]).assign(name=["a", "b", "c"])
    table.to_csv("topics.csv", index=False)
    for source in (table, "topics.csv"):
        env = gym.make(DIVERSE, features=source, theta={"sport": 0.4, "news": 0.5}).unwrapped
        assert env.item_names == ("a", "b", "c")
        np.testing.assert_allclose(env.attraction, COVERAGE @ [0.5, 0.4])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"features": 100 * COVERAGE, "theta": [0.001, 0]}, r"features\[0, 0\] is 90"),
        ({"features": -COVERAGE, "theta": [0, 0]}, "from 0 to 1"),
        ({"features": COVERAGE, "theta": [1, 1]}, r"\[1\] is 1.1.*Divide theta by 1.1"),
        ({"features": COVERAGE, "theta": [0.5, -0.1]}, "at least 0"),
        ({"features": COVERAGE, "theta": [0.5, np.nan]}, "at least 0"),
        ({"features": COVERAGE, "theta": [0.5]}, "one number per column"),
        ({"features": COVERAGE}, "Give both"),
        ({"list_size": 54}, "longer than the catalogue"),
    ],
)
def test_bad_coverage_names_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(DIVERSE, **arguments)


SCHEDULE = [[0.9, 0.1, 0.0], [0.0, 0.2, 0.7]]


def test_a_schedule_comes_round_again_and_regret_follows_it():
    env = gym.make(TABULAR, schedule=SCHEDULE, change_every=3, list_size=1, horizon=14)
    for _ in range(2):
        env.reset(seed=0)
        for played in range(14):
            assert env.unwrapped.attraction.tolist() == SCHEDULE[played // 3 % 2]
            env.step([0])
    for engine in ("compiled", "gym"):
        result = run(env, zoo.make("random", env), engine=engine, record=True)
        rows = np.array(SCHEDULE)[np.arange(14) // 3 % 2]
        lost = rows.max(axis=1) - rows[np.arange(14), result.rankings[:, 0]]
        assert result.regret[-1] == pytest.approx(lost.sum())
    with pytest.raises(ValueError, match="needs change_every"):
        env.unwrapped.change_every = None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"change_every": None}, "schedule= needs change_every="),
        ({"schedule": SCHEDULE[0]}, r"schedule\[span, item\]"),
        ({"schedule": [[0.1, 0.2], [0.3]]}, "rows of one length"),
        ({"schedule": [[0.1, 0.2], [0.3, 30]]}, r"schedule\[1, 1\] is 30"),
        ({"attraction": SCHEDULE[0]}, "Leave one out"),
        ({"instance": "beta"}, "schedule= gives the problem"),
        ({"n_items": 4}, "schedule has 3"),
        ({"clicks": "log.csv"}, "schedule does not apply"),
    ],
)
def test_a_bad_schedule_names_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(TABULAR, **{"schedule": SCHEDULE, "change_every": 3, "list_size": 1} | arguments)


@pytest.mark.parametrize(("topic", "values"), [("movie", [0, 0.1, 1]), ("title", [0, 1, 1])])
def test_a_topic_with_the_name_of_an_id_is_not_dropped_in_silence(topic, values):
    table = pd.DataFrame({"news": COVERAGE[:, 0], topic: values})
    table = table.assign(id=["a", "b", "c"]) if topic == "title" else table
    with pytest.warns(UserWarning, match=f"'{topic}' is taken as the .* could be a feature"):
        gym.make(DIVERSE, features=table, theta=[0.5])
