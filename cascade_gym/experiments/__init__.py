"""Compare agents over many seeded runs, and analyse the results."""

from typing import TYPE_CHECKING

from cascade_gym._base.lazy import lazy_names

if TYPE_CHECKING:
    from cascade_gym.experiments.comparison import compare
    from cascade_gym.experiments.results import Results, load_results

__all__ = ["Results", "compare", "load_results"]
__getattr__ = lazy_names(
    __name__, {"Results": "results", "compare": "comparison", "load_results": "results"}
)
