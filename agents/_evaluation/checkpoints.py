"""Choosing the rounds at which a run's figures are recorded."""

from collections.abc import Iterable, Sequence, Sized
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import checks as check
from bandit_envs._internal import require_memory

from .loops.run import CURVES

Checkpoints = int | Literal["log"] | Sequence[int] | NDArray[np.integer[Any]]
DEFAULT_CHECKPOINTS = 100


def checkpoint_rounds(checkpoints: Any, horizon: int, n_runs: int = 1) -> NDArray[np.int64]:
    """The rounds, once it is known that `n_runs` runs have room to record them."""

    def require_room(count: int) -> None:
        n_bytes = count * (100 + 16 * len(CURVES) * n_runs)
        require_memory(n_bytes, "The results", "Ask for fewer runs or checkpoints.")

    if isinstance(checkpoints, np.ndarray) and not checkpoints.ndim:
        checkpoints = checkpoints.item()
    if isinstance(checkpoints, str):
        if checkpoints != "log":
            raise ValueError(
                "checkpoints must be a whole number, a list of rounds or 'log', "
                f"not {check.shown(checkpoints)}."
            )
        checkpoints = np.geomspace(1, horizon, DEFAULT_CHECKPOINTS)[:-1].round().tolist()
    if isinstance(checkpoints, Iterable):
        if isinstance(checkpoints, Sized):
            require_room(check.entries(checkpoints))
        rounds = set()
        for place, each in enumerate(checkpoints, 1):
            rounds.add(t := check.whole("Each of the checkpoints", each))
            if t > horizon:
                raise ValueError(f"checkpoints has round {t}, past the horizon of {horizon}.")
            if not place % 2**16:  # An iterator does not tell its length, and may have no end.
                require_room(place)
        return np.array(sorted(rounds | {horizon}), np.int64)
    count = DEFAULT_CHECKPOINTS if checkpoints is None else check.whole("checkpoints", checkpoints)
    count = min(count, horizon)
    require_room(count)
    steps = np.arange(1, count + 1, dtype=np.int64)
    return steps * (horizon // count) + steps * (horizon % count) // count
