"""Paired differences, on made-up runs for which the truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from cascade_gym import Results, compare
from cascade_gym.experiments.groups import by_setting
from cascade_gym.experiments.paired import differences
from cascade_gym.experiments.results import groups_in


def table(**regrets):
    rows = [(agent, *run) for agent, runs in regrets.items() for run in enumerate(runs)]
    return pd.DataFrame(rows, columns=["agent", "run", "regret"]).dropna()


def experiments(means):
    """Many, of five runs each, whose instances differ far more than the agents do."""
    rng, shape = np.random.default_rng(0), (1000, len(means), 5)
    regret = np.c_[means] + rng.normal(1000, 200, (1000, 1, 5)) + rng.normal(0, 10, shape)
    index = pd.MultiIndex.from_product(map(range, shape), names=["trial", "agent", "run"])
    runs = pd.DataFrame({"regret": regret.ravel()}, index).reset_index()
    return by_setting(groups_in(Results(runs)))


@pytest.mark.parametrize("truth", [[30], [30, -5, 0]])
def test_the_intervals_together_cover_the_truth_as_often_as_they_claim(truth):
    found = [differences(each, "0") for each in experiments([0, *truth])]
    low, high = np.array([[(each.low, each.high) for each in tests] for tests in found]).T
    covered = ((truth >= low.T) & (truth <= high.T)).all(axis=1)
    assert covered.mean() == pytest.approx(0.95, abs=0.021)  # three standard errors
    assert np.median(high - low) < 60  # unpaired, they would be over 500 wide


def test_picking_the_best_of_equals_finds_no_more_than_chance_allows():
    least = [min(each.p_value for each in differences(one)) for one in experiments([0] * 6)]
    assert 0.02 < np.mean(np.less(least, 0.05)) < 0.05 + 0.021


def test_it_is_scipys_test_corrected_over_the_whole_sweep():
    a, b = [10, 20, 30, 45], [12, 25, 31, 49]
    sweep = pd.concat(table(a=a, b=np.add(b, 99 * (k - 2))).assign(list_size=k) for k in (2, 3))
    found, test = Results(sweep.sample(frac=1, random_state=0)).differences("a"), ttest_rel(b, a)
    row = found.set_index("list_size").loc[2]
    assert (row.agent, row["mean"], row.runs, row.comparisons) == ("b", 3, 4, 2)
    assert row.p_value == pytest.approx(2 * test.pvalue)
    assert (row.low, row.high) == pytest.approx(test.confidence_interval(0.975))


def test_an_agent_does_not_differ_from_its_copy():
    agents = {"one": "ts", "copy": "ts", "blind": "random"}
    results = Results(compare(agents=agents, n_items=8, list_size=2, horizon=2000, jobs=1))
    copy = results.differences("one").set_index("agent").loc["copy"]
    assert list(copy[["mean", "low", "high", "p_value"]]) == [0, 0, 0, 1]
    assert results.verdict().splitlines() == [
        "Least regret: one. Cannot be told from it: copy.",
        "Paired t-tests at 95% confidence, corrected for 3 comparisons.",
    ]
    rounded = Results(table(a=[0.3] * 3, b=[0.1 + 0.2] * 3))
    assert rounded.differences("a").p_value[0] == 1


@pytest.mark.filterwarnings("error")
def test_only_shared_runs_count_and_one_run_gives_no_test():
    gap = np.nan
    results = Results(
        table(a=[10, 20, 900], b=[12, 23, gap], c=[gap, 21, gap], d=[gap] * 3 + [999])
    )
    found = results.differences("a")
    assert list(found.runs) == [2, 1, 0]
    assert list(found["mean"][:2]) == [2.5, 1]
    assert found[["low", "high", "p_value"]][1:].isna().all(axis=None)
    assert results.verdict().startswith(  # b's mean is lower only for lack of the hard run
        "Least regret: a. Cannot be told from it: b. Too few shared runs to test: c, d."
    )
    assert "at least two runs" in Results(table(a=[1], b=[2])).verdict()
    assert Results(table(a=[1, 2])).differences().empty


def test_runs_of_other_seeds_or_problems_are_no_pairs():
    ours, theirs = table(a=[1, 2, 3]), table(b=[4, 5, 7])
    for column, values in (("user_seed", (1, 2)), ("click_model", (None, "pbm"))):
        joined = pd.concat(
            [ours.assign(**{column: values[0]}), theirs.assign(**{column: values[1]})]
        )
        assert list(Results(joined).differences("a").runs) == [0]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda runs: Results("results/mine"), "use load_results"),
        (lambda runs: Results(runs.drop(columns="run")), "lacks run"),
        (lambda runs: Results(runs[:0]), "no runs"),
        (lambda runs: Results(runs.assign(regret=np.nan)), "no finite regret"),
        (lambda runs: Results(pd.concat([runs, runs])), "same run of ucb1 twice"),
        (lambda runs: Results(runs.assign(round=[5, 5, 5, 9])), "end at different rounds"),
        (lambda runs: Results(runs).differences("ucb"), "Did you mean 'ucb1'"),
        (lambda runs: Results(runs).differences(confidence=95), "not NaN or a percentage"),
        (lambda runs: Results(runs).where(agent=["ts", "tss"]), "Did you mean 'ts'"),
        (lambda runs: Results(runs).plot(x="round"), "curves=True"),
        (lambda runs: Results(runs).plot(band="std"), "Did you mean 'sd'"),
        (lambda runs: Results(runs).to_latex({"ts": "ucb1"}), "the same name"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(table(ucb1=[1, 2], ts=[3, 5]))
