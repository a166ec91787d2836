"""Means, and perhaps advice, read from a table one row a round."""

import numpy as np

from ..._jit import Ints, Matrix, SingleMatrix, Struct, kernel
from ..._jit.random import to_unit
from ..board import REGIME_LANE, Board, random_bits
from .plan import Regime

ORDERS = ("given", "shuffle", "resample")


class _Rows(Struct):
    rewards: Matrix
    advice: SingleMatrix  # Each row holds one round's advice, flattened.
    shuffled: Ints  # Empty unless the order is "shuffle".
    resamples: bool


@kernel
def _write_means(state: _Rows, board: Board) -> int:
    rewards, means, observed = state.rewards, board.means, board.observed
    row = board.t - 1
    if state.resamples:
        row = min(int(to_unit(random_bits(board, REGIME_LANE)) * len(rewards)), len(rewards) - 1)
    elif len(state.shuffled):
        row = state.shuffled[row]
    for arm in range(len(means)):
        means[arm] = rewards[row, arm]
    for expert in range(len(observed)):
        for arm in range(len(means)):
            observed[expert, arm] = state.advice[row, expert * len(means) + arm]
    return board.t + 1


def replay(
    rewards: Matrix, advice: SingleMatrix | None, order: str, _: int, rng: np.random.Generator
) -> Regime:
    state = _Rows(rewards=rewards, resamples=order == "resample")
    if advice is not None:
        state.advice = advice
    if order == "shuffle":
        state.shuffled = rng.permutation(np.arange(len(rewards), dtype=np.int64))
    return Regime(_write_means, state)
