"""Measures what an outage costs `auto` on sites that are drawn at random, and prints Markdown.

python benchmarks/outages.py [--first-seed N] [--cases N]

The cost is the regret of the 5,000 pages after the outage, as a share of the regret of the agent's
first 5,000. Tune on seeds below the default, which gives the figures to report.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray
from scipy.optimize import brentq

from cascade_agents import AutoRanker

FIRST_SEED = 7_000_000
SCORED_PAGES = 5000


@dataclass
class Feedback:
    batch: int
    in_one_call: bool  # otherwise the pages of a batch are reported one by one

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Feedback":
        return cls(log_uniform(rng, 1, 1000), rng.random() < 0.5)


@dataclass
class Site:
    attraction: NDArray[np.float64]
    list_size: int
    rng: np.random.Generator
    clicks: int = 0

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Site":
        n_items, list_size = log_uniform(rng, 30, 500), int(rng.integers(3, 11))
        appeal = rng.beta(1, rng.uniform(1, 30), n_items)
        best, clicked = np.sort(appeal)[-list_size:], rng.uniform(0.05, 0.6)
        scale = brentq(lambda s: 1 - np.prod(1 - s * best) - clicked, 0, 1 / best[-1])
        return cls(scale * appeal, list_size, rng)

    def serve(self, agent: AutoRanker, pages: int, feedback: Feedback, tracked: float = 1) -> float:
        """The regret of so many pages. Only the share `tracked` of the clicks reaches the agent."""
        fewest_misses = np.prod(np.sort(1 - self.attraction)[: self.list_size])
        regret = 0.0
        for done in range(0, pages, feedback.batch):
            lists = np.array([agent.act() for _ in range(min(feedback.batch, pages - done))])
            liked = self.rng.random(lists.shape) < self.attraction[lists]
            clicks = liked & (liked.cumsum(axis=1) == 1)
            clicks &= self.rng.random((len(lists), 1)) < tracked
            if feedback.in_one_call:
                agent.update_from_clicks(lists, clicks)
            else:
                observations = np.where(clicks, 2, clicks.cumsum(axis=1) == 0)
                for ranking, observation in zip(lists, observations, strict=True):
                    agent.update(ranking, observation)
            self.clicks += int(clicks.sum())
            regret += np.sum(np.prod(1 - self.attraction[lists], axis=1) - fewest_misses)
        return regret


def log_uniform(rng: np.random.Generator, low: int, high: int) -> int:
    return round(np.exp(rng.uniform(np.log(low), np.log(high))))


def cost(seed: int, outage: str) -> float:
    rng = np.random.default_rng(seed)
    site = Site.draw(rng)
    pages_before, pages_out = log_uniform(rng, 10_000, 40_000), log_uniform(rng, 100, 5000)
    tracked = {"whole": 0.0, "partial": rng.uniform(0.1, 0.7), "none": 1.0}[outage]
    usual, during = Feedback.draw(rng), Feedback.draw(rng)  # a crawler has a pace of its own
    agent = AutoRanker(len(site.attraction), site.list_size, seed=seed)
    cold = site.serve(agent, SCORED_PAGES, usual)
    site.serve(agent, pages_before - SCORED_PAGES, usual)
    site.serve(agent, pages_out, during, tracked)
    after = site.serve(agent, SCORED_PAGES, usual)
    if agent.clicks.sum() != site.clicks:
        raise SystemExit(
            f"Seed {seed}: the agent holds {agent.clicks.sum()} of {site.clicks} clicks."
        )
    return after / cold


def main(first_seed: int, cases: int) -> None:
    print("| Outage | Median cost | Cases that cost at most half | Highest cost |")
    print("| --- | ---: | ---: | ---: |")
    for outage in ("whole", "partial", "none"):
        seeds = range(first_seed, first_seed + cases)
        costs = np.array(Parallel(-1)(delayed(cost)(seed, outage) for seed in seeds))
        cells = f"{np.median(costs):.2f} | {np.mean(costs <= 0.5):.0%} | {costs.max():.2f}"
        print(f"| {outage} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--cases", type=int, default=100)
    main(**vars(parser.parse_args()))
