"""Agents that share a plot can be told apart."""

from itertools import combinations
from math import dist

import pytest
from matplotlib.colors import to_rgb

import cascade_agents
from cascade_gym import rl
from cascade_gym._figures.style import agent_colour, agent_lines


def test_no_two_agents_look_alike_and_each_keeps_its_colour():
    built_in = [*cascade_agents.names(), *rl.NAMES]
    lines = agent_lines(["woful(variant=basic)", "mine:A", "mine:B", *built_in])
    assert len({(line["color"], line["linestyle"]) for line in lines.values()}) == len(lines)
    assert all(lines[name] == agent_lines([name])[name] for name in built_in)
    assert lines["woful(variant=basic)"]["color"] == agent_colour("woful")


@pytest.mark.parametrize(
    "rivals",
    [
        "ucb1 ucb-v kl-ucb ts ts-cascade bayes-ucb moss-v epsilon-greedy",
        "kl-ucb lin-ucb woful c3-ucb lin-ts lin-ts-cascade weighted-lin-ts",
        "kl-ucb ts ranked-kl-ucb toprank dcm-kl-ucb pbm-ucb pbm-ts grab",
        "ucb1 kl-ucb ts discounted-ucb sliding-window-ucb",
        "ucb1 kl-ucb ts woful ppo a2c sac dqn",
    ],
)
def test_usual_rivals_differ_in_colour(rivals):
    colours = [agent_colour(name) for name in (*rivals.split(), "auto", "random")]
    assert len(set(colours)) == len(colours)
    assert not {agent_colour("ucb1"), agent_colour("lin-ucb")} <= set(colours)  # two oranges


def test_a_users_agent_stands_out_whatever_its_name():
    for number in range(30):
        lines = agent_lines([f"Mine{number}", "auto", "ucb1", "kl-ucb"])
        colours = [to_rgb(line["color"]) for line in lines.values()]
        assert min(dist(*pair) for pair in combinations(colours, 2)) > 0.3
        assert max(colours[0]) >= 0.6  # not dark, as auto is
