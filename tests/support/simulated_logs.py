"""Click logs from our own environments."""

import gymnasium as gym
import numpy as np
import pandas as pd

import cascade_gym

_AT_ONCE = 250


def simulate(attraction, n_lists, rng, list_size=4, favour=0.0, **users):
    """A row per list. Lists are random; `favour` tends to put the first items on top."""
    problem = {"attraction": attraction, "list_size": list_size, **users}
    env = gym.make_vec("Cascade-Tabular-v0", _AT_ONCE, **problem)
    env.reset(seed=int(rng.integers(2**32)))
    keys = rng.gumbel(size=(n_lists, len(attraction))) + np.linspace(0, favour, len(attraction))
    lists = np.argsort(keys, axis=1)[:, :list_size]
    seen = np.vstack([env.step(each)[0].copy() for each in np.split(lists, n_lists // _AT_ONCE)])
    clicks = (seen == cascade_gym.Feedback.CLICKED).astype(int)
    return pd.DataFrame({"items": lists.tolist(), "clicks": clicks.tolist()})


def draw_clicks(model, attraction, satisfaction, rng):
    """Clicks on a row of attractions per list, by users who are written apart from the package."""
    clicks = np.zeros(attraction.shape, int)
    reading, latest = np.ones(len(clicks), bool), np.zeros(len(clicks), int)
    for k, (attracts, satisfies) in enumerate(zip(attraction.T, satisfaction.T, strict=True)):
        examination = {"pbm": 1 / (1 + 0.6 * k), "ubm": _browsing(k, latest)}.get(model, reading)
        clicks[:, k] = clicked = rng.random(len(clicks)) < examination * attracts
        latest[clicked] = k + 1
        after_click = {"dcm": 0.5, "dbn": 0.85 * (1 - satisfies), "ccm": 0.7 - 0.4 * attracts}
        after_skip = 0.85 if model in ("dbn", "ccm") else 1
        goes_on = np.where(clicked, after_click.get(model, 0), after_skip)
        reading &= rng.random(len(clicks)) < goes_on
    return clicks


def expected_rewards(model, attraction, satisfaction):
    """Of the lists of `draw_clicks`, under pbm, ubm or dbn."""
    total, reading = np.zeros(len(attraction)), np.ones(len(attraction))
    latest = np.zeros((len(attraction), attraction.shape[1] + 1))
    latest[:, 0] = 1
    for k, (attracts, satisfies) in enumerate(zip(attraction.T, satisfaction.T, strict=True)):
        if model == "pbm":
            total += attracts / (1 + 0.6 * k)
        elif model == "dbn":
            total += reading * attracts * satisfies
            reading *= 0.85 * (1 - attracts * satisfies)
        else:
            clicked = latest[:, : k + 1] * _browsing(k, np.arange(k + 1)) * attracts[:, None]
            latest[:, : k + 1] -= clicked
            latest[:, k + 1] = clicked.sum(axis=1)
            total += latest[:, k + 1]
    return total


def as_log(query, lists, clicks):
    return pd.DataFrame({"query": query, "items": lists.tolist(), "clicks": clicks.tolist()})


def _browsing(k, latest):
    return 0.97**k / (1 + 0.6 * (k - latest))
