"""The tables of the suite of sessions, which ranks by scores (Agarwal et al. 2021)."""

from collections.abc import Iterator
from functools import partial
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import bootstrap, trim_mean

from cascade_gym._leaderboard.shipped import Result
from cascade_gym._leaderboard.standings import Standings, Table
from cascade_gym._leaderboard.suite import SPANS
from cascade_gym.experiments.tables import standard_error


class SessionStandings(Standings):
    def overall(self, agent: str, span: str) -> tuple[float, float, float]:
        """The interquartile mean and the ends of its 95% interval. NaN where runs are lacking."""
        if not (samples := self._samples(agent, span)):
            return nan, nan, nan
        if min(map(len, samples)) == 1:
            return _middle(*samples), nan, nan
        seed = np.random.default_rng(0)
        resampled = bootstrap(samples, _middle, method="percentile", random_state=seed)
        return _middle(*samples), *resampled.confidence_interval

    def ranked(self, span: str) -> list[str]:
        samples = {each.agent: self._samples(each.agent, span) for each in self.results}
        return sorted(
            samples, key=lambda agent: -_middle(*samples[agent]) if samples[agent] else inf
        )

    def rankings(self) -> Iterator[Table]:
        for span in SPANS:
            order = self.ranked(span)
            column = {"IQM (95%)": {each: _overall(*self.overall(each, span)) for each in order}}
            grid = self._grid(self.results, order, column, partial(_score, span))
            yield f"Score of the {span}", *grid

    def frame(self) -> pd.DataFrame:
        frame = super().frame()
        for span in SPANS:
            scores = [list(each.scores[span].values()) for each in self.results]
            name = span.replace(" ", "_")
            frame[f"{name}_score_mean"] = [np.mean(each) for each in scores]
            frame[f"{name}_score_sem"] = [standard_error(each) for each in scores]
        return frame

    def _samples(self, agent: str, span: str) -> list[list[float]]:
        """The agent's scores on each problem, or nothing if it lacks a problem."""
        own = {each.problem: each for each in self.results if each.agent == agent}
        if len(own) < len(self.suite.problems):
            return []
        return [list(own[problem].scores[span].values()) for problem in self.suite.problems]

    def _legend(self, counts: str) -> str:
        return (
            f"Suite sessions: score as mean ± standard error; runs per cell: {counts}. Random "
            "lists score 0, and the best policy 1. IQM is the mean of the middle half of an "
            "agent's scores. The best fixed list and the most attractive items are references."
        )


def _middle(*samples: Any, axis: int = -1) -> Any:
    return trim_mean(np.concatenate(samples, axis), 0.25, axis)


def _overall(mean: float, low: float, high: float) -> str:
    interval = "" if isnan(low) else f" ({low:z.2f} to {high:z.2f})"
    return "" if isnan(mean) else f"{mean:z.2f}{interval}"


def _score(span: str, result: Result) -> str:
    scores = list(result.scores[span].values())
    error = f" ± {standard_error(scores):.2f}" if len(scores) > 1 else ""
    return f"{np.mean(scores):z.2f}{error}"
