"""Users with a state, for the tests of several folders."""

import numpy as np

from cascade_gym import UserModel


class Tiring(UserModel):
    """An item loses appeal whenever it is shown, and slowly regains it. There is no regret."""

    recovery: float = 0.02

    def prepare(self, rng):
        self.appeal = rng.uniform(0.1, 0.6, self.n_items)

    def reset(self):
        self.fresh = np.ones(self.n_items)

    def visit(self, ranking, clicks):
        reward = 0.0
        for k, item in enumerate(ranking):
            if self.rng.random() < self.appeal[item] * self.fresh[item]:
                clicks[k], reward = True, 1.0
                break
        for item in range(self.n_items):
            self.fresh[item] += self.recovery * (1 - self.fresh[item])
        for item in ranking:
            self.fresh[item] *= 0.8
        return reward


class Moody(UserModel):
    """A mood drifts, whatever is shown, and decides the attractions. Only the top click pays."""

    pace: float = 0.3

    def prepare(self, rng):
        self.features = rng.uniform(0, 0.5, (self.n_items, 2))
        self.context_shape = (2,)

    def reset(self):
        self.mood = 0.5
        self.visits = 0
        self.chance = np.zeros(self.n_items)

    def arrive(self, context):
        self.mood = (1 - self.pace) * self.mood + self.pace * self.rng.random()
        context[0], context[1] = self.mood, 1 - self.mood
        for item in range(self.n_items):
            self.chance[item] = (
                self.mood * self.features[item, 0] + (1 - self.mood) * self.features[item, 1]
            )

    def regret(self, ranking):
        best, shown = 0.0, 0.0
        for item in range(self.n_items):
            best = max(best, self.chance[item])
        for item in ranking[:1]:
            shown = self.chance[item]
        return best - shown

    def visit(self, ranking, clicks):
        self.visits += 1
        for k, item in enumerate(ranking):
            clicks[k] = self.rng.random() < self.chance[item]
        return 1.0 if clicks[0] else 0.0
