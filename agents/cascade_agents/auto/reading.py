"""How users read a list, as far as their clicks tell.

A click needs a look and an attractive item. A user may glance past a position, leave after a skip,
or leave after a click. So the chance of a look depends on the position, on where and on what the
latest click was, and on the items skipped since. Each show counts as that much of an examination.
"""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, compiled
from cascade_agents._core.counts import CLICKED, UNSEEN, Counts
from cascade_agents._core.feedback import is_repeat
from cascade_agents.auto.positions import LAST_SURE_BAND, Positions
from cascade_agents.auto.satisfaction import Satisfaction

# The model starts as a cascade, and each of its three parts comes in when the clicks call for it.
READ_ON = 0  # a list has had two clicks, so the positions below a click are looked at
BIASED = 1  # positions differ in how often they are looked at
ITEMS_SATISFY = 2  # items differ in how often a click on them ends the visit

_THOROUGH = 0.8  # a chance of a look, for a user who has not left
_WELL_MEASURED = 3000  # the information at which an item's own departures count for half
_LIKELY = 2.5  # standard errors
_SLIGHT, _STRONG = 2, 5  # log Bayes factors


@compiled
class Reading(NamedTuple):
    positions: Positions
    by_item: Satisfaction
    by_band: Satisfaction
    habits: Mask
    clicks_pay: bool  # the goal; otherwise a satisfied user does
    # Real users' likes overlap, and with one click a list that passes for position bias. Features
    # would carry the mistake to every similar item, so with them only a second click convinces.
    wary: bool
    looks: Floats  # the chance of a look, by cell
    persistence: Floats  # one number: the chance that a user stays after a skip
    decay: Floats  # one number: the mean factor by which looks fall from a position to the next
    glances: Floats  # the chance of a look, by position, for a user who has not left
    chances: Floats  # that of each position of the latest list; 0 where it cannot tell
    unplaced: Counts  # learnt by earlier revisions, which kept no cells

    @classmethod
    def new(cls, n_items: int, list_size: int, clicks_pay: bool, has_features: bool) -> "Reading":
        positions = Positions.new(n_items, list_size)
        return cls(
            positions,
            by_item=Satisfaction.new(n_items),
            by_band=Satisfaction.new(positions.n_bands()),
            habits=np.zeros(3, bool),
            clicks_pay=clicks_pay,
            wary=has_features,
            looks=(np.arange(len(positions.logs)) >= positions.top_cell()).astype(np.float64),
            persistence=np.ones(1),
            decay=np.ones(1),
            glances=np.ones(list_size),
            chances=np.zeros(list_size),
            unplaced=Counts.new(n_items),
        )

    def looks_at(self, position: int) -> float:
        """The chance of a look, with no click above."""
        return self.looks[self.positions.cell(position, -1)]

    def reads_in_order(self) -> bool:
        """Whether users look at nearly every position until they leave."""
        return self.glances[min(LAST_SURE_BAND, len(self.glances) - 1)] >= _THOROUGH

    def watch(self, ranking: Ints, observation: Ints, means: Floats) -> None:
        """Learn from one visit, and set `chances`. `means` are the items' estimated attractions."""
        positions, latest_click, weight = self.positions, -1, 1.0
        if self.habits[READ_ON]:
            self.watch_departures(ranking, observation, means)
        for k, item in enumerate(ranking):
            self.chances[k] = 0.0
            # Below a click, "unseen" only means that no other click came.
            if observation[k] == UNSEEN and (latest_click < 0 or is_repeat(ranking, k)):
                continue
            cell = positions.cell(k, latest_click)
            positions.count_show(item, cell, weight, observation[k] == CLICKED)
            self.chances[k] = weight * self.looks[cell]
            if observation[k] == CLICKED:
                self.habits[READ_ON] |= latest_click >= 0
                latest_click, weight = k, self.after_click(item)
            elif self.chances[k]:
                weight *= self.after_skip(k, self.chances[k], means[item])

    def after_click(self, item: int) -> float:
        """The factor on the looks below: the users that it keeps, relative to the average click.

        Without it, the items below one that ends many visits would look worse than they are.
        """
        if not (self.clicks_pay and self.habits[ITEMS_SATISFY]):
            return 1.0
        average = max(1 - self.by_band.overall()[0], 0.1)
        information = self.by_item.information[item]
        kept = information - self.by_item.departures[item]
        return (kept / average + _WELL_MEASURED) / (information + _WELL_MEASURED)

    def after_skip(self, position: int, chance: float, attraction: float) -> float:
        """The factor on the looks below. To skip an attractive item hints at having left."""
        glance = self.glances[position]
        # Where users glance past many positions, a skip says too little to correct for.
        if chance >= glance or not self.reads_in_order():
            return 1.0
        return (1 - attraction * glance) / (1 - attraction * chance)

    def watch_departures(self, ranking: Ints, observation: Ints, means: Floats) -> None:
        followed = False
        for k in range(len(ranking) - 1, -1, -1):
            if observation[k] == CLICKED:
                chance = self.chance_below(ranking, k, means)
                self.by_item.count_click(ranking[k], chance, followed)
                self.by_band.count_click(self.positions.bands[k], chance, followed)
                followed = True

    def chance_below(self, ranking: Ints, position: int, means: Floats) -> float:
        """That of a click below `position`, by a user who goes on from there as after a skip."""
        chance, searching = 0.0, 1.0
        for k in range(position + 1, len(ranking)):
            searching *= self.persistence[0]
            if not is_repeat(ranking, k):
                rate = means[ranking[k]] * self.glances[k]
                chance += searching * rate
                searching *= 1 - rate
        return chance

    def reconsider(self, counts: Counts, typical: float) -> None:
        """Fit the model anew, and rewrite `counts` as it then makes them."""
        positions, seen = self.positions, counts.examinations
        self.fit_looks(seen, typical)
        self.fit_departures()
        for item in range(len(seen)):
            if seen[item]:
                counts.clicks[item] = positions.clicks_on(item) + self.unplaced.clicks[item]
                looks = positions.exposure(item, self.looks) + self.unplaced.examinations[item]
                seen[item] = max(looks, counts.clicks[item])

    def fit_looks(self, seen: Floats, typical: float) -> None:
        habits, positions = self.habits, self.positions
        first_cell = 0 if habits[READ_ON] else positions.top_cell()
        positions.learn_looks(first_cell, seen, typical, self.looks)
        convinced = positions.evidence_of_bias() > _STRONG
        if habits[READ_ON]:
            # Where every click pays, even a bias too slight to prove decides the best order.
            habits[BIASED] = convinced or self.clicks_pay
        else:
            habits[BIASED] = convinced and not self.wary
        positions.write_looks(habits[BIASED], self.looks)
        self.looks[:first_cell] = 0.0
        may_leave = habits[BIASED] and habits[READ_ON]
        self.persistence[0] = positions.staying_chance() if may_leave else 1.0
        still_there = least = 1.0
        for k in range(len(self.glances)):
            self.glances[k] = self.looks_at(k) / max(still_there, self.looks_at(k))
            still_there *= self.persistence[0]
            least = min(least, self.looks_at(k))
        self.decay[0] = least ** (1 / max(len(self.glances) - 1, 1))

    def fit_departures(self) -> None:
        by_item, by_band = self.by_item.learn_prior(), self.by_band.learn_prior()
        satisfaction, error = self.by_band.overall()
        if self.clicks_pay:
            # A steady list cannot tell items from positions, so waiting for proof would keep it
            # steady for good. Here a mistake only changes the order.
            differ = self.habits[READ_ON] and self.reads_in_order()
        else:
            differ = satisfaction > _LIKELY * error and by_item > by_band + _SLIGHT
        self.habits[ITEMS_SATISFY] = differ
