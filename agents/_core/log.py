"""A log of single pulls, as `read_log` gives it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandit_envs import FeatureEncoding


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """One row for each pull, in the order in which they were made. `read_log` makes one.

    Attributes:
        arms: The number of the arm that was played, from 0.
        rewards: Its reward, which may be any finite number.
        probabilities: The chance, above 0, with which the logger played that arm.
        n_arms: The number of arms, some of which may never have been played.
        arm_names: The arms' names, or `None` if the log gave their numbers.
        features: A row of encoded features for each pull, or `None`.
        encoding: How the features were made from the log's columns, or `None`.
        available: For each pull, a flag for each arm that could be played; `None` if all could.
        is_logger_fixed: Whether the probabilities are the arms' shares of the log, on the user's
            word that the logger never changed.
        notes: What was assumed or left out while reading.
    """

    arms: NDArray[np.int64]
    rewards: NDArray[np.float64]
    probabilities: NDArray[np.float64]
    n_arms: int
    arm_names: tuple[str, ...] | None = None
    features: NDArray[np.float32] | None = None
    encoding: FeatureEncoding | None = None
    available: NDArray[np.bool_] | None = None
    is_logger_fixed: bool = False
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.arms)

    def __repr__(self) -> str:
        return f"<Log of {len(self):,} pulls of {self.n_arms:,} arms>"
