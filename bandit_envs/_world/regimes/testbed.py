"""Sutton and Barto's testbed: normal means, drawn for each episode, which may then wander."""

import numpy as np

from ..._jit import Floats, Struct, kernel
from ..._jit.random import Stream, normal
from ..board import REGIME_LANE, Board, random_bits
from .plan import Regime
from .stochastic import fixed


class _Walk(Struct):
    means: Floats
    drift: float
    rng: Stream


@kernel
def _write_means(state: _Walk, board: Board) -> int:
    means, values, rng = state.means, board.values, state.rng
    rng.state = random_bits(board, REGIME_LANE)
    for i in range(len(means)):
        values[i] = means[i]
        means[i] += state.drift * normal(rng)
    return board.t + 1


def testbed(size: int, offset: float, drift: float, _: int, rng: np.random.Generator) -> Regime:
    means = offset + rng.standard_normal(size)
    if not drift:
        return fixed(means)
    return Regime(_write_means, _Walk(means=means, drift=drift, rng=Stream()))
