"""Bots click the worst item in the first rounds. Regret is measured on the true users."""

import numpy as np

import cascade_gym


class Defrauded(cascade_gym.UserModel):
    attack: int = 2_000  # the rounds in which only bots come

    def prepare(self, rng):
        self.attraction = rng.uniform(0.02, 0.3, self.n_items)
        self.promoted = self.attraction.argmin()
        self.best = 1 - np.prod(1 - np.sort(self.attraction)[-self.list_size :])

    def regret(self, ranking):
        return self.best - (1 - np.prod(1 - self.attraction[ranking]))

    def visit(self, ranking, clicks):
        is_bot = self.round <= self.attack
        for k, item in enumerate(ranking):
            if item == self.promoted if is_bot else self.rng.random() < self.attraction[item]:
                clicks[k] = True
                return 0.0 if is_bot else 1.0
        return 0.0


if __name__ == "__main__":
    agents = ["kl-ucb", "ts", "sliding-window-ucb", "auto"]
    problem = {"users": Defrauded, "n_items": 20, "list_size": 3, "horizon": 50_000}
    results = cascade_gym.Results(cascade_gym.compare("custom", agents, curves=True, **problem))
    print(results.verdict())
    results.plot().figure.savefig("click_fraud.png")
