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
