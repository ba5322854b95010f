"""Regret on sessions, diverse lists and changing users, against papers and a separate prototype."""

import gymnasium as gym
import numpy as np
import pytest

import cascade_agents as zoo
import cascade_gym
from reference import PUBLISHED_CHANGES

pytestmark = pytest.mark.slow


def mean_regret(name, kind, runs, at, agent=None, **settings):
    curves = []
    for seed in range(runs):
        env = gym.make(f"Cascade-{kind}-v0", instance_seed=seed, horizon=at[-1], **settings)
        result = cascade_gym.run(env, zoo.make(name, env, seed, **agent or {}), seed)
        curves.append(np.interp(at, result.rounds, result.regret))
    return np.mean(curves, axis=0)


def test_planning_pays_in_sessions():
    short, long = mean_regret("psrl", "Session", 5, [10**5, 10**6])
    (blind,) = mean_regret("ts", "Session", 5, [10**5])
    assert short < blind / 10
    assert long < 4 * short
    assert [short, blind] == pytest.approx([1368, 23_600], rel=0.15)
    assert mean_regret("slate-q", "Session", 5, [10**5]) == pytest.approx([4515], rel=0.15)


def test_hiranandani_2019_figure_1():
    ours = mean_regret("kl-ucb", "Diverse", 20, [20_000, 100_000, 200_000])
    assert ours == pytest.approx([765, 950, 1020], rel=0.05)


@pytest.mark.parametrize(("alpha", "prototype"), [(None, 303), (35, 56)])
def test_lsb_against_a_prototype(alpha, prototype):
    ours = mean_regret("lsb", "Diverse", 10, [200_000], {"alpha": alpha})
    assert ours == pytest.approx([prototype], rel=0.15)


@pytest.mark.parametrize(
    ("name", "bound", "published"),
    [
        ("glr-ucb", "kl", 441),
        ("glr-ucb", "hoeffding", 528),
        ("sliding-window-ucb", "hoeffding", 665),
        ("discounted-ucb", "hoeffding", 1180),
        ("kl-ucb", None, 1053),
        ("ucb1", None, 1070),
    ],
)
def test_wang_2019_table(name, bound, published):
    agent = bound and {"bound": bound}
    ours = mean_regret(name, "Tabular", 100, [25_000], agent, **PUBLISHED_CHANGES)
    assert ours == pytest.approx([published], rel=0.06)
