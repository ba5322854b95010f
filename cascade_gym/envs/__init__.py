"""The environment classes, and `UserModel`, the base class for simulated users of your own."""

from typing import TYPE_CHECKING

from cascade_gym._base.lazy import lazy_names

if TYPE_CHECKING:
    from cascade_gym.envs.cascade import CascadeEnv
    from cascade_gym.envs.contextual import ContextualEnv
    from cascade_gym.envs.custom import CustomEnv
    from cascade_gym.envs.diverse import DiverseEnv
    from cascade_gym.envs.linear import LinearEnv
    from cascade_gym.envs.movielens import MovieLensEnv
    from cascade_gym.envs.personal import PersonalEnv
    from cascade_gym.envs.session import SessionEnv
    from cascade_gym.envs.tabular import TabularEnv
    from cascade_gym.envs.user_model import UserModel

__all__ = [
    "CascadeEnv",
    "ContextualEnv",
    "CustomEnv",
    "DiverseEnv",
    "LinearEnv",
    "MovieLensEnv",
    "PersonalEnv",
    "SessionEnv",
    "TabularEnv",
    "UserModel",
]
__getattr__ = lazy_names(
    __name__,
    {
        "CascadeEnv": "cascade",
        "ContextualEnv": "contextual",
        "CustomEnv": "custom",
        "DiverseEnv": "diverse",
        "LinearEnv": "linear",
        "MovieLensEnv": "movielens",
        "PersonalEnv": "personal",
        "SessionEnv": "session",
        "TabularEnv": "tabular",
        "UserModel": "user_model",
    },
)
