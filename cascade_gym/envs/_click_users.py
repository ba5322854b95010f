"""Users who read a list as a `ClickModel` says, and are attracted by each item independently."""

import copy
import inspect
from math import inf
from typing import Any, NamedTuple

import numpy as np

from cascade_agents._compiler import Translation, blame, compiled, hook, kernel
from cascade_gym._base import checks
from cascade_gym._base.arrays import Floats, Ints, Mask
from cascade_gym._base.problem import Problem
from cascade_gym.click_models import _registry as click_models
from cascade_gym.click_models.base import ClickModel
from cascade_gym.envs._carry_over import warn_of_state
from cascade_gym.envs._rounds import try_compiling
from cascade_gym.envs._users import Instance, Users

_METHODS = {"simulate": "attraction draws clicks items?", "expected_reward": "attraction items?"}
_simulate, _expected_reward = map(hook, _METHODS)


@compiled
class Reading(NamedTuple):
    model: Any
    attraction: Floats
    # Scratch: each position's attraction and item, and read-only views of them for the model.
    shown: tuple[Floats, Ints]
    told: tuple[Floats, Ints]

    def arrive(self, t: int, context: Floats, best: float) -> float:
        return best

    def score_list(self, shown: Ints) -> float:
        attraction, items = self.shown
        for k in range(len(shown)):
            item = np.uint64(shown[k] if shown[k] >= 0 else ~shown[k])
            attraction[k], items[k] = self.attraction[item] if shown[k] >= 0 else 0.0, item
        return _finite(_expected_reward(self.model, self.told[0], self.told[1]))

    def visit(self, shown: Ints, draws: Floats, clicks: Mask) -> float:
        return _finite(_simulate(self.model, self.told[0], draws.T, clicks, self.told[1]))


@kernel
def _finite(reward: Any) -> float:
    number = float(1.0 * reward)  # numba has no float() of True, nor of a number that may be None
    if not abs(number) < inf:
        raise ValueError("its reward or expected reward is NaN or infinite")
    return number


class ClickModelUsers(Users):
    """`model` is prepared for the instance."""

    translation: Translation
    _best: Ints | None = None

    def __init__(self, instance: Instance, model: ClickModel) -> None:
        self.model, self.name = model, click_models.name_of(model)
        self.problem, self.list_size = instance.problem, model.list_size
        self._translate()
        super().__init__(instance, model.list_size)
        warn_of_state(model, self.translation, self.attraction)

    @property
    def pays_every_click(self) -> bool:  # type: ignore[override]
        return self.model.pays_every_click

    @property
    def parameters(self) -> dict[str, Any]:
        return click_models.parameters_of(self.model)

    def best_list(self) -> Ints:
        if self._best is None or self.has_state:
            self._best = self._ask_for_best_list()
        return self._best

    def blame(self, error: Exception, round_: int | None, ranking: Ints) -> ValueError:
        cause = None
        if isinstance(error, TypeError) and "None" in str(error):
            cause = f"{error} (simulate and expected_reward must each return a number)"
        elif isinstance(error, IndexError):
            rows = (
                f"draws has {self.draws_shape[0]} per position; set draws_per_position to get more"
            )
            cause = f"IndexError: {error} ({rows})"
        when = "expected_reward" if round_ is None else f"round {round_}"
        where = f"in {when}, on the list {ranking.tolist()}"
        return blame(error, type(self.model).__name__, where, cause)

    def negative_regret_advice(self) -> str:
        if not self.model.best_is_exact:
            return (
                "The best list was only searched for, so it may not be optimal. Differences in "
                "regret between agents are still right."
            )
        return (
            "Override best_list in your click model (check_click_model tests it), or "
            "optimal_ranking in your environment."
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            state | {"model": copy.deepcopy(state["model"])}
        )  # it may be read-only

    def adopt(self, problem: Problem) -> None:
        self._best = None
        super().adopt(problem)

    def _make_rule(self) -> Any:
        return self._reading(self.translation.value, np.array(self.attraction, np.float64))

    def _reading(self, model: Any, attraction: Floats) -> Reading:
        shown = np.zeros(self.list_size), np.zeros(self.list_size, np.int64)
        told = shown[0].view(), shown[1].view()
        told[0].flags.writeable = told[1].flags.writeable = False
        return Reading(model, attraction, shown, told)

    def _translate(self) -> None:
        def trial(model: Any, _in_python: Any) -> None:
            try_compiling(self._reading(model, np.zeros(0)))

        self.translation, self._best = Translation(self.model, _METHODS, trial), None
        rows = checks.whole_number("draws_per_position", self.model.draws_per_position, 1, 1000)
        self.draws_shape = (rows, self.list_size)

    def _ask_for_best_list(self) -> Ints:
        model = self.model
        arguments: Any = (np.array(self.attraction, np.float64), model.list_size)
        given = model.best_list(*arguments[: len(inspect.signature(model.best_list).parameters)])
        best = np.asarray(given)
        if (
            best.shape != (model.list_size,)
            or best.dtype.kind not in "iu"
            or len({item for item in best.tolist() if 0 <= item < model.n_items}) < len(best)
        ):
            raise ValueError(
                f"{type(model).__name__}.best_list gave {given!r}. It must give list_size="
                f"{model.list_size} distinct items, from 0 to {model.n_items - 1}."
            )
        return best.astype(np.int64)
