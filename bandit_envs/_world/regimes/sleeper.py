"""An arm that has been worse for half of the run, and so is neglected, becomes far the best."""

from ..._jit import Struct, kernel
from ..board import NEVER, Board
from .plan import Instance, Regime


class _Sleeper(Struct):
    high: float
    low: float
    decoy: int
    sleeper: int


@kernel
def _write_means(state: _Sleeper, board: Board) -> int:
    last_early_round = board.horizon // 2
    for i in range(len(board.values)):
        board.values[i] = state.low
    board.values[state.decoy] = state.high
    if board.t <= last_early_round:
        return last_early_round + 1
    board.values[state.sleeper] = 1.0
    return NEVER


def sleeper(instance: Instance) -> Regime:
    state = _Sleeper(
        high=instance.high, low=instance.low, decoy=instance.second, sleeper=instance.first
    )
    return Regime(_write_means, state)
