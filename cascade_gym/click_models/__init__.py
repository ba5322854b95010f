"""How users read a list: `ClickModel`, and a file for each built-in model."""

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
