"""RankByScores and ObserveStatistics."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cascade_gym import Feedback
from cascade_gym.wrappers import ObserveStatistics, RankByScores, RecordRegret


def make(**arguments):
    return gym.make("Cascade-Tabular-v0", **{"n_items": 5, "list_size": 3} | arguments)


@given(st.lists(st.floats(allow_nan=False), min_size=5, max_size=5))
def test_the_top_scores_are_played_in_order(scores):
    ranking = RankByScores(make()).action(scores)
    assert ranking.tolist() == sorted(range(5), key=lambda item: (-scores[item], item))[:3]


@pytest.mark.parametrize(
    ("scores", "message"),
    [([0, 1, 2], "n_items=5"), ([0, 1, np.nan, 0, 0], r"scores\[2\] is NaN"), ("abc", "numbers")],
)
def test_bad_scores_are_refused(scores, message):
    env = RankByScores(make())
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(scores)


@given(st.lists(st.lists(st.integers(0, 4), min_size=3, max_size=3), max_size=20), st.booleans())
def test_statistics_are_the_counts_of_the_feedback(rankings, many_clicks):
    arguments = {"attraction": [0.9, 0.1, 0.5, 0.7, 0.3]}
    arguments |= {"click_model": "pbm"} if many_clicks else {}
    env, plain = ObserveStatistics(make(**arguments)), make(**arguments)
    observation, _ = env.reset(seed=0)
    plain.reset(seed=0)
    seen, clicked = np.zeros(5), np.zeros(5)
    for ranking in rankings:
        observation = env.step(ranking)[0]
        for item, feedback in zip(ranking, plain.step(ranking)[0], strict=True):
            seen[item] += feedback != Feedback.UNSEEN
            clicked[item] += feedback == Feedback.CLICKED
    assert observation in env.observation_space
    columns = [1 - 1 / np.sqrt(1 + seen), 1 - 1 / np.sqrt(1 + clicked), clicked / seen.clip(1)]
    np.testing.assert_allclose(observation.reshape(5, 3).T, columns, atol=1e-6)
    assert not env.reset()[0].any()


def test_the_order_of_the_wrappers_does_not_matter_and_the_spec_rebuilds_them():
    one = RecordRegret(ObserveStatistics(RankByScores(make())))
    envs = [one, RankByScores(ObserveStatistics(RecordRegret(make()))), gym.make(one.spec)]
    for env in envs:
        env.reset(seed=0)
    for scores in np.random.default_rng(0).uniform(-1, 1, (20, 5)).astype(np.float32):
        first, *others = (env.step(scores) for env in envs)
        for other in others:
            np.testing.assert_equal(other, first)
    assert first[0].any()


def test_statistics_start_again_after_an_inner_autoreset():
    env = ObserveStatistics(gym.wrappers.Autoreset(make(horizon=1)))
    env.reset(seed=0)
    assert [env.step([0, 1, 2])[0].any() for _ in range(3)] == [True, False, True]


def test_misplaced_wrappers_are_refused():
    for wrapper in (RankByScores, ObserveStatistics):
        with pytest.raises(ValueError, match="needs a cascade environment"):
            wrapper(gym.make("CartPole-v1"))
    with pytest.raises(ValueError, match="once"):
        RankByScores(RankByScores(make()))
