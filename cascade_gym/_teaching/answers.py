"""A check for each exercise of the course. Each raises Wrong at the first thing that it finds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import cascade_agents
from cascade_gym._base.feedback import Feedback
from cascade_gym._teaching.check import check_agent


class Wrong(Exception):
    """The message says what is wrong, without giving the answer."""


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise Wrong(message)


def _equal(name: str, given: Any, right: Any, hint: str, *slips: tuple[Any, str]) -> None:
    """`slips` are the values that usual mistakes give, each with a hint of its own."""
    try:
        values = np.asarray(given.sort_index() if isinstance(given, pd.Series) else given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    wanted = "one number" if np.ndim(right) == 0 else f"{len(right)} numbers"
    _require(values.shape == np.shape(right), f"{name} should be {wanted}. {hint}")
    if not np.allclose(values, right, rtol=0.005):
        hint = next((text for slip, text in slips if np.allclose(values, slip, rtol=0.005)), hint)
        raise Wrong(f"{name} is {values.round(3).tolist()}. {hint}")


def _sound(agent_class: Any, but: str = "") -> None:
    for name, explanation in check_agent(agent_class, quiet=True).faults.items():
        _require(name == but, explanation)


def _taught(agent: Any) -> Any:
    """An agent of 4 items and lists of 1, after 500 looks at each, at rates from 0 to 0.4."""
    for item, clicks in enumerate((0, 10, 50, 200)):
        for look in range(500):
            feedback = Feedback.CLICKED if look < clicks else Feedback.SKIPPED
            agent.update(np.array([item]), np.array([feedback]))
    return agent


def _regrets(table: Any, agents: list[str], swept: str, values: list, **fixed: Any) -> pd.DataFrame:
    """The mean regret by swept value and agent, if `table` is the experiment that was asked for."""
    _require("regret" in getattr(table, "columns", ()), "table should be what compare returns.")
    _require("round" not in table, "Leave out curves=True: only the final regret is needed.")
    names = table["agent"].str.partition("(")[0]
    _require(set(names) == set(agents), f"Compare these agents: {', '.join(agents)}.")
    _require(set(table.get(swept, ())) == set(values), f"Sweep {swept} over {values}.")
    for name, value in fixed.items():
        _require(set(map(str, table.get(name, ()))) == {str(value)}, f"Use {name}={value!r}.")
    _require(table["run"].nunique() >= 3, "One run can be lucky. Use runs=3 or more.")
    return table.assign(agent=names).pivot_table("regret", swept, "agent")


def _score_a_list(click_chance: Any, regret: Any, env: Any) -> None:
    truth = env.unwrapped
    for ranking in ([0, 1, 2], [7, 3, 5]):
        w = truth.attraction[ranking]
        _equal(
            f"click_chance({ranking})",
            click_chance(ranking),
            truth.expected_reward(ranking),
            "A list fails only if every item fails.",
            (w.sum(), "A sum counts twice the users who like two items, but they click once."),
            (np.prod(1 - w), "That is the chance of no click."),
        )
    gap = truth.optimal_reward - truth.expected_reward([0, 1, 2])
    hint = "Take this list's chance from the best list's, and sum over the rounds."
    _equal("regret", regret, 2000 * gap, hint, (gap, "That is the regret of one round."))


def _count_unseen(per_show: Any, per_look: Any, seems_best: Any, observations: Any) -> None:
    clicked = observations == Feedback.CLICKED
    codes = (
        observations.mean(axis=0),
        "An observation is 0, 1 or 2. Count those that are CLICKED.",
    )
    by_show = clicked.mean(axis=0)
    by_look = clicked.sum(axis=0) / (observations != Feedback.UNSEEN).sum(axis=0)
    _equal("per_show", per_show, by_show, "Divide each position's clicks by all users.", codes)
    _equal("per_look", per_look, by_look, "A position was seen if it was skipped or clicked.")
    hint = "Give the number of the item with the highest per_show, not its position."
    _equal("seems_best", seems_best, [3, 5, 1][by_show.argmax()], hint)


def _explore_first(agent_class: Any) -> None:
    agent, shown = agent_class(n_items=12, list_size=3, seed=0, explore=60), []
    for _ in range(120):
        ranking = agent.act()
        shown.append(frozenset(np.ravel(ranking).tolist()))
        liked = np.flatnonzero(np.less(ranking, 3))  # this user likes the items 0, 1 and 2
        observation = np.full(3, Feedback.SKIPPED)
        if len(liked):
            observation[liked[0]], observation[liked[0] + 1 :] = Feedback.CLICKED, Feedback.UNSEEN
        agent.update(ranking, observation)
    _require(len(set(shown[30:60])) > 15, "With explore=60, rounds 31 to 60 were not random lists.")
    _require(
        set(shown[61:]) == {frozenset({0, 1, 2})},
        "With explore=60, it did not keep to the best items after round 60. Count the rounds in "
        "update(), and go on counting clicks there.",
    )
    _sound(lambda n_items, list_size, seed: agent_class(n_items, list_size, seed, explore=100))


def _write_ucb_v(agent_class: Any) -> None:
    mine, ours = _taught(agent_class(4, 1, 0)), _taught(cascade_agents.CascadeUCBV(4, 1))
    name = "After 500 looks at click rates of 0, 0.02, 0.1 and 0.4, scores()"
    level = np.log(ours.round) / 500
    _equal(
        name,
        mine.scores(),
        ours.scores(),
        "Check the formula: the variance is under the root, and the second term is not.",
        (ours.scores() - 6 * level, "The term 6 log t / N is missing."),
        (ours.scores() + ours.estimates(), "The bonus should not include the click rate."),
    )
    _sound(agent_class)


def _common_clicks(table: Any, ratio: Any) -> None:
    fixed = {"gap": 0.04, "n_items": 16, "list_size": 2}
    mean = _regrets(table, ["ucb1", "kl-ucb"], "p", [0.05, 0.1, 0.2, 0.5], **fixed)
    right = mean["ucb1"] / mean["kl-ucb"]
    hint = "For each p, divide the mean regret of ucb1 by that of kl-ucb."
    _equal("ratio", ratio, right, hint, (1 / right, "That is upside down."))


def _shrink_the_bonus(agent_class: Any, common: Any) -> None:
    ours = _taught(cascade_agents.CascadeUCB1(4, 1))
    right = ours.estimates() + 0.1 * (ours.scores() - ours.estimates())
    name = "After 500 looks at click rates of 0, 0.02, 0.1 and 0.4, scores()"
    hint = "Multiply the whole bonus by 0.1, outside the root, and not the click rate."
    _equal(name, _taught(agent_class(4, 1, 0)).scores(), right, hint)
    _require(np.shape(common) == (20,), "common should hold the final regret of each of 20 runs.")
    _require(np.ptp(common) > 0, "The runs are all alike. Give each its own seed.")
    _require(
        50 < np.max(common) < 201,
        "On this problem a run that gets stuck loses up to 0.2 a round, and some of 20 do. Check "
        "the settings, and that it is Bold that plays.",
    )


def _most_liked(predicted: Any, earned: Any, movies: Any) -> None:
    most_liked = np.argsort(-movies.attraction)[:4]
    independent = 1 - np.prod(1 - movies.attraction[most_liked])
    hint = "Put the four highest attractions into the formula of lesson 1."
    _equal("predicted", predicted, independent, hint)
    best = (movies.optimal_reward, "That is what optimal_ranking earns, which is another list.")
    _equal("earned", earned, movies.expected_reward(most_liked), "Ask expected_reward.", best)


def _how_many_features(table: Any, worst_dim: Any) -> None:
    mean = _regrets(table, ["woful"], "dim", [2, 5, 10, 20, 40], horizon=20_000, n_items=2000)
    hint = "Average the runs of each dim, and take the dim with the highest regret."
    _equal("worst_dim", worst_dim, mean["woful"].idxmax(), hint)


def _where_woful_shines(table: Any, lin_ucb_growth: Any, woful_growth: Any) -> None:
    agents = ["lin-ucb", "woful"]
    mean = _regrets(table, agents, "list_size", [2, 4, 8, 16], env="Cascade-Linear-v0")
    growth = mean.loc[16] / mean.loc[2]
    hint = "Divide its mean regret with lists of 16 by that with lists of 2."
    _equal("lin_ucb_growth", lin_ucb_growth, growth["lin-ucb"], hint)
    _equal("woful_growth", woful_growth, growth["woful"], hint)


def _reward_only(agent_class: Any) -> None:
    def lists_after(observation: list[int]) -> list[list[int]]:
        agent = agent_class(12, 3, 0)
        for _ in range(50):
            agent.update(np.array([0, 1, 2]), np.array(observation))
        return [list(agent.act()) for _ in range(50)]

    _sound(agent_class, but="unseen")
    top = lists_after([2, 0, 0])
    _require(
        top == lists_after([1, 1, 2]),
        "It acts differently when the click moves down the list, so it uses more than the reward.",
    )
    _require(len(set(map(tuple, top))) > 1, "Its lists never vary. Rank by a draw from each Beta.")
    blamed = np.isin(lists_after([1, 1, 1]), [0, 1, 2]).any()
    _require(not blamed, "It still shows items that failed 50 times. Blame all after no click.")


def _played_ppo(agent: Any) -> None:
    _require(getattr(agent, "name", None) == "ppo", 'agent should come from rl.make("ppo", ...).')
    _require(agent.model.num_timesteps >= 4000, "It has not played yet. Use cascade_gym.run.")


def _plan_ahead(agent: Any, regret_rises: Any, result: Any, default: Any) -> None:
    _played_ppo(agent)
    _require(agent.model.gamma == 0.99, f"Its gamma is {agent.model.gamma}. Pass gamma=0.99.")
    mine, theirs = result.regret[-1], default.regret[-1]
    hint = f"Look again: its regret is {mine:.0f}, against {theirs:.0f} with gamma=0."
    _require(regret_rises == (mine > theirs), hint)


def _give_knowledge_back(agent: Any, removed: Any) -> None:
    _played_ppo(agent)
    _require(agent.model.action_space.shape == (16,), "It still picks items. Pass scores=True.")
    questions = {
        1: "does the policy now hear which item was clicked?",
        2: "how many outputs does an item now have?",
        3: "can the four highest scores name an item twice?",
        4: "does a score say how sure the policy is?",
    }
    removed = set(np.ravel(list(removed) if isinstance(removed, set) else removed).tolist())
    _require(removed <= questions.keys(), "removed should be a set of numbers from 1 to 4.")
    for number, question in questions.items():
        _require((number in removed) == (number in (2, 3)), f"On handicap {number}: {question}")


def _fit_a_prior(a: Any, b: Any, rates: Any) -> None:
    hint = "The prior's mean should be that of the rates."
    mean, variance = np.mean(rates), np.var(rates)
    _equal("a / (a + b)", a / (a + b), mean, hint, (1 - mean, "a and b are swapped."))
    strength = mean * (1 - mean) / variance - 1
    _equal(
        "a + b",
        a + b,
        strength,
        "Solve the formula of the variance for a + b.",
        (strength + 1, "The variance has a + b + 1 below the line."),
        (mean * (1 - mean) / variance**0.5 - 1, "Use the variance, not the standard deviation."),
    )


def _wrong_prior(table: Any, too_high: Any, too_low: Any) -> None:
    fixed = {"instance": "beta", "beta_prior": [1, 30], "n_items": 100, "list_size": 4}
    mean = _regrets(table, ["ts"], "b", [3, 30, 300], **fixed)["ts"]
    swapped = "A prior's mean is a / (a + b), so a larger b expects fewer clicks."
    hint = "Divide the mean regret with that prior by the one with b=30."
    high, low = mean[3] / mean[30], mean[300] / mean[30]
    _equal("too_high", too_high, high, hint, (low, swapped))
    _equal("too_low", too_low, low, hint, (high, swapped))


def _optimistic_sampling(agent_class: Any) -> None:
    agent, rng = agent_class(4, 1, a=2.0, b=6.0), np.random.default_rng(0)
    draws = np.array([agent.draw(6.0, 12.0, rng) for _ in range(2000)])
    _require(np.ptp(draws) > 0, "Its draws never vary. Start from the draw of MyTS.")
    name = "With a=2, b=6 and 6 clicks in 12 looks, the lowest of many draws"
    hint = "It should be the posterior's mean."
    _equal(name, draws.min(), 0.4, hint, (0.5, "The mean includes the prior's a and b."))
    plain = np.maximum(rng.beta(8, 12, 20_000), 0.4)
    _require(
        abs(draws.mean() - plain.mean()) < 0.006,
        "Its higher draws are not the posterior's. The Beta takes clicks + a and skips + b.",
    )


def _top_position(at_top: Any, shown_at_top: Any, log: Any) -> None:
    top = log[log.position == 1].groupby("item").click
    hint = "Keep the rows with position 1, and group them by item."
    _equal("at_top", at_top, top.mean(), hint)
    _equal("shown_at_top", shown_at_top, top.size(), hint)


def _less_shuffling(timid: Any, width: Any) -> None:
    _require(getattr(timid, "model", None) == "pbm", 'timid should be fit_clicks(..., "pbm").')
    items = timid.items.set_index("item")
    _require(
        6 in items.index and items.impressions[6] < 500,
        "With shuffle=0.8, item 6 is shown, but seldom. Fit a log made with that setting.",
    )
    hint = "Take high minus low, in the row of timid.items whose item is 6."
    _equal("width", width, items.high[6] - items.low[6], hint)


def _other_users(fits: Any, test: Any, better: Any) -> None:
    models = {name: getattr(fit, "model", None) for name, fit in dict(fits).items()}
    _require(
        models == {"pbm": "pbm", "dcm": "dcm"}, 'fits should map "pbm" and "dcm" to their fits.'
    )
    scores = {name: fit.score(test).log_likelihood for name, fit in fits.items()}
    _require(scores["dcm"] > scores["pbm"], 'Make both logs with click_model="dcm".')
    _require(better == "dcm", "A log-likelihood is negative, and the one nearer 0 is better.")


_LESSONS: list[tuple[Callable[..., None], ...]] = [
    (_score_a_list, _count_unseen, _explore_first),
    (_write_ucb_v, _common_clicks, _shrink_the_bonus),
    (_most_liked, _how_many_features, _where_woful_shines),
    (_reward_only, _plan_ahead, _give_knowledge_back),
    (_fit_a_prior, _wrong_prior, _optimistic_sampling),
    (_top_position, _less_shuffling, _other_users),
]
EXERCISES = {
    f"{lesson}.{number}": check
    for lesson, checks in enumerate(_LESSONS, 1)
    for number, check in enumerate(checks, 1)
}
