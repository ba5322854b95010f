"""What `auto` believes about how users read a list. It assumes a cascade until clicks disagree."""

from typing import NamedTuple

import numpy as np

from cascade_agents._compiler import Floats, Ints, Mask, compiled
from cascade_agents._core.counts import CLICKED, UNSEEN, Counts, to_first_click
from cascade_agents._core.feedback import is_repeat
from cascade_agents.auto.positions import AFTER, BEFORE, Positions
from cascade_agents.auto.satisfaction import Satisfaction

# In `habits`, whether
CLICK_AGAIN = 0  # a list has had two clicks
READ_ON = 1  # a click changes nothing below it, so the positions there teach as well
BIASED = 2  # positions differ in how often they are looked at
ITEMS_SATISFY = 3  # a click may end the visit, with a chance that depends on the item
POSITIONS_SATISFY = 4  # or on its position

_SURE = 3.5  # standard errors
_LIKELY = 2.5
_TESTABLE = 2.5  # a standard error, in clicks, from which a test of them means something
_HARDLY = 0.05  # a chance to be looked at that is too unsure to learn from
_FEW = 0.3  # a satisfaction
_PRIOR_LOOKS = 5  # what the regression's estimate counts for beside an item's unspoilt clicks
_STRONG = 5  # a log Bayes factor


@compiled
class Reading(NamedTuple):
    positions: Positions
    by_item: Satisfaction
    by_band: Satisfaction
    habits: Mask
    # Real users' likes overlap, and with one click a list that passes for position bias. Features
    # would carry the mistake to every similar item, so with them only a second click convinces.
    wary: bool
    chances: Floats  # that each position of the latest list was looked at; 0 where it cannot tell
    wasted: Mask  # scratch: the positions that repeat an item
    examination: Floats  # κ by band; all 1 unless users are BIASED
    # Down to each list's first click, where nothing that a click does can mislead.
    unspoilt: Counts
    onward: Counts  # below that click, while POSITIONS_SATISFY
    unplaced: Counts  # learnt by revision 1, which kept no positions

    @classmethod
    def new(cls, n_items: int, list_size: int, has_features: bool) -> "Reading":
        positions = Positions.new(n_items, list_size)
        bands = len(positions.logs)
        return cls(
            positions,
            by_item=Satisfaction.new(n_items),
            by_band=Satisfaction.new(bands),
            habits=np.zeros(5, bool),
            wary=has_features,
            chances=np.zeros(list_size),
            wasted=np.zeros(list_size, bool),
            examination=np.ones(bands),
            unspoilt=Counts.new(n_items),
            onward=Counts.new(n_items),
            unplaced=Counts.new(n_items),
        )

    def looks_at(self, position: int) -> float:
        return self.examination[self.positions.bands[position]]

    def watch(self, ranking: Ints, observation: Ints, means: Floats) -> None:
        """Learn from one visit, and set `chances`. `means` are the items' estimated attractions."""
        first = to_first_click(observation)
        self.chances[:] = 0.0
        if self.habits[CLICK_AGAIN]:
            for k in range(len(ranking)):
                self.wasted[k] = is_repeat(ranking, k)
            self.watch_after_click(ranking, observation, first, means)
            self.watch_departures(ranking, observation, means)
        else:
            for k in range(first, len(ranking)):
                self.habits[CLICK_AGAIN] |= observation[k] == CLICKED
        for k in range(first):
            if observation[k] != UNSEEN:
                self.positions.count_show(ranking[k], BEFORE, k, observation[k] == CLICKED)
                self.chances[k] = self.looks_at(k)
                self.unspoilt.examinations[ranking[k]] += self.chances[k]
                self.unspoilt.clicks[ranking[k]] += observation[k] == CLICKED

    def watch_after_click(
        self, ranking: Ints, observation: Ints, first: int, means: Floats
    ) -> None:
        bands, still_there = self.positions.bands, 0.0
        for k in range(first, len(ranking)):
            if observation[k - 1] == CLICKED:
                still_there = 1 - self.by_band.belief(bands[k - 1])[0]
            if self.wasted[k]:
                continue
            item, click = ranking[k], observation[k] == CLICKED
            self.positions.count_show(item, AFTER, k, click)
            if self.habits[READ_ON]:
                self.chances[k] = self.looks_at(k)
            elif self.habits[POSITIONS_SATISFY] and still_there > _HARDLY:
                self.chances[k] = still_there
                self.onward.examinations[item] += still_there
                self.onward.clicks[item] += click
            still_there *= (1 - means[item]) / (1 - still_there * means[item])  # if it is skipped

    def watch_departures(self, ranking: Ints, observation: Ints, means: Floats) -> None:
        followed = False
        for k in range(len(ranking) - 1, -1, -1):
            if observation[k] == CLICKED:
                chance = self.chance_below(ranking, k, means)
                self.by_item.count_click(ranking[k], chance, followed)
                self.by_band.count_click(self.positions.bands[k], chance, followed)
                followed = True

    def chance_below(self, ranking: Ints, position: int, means: Floats) -> float:
        """That of a click below `position`, by a user who reads on from there as from the top."""
        miss = 1.0
        for k in range(position + 1, len(ranking)):
            if not self.wasted[k]:
                item = ranking[k]
                clicks = self.unspoilt.clicks[item] + _PRIOR_LOOKS * means[item]
                rate = clicks / (self.unspoilt.examinations[item] + _PRIOR_LOOKS)
                miss *= 1 - min(rate * self.looks_at(k - position), 1.0)
        return 1 - miss

    def reconsider(self, counts: Counts, typical: float) -> None:
        """Decide anew on the habits, and rewrite `counts` as they then make them."""
        habits, positions, seen = self.habits, self.positions, counts.examinations
        evidence = positions.learn_bias(1 + habits[READ_ON], seen, typical, self.examination)
        habits[READ_ON] = False
        if habits[CLICK_AGAIN]:
            shortfall, doubt = positions.shortfall_after_clicks(seen)
            # Users who favour no position, and whom no click ever satisfies, are hard to believe.
            enough = _SURE if evidence > _STRONG else _LIKELY
            habits[READ_ON] = doubt > _TESTABLE and -_SURE * doubt < shortfall < enough * doubt
        convinced = evidence > _STRONG and (habits[CLICK_AGAIN] or not self.wary)
        habits[BIASED] = habits[READ_ON] or convinced
        if not habits[BIASED]:
            self.examination[:] = 1.0

        satisfaction, error = self.by_band.overall()
        habits[ITEMS_SATISFY] = habits[POSITIONS_SATISFY] = False
        if not habits[READ_ON] and satisfaction > _LIKELY * error:
            by_item, by_band = self.by_item.learn_prior(), self.by_band.learn_prior()
            # A steady list cannot tell the two apart. Where few clicks satisfy, items may differ
            # manyfold, so they get the benefit of the doubt.
            margin = -_STRONG if self.by_item.typical() < _FEW else _STRONG
            habits[ITEMS_SATISFY] = by_item > by_band + margin
            habits[POSITIONS_SATISFY] = not (habits[ITEMS_SATISFY] or habits[BIASED])

        for item in range(len(seen)):
            if seen[item] or self.unspoilt.examinations[item]:
                self.recount(item, counts)

    def recount(self, item: int, counts: Counts) -> None:
        clicks, looks = self.positions.exposure(item, BEFORE, self.examination)
        clicks += self.unplaced.clicks[item]
        looks += self.unplaced.examinations[item]
        self.unspoilt.clicks[item], self.unspoilt.examinations[item] = clicks, looks
        if self.habits[READ_ON]:
            later_clicks, later_looks = self.positions.exposure(item, AFTER, self.examination)
            clicks, looks = clicks + later_clicks, looks + later_looks
        elif self.habits[POSITIONS_SATISFY]:
            clicks += self.onward.clicks[item]
            looks += self.onward.examinations[item]
        counts.clicks[item], counts.examinations[item] = clicks, max(looks, clicks)

    def forget(self) -> None:
        self.positions.forget()
        self.by_item.forget()
        self.by_band.forget()
        self.unspoilt.forget()
        self.onward.forget()
        self.unplaced.forget()
