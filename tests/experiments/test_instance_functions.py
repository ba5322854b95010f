"""Instance functions in `compare`, and values for each item of a shuffled instance."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cascade_gym

pytestmark = pytest.mark.usefixtures("no_plots")
SMALL = {"n_items": 6, "list_size": 1, "horizon": 100}
compare = partial(cascade_gym.compare, jobs=1, runs=1, progress=False, **SMALL)
PRIOR = [1.0, 2, 3, 4, 5, 6]
MODULE = """
def shrinking(rng, n_items, list_size, horizon, c=1.0):
    return [0.5] + [0.5 - c / horizon**0.5] * (n_items - 1)
"""


class Last:
    """On the unshuffled problems below, its regret is the horizon times the gap."""

    def __init__(self, n_items, list_size, weights=None):
        self.ranking = list(range(n_items - list_size, n_items))

    def act(self):
        return self.ranking

    def update(self, ranking, observation):
        pass


def shrinking(rng, n_items, list_size, horizon, c=1.0):
    return [0.5] + [0.5 - c / horizon**0.5] * (n_items - 1)


def steady(rng, n_items, list_size, c=1.0, gap=0.01):
    return [0.5] + [0.5 - c * gap] * (n_items - 1)


def regrets(**asked):
    return pytest.approx(compare(agents=Last, shuffle=False, **asked).regret.tolist())


def warnings_of(**asked):
    with warnings.catch_warnings(record=True, action="always") as caught:
        compare(**asked)
    return [str(each.message) for each in caught if each.category is UserWarning]


def test_parameters_are_set_and_swept():
    assert regrets(instance=shrinking, sweep={"c": [1, 2]}) == [10, 20]
    assert regrets(instance=steady, c=2, sweep={"gap": [0.1, 0.2]}) == [20, 40]
    assert regrets(c=2, sweep={"instance": iter([shrinking, steady])}) == [20, 2]
    with pytest.raises(ValueError, match="Did you mean 'c'"):
        regrets(instance=shrinking, cc=2)
    with pytest.raises(ValueError, match=r"low-ctr has no free parameter c.*partial"):
        regrets(c=2, sweep={"instance": [shrinking, "low-ctr"]})


def scaled(rng, n_items, list_size, scale=1.0):
    return [0.5] + [0.5 - 0.01 * scale] * (n_items - 1)


@pytest.mark.parametrize("curves", [False, True])
@pytest.mark.parametrize(("instance", "name"), [(shrinking, "c"), (scaled, "scale")])
def test_runs_with_other_values_are_never_paired(instance, name, curves):
    play = partial(compare, instance=instance, runs=3, curves=curves)
    joined = pd.concat(
        [play(agents={"A": Last}, **{name: 1}), play(agents={"B": Last}, **{name: 3})]
    )
    swept = play(agents={"A": Last, "B": Last}, sweep={name: [1, 3]})
    for table in (joined, swept[(swept.agent == "A") == (swept[name] == 1)]):
        assert cascade_gym.Results(table).differences().empty
    assert list(cascade_gym.Results(swept).differences().runs) == [3, 3]


def test_agents_with_other_values_are_paired_under_any_labels():
    agents = {"A": (Last, {"weights": 1}), "B": (Last, {"weights": 2})}
    table = compare(agents=agents, instance=scaled, scale=2, runs=3)
    assert list(cascade_gym.Results(table).differences().runs) == [3]


def test_a_folder_tells_the_values_apart():
    assert regrets(instance=shrinking, sweep={"c": [1]}, out="swept") == [10]
    assert regrets(instance=shrinking, sweep={"c": [1, 3]}, out="swept") == [10, 30]
    regrets(instance=shrinking, c=1, out="set")
    with pytest.raises(ValueError, match="c is 1 in the folder and 2 now"):
        regrets(instance=shrinking, c=2, out="set")


@pytest.mark.slow
def test_the_command_sweeps_a_parameter_in_workers(cli):
    Path("problems.py").write_text(MODULE)
    command = "compare --agents random --runs 1 --set n_items=6 --set list_size=1 --horizon 100"
    swept = "--set instance=problems:shrinking --sweep c=1,2 --set shuffle=false --jobs 2 --out a"
    assert cli(command, swept).code == 0
    bound = "--set instance=problems:shrinking(c=2) --set shuffle=false --jobs 1 --out b"
    assert cli(command, bound).code == 0
    one, two = pd.read_csv("a/runs.csv").sort_values("c").regret
    assert 0 < 2 * one == pytest.approx(two) == pd.read_csv("b/runs.csv").regret[0]


def test_a_name_that_an_agent_shares_gets_a_warning():
    def tuned(n_items, list_size, c=1.0):
        return Last(n_items, list_size)

    (warning,) = warnings_of(agents=tuned, instance=shrinking, sweep={"c": [1, 2]})
    assert "c is a parameter of both the instance function and tuned" in warning
    with pytest.warns(UserWarning, match="only the agent gets the value"):
        table = compare(agents=tuned, instance=shrinking, sweep={"c": [1, 2]})
    assert table.groupby("agent").regret.mean().to_dict() == dict.fromkeys(
        ["tuned(c=1)", "tuned(c=2)"], compare(agents=tuned, instance=shrinking).regret.mean()
    )
    assert not warnings_of(agents=(tuned, {"c": 3}), instance=shrinking, c=2)
    assert not warnings_of(agents=tuned, instance=partial(shrinking, c=2), c=3)


@pytest.mark.parametrize(
    ("asked", "advice"),
    [
        ({"sweep": {"c": [1, 2]}, "instance": shrinking}, "shuffle=False"),
        ({"agents": (Last, {"weights": pd.Series(PRIOR)})}, "shuffle=False"),
        ({"agents": partial(Last, weights=dict(enumerate(PRIOR)))}, "shuffle=False"),
        ({"instance_seed": 1, "resample": True}, "shuffle=False"),
        ({"env": "linear"}, "attraction="),
    ],
)
def test_values_for_shuffled_items_get_one_warning(asked, advice):
    (warning,) = warnings_of(**{"agents": (Last, {"weights": PRIOR}), **asked})
    assert "as weights" in warning
    assert advice in warning


@pytest.mark.parametrize(
    "asked",
    [
        {"shuffle": False},
        {"instance_seed": 1},
        {"instance": "beta"},
        {"attraction": [0.1] * 6},
        {"list_size": 6},
        {"env": "linear", "dim": 6},
        {"agents": (Last, {"weights": [2] * 6})},
        {"agents": (Last, {"weights": list("abcdef")})},
    ],
)
def test_other_values_get_none(asked):
    assert not warnings_of(**{"agents": (Last, {"weights": PRIOR}), **asked})


@pytest.mark.slow
def test_the_true_prior_helps_only_in_the_items_own_order():
    shapes = np.tile([1.0, 1, 1, 1, 12], 6)
    asked = {"n_items": 30, "list_size": 3, "horizon": 500, "runs": 20}
    asked["instance"] = lambda rng, n_items, list_size: rng.beta(shapes, 30)
    asked["agents"] = {"true": ("ts", {"a": shapes, "b": 30}), "flat": "ts"}
    kept = compare(shuffle=False, **asked).groupby("agent").regret.mean()
    with pytest.warns(UserWarning, match="true is given a value for each item as a,"):
        shuffled = compare(**asked).groupby("agent").regret.mean()
    assert kept["true"] < 0.6 * kept["flat"] < shuffled["true"]
