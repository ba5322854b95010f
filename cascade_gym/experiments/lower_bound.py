"""The asymptotic lower bound of Kveton, Szepesvári, Wen and Ashkan (2015), Theorem 4."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import rel_entr

from cascade_gym.envs._registration import IDS
from cascade_gym.envs.instances import Family


def lower_bound(setting: Mapping[str, Any], rounds: Any) -> Any:
    """(L − K)·Δ·(1 − p)^(K−1) / d(p − Δ, p) · log n, or None where the theorem does not apply.

    It is cut off at the regret of the worst list, which a small gap keeps far below the formula.
    """
    problem = setting.get("env"), setting.get("instance"), setting.get("click_model", "cascade")
    if problem != (IDS["tabular"], "two-level", "cascade") or "change_every" in setting:
        return None
    items, size, horizon = (setting[name] for name in ("n_items", "list_size", "horizon"))
    family = Family.build("two-level", items, size, horizon, setting.get("p"), setting.get("gap"))
    p, rest = family.good[0], family.rest[0]
    if not rest < p < 1:
        return None
    divergence = rel_entr(rest, p) + rel_entr(1 - rest, 1 - p)
    rate = (items - size) * (p - rest) * (1 - p) ** (size - 1) / divergence
    worse = min(size, items - size)  # the most worse items that a list can hold
    loss = (1 - p) ** (size - worse) * (1 - rest) ** worse - (1 - p) ** size
    return np.minimum(rate * np.log(rounds), loss * rounds)
