"""Stable-Baselines3 as agents, and our agents under its tools. Needs the `sb3` extra."""

try:
    import stable_baselines3 as _sb3
    import torch as _torch
except ModuleNotFoundError as _error:
    raise ModuleNotFoundError(
        "This needs Stable-Baselines3 and PyTorch, which the extra bandit-envs[sb3] installs. In "
        'a clone of bandit-envs, run: pip install ".[sb3]"',
        name=_error.name,
    ) from _error

from bandit_envs import __version__ as _version
from bandit_envs._jit.kernels import source_digest as _source_digest

from ._callback import RegretCallback
from ._frozen import frozen
from ._learning_policy import LearningPolicy
from ._online import OnlineA2C, OnlineDQN, OnlinePPO
from ._vec_env import make_vec_env

__all__ = [
    "LearningPolicy",
    "OnlineA2C",
    "OnlineDQN",
    "OnlinePPO",
    "RegretCallback",
    "frozen",
    "make_vec_env",
]


def _agents_version() -> str:
    """Changes with anything that could change an online agent's runs."""
    ours = f"{_version}+{_source_digest(OnlinePPO.__module__)}"
    return f"{ours} sb3-{_sb3.__version__} torch-{_torch.__version__}"
