"""Small session problems, and the value of a list, written apart from the package."""

import numpy as np


def random_problem(seed):
    """Three states that differ much, so that a click can do more harm than good."""
    rng = np.random.default_rng(seed)
    attraction = (rng.random((3, 4)) * rng.permutation([0.02, 0.5, 1])[:, None]).round(2)
    transition = rng.dirichlet([0.2] * 3, (3, 5))
    poorest = attraction.sum(axis=1).argmin()
    transition[poorest] = 0.1 * transition[poorest] + 0.9 * np.eye(3)[poorest]
    return {"attraction": attraction, "transition": transition}


def trap():
    """Any click in the first round ends all clicks, and no click there makes them certain."""
    transition = np.zeros((3, 4, 3))
    transition[0, :3, 2] = transition[0, 3, 1] = transition[1, :, 1] = transition[2, :, 2] = 1
    return {"attraction": [[0.9, 0.1, 0.8], [1, 1, 1], [0, 0, 0]], "transition": transition}


def worth_of(items, state, attraction, transition, later):
    total, reach = 0.0, 1.0
    for item in items:
        total += reach * attraction[state, item] * (1 + transition[state, item] @ later)
        reach *= 1 - attraction[state, item]
    return total + reach * transition[state, -1] @ later


def value_of(env, lists):
    """The exact clicks in a session of the policy that shows `lists[state]`."""
    tables, values = (env.attraction_by_state, env.transition), np.zeros(env.n_states)
    for _ in range(env.session_length):
        values = np.array([worth_of(x, state, *tables, values) for state, x in enumerate(lists)])
    return env.start_probabilities @ values
