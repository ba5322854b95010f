"""check_click_model: holds a model's formulas against its own simulation."""

import warnings
from itertools import permutations
from math import perm, sqrt
from typing import Any

import numpy as np

from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats
from cascade_gym._base.feedback import Feedback
from cascade_gym._teaching.report import Report
from cascade_gym.envs._simulation import Simulation
from cascade_gym.envs._unwrap import simulation_of
from cascade_gym.envs.cascade import CascadeEnv

_USERS = 40_000  # for each list
_STANDARD_ERRORS = 5  # a right model is blamed about once in 100,000 checks
_MOST_LISTS = 200_000


def check_click_model(
    model: Any, *, n_items: int = 6, list_size: int = 3, seed: int = 0, quiet: bool = False
) -> Report:
    """Check that a click model's formulas agree with the users that it simulates.

    Regret is computed from the model's `expected_reward` and `best_list`, so both must be right.
    The check compares `expected_reward` with the mean reward of simulated users, and notices an
    error of more than about 0.01. It compares `best_list` with every other list, or with a sample
    if there are too many. It tries low, high and mixed attractions.

    Args:
        model: A `ClickModel`, its class, or a built-in model's name.
        n_items: The number of items to try. Any parameter with a value per item must match it.
        list_size: The length of the list. Any parameter with a value per position must match it.
        seed: Fixes the attractions and the users.
        quiet: If true, the report is not printed.

    Returns:
        A report that is true when the model passed. Its `faults` maps "expected_reward",
        "best_list", "clicks", "draws" or "crash" to an explanation.

    Example:
        >>> assert check_click_model("dcm")
        All checks passed.
    """
    n_items = checks.whole_number("n_items", n_items, 1, _MOST_LISTS)
    rng, report = np.random.default_rng(checks.whole_number("seed", seed, 0)), Report()
    extreme = rng.permutation(np.linspace(0, 1, n_items))
    clicked = False
    for attraction in (*(top * rng.random(n_items) for top in (1, 1, 0.3)), extreme):
        with warnings.catch_warnings(record=True, action="always") as caught:
            simulation = simulation_of(CascadeEnv(attraction, list_size, click_model=model))
        report.notes.extend({str(each.message) for each in caught} - set(report.notes))
        try:
            _check_draws(simulation, rng, report)
            clicked |= _check_clicks(simulation, seed, report)
            _check_reward(simulation, rng, report)
            _check_best_list(simulation, rng, report)
        except ValueError as error:
            report.faults["crash"] = str(error)
            break
    if not clicked and "crash" not in report.faults:
        report.faults["clicks"] = (
            "simulate never marks a click, so an agent would learn nothing. Write into the array "
            "that it is given, as in `clicks[k] = True` or `clicks[:] = ...`. `clicks = ...` only "
            "makes a new array."
        )
    if not quiet:
        print(report)
    return report


def _check_draws(simulation: Simulation, rng: np.random.Generator, report: Report) -> None:
    def outcomes(seed: int) -> list[Any]:
        users = np.random.default_rng(seed)
        visits = (simulation.step(simulation.users.best_list(), users) for _ in range(200))
        return [(observation.tolist(), reward) for observation, reward in visits]

    seed = int(rng.integers(2**32))
    if outcomes(seed) != outcomes(seed):
        report.faults["draws"] = (
            "The same draws gave different clicks, so seeded runs will not repeat. Take all "
            "randomness from `draws`, and keep nothing from one round to the next."
        )


def _check_clicks(simulation: Simulation, seed: int, report: Report) -> bool:
    """Returns whether any user clicked."""
    users, clicked = np.random.default_rng(seed), False
    for _ in range(_USERS // 20):
        observation, reward = simulation.step(simulation.users.best_list(), users)
        clicks = np.count_nonzero(observation == Feedback.CLICKED)
        clicked |= bool(clicks)
        if simulation.users.pays_every_click and reward != clicks:
            report.faults.setdefault(
                "clicks",
                f"pays_every_click is True, but a user with {clicks} clicks gave the reward "
                f"{reward:g}. Mark each click in `clicks`, and return the number of clicks.",
            )
    return clicked


def _check_reward(simulation: Simulation, rng: np.random.Generator, report: Report) -> None:
    attraction, size = simulation.users.attraction, simulation.users.list_size
    best = simulation.users.best_list()
    for ranking in (best, best[::-1].copy(), rng.permutation(len(attraction))[:size]):
        with warnings.catch_warnings():  # a wrong best list is reported by its own check
            warnings.filterwarnings("ignore", "A list beat the best list")
            rewards = np.array([simulation.step(ranking, rng)[1] for _ in range(_USERS)])
        claimed = simulation.expected_reward(ranking)
        # The second term allows for a reward so rare that few users or none gave it.
        error = rewards.std() / sqrt(_USERS) + max(np.abs(rewards).max(), 1) * 3 / _USERS
        if abs(rewards.mean() - claimed) > _STANDARD_ERRORS * error:
            report.faults.setdefault(
                "expected_reward",
                f"expected_reward gives {claimed:.4f} for the attractions "
                f"{_shown(attraction[ranking])}, but {_USERS:,} simulated users gave a mean "
                f"reward of {rewards.mean():.4f} ± {error:.4f}. Either expected_reward or simulate "
                "is wrong.",
            )


def _check_best_list(simulation: Simulation, rng: np.random.Generator, report: Report) -> None:
    attraction, size = simulation.users.attraction, simulation.users.list_size
    lists: Any = map(np.array, permutations(range(len(attraction)), size))
    if perm(len(attraction), size) > _MOST_LISTS:
        lists = (rng.choice(len(attraction), size, replace=False) for _ in range(_MOST_LISTS // 10))
        note = "There are too many lists to try them all, so the check tried a random sample."
        if note not in report.notes:
            report.notes.append(note)
    best = max(lists, key=simulation.expected_reward)
    if (reward := simulation.expected_reward(best)) > simulation.optimal_reward + 1e-9:
        report.faults.setdefault(
            "best_list",
            f"best_list shows the attractions {_shown(attraction[simulation.users.best_list()])}, "
            f"whose expected reward is {simulation.optimal_reward:.4f}. But "
            f"{_shown(attraction[best])} earn {reward:.4f}, so regret would be too low. Write "
            "best_list(self, attraction, list_size).",
        )


def _shown(values: Floats) -> list[float]:
    return values.round(3).tolist()
