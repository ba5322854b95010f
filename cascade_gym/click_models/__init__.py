"""Click models, which describe how a user reads a list and what they click.

`ClickModel` is the base class for your own model. The other classes are the built-in models. An
item's attraction is the probability that a user clicks it after looking at it.
"""

from cascade_gym.click_models.base import ClickModel
from cascade_gym.click_models.cascade import CascadeModel
from cascade_gym.click_models.ccm import ClickChainModel
from cascade_gym.click_models.dbn import DynamicBayesianModel
from cascade_gym.click_models.dcm import DependentClickModel
from cascade_gym.click_models.pbm import PositionBasedModel
from cascade_gym.click_models.ubm import UserBrowsingModel

__all__ = [
    "CascadeModel",
    "ClickChainModel",
    "ClickModel",
    "DependentClickModel",
    "DynamicBayesianModel",
    "PositionBasedModel",
    "UserBrowsingModel",
]
