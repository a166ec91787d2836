"""The check on a reward that an agent is given."""

import numbers
from typing import Any

import numpy as np

from bandit_envs._internal import checks as check


def checked_reward(reward: Any) -> float:
    is_scalar = isinstance(reward, np.ndarray | np.generic) and reward.ndim == 0
    plain = reward.item() if is_scalar else reward
    if not (isinstance(plain, numbers.Real) and not plain < 0 and plain <= 1):
        raise ValueError(
            f"A reward must be a number in [0, 1], not {check.shown(reward)}. Rescale another "
            "range with (reward - low) / (high - low), or with "
            "bandit_wrappers.RescaleReward(env, low, high)."
        )
    return float(plain)
