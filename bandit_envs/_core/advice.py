"""What counts as advice, and errors that name the expert at fault."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import entries

ADVICE_TOLERANCE = 1e-3  # Wide enough for float32, and for probabilities printed to four places.


def checked_advice(advice: Any, n_experts: int, n_arms: int) -> NDArray[np.float32]:
    """One round's advice as a float32 matrix, or an error that names the expert at fault."""
    if (size := entries(advice)) > max(n_experts * n_arms, 10**6):  # Too large to copy first.
        raise ValueError(
            f"Advice must give each of {n_experts} experts {n_arms} probabilities, one per arm, "
            f"but has {size:,} entries."
        )
    try:
        matrix = np.asarray(advice, dtype=np.float32)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.shape not in ((n_experts, n_arms), (n_experts * n_arms,)):
        raise ValueError(_shape_fault(advice, matrix, n_experts, n_arms))
    matrix = matrix.reshape(n_experts, n_arms)
    if fault := advice_fault(matrix[np.newaxis]):
        raise ValueError(fault[1])
    return np.minimum(matrix, np.float32(1))


def advice_fault(rounds: NDArray[np.float32]) -> tuple[int, str] | None:
    """The first round of a T × K × N array that holds bad advice, and what is wrong with it."""
    with np.errstate(invalid="ignore"):
        totals = rounds.sum(axis=2, dtype=np.float64)
    valid = (rounds.min(axis=2) >= 0) & (abs(totals - 1) <= ADVICE_TOLERANCE)
    if valid.all():
        return None
    t, expert = (int(index) for index in np.unravel_index(np.argmin(valid), valid.shape))
    row = rounds[t, expert]
    bad = np.flatnonzero(~(np.isfinite(row) & (row >= 0)))
    cause = f"gives arm {bad[0]} {row[bad[0]]:g}" if len(bad) else f"sums to {totals[t, expert]:g}"
    return t, (
        f"The advice of expert {expert} {cause}; advice must be probabilities that sum to 1."
    )


def _shape_fault(advice: Any, matrix: NDArray[Any] | None, n_experts: int, n_arms: int) -> str:
    wanted = f"Advice must give each of {n_experts} experts {n_arms} probabilities, one per arm"
    if isinstance(advice, list | tuple) or np.ndim(advice) == 2:
        for expert, row in enumerate(advice):
            if hasattr(row, "__len__") and len(row) != n_arms:
                return f"{wanted}, but expert {expert} has {len(row)}."
    if advice is None or matrix is None:
        return f"{wanted}, but the observation is {type(advice).__name__}, not numbers."
    missing = matrix.size // n_arms
    blame = f": expert {missing} is missing or incomplete" if missing < n_experts else ""
    return f"{wanted}, but has shape {matrix.shape}{blame}."
