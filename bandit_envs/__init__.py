"""Gymnasium environments for multi-armed bandits and for bandits with expert advice."""

from ._arms import (
    AdversarialBandit,
    ConstrainedBandit,
    CorruptedBandit,
    ReplayBandit,
    StochasticBandit,
)
from ._callables import View
from ._classifiers import experts_from_classifiers
from ._env import BanditEnv
from ._experts import (
    AdversarialExperts,
    ConstrainedExperts,
    CorruptedExperts,
    ReplayExperts,
    StochasticExperts,
)
from ._registration import ENV_IDS
from ._registration import register_envs as _register_envs
from ._vector import make_vec
from ._version import __version__

__all__ = [
    "ENV_IDS",
    "AdversarialBandit",
    "AdversarialExperts",
    "BanditEnv",
    "ConstrainedBandit",
    "ConstrainedExperts",
    "CorruptedBandit",
    "CorruptedExperts",
    "ReplayBandit",
    "ReplayExperts",
    "StochasticBandit",
    "StochasticExperts",
    "View",
    "__version__",
    "experts_from_classifiers",
    "make_vec",
]

_register_envs()
