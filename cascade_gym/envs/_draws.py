"""Draws many rounds' random numbers at once, and leaves the generator as single rounds would."""

import numpy as np

from cascade_gym._base.arrays import Floats


class DrawsAhead:
    """Fills `draws`, which has a block for each round."""

    def __init__(self, rng: np.random.Generator, draws: Floats) -> None:
        self._rng, self._draws, self._before = rng, draws, rng.bit_generator.state
        rng.random(out=draws)

    def keep_only(self, rounds: int) -> None:
        """Hand the draws of all later rounds back to the generator."""
        if rounds < len(self._draws):
            self._rng.bit_generator.state = self._before
            self._rng.random(self._draws[:rounds].shape)
