"""`cascade_gym.compare`: seeds, sweeps, the ways to name an agent, and failing runs."""

import os
import warnings
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cascade_agents
import cascade_gym
from cascade_gym.experiments._plan.values import (
    parse_call,
    parse_settings,
    parse_sweeps,
    parse_value,
    split_commas,
)

compare = partial(cascade_gym.compare, jobs=1, runs=2, horizon=200)
SEEDS = ["instance_seed", "user_seed", "agent_seed"]


@pytest.mark.parametrize("resample", [False, True])
def test_a_row_can_be_replayed_by_hand_from_its_seeds(resample):
    for row in compare("linear", ["woful"], list_size=3, resample=resample).itertuples():
        env = gym.make(
            row.env, list_size=3, horizon=200, instance_seed=row.instance_seed, resample=resample
        )
        env.reset(seed=row.user_seed)
        agent = cascade_agents.make("woful", env, seed=row.agent_seed)
        result = cascade_gym.run(env, agent, seed=row.user_seed)
        assert (result.regret[-1], result.reward) == (row.regret, row.reward)


def test_agents_share_a_runs_seeds_and_no_seed_is_used_twice():
    table = compare(agents="ucb1,random", runs=3)
    assert (table.groupby("run")[SEEDS].nunique() == 1).all(axis=None)
    other = compare(agents="ucb1", runs=3, seed=1)
    assert len(np.unique([table[SEEDS][:3], other[SEEDS]])) == 18


@pytest.mark.parametrize("chosen", [0, 7])
def test_a_chosen_instance_seed_holds_for_every_run(chosen):
    table = compare(agents="ucb1", instance_seed=chosen)
    assert set(table.instance_seed) == {chosen}
    row = table.iloc[1]
    env = gym.make(row.env, horizon=200, instance_seed=chosen)
    agent = cascade_agents.make("ucb1", env, seed=row.agent_seed)
    assert cascade_gym.run(env, agent, seed=row.user_seed).regret[-1] == row.regret


def test_nothing_is_written_without_a_folder():
    assert list(compare().agent.unique()) == ["ucb1", "ucb-v", "kl-ucb"]
    assert os.listdir() == ["mine.py"]


def test_a_sweep_crosses_the_environments_and_the_agents_parameters():
    sweep = {"list_size": [2, 10], "order": ["descending", "ascending"]}
    table = compare(agents=["ucb1", "random"], sweep=sweep)
    assert table.groupby(["list_size", "agent"]).size().to_dict() == {
        (size, agent): 2
        for size in (2, 10)
        for agent in ("ucb1(order=descending)", "ucb1(order=ascending)", "random")
    }
    alone = compare(agents="ucb1(order=ascending)", list_size=2)
    assert list(table.query("list_size == 2 and order == 'ascending'").regret) == list(alone.regret)


def test_every_way_to_name_an_agent_gives_the_same_runs():
    ways = {
        "text": "ucb1(order=ascending)",
        "pair": ("ucb1", {"order": "ascending"}),
        "class": (cascade_agents.CascadeUCB1, {"order": "ascending"}),
        "import": "cascade_agents:CascadeUCB1(order='ascending')",
        "partial": partial(cascade_agents.CascadeUCB1, order="ascending"),
        "plain": "ucb1",
    }
    regret = compare(agents=ways, horizon=2000, runs=1).set_index("agent").regret
    assert regret.drop("plain").nunique() == 1
    assert regret["plain"] != regret["text"]


def test_curves_end_at_each_runs_regret():
    curves = compare(curves=True)
    assert list(curves.query("round == 200").regret) == list(compare().regret)
    assert len(curves) == 3 * 2 * 200


def test_a_failing_run_costs_no_other():
    Path("broken").touch()
    with pytest.warns(RuntimeWarning, match=r"2 runs failed.*pool=13.*RuntimeError: unlucky"):
        table = compare(agents="mine:Fragile", sweep={"pool": [12, 13, 14]})
    assert list(table.pool) == [12, 12, 14, 14]
    with pytest.raises(RuntimeError, match="unlucky"):
        compare(agents="mine:Fragile(pool=13)")


def test_an_agents_warning_is_shown_once_and_not_for_every_run():
    def build(n_items, list_size):
        warnings.warn("slow", stacklevel=1)
        return cascade_agents.RandomRanker(n_items, list_size)

    with pytest.warns(UserWarning, match="slow") as shown:
        compare(agents=build)
    assert len(shown) == 1


def test_a_huge_sweep_is_refused_before_it_is_expanded():
    with pytest.raises(ValueError, match="past the limit"):
        compare(sweep={"n_items": range(10**12)})
    with pytest.raises(ValueError, match="6,000,000,000,000 runs"):
        compare(sweep=dict.fromkeys(["n_items", "list_size", "change_every"], range(10**4)))


def test_an_agent_object_is_refused_with_the_fix():
    with pytest.raises(ValueError, match="pass the class"):
        compare(agents=[cascade_agents.RandomRanker(100, 10)])


def test_values_are_read_as_users_write_them():
    assert parse_sweeps(
        ["genre=Children's,Sci-Fi, Film-Noir", "e=[1, 0.5],[1,.2]", "n=1e3,none"]
    ) == {
        "genre": ["Children's", "Sci-Fi", "Film-Noir"],
        "e": [[1, 0.5], [1, 0.2]],
        "n": [1000, None],
    }
    texts = ["1,0.5", "TRUE", "007", "2024#1.csv", "'a,b'"]
    assert list(map(parse_value, texts)) == [[1, 0.5], True, "007", "2024#1.csv", "a,b"]


def test_thousands_are_one_number_only_where_no_list_can_be_meant():
    given = ["horizon=1,500", "n_items=2,000,000", "window=10,000", "layers=128,128", "p=1,0"]
    assert list(parse_settings(given).values()) == [1500, 2_000_000, 10_000, [128, 128], [1, 0]]
    assert parse_call("agent", "a(b=2,500,c=[1,100])", "") == ("a", {"b": 2500, "c": [1, 100]})
    assert parse_sweeps(["n=100,200", "p=1,0.001"]) == {"n": [100, 200], "p": [1, 0.001]}
    with pytest.raises(ValueError, match="Write a thousand as 1000"):
        parse_sweeps(["scale=1,000,2,000"])


@given(
    st.lists(
        st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.lists(st.integers())
    )
)
def test_values_survive_being_written_out(values):
    assert [parse_value(part) for part in split_commas(",".join(map(repr, values)))] == values


def test_batch_is_a_setting_that_can_be_swept(cli):
    small = {"n_items": 8, "list_size": 2, "horizon": 400, "runs": 1, "jobs": 1, "progress": False}
    swept = cascade_gym.compare("tabular", "ucb1", sweep={"batch": [1, 200]}, **small)
    alone = [cascade_gym.compare("tabular", "ucb1", batch=b, **small).regret[0] for b in (1, 200)]
    assert list(swept.regret) == alone
    assert alone[0] != alone[1]
    assert "batch must be" in cli("compare --batch 0").err
    assert "cannot run with batch=5" in cli("compare --agents ppo --batch 5").err
