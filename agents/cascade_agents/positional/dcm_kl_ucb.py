"""dcmKL-UCB."""

from numpy.typing import ArrayLike

from cascade_agents._core import checks
from cascade_agents._core.counts import Counts
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._core.kl import KLRule
from cascade_agents._speed.lazy import Lazy


class DCMKLUCB(IndexAgent):
    """KL-UCB for users who may click several items (Katariya et al. 2016).

    The agent learns from every position down to the last click. It puts the item with the highest
    index at the position where a click most often ends the visit, the second-best item at the next
    such position, and so on.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        termination: For each position, the probability that the user leaves after a click there.
            Only the order of these numbers matters. `for_env` takes them from an environment with
            the "dcm" click model. By default, the best item goes at the top.
        order: "descending" shows the best item first. "ascending" shows the same items in reverse.
        seed: Seeds the random choice between items that tie.

    Example:
        >>> agent = DCMKLUCB(n_items=2, list_size=2, termination=[0.3, 0.9], seed=0)
        >>> agent.update([0, 1], [1, 2])
        >>> agent.act()
        array([0, 1])
    """

    name = "dcm-kl-ucb"
    learns_from = "last click"

    def __init__(
        self,
        n_items: int,
        list_size: int,
        *,
        termination: ArrayLike | None = None,
        order: str = "descending",
        seed: int | None = 0,
    ) -> None:
        super().__init__(n_items, list_size, order, seed)
        termination = checks.position_probabilities("termination", termination, self.list_size)
        self._keep(termination=termination)
        self._place_by(termination)
        rule = KLRule(Counts.new(self.n_items), past_first_click=True)
        self._rule = Lazy.around(rule, self.n_items, self._slots)
