"""Items have new features in each round, and the chance of a click is logistic in them."""

import numpy as np

import cascade_gym


class Logistic(cascade_gym.UserModel):
    def prepare(self, rng):
        self.context_shape = (self.n_items, 5)
        self.theta = rng.normal(0, 2, 5)
        self.attraction = np.zeros(self.n_items)

    def arrive(self, context):
        context[:] = self.rng.uniform(-0.4, 0.4, context.shape)
        self.attraction = 1 / (1 + np.exp(2 - context @ self.theta))

    def regret(self, ranking):
        best = np.sort(self.attraction)[-self.list_size :]
        return np.prod(1 - self.attraction[ranking]) - np.prod(1 - best)

    def visit(self, ranking, clicks):
        for k, item in enumerate(ranking):
            if self.rng.random() < self.attraction[item]:
                clicks[k] = True
                return 1.0
        return 0.0


if __name__ == "__main__":
    agents = ["c3-ucb", "auto", "kl-ucb"]  # the last cannot see the context
    problem = {"users": Logistic, "n_items": 30, "list_size": 3, "horizon": 5_000}
    results = cascade_gym.Results(cascade_gym.compare("custom", agents, curves=True, **problem))
    print(results.verdict())
    results.plot(logy=True).figure.savefig("logistic_clicks.png")
