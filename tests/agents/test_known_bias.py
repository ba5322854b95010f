"""Agents that need the examination say so when the users have none to give."""

import warnings

import gymnasium as gym
import pytest

import cascade_agents

every_agent = pytest.mark.parametrize("name", ["pbm-ts", "pbm-ucb"])


def env(users, list_size=3):
    return gym.make("Cascade-Tabular-v0", n_items=6, list_size=list_size, click_model=users)


@every_agent
@pytest.mark.parametrize("users", ["ubm", "dcm", "dbn", "ccm"])
def test_it_warns_and_names_the_argument(name, users):
    with pytest.warns(UserWarning, match=f"{name} needs .* {users} users .* examination="):
        cascade_agents.make(name, env(users))


@every_agent
def test_it_is_silent_when_told_or_when_there_is_nothing_to_tell(name):
    with warnings.catch_warnings(action="error"):
        cascade_agents.make(name, env("pbm"))
        cascade_agents.make(name, env("ubm"), examination=0.5)
        cascade_agents.make(name, env("cascade"))
        cascade_agents.make(name, env("ubm", list_size=1))
