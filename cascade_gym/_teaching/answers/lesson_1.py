"""The checks of lesson 1: the cascade model and regret."""

from typing import Any

import numpy as np
import pandas as pd

from cascade_gym._base.feedback import Feedback
from cascade_gym._teaching.answers.agents import blank_env, new_agent, require_sound
from cascade_gym._teaching.answers.values import require, require_equal

_LIKED = frozenset({0, 1, 2})
_ATTRACTION = pd.Series({3: 0.25, 5: 0.30, 1: 0.40})  # of the lesson's list [3, 5, 1]


def score_a_list(click_chance: Any, regret: Any, env: Any) -> None:
    truth, rng = env.unwrapped, np.random.default_rng(0)
    others = [rng.permutation(truth.n_items)[:3].tolist() for _ in range(10)]
    for ranking in ([0, 1, 2], *others):
        w = truth.attraction[ranking]
        require_equal(
            f"click_chance({ranking})",
            click_chance(list(ranking)),
            truth.expected_reward(ranking),
            "A list fails only if every item fails.",
            (w.sum(), "A sum counts twice the users who like two items, but they click once."),
            (np.prod(1 - w), "You computed the chance of no click."),
        )
    gap = truth.optimal_reward - truth.expected_reward([0, 1, 2])
    hint = "Subtract this list's chance of a click from the best list's, and sum over the rounds."
    require_equal("regret", regret, 2000 * gap, hint, (gap, "You gave the regret of one round."))


def count_unseen(per_show: Any, per_look: Any, seems_best: Any, observations: Any) -> None:
    by_item = pd.DataFrame(np.asarray(observations), columns=_ATTRACTION.index)
    clicks = (by_item == Feedback.CLICKED).sum()
    by_show = clicks / len(by_item)
    looks = (by_item != Feedback.UNSEEN).sum()
    by_look = clicks / looks
    error = np.sqrt(_ATTRACTION * (1 - _ATTRACTION) / looks)
    require(
        np.all(np.abs(by_look - _ATTRACTION) < 5 * error),
        "observations should be what show_to_everyone([3, 5, 1]) returns.",
    )
    require_equal(
        "per_show",
        per_show,
        by_show,
        "Divide each position's clicks by the number of users.",
        (by_item.mean(), "An observation is 0, 1 or 2. Count those that are CLICKED."),
    )
    hint = "Divide each position's clicks by the number of users who skipped or clicked it."
    require_equal("per_look", per_look, by_look, hint)
    hint = "Give the number of the item with the highest per_show, not its position."
    require_equal("seems_best", seems_best, by_show.idxmax(), hint)


def explore_first(agent_class: Any) -> None:
    for explore in (80, 200):
        agent = new_agent(agent_class, blank_env(12, 3), explore=explore)
        shown = _play_one_user(agent, explore + 60)
        # One round more or less of exploring is a matter of how rounds are counted.
        exploring, afterwards = shown[explore - 30 : explore], shown[explore + 1 :]
        require(
            len(set(exploring)) > 15 and exploring.count(_LIKED) < 5,
            f"With explore={explore}, the lists of rounds {explore - 29} to {explore} were not "
            "random lists.",
        )
        require(
            set(afterwards) == {_LIKED},
            f"With explore={explore}, your agent did not keep to the best items after round "
            f"{explore}. Count the rounds and the clicks in update(), and then rank the items by "
            "their click rates.",
        )
    require_sound(agent_class, explore=100)


def _play_one_user(agent: Any, rounds: int) -> list[frozenset[int]]:
    """The items of each list, for a user who always clicks the first of the items in _LIKED."""
    shown = []
    for _ in range(rounds):
        ranking = agent.act()
        items = [int(item) for item in ranking]
        require(len(items) == 3, f"With list_size=3, act() returned a list of {len(items)} items.")
        shown.append(frozenset(items))
        observation = np.full(3, Feedback.SKIPPED)
        for position, item in enumerate(items):
            if item in _LIKED:
                observation[position] = Feedback.CLICKED
                observation[position + 1 :] = Feedback.UNSEEN
                break
        agent.update(ranking, observation)
    return shown
