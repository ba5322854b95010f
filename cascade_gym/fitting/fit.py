"""`fit_clicks`, and the fit that it returns."""

import difflib
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from cascade_gym._base import checks
from cascade_gym._base.arrays import Ints
from cascade_gym._base.labels import as_key
from cascade_gym._base.problem import Problem
from cascade_gym._datasets.click_log import ClickLog, Pairs
from cascade_gym._datasets.logs import read_log
from cascade_gym._tables.options import ReadOptions
from cascade_gym._tables.reader import read_table
from cascade_gym.fitting import _demands, _identity, _scores
from cascade_gym.fitting._estimate import MODELS, Estimate
from cascade_gym.fitting._families import family
from cascade_gym.fitting._intervals import intervals
from cascade_gym.fitting._method import Method
from cascade_gym.fitting._scores import Score
from cascade_gym.fitting._slope import Slope, falls_short, slope_of

if TYPE_CHECKING:
    import pandas as pd

_USUAL_LIST_SIZE = 10


def fit_clicks(
    log: Any,
    model: str = "best",
    *,
    prior: tuple[float, float] | None = None,
    iterations: int | None = None,
    seed: int = 0,
    progress: Callable[[str], object] | None = None,
    **reading: Any,
) -> "ClickFit":
    """Fit a click model to a log of the lists that users saw and the items that they clicked.

    docs/click-logs.md describes the method, and docs/log-files.md the layouts that a log can have.

    Args:
        log: The click log, as the path of a file or as a DataFrame.
        model: The click model, which is "cascade", "pbm", "dcm", "dbn", "ccm" or "ubm". With
            "best", each model is fitted to four fifths of the log and tested on the rest. The
            simplest model that no other clearly beats is then fitted to the whole log.
        prior: The numbers of clicks and of skips that every item starts with. By default, the
            prior is learnt from all the items of the log. For the textbook fit, give
            `prior=(1, 1)` and `iterations=50`.
        iterations: The number of steps of expectation maximisation (EM). By default, EM runs
            until it converges.
        seed: The seed that decides which lists are held out, both for the scores and for
            `ClickFit.slope`.
        progress: A function that is called at every step with a short text, such as "Fitting pbm".
        **reading: The options `columns`, `encoding`, `decimal` and `sheet`, which say how to read
            the log, as for any other table.

    Example:
        >>> import pandas as pd
        >>> log = pd.DataFrame({"items": ["a,b", "b,a"] * 50, "clicks": ["1,0", "0,1"] * 50})
        >>> fit = fit_clicks(log, "cascade", prior=(1, 1))
        >>> fit.items.attraction.round(2).tolist()
        [0.99, 0.02]
    """
    checks.choice("click model to fit", model, ("best", *MODELS))
    method = Method(prior, iterations, seed, progress)
    options = ReadOptions.build(**reading)
    method.tell("Reading the log")
    table = read_table(log, options)
    return ClickFit(_demands.checked_log(table, model), table.source, options, model, method)


class ClickFit:
    """A click model fitted to a log, as `fit_clicks` returns it.

    Attributes:
        model: The name of the fitted click model, such as "pbm".
    """

    def __init__(
        self, log: ClickLog, source: str, options: ReadOptions, model: str, method: Method
    ) -> None:
        self._log, self._source, self._options, self._method = log, source, options, method
        self.model = self._choose() if model == "best" else model
        self._estimate = method.fit(self.model, log)

    @property
    def parameters(self) -> dict[str, Any]:
        """The click model's fitted parameters, other than the attractions.

        The keys are the environment's names for them, such as "examination". Under dbn,
        "satisfaction" has a value for each row of `items`.
        """
        return family(self.model).parameters(self._estimate)

    @cached_property
    def items(self) -> "pd.DataFrame":
        """The fitted attractions, as a DataFrame with a row per query and item.

        An item's `attraction` is the probability that a user who looks at it clicks it. The
        columns `low` and `high` are the ends of its 95% interval, and `impressions` says how often
        the item was shown. If the log names its items, there is also a column `name`.
        """
        import pandas as pd

        log, pairs = self._log, self._log.pairs
        low, high = intervals(self._estimate, log)
        columns = {"query": pairs.queries[pairs.query], "item": pairs.items[pairs.item]}
        columns |= {"attraction": self._estimate.attraction, "low": low, "high": high}
        columns["impressions"] = log.shows_by_pair().astype(np.int64)
        if pairs.names is not None:
            columns["name"] = pairs.names[pairs.item]
        return pd.DataFrame(columns)

    @property
    def held_out(self) -> "pd.DataFrame":
        """How well each click model predicts a held-out fifth of the log, as a DataFrame.

        Each row is the `Score` of a model that was fitted to the other four fifths. There is a row
        for every model that the log allows, and one for a baseline that knows only the positions.
        The table is empty if the log is too small to split.
        """
        import pandas as pd

        index = pd.Index(list(self._trials), name="model")
        return pd.DataFrame([each.prediction.score for each in self._trials.values()], index)

    @cached_property
    def slope(self) -> Slope | None:
        """How far predicted differences between lists come true, as `(estimate, low, high)`.

        The fit predicts the clicks of lists that were held out of it. The slope is that of the
        actual differences between these lists against the predicted differences. At 1, the lists
        differ in clicks as much as predicted. `low` and `high` are the ends of its 95% interval.

        You get a warning if the slope is below 2/3 and its whole interval is below 1. The slope is
        None if the log has too little evidence to estimate it.
        """
        slope = self._slope_of(self._estimate)
        if slope is not None and falls_short(slope):
            warnings.warn(
                f"{self._source}: the differences that {self.model} predicts between lists fall "
                f"far short of coming true. The slope is {slope}, where 1 would mean that they "
                "come true in full. A new list may gain much less than this fit claims, so test it "
                "on real users, or try a model with a higher slope.",
                stacklevel=3,
            )
        return slope

    @property
    def by_position(self) -> "pd.DataFrame":
        """The observed and the predicted clicks, as a DataFrame with a row per position from 0.

        The columns `impressions` and `clicks` are counted in the log. The column `fitted` has the
        number of clicks that the model expects.
        """
        import pandas as pd

        sums = _scores.predict(self._estimate, self._log)
        columns = {"impressions": sums.shows, "clicks": sums.clicks, "fitted": sums.expected}
        return pd.DataFrame(columns).rename_axis("position")

    def score(self, log: Any, **reading: Any) -> Score:
        """Measure how well the fit predicts another log.

        If the fit has not seen an item with its query, it uses the prior's mean for that item.

        Args:
            log: The other log, as the path of a file or as a DataFrame.
            **reading: How to read the other log, as for `fit_clicks`. If you give none of these
                options, those of the fitted log are used.
        """
        table = read_table(log, ReadOptions.build(**reading) if reading else self._options)
        other = read_log(table)
        _demands.check_allows(self.model, other, table.source)
        known, query = _places(other.pairs, self._log.pairs)
        if (known < 0).all():
            table.warn(f"none of its items is in {self._source} under the same query.")
        estimate = self._estimate.for_log(other, known, query)
        return _scores.predict(estimate, other).score

    def make_env(
        self, query: Any = None, list_size: int | None = None, **common: Any
    ) -> gym.Env[Any, Any]:
        """Make a `Cascade-Tabular-v0` environment whose users follow the fitted model.

        Args:
            query: The query whose items the environment ranks. It is needed only if the log has
                several queries.
            list_size: The number of items in a list. The default is the length of the query's
                longest logged list, up to 10.
            **common: Other arguments of the environment, such as `horizon` and `render_mode`.
        """
        return gym.make(
            "Cascade-Tabular-v0", clicks=self, query=query, list_size=list_size, **common
        )

    def env_arguments(self, query: Any = None, list_size: int | None = None) -> dict[str, Any]:
        """Return the arguments with which `make_env` builds its `TabularEnv`.

        Args:
            query: The query, as for `make_env`.
            list_size: The number of items in a list, as for `make_env`.
        """
        pairs, index = self._log.pairs, self._index_of(query)
        own = pairs.query == index
        item, parameters = pairs.item[own], self.parameters
        if list_size is None:
            list_size = min(self._log.of_query(index).n_positions, len(item), _USUAL_LIST_SIZE)
        size = checks.whole_number("list_size", list_size, 1)
        for name in parameters.keys() & {"examination", "termination"}:
            if size > len(parameters[name]):
                raise ValueError(
                    f"list_size={size}, but {self._source} gives the {name} probabilities of only "
                    f"{len(parameters[name])} positions. Use a list_size of at most "
                    f"{len(parameters[name])}."
                )
            parameters[name] = parameters[name][(slice(size),) * parameters[name].ndim]
        if "satisfaction" in parameters:
            parameters["satisfaction"] = parameters["satisfaction"][own]
        names = [str(x) for x in (pairs.items if pairs.names is None else pairs.names)[item]]
        problem = Problem(self._estimate.attraction[own], None, pairs.items[item], names)
        return {"attraction": problem, "list_size": size, "click_model": self.model, **parameters}

    def logged_reward(self, query: Any = None, list_size: int | None = None) -> float:
        """Return the mean expected reward of the lists in the log, under the fitted model.

        Args:
            query: The query whose lists are averaged, as for `make_env`.
            list_size: Only this many top positions of each list count. The default is the same as
                for `make_env`.
        """
        size = self.env_arguments(query, list_size)["list_size"]
        log = self._log.of_query(self._index_of(query))
        earns = log.shows * _scores.click_chances(self._estimate, log, given_clicks=False)
        if self.model == "dcm":
            earns *= self.parameters["termination"][log.position]
        elif self.model == "dbn":
            earns *= self.parameters["satisfaction"][log.pair]
        lists = log.n_lists or np.bincount(log.position, log.shows).clip(1)
        return float((np.bincount(log.position, earns) / lists)[:size].sum())

    def __repr__(self) -> str:
        return f"<{self.model} fitted to {self._source}>"

    @cached_property
    def _trials(self) -> dict[str, _scores.Trial]:
        log, method = self._log, self._method
        if _demands.is_tiny(log):
            return {}
        models = [model for model in MODELS if not _demands.obstacle(model, log)]
        return _scores.held_out(
            log, models, lambda model, most: method.fit(model, most, "Trying"), method.seed
        )

    def _slope_of(self, estimate: Estimate) -> Slope | None:
        return slope_of(self._log, partial(self._method.refit, estimate), self._method.seed)

    def _choose(self) -> str:
        if self._log.starts is None:
            cause = _demands.NO_LISTS
        elif _demands.is_tiny(self._log):
            cause = "has too few lists to choose a model, so pbm is fitted."
        else:
            return _scores.best_of(self._trials)
        warnings.warn(f"{self._source} {cause}", stacklevel=4)
        return "pbm"

    def _index_of(self, query: Any) -> int:
        pairs = self._log.pairs
        if query is None and len(pairs.queries) == 1:
            return 0
        if pairs.queries[0] is None:
            raise ValueError(
                f"{self._source} has no queries. Leave out query, or name its column with "
                "columns=query:NAME."
            )
        names = list(map(str, pairs.queries))
        if query is not None and as_key(query) in names:
            return names.index(as_key(query))
        shows = np.bincount(pairs.query, self._log.shows_by_pair())
        names = [names[i] for i in np.argsort(-shows, kind="stable")[:50_000]]
        cause = "Choose a query with query=."
        if query is not None:
            folded = {name.casefold(): name for name in reversed(names)}
            nearest = difflib.get_close_matches(as_key(query).casefold(), folded, 1, 0.5)
            hint = "".join(f" Did you mean {folded[each]!r}?" for each in nearest)
            cause = f"Unknown query {query!r}.{hint}"
        raise ValueError(
            f"{cause} {self._source} has {len(shows):,} queries; the most shown are "
            f"{', '.join(map(repr, names[:5]))}."
        )


def reading_of(fit: ClickFit) -> dict[str, str]:
    """How the fit's log was read."""
    return fit._log.reading


def digest_of(fit: ClickFit) -> str:
    return _identity.digest(fit._log, fit.model, *fit._method.arguments)


def slopes_of(fit: ClickFit) -> dict[str, Slope | None]:
    """That of each model in `fit.held_out`. Only the fit's own may warn."""
    return {
        model: fit.slope if model == fit.model else fit._slope_of(trial.estimate)
        for model, trial in fit._trials.items()
        if model != _scores.BASELINE
    }


def warn_of_untried_list(fit: ClickFit, query: Any, best: Ints) -> None:
    """A model adds up what items earn apart, though some may stand in for each other."""
    index, pairs = fit._index_of(query), fit._log.pairs
    chosen = np.flatnonzero(pairs.query == index)[best]
    if apart := _demands.never_together(fit._log.of_query(index), chosen):
        one, other = pairs.items[pairs.item[chosen[list(apart[0])]]].tolist()
        where = "" if pairs.queries[0] is None else f" for {str(pairs.queries[index])!r}"
        warnings.warn(
            f"{fit._source}: the best list{where} joins items that were never shown together, such "
            f"as {one!r} and {other!r} (such pairs: {len(apart):,}). The list's expected reward "
            "rests on the fitted model alone, and is too high if these items are substitutes for "
            "each other. Log some lists that show them together.",
            stacklevel=2,
        )


def _places(pairs: Pairs, known: Pairs) -> tuple[Any, Any]:
    """Where each of `pairs`, and its query, is among `known`, or -1."""
    import pandas as pd

    def among(labels: Any, others: Any) -> Any:
        return pd.Index(others.astype(str)).get_indexer(pd.Index(labels.astype(str)))

    query = among(pairs.queries, known.queries)[pairs.query]
    item = among(pairs.items, known.items)[pairs.item]
    keys = np.where((query < 0) | (item < 0), -1, query * len(known.items) + item)
    return pd.Index(known.query * len(known.items) + known.item).get_indexer(pd.Index(keys)), query
