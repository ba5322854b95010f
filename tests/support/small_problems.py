"""A small problem of every ID, and more where an argument changes how the users are kept."""

import gymnasium as gym
import numpy as np

from user_models import Moody

SMALL = {"n_items": 8, "list_size": 2}
_SAMPLE = SMALL | {"dataset": "ml-sample", "dim": 2}
PROBLEMS = {
    "minimax": ("Tabular", SMALL | {"instance": "minimax", "click_model": "dbn"}),
    "schedule": ("Tabular", {"schedule": np.eye(4) / 2, "change_every": 3, "list_size": 2}),
    "linear": ("Linear", SMALL | {"instance": "ucb1-hard", "dim": 3, "resample": True}),
    "movielens": ("MovieLens", _SAMPLE),
    "contextual": ("Contextual", SMALL | {"dim": 3}),
    "personal": ("Personal", _SAMPLE),
    "session": ("Session", SMALL | {"session_length": 4}),
    "trust": ("Trust", SMALL),
    "boredom": ("Boredom", SMALL),
    "churn": ("Churn", SMALL),
    "discovery": ("Discovery", SMALL | {"n_items": 10}),
    "diverse": ("Diverse", {}),
    "custom": ("Custom", SMALL | {"users": Moody}),
}


def make(problem, **changes):
    kind, arguments = PROBLEMS[problem]
    return gym.make(f"Cascade-{kind}-v0", **{"horizon": 60} | arguments | changes)


def make_vec(problem, mode, **changes):
    kind, arguments = PROBLEMS[problem]
    return gym.make_vec(f"Cascade-{kind}-v0", 2, mode, **{"horizon": 60} | arguments | changes)


def lists_for(env, rounds, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([rng.choice(env.unwrapped.n_items, 2, replace=False) for _ in range(rounds)])


def played(env, lists):
    """A single environment's next session begins once one has ended."""
    steps = []
    for ranking in lists:
        steps.append(env.step(ranking)[:4])
        if steps[-1][2] is True:
            env.reset()
    return steps
