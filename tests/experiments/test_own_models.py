"""A user's formula, click model and instance function, in every command."""

import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import cascade_agents
import cascade_gym

pytestmark = pytest.mark.usefixtures("no_plots")
SMALL = {"n_items": 6, "list_size": 2, "horizon": 30}
compare = partial(cascade_gym.compare, agents="random", jobs=1, runs=1, progress=False, **SMALL)
MODELS = '''
import math

import numpy as np

from cascade_agents import CountIndex
from cascade_gym import ClickModel


class Skimmer(ClickModel):
    """Reads the top item, at times."""

    quit: float = 0.3

    def simulate(self, attraction, draws, clicks):
        clicks[0] = draws[0, 0] < attraction[0] * (1 - self.quit)
        return 1.0 if clicks[0] else 0.0

    def expected_reward(self, attraction):
        return attraction[0] * (1 - self.quit)


class MyUCB(CountIndex):
    c: float = 1.5

    def index(self, clicks, examinations, t):
        return clicks / examinations + math.sqrt(self.c * math.log(t) / examinations)


def zipf(rng, n_items, list_size, top=0.2):
    return top / np.arange(1, n_items + 1)
'''


@pytest.fixture(autouse=True)
def models():
    Path("models.py").write_text(MODELS)
    scope = {"__name__": "__main__"}
    exec(MODELS, scope)
    yield scope
    sys.modules.pop("models", None)


def test_a_study_file_names_them_and_equals_a_run_by_hand(cli, models):
    Path("study").mkdir()
    Path("models.py").rename("study/models.py")
    Path("study/plan.toml").write_text(
        'agents = "random"\nruns = 1\njobs = 1\nout = "out"\n'
        '[set]\ninstance = "models:zipf(top=0.5)"\nn_items = 6\nlist_size = 2\nhorizon = 30\n'
        '[sweep]\nclick_model = ["cascade", "models:Skimmer", "models:Skimmer(quit=0.2)"]\n'
    )
    assert cli("compare study/plan.toml").code == 0
    table = pd.read_csv("study/out/runs.csv").set_index("click_model")
    assert set(table.index) == {"cascade", "Skimmer(quit=0.3)", "Skimmer(quit=0.2)"}
    row = table.loc["Skimmer(quit=0.2)"]
    assert row.instance == "zipf(top=0.5)"
    own = {"click_model": models["Skimmer"](quit=0.2), "instance": partial(models["zipf"], top=0.5)}
    env = gym.make(row.env, instance_seed=row.instance_seed, **own, **SMALL)
    agent = cascade_agents.make("random", env, seed=row.agent_seed)
    assert cascade_gym.run(env, agent, seed=row.user_seed).regret[-1] == pytest.approx(row.regret)


@pytest.mark.slow
def test_a_notebooks_objects_reach_the_workers(models):
    asked = {"agents": models["MyUCB"], "sweep": {"c": [0.1, 2]}, "instance": models["zipf"]}
    asked["click_model"] = models["Skimmer"](quit=0.5)
    table = compare(**asked, jobs=2)
    pd.testing.assert_frame_equal(table, compare(**asked))
    assert list(table.agent) == ["MyUCB(c=0.1)", "MyUCB(c=2)"]


def test_they_are_told_apart_by_their_code_and_their_parameters(models):
    def instances(*tops):
        return [partial(models["zipf"], top=top) for top in tops]

    first, second = instances(0.2, 0.4)
    compare(instance=first, out="fixed")
    with pytest.raises(ValueError, match="instance differs"):
        compare(agents="ucb1", instance=second, out="fixed")

    closures = [lambda *given, each=each: each(*given) for each in instances(0.2, 0.4)]
    low, high = compare(sweep={"instance": closures}, list_size=1).regret
    assert high == pytest.approx(2 * low)

    compare(sweep={"click_model": ["models:Skimmer(quit=0.1)"]}, out="swept")
    Path("models.py").write_text(MODELS.replace("1 - self.quit", "0.9 - self.quit"))
    del sys.modules["models"]
    with pytest.raises(ValueError, match=r"Skimmer\.expected_reward, Skimmer\.simulate changed"):
        compare(sweep={"click_model": ["models:Skimmer(quit=0.2)"]}, out="swept")


def test_the_other_commands_take_them_too(cli, monkeypatch):
    own = "--set click_model=models:Skimmer(quit=0.2) --set instance=models:zipf --horizon 2"
    assert cli("watch --agents models:MyUCB --frames 1", own).code == 0
    monkeypatch.setattr("builtins.input", lambda *_: "1 2")
    assert cli("play --agents random --seed 0", own).code == 0
    assert "Parameters: quit=0.3" in cli("list models:Skimmer").out
    assert "c=1.5" in cli("list models:MyUCB").out
    assert "Choose from: models:Skimmer." in cli("compare --set click_model=models:Skim").err
    assert "Choose from: models:zipf." in cli("compare --set instance=models:zip").err
    assert "Did you mean 'quit'?" in cli("compare --set click_model=models:Skimmer(qit=1)").err
