"""dcmKL-UCB."""

from numpy.typing import ArrayLike

from cascade_agents._core import checks
from cascade_agents._core.counts import Counts
from cascade_agents._core.index_agent import IndexAgent
from cascade_agents._core.kl import KLRule
from cascade_agents._speed.lazy import Lazy


class DCMKLUCB(IndexAgent):
    """KL-UCB for users who may click several items (Katariya et al. 2016).

    It learns down to the last click, and puts the k-th highest index at the k-th most terminating
    position.

    Args:
        n_items: The number of items.
        list_size: The length of the list.
        termination: The chance of leaving after a click at each position; only their order
            matters. `for_env` takes a "dcm" environment's. Default: the top is most terminating.
        order: "descending", or "ascending" for the same items, least promising first.
        seed: Seeds the tie-breaks.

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
