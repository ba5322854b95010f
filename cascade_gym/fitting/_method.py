"""How to fit: the checked arguments of `fit_clicks`."""

from functools import partial
from typing import Any

import numpy as np

from cascade_gym._base import checks
from cascade_gym._datasets.click_log import ClickLog
from cascade_gym.fitting import _em
from cascade_gym.fitting._estimate import Estimate


class Method:
    def __init__(self, prior: Any, iterations: Any, seed: Any, progress: Any) -> None:
        if prior is not None:
            counts = checks.numbers("prior", prior)
            if counts.shape != (2,) or not ((counts > 0) & (counts < np.inf)).all():
                raise ValueError(f"prior must be two positive numbers, like (1, 1), not {prior!r}.")
            prior = tuple(counts.tolist())
        if iterations is not None:
            iterations = checks.whole_number("iterations", iterations, 1)
        self._prior, self._iterations, self._progress = prior, iterations, progress
        self.seed = checks.whole_number("seed", seed, 0)

    def tell(self, stage: str) -> None:
        if self._progress:
            self._progress(stage)

    def fit(self, model: str, log: ClickLog, verb: str = "Fitting") -> Estimate:
        on_step = partial(self.tell, f"{verb} {model}")
        on_step()
        return _em.estimate(model, log, self._prior, self._iterations, on_step)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_progress": None}
