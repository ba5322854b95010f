"""Fits the click logs of a comparison, each once and before any run."""

import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from cascade_gym import envs
from cascade_gym.experiments._plan.hashes import digest
from cascade_gym.experiments._plan.runs import Fitted, FittedLog, Setting, env_class


def with_logs_fitted(settings: Iterable[Setting], progress: bool) -> list[Setting]:
    fits: dict[str, Any] = {}
    return [_fitted(setting, fits, progress) for setting in settings]


def _fitted(setting: Setting, fits: dict[str, Any], progress: bool) -> Setting:
    given = setting.env.kwargs | {name: value.given for name, value in setting.values.items()}
    if given.get("clicks") is None or not issubclass(env_class(setting.env), envs.TabularEnv):
        return setting
    from cascade_gym.fitting._arguments import OF_THE_FIT
    from cascade_gym.fitting.fit import warn_of_untried_list

    key = digest([setting.identity.get(name) for name in OF_THE_FIT])
    if key not in fits:
        fits[key] = _fit(given, progress)
    (fit, about), choice = fits[key], (given.get("query"), given.get("list_size"))
    fitted, reward = fit.env_arguments(*choice), None
    # Attractions that are dealt anew are no longer those that the logged lists were made for.
    if not given.get("change_every"):
        with warnings.catch_warnings(action="ignore"):  # the runs' environments give their own
            best = envs.TabularEnv(**fitted).optimal_ranking
        warn_of_untried_list(fit, given.get("query"), best)
        reward = fit.logged_reward(*choice)
    arguments = dict.fromkeys((*OF_THE_FIT, "query")) | fitted
    arguments = {name: x for name, x in arguments.items() if x is not None or name in given}
    light = dict(setting.values)
    if log := light.get("clicks"):  # no worker needs the log
        shown = f"{fit.model} fit {digest(log.identity)[:8]}" if log.given is fit else log.shown
        light["clicks"] = replace(log, given=None, shown=shown)
    return replace(setting, values=light, fitted=Fitted(arguments, reward, about))


def _fit(given: dict[str, Any], progress: bool) -> tuple[Any, FittedLog]:
    from cascade_gym.fitting._arguments import fit_of
    from cascade_gym.fitting._identity import REVISION
    from cascade_gym.fitting._progress import showing_stages
    from cascade_gym.fitting.fit import digest_of, reading_of

    with showing_stages() if progress else nullcontext() as tell:
        fit = fit_of(given, tell)
        slope = None if fit.slope is None else str(fit.slope)
    return fit, FittedLog(digest_of(fit), REVISION, fit.model, reading_of(fit), slope)
