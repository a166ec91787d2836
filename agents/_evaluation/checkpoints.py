"""Choosing the rounds at which a run's figures are recorded."""

from collections.abc import Iterable, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import checks as check
from bandit_envs._internal import require_memory

Checkpoints = int | Sequence[int] | NDArray[np.integer[Any]]
DEFAULT_CHECKPOINTS = 100


def checkpoint_rounds(checkpoints: Any, horizon: int) -> NDArray[np.int64]:
    if isinstance(checkpoints, np.ndarray) and not checkpoints.ndim:
        checkpoints = checkpoints.item()
    if isinstance(checkpoints, Iterable) and not isinstance(checkpoints, str):
        if isinstance(checkpoints, Sized):
            require_memory(100 * len(checkpoints), "So many checkpoints")
        rounds = {check.whole("Each of the checkpoints", each) for each in checkpoints}
        if max(rounds, default=0) > horizon:
            raise ValueError(f"checkpoints has round {max(rounds)}, past the horizon of {horizon}.")
        return np.array(sorted(rounds | {horizon}), np.int64)
    count = DEFAULT_CHECKPOINTS if checkpoints is None else check.whole("checkpoints", checkpoints)
    count = min(count, horizon)
    require_memory(100 * count, "So many checkpoints")
    steps = np.arange(1, count + 1, dtype=np.int64)
    return steps * (horizon // count) + steps * (horizon % count) // count
