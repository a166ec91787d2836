"""What reading a table gives, or raises."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Table:
    """Rewards by round and arm.

    Attributes:
        values: T × K rewards in [0, 1]; C-contiguous, and shared with nothing.
        names: One distinct name for each arm.
        notes: Sentences for the user on what was used, left out and assumed.
    """

    values: NDArray[np.float64]
    names: tuple[str, ...]
    notes: tuple[str, ...]


class TableError(ValueError):
    """A table cannot be read as rewards. The message is one line."""
