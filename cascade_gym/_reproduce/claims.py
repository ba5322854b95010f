"""The paper's claims, each with the criterion that its words set and what we measure.

A trend or a difference between runs counts when it exceeds two standard errors. "About" means
within five percentage points. A claim without a qualifier must hold at every point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import pearsonr

from cascade_gym._reproduce import measures
from cascade_gym._reproduce.measures import LOWER_BOUND, Floats, Table, Tables
from cascade_gym._reproduce.presets import ALL_MOVIES, MIDDLE
from cascade_gym.experiments.tables import Cell, mean_and_error, standard_error

Verdict = tuple[bool, str]  # whether it holds, and the measured value


@dataclass(frozen=True)
class Claim:
    statement: str
    source: str
    criterion: str
    judge: Callable[[Tables], Verdict]


def _positive(per_run: Floats) -> bool:
    return bool(per_run.mean() > 2 * standard_error(per_run))


def _slopes(table: Table, agent: str) -> Floats:
    return np.polyfit(list(table), measures.final_regret(table, agent).T, 1)[0]


def _grows_with_k(agent: str, expected: bool, tables: Tables) -> Verdict:
    slopes = _slopes(tables["K"], agent)
    return _positive(slopes) == expected, f"slope {mean_and_error(slopes)} per unit of K"


def _lower_at_every_k(
    measure: Callable[[Table, str], Floats], lower: str, higher: str, tables: Tables
) -> Verdict:
    table = tables["K"]
    ratios = measure(table, lower).mean(axis=0) / measure(table, higher).mean(axis=0)
    misses = [str(size) for size, ratio in zip(table, ratios, strict=True) if not ratio < 1]
    measured = f"{ratios.min():.0%} to {ratios.max():.0%} of {higher}'s"
    return not misses, measured + (f"; not lower at K = {', '.join(misses)}" if misses else "")


def _regret_at(cell: Cell, shares: Floats) -> Floats:
    """The regret after each of these shares of the horizon. A row per run."""
    rounds = shares * cell.first.horizon
    return np.array([np.interp(rounds, cell.first.rounds, curve) for curve in cell.curves])


def _sublinear(tables: Tables) -> Verdict:
    holds, measured = True, []
    for agent, cell in tables["K"][MIDDLE].items():
        first, both = _regret_at(cell, np.array([0.5, 1])).T
        holds &= _positive(2 * first - both)
        measured.append(f"{agent} {both.mean() / first.mean() - 1:.0%}")
    return holds, f"second half over first half: {', '.join(measured)}"


def _flatter(axis: str, tables: Tables) -> Verdict:
    woful, lin_ucb = (_slopes(tables[axis], agent) for agent in ("woful", "lin-ucb"))
    measured = f"slope {mean_and_error(woful)} against {mean_and_error(lin_ucb)} per unit of {axis}"
    return _positive(lin_ucb - woful), measured


def _ahead_throughout(tables: Tables) -> Verdict:
    cells, shares = tables["all"][ALL_MOVIES], np.linspace(0.01, 1, 100)
    woful, lin_ucb = (_regret_at(cells[name], shares).mean(axis=0) for name in ("woful", "lin-ucb"))
    ahead = woful < lin_ucb
    return bool(ahead.all()), f"lower at {ahead.sum()} of {len(ahead)} rounds"


def _under_two_thirds(tables: Tables) -> Verdict:
    cells, (ratio,) = tables["all"][ALL_MOVIES], measures.relative_regret(tables["all"])
    both = " against ".join(mean_and_error(cells[name].regret) for name in ("woful", "lin-ucb"))
    return bool(ratio < 0.66), f"{ratio:.1%} ({both})"


def _by_genre(tables: Tables) -> dict[str, float]:
    table = tables["genre"]
    return dict(zip(table, measures.relative_regret(table).tolist(), strict=True))


def _every_genre(tables: Tables) -> Verdict:
    ratios = _by_genre(tables)
    ahead, worst = sum(ratio < 1 for ratio in ratios.values()), max(ratios, key=ratios.__getitem__)
    measured = f"lower in {ahead} of {len(ratios)}; at most {ratios[worst]:.1%} ({worst})"
    return ahead == len(ratios), measured


def _about(target: float, ratio: float) -> Verdict:
    return abs(ratio - target) <= 0.05, f"{ratio:.1%}"


def _genre_mean(tables: Tables) -> float:
    return float(measures.relative_regret(tables["genre"]).mean())


def _genres_beat_all_movies(tables: Tables) -> Verdict:
    mean, (overall,) = _genre_mean(tables), measures.relative_regret(tables["all"])
    return bool(mean < overall), f"{mean:.1%} against {overall:.1%}"


def _rises_with_clicks(measure: Callable[[Table], np.ndarray], tables: Tables) -> Verdict:
    table = tables["genre"]
    test = pearsonr(measures.click_probability(table), measure(table), alternative="greater")
    return bool(test.pvalue < 0.05), f"r = {test.statistic:.2f}, p = {test.pvalue:.2g}"


def _weighting_helps(plain: str, tables: Tables) -> Verdict:
    weighted, other = (tables["K"][MIDDLE][name].regret for name in ("weighted-lin-ts", plain))
    measured = f"{mean_and_error(weighted)} against {mean_and_error(other)}"
    return _positive(other - weighted), f"{measured}; difference {mean_and_error(other - weighted)}"


def _above_lower_bound(tables: Tables) -> Verdict:
    table = tables["gap"]
    worst = [measures.worst_regret(table, agent)[1] for agent in measures.agents_of(table)]
    least = np.mean(worst, axis=1).min()
    return bool(least >= LOWER_BOUND), f"at least {least:.2f}, against a bound of {LOWER_BOUND:.5f}"


def _exponents(table: Table, agent: str) -> Floats:
    sizes, worst = measures.worst_regret(table, agent)
    return np.polyfit(np.log(sizes), np.log(worst.T), 1)[0]


def _worst_case_flat(agent: str, tables: Tables) -> Verdict:
    exponents = _exponents(tables["gap"], agent)
    return bool(exponents.mean() <= 0.25), f"exponent {mean_and_error(exponents)}"


def _worst_case_grows(tables: Tables) -> Verdict:
    flat, measured = _worst_case_flat("ucb1", tables)
    excess = _exponents(tables["gap"], "ucb1") - _exponents(tables["gap"], "kl-ucb")
    return not flat, f"{measured}, which is {mean_and_error(excess)} above kl-ucb's"


_SUBLINEAR = Claim(
    "Regret is sublinear in n.",
    "Section 6",
    "Each agent gains less regret in the second half of a run than in the first.",
    _sublinear,
)
_CORRELATED = "Pearson's r across genres is positive, with one-sided p < 0.05."

CLAIMS = {
    "tabular": [
        Claim(
            "UCB1's regret grows with K.",
            "Section 6",
            "The slope of regret against K is positive.",
            partial(_grows_with_k, "ucb1", True),
        ),
        *(
            Claim(
                f"{agent.upper()}'s regret does not grow with K.",
                "Section 6",
                "The slope of regret against K is not positive.",
                partial(_grows_with_k, agent, False),
            )
            for agent in ("ucb-v", "kl-ucb")
        ),
        *(
            Claim(
                f"{lower.upper()} has less regret than {higher.upper()}.",
                "Section 3",
                "Its mean regret is lower at every K.",
                partial(_lower_at_every_k, measures.final_regret, lower, higher),
            )
            for lower, higher in (("kl-ucb", "ucb-v"), ("ucb-v", "ucb1"))
        ),
        Claim(
            "UCB-V is quicker to compute than KL-UCB.",
            "Sections 3 and 6",
            "Its mean time per round, in our engine, is lower at every K.",
            partial(_lower_at_every_k, measures.microseconds, "ucb-v", "kl-ucb"),
        ),
        _SUBLINEAR,
    ],
    "linear": [
        *(
            Claim(
                f"WOFUL's regret depends less on {axis} than LinUCB's.",
                "Section 6",
                f"Its slope of regret against {axis} is lower.",
                partial(_flatter, axis),
            )
            for axis in ("K", "d")
        ),
        _SUBLINEAR,
    ],
    "movielens": [
        Claim(
            "WOFUL outperforms LinUCB across n.",
            "Section 6",
            "Its mean regret is lower at each of 100 evenly spaced rounds.",
            _ahead_throughout,
        ),
        Claim(
            "WOFUL ends with less than 66% of LinUCB's regret.",
            "Section 6",
            "The ratio of mean regrets at the horizon is under 66%.",
            _under_two_thirds,
        ),
    ],
    "genres": [
        Claim(
            "WOFUL is better in every genre.",
            "Section 6",
            "Its mean regret is lower in each genre.",
            _every_genre,
        ),
        Claim(
            "In Fantasy, WOFUL has about half of LinUCB's regret.",
            "Section 6",
            "The ratio is 45% to 55%.",
            lambda tables: _about(0.5, _by_genre(tables)["Fantasy"]),
        ),
        Claim(
            "Relative regret averages about 60% over the genres.",
            "Appendix C",
            "The mean of the ratios is 55% to 65%.",
            lambda tables: _about(0.6, _genre_mean(tables)),
        ),
        Claim(
            "That average is better than the ratio on all movies.",
            "Appendix C",
            "The mean of the ratios is lower.",
            _genres_beat_all_movies,
        ),
        Claim(
            "Relative regret rises with the greedy list's click probability.",
            "Section 6, appendix C",
            _CORRELATED,
            partial(_rises_with_clicks, measures.relative_regret),
        ),
        Claim(
            "Genres with higher click probability have more movies.",
            "Appendix C",
            _CORRELATED,
            partial(_rises_with_clicks, measures.catalogue_size),
        ),
    ],
    "thompson": [
        Claim(
            "Variance-aware estimates improve LinTS-Cascade.",
            "Appendix D",
            "weighted-lin-ts has less regret than lin-ts-cascade, both at their defaults.",
            partial(_weighting_helps, "lin-ts-cascade"),
        ),
        Claim(
            "The weighting alone is an improvement.",
            "Appendix D",
            "weighted-lin-ts has less regret than lin-ts, which samples at the same scale.",
            partial(_weighting_helps, "lin-ts"),
        ),
    ],
    "minimax": [
        Claim(
            "No policy's worst regret is below √(nL)/160.",
            "Theorem 1",
            "Worst regret/√(nL) is at least 1/160 for each agent and K.",
            _above_lower_bound,
        ),
        *(
            Claim(
                f"{agent.upper()}'s worst regret does not grow with K.",
                "Theorem 2",
                "Its fitted exponent of K is nearer to 0 than to 1/2.",
                partial(_worst_case_flat, agent),
            )
            for agent in ("ucb-v", "kl-ucb")
        ),
        Claim(
            "UCB1's worst regret grows like √K even at L = 64.",
            "Ours; Theorem 3 claims it only for L ≥ 800K",
            "Its fitted exponent of K is nearer to 1/2 than to 0.",
            _worst_case_grows,
        ),
    ],
}
