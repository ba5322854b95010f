"""Fit click models to click logs, and turn the fits into environments."""

from typing import TYPE_CHECKING

from cascade_gym._base.lazy import lazy_names

if TYPE_CHECKING:
    from cascade_gym.fitting._scores import Score
    from cascade_gym.fitting.fit import ClickFit, fit_clicks

__all__ = ["ClickFit", "Score", "fit_clicks"]
__getattr__ = lazy_names(__name__, {"ClickFit": "fit", "Score": "_scores", "fit_clicks": "fit"})
