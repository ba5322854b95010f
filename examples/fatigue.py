"""Users who tire of what they see. They have no regret, so agents are ranked by their reward."""

import numpy as np

import cascade_gym


class Tiring(cascade_gym.UserModel):
    """Each showing takes a fifth of an item's freshness, which then slowly comes back."""

    recovery: float = 0.02

    def prepare(self, rng):
        self.appeal = rng.uniform(0.1, 0.4, self.n_items)

    def reset(self):
        self.freshness = np.ones(self.n_items)

    def visit(self, ranking, clicks):
        for k, item in enumerate(ranking):
            if self.rng.random() < self.appeal[item] * self.freshness[item]:
                clicks[k] = True
                break
        self.freshness += self.recovery * (1 - self.freshness)
        self.freshness[ranking] *= 0.8
        return 1.0 if clicks.any() else 0.0


if __name__ == "__main__":
    problem = {"users": Tiring, "n_items": 20, "list_size": 3, "horizon": 10_000}
    sweep = {"recovery": [0.01, 0.03, 0.1, 0.3, 1.0]}
    table = cascade_gym.compare("custom", ["random", "ucb1", "ts"], sweep=sweep, **problem)
    results = cascade_gym.Results(table)
    print(results.verdict())
    results.plot().figure.savefig("fatigue.png")
