"""A user's whole agent, compiled."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import cascade_gym
from cascade_agents import CompiledAgent

pytestmark = pytest.mark.filterwarnings("error")


class Roaming(CompiledAgent):
    """Shows neighbours, and moves on at random after a round with no click."""

    fault: int = 0

    def prepare(self):
        self.start, self.moves, self.wins = 0, 0, np.zeros(self.n_items)

    def act(self):
        ranking = (self.start + np.arange(self.list_size)) % self.n_items
        if self.round == 20 and self.fault in (1, 2):
            ranking[:] = 4 if self.fault == 1 else 99
        return ranking

    def update(self, ranking, observation):
        self.wins[ranking + 1000 * (self.fault == 3 and self.round == 20)] += observation == 2
        if observation.max() < 2:
            self.start = int(self.rng.random() * self.n_items)
            self.moves += 1
        ranking[:] = -5  # its own copy


def env():
    return gym.make("Cascade-Tabular-v0", n_items=12, list_size=2, horizon=300)


def outcome(agent, engine):
    result = cascade_gym.run(env(), agent, engine=engine, record=True)
    assert (agent.moves, agent.wins.sum()) >= (1, result.reward)
    return result.rankings.tolist(), agent.moves, agent.wins.tolist(), agent.rng.random()


def test_both_engines_agree_and_python_sees_the_state():
    compiled, stepped = Roaming.for_env(env()), Roaming.for_env(env())
    assert outcome(compiled, "compiled") == outcome(stepped, "gym")
    assert compiled.moves + compiled.wins.sum() == 300
    assert outcome(copy.deepcopy(compiled), "compiled") == outcome(stepped, "gym")
    compiled.start = 7
    assert compiled.act().tolist() == [7, 8]


@pytest.mark.parametrize("engine", ["gym", "compiled"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (1, "act failed in round 20: item 4 is repeated.*may_repeat = True"),
        (2, "act failed in round 20: item 99 is unknown"),
        (3, "update failed in round 20: IndexError"),
    ],
)
def test_a_fault_names_the_item_and_the_round(engine, fault, cause):
    with pytest.raises(ValueError, match=cause):
        cascade_gym.run(env(), Roaming.for_env(env(), fault=fault), engine=engine)


def test_a_fraction_is_never_rounded_off():
    class Averaging(CompiledAgent):
        def prepare(self):
            self.total = 0

        def act(self):
            return [0, 1]

        def update(self, ranking, observation):
            self.total += 0.5

    with pytest.warns(UserWarning, match="`self.total \\+= 0.5`.*is given a fraction.*such as 0.0"):
        agent = Averaging.for_env(env())
    assert (cascade_gym.run(env(), agent).engine, agent.total) == ("gym", 150)
