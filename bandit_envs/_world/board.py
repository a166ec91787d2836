"""The board: the round as regimes and attacks see it, and the advice on it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import Floats, Matrix, SingleMatrix, Struct, inline

ADVICE_TOLERANCE = 1e-3  # Wide enough for float32, and for probabilities printed to four places.
RECENT_STEP = 0.01
_NEGLIGIBLE = 1e-30  # Left to decay, a share turns subnormal, and arithmetic on it crawls.


class Board(Struct):
    """Everything here is in the instance's own order, before any shuffle."""

    t: int  # The round being set up, from 1.
    horizon: int
    key: int  # Seeds all of the episode's luck.
    values: Floats  # What a regime writes: the arms' means, or the experts' accuracies.
    means: Floats  # The arms' uncorrupted means. Without experts, the same array as `values`.
    best_arm: int  # The round's best arm, which attacks aim at.
    last_arm: int  # −1 in the first round.
    observed: SingleMatrix  # The advice as agents observe it; no rows without experts.
    advice: Matrix  # The same, with rows that sum to 1 in float64.


@inline
def last_pull(board: Board, index: int) -> float:
    """How far the last round pulled an arm (0 or 1), or an expert (its advice for the arm)."""
    if board.last_arm < 0:
        return 0.0
    if len(board.advice):
        return float(board.advice[index, board.last_arm])
    return 1.0 if index == board.last_arm else 0.0


@inline
def recent_share(share: float, pull: float) -> float:
    """The running average of pulls that adaptive rules watch, one round on."""
    return max(share + RECENT_STEP * (pull - share), _NEGLIGIBLE)


@inline
def normalise_advice(observed: SingleMatrix, advice: Matrix) -> bool:
    """Widen advice to float64 rows that sum to 1. False if a row is no distribution."""
    valid = True
    for expert in range(observed.shape[0]):
        total = 0.0
        for arm in range(observed.shape[1]):
            total += observed[expert, arm]
            valid &= observed[expert, arm] >= 0
        valid &= abs(total - 1.0) <= ADVICE_TOLERANCE
        scale = 1.0 / total
        for arm in range(observed.shape[1]):
            advice[expert, arm] = observed[expert, arm] * scale
    return valid


def checked_advice(advice: Any, n_experts: int, n_arms: int) -> NDArray[np.float32]:
    """One round's advice as a float32 matrix, or an error that names the expert at fault."""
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
