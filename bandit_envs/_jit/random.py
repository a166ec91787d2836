"""Random numbers for kernels.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Its state is one word, and its n-th
output is a hash of n, so noise can be a plain function of the seed, the round and the arm.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernels import helper, inline
from .maths import high_product
from .structs import Struct

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256


class Stream(Struct):
    state: int


@inline
def _advanced(key: int, steps: int) -> Any:
    # Unsigned, because LLVM assumes that signed arithmetic never wraps.
    return np.uint64(key) + np.uint64(steps) * _GOLDEN


@inline
def hashed(key: int, counter: int) -> int:
    """Output number `counter` of the stream that starts at `key`."""
    z = _advanced(key, counter)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inline
def to_unit(word: int) -> float:
    """A word's top 52 bits as a number strictly between 0 and 1."""
    return float(np.int64(np.uint64(word) >> np.uint64(12))) * 2.0**-52 + 2.0**-53


@inline
def _word(rng: Stream) -> int:
    rng.state = np.int64(_advanced(rng.state, 1))  # type: ignore[assignment]
    return hashed(rng.state, 0)


@inline
def uniform(rng: Stream) -> float:
    return to_unit(_word(rng))


@inline
def below(rng: Stream, n: int) -> int:
    """A uniform integer from 0 to n − 1."""
    return high_product(_word(rng), n)


@inline
def geometric(rng: Stream, success: float) -> float:
    """The number of trials up to the first success, as a float, since it can pass 2⁶³."""
    if success >= 1.0:
        return 1.0
    return 1.0 + float(np.floor(exponential(rng) / -math.log1p(-max(success, 1e-300))))


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Widths and heights of layers of equal area under a density (Marsaglia and Tsang 2000)."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_EXP_EDGE = 7.69711747013104972
_EXP_WIDTHS, _EXP_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXP_EDGE, math.exp(-_EXP_EDGE)
)
_NORMAL_EDGE = 3.6541528853610088
_NORMAL_WIDTHS, _NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_EDGE / math.sqrt(2)),
)


@inline
def exponential(rng: Stream) -> float:
    while True:
        word = _word(rng)
        layer = word & (_LAYERS - 1)
        x: float = to_unit(word) * _EXP_WIDTHS[layer]
        if x < _EXP_WIDTHS[layer + 1]:
            return x
        if layer == 0:
            return _EXP_EDGE - math.log(uniform(rng))
        floor = _EXP_HEIGHTS[layer]
        if floor + uniform(rng) * (_EXP_HEIGHTS[layer + 1] - floor) < math.exp(-x):
            return x


@helper
def _normal_tail(rng: Stream) -> float:
    while True:
        excess = -math.log(uniform(rng)) / _NORMAL_EDGE
        if -2.0 * math.log(uniform(rng)) > excess * excess:
            return _NORMAL_EDGE + excess


@inline
def normal(rng: Stream) -> float:
    while True:
        word = _word(rng)
        layer = word & (_LAYERS - 1)
        sign = float((word >> 7 & 2) - 1)
        x: float = to_unit(word) * _NORMAL_WIDTHS[layer]
        if x < _NORMAL_WIDTHS[layer + 1]:
            return sign * x
        if layer == 0:
            return sign * _normal_tail(rng)
        floor = _NORMAL_HEIGHTS[layer]
        if floor + uniform(rng) * (_NORMAL_HEIGHTS[layer + 1] - floor) < math.exp(-x * x / 2):
            return sign * x


@inline
def gamma(rng: Stream, shape: float) -> float:
    """A gamma variate of shape 1 or more, by Marsaglia and Tsang's squeeze."""
    if shape == 1.0:
        return exponential(rng)
    centre = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * centre)
    while True:
        x = normal(rng)
        root = 1.0 + spread * x
        if root > 0.0:
            cube = root * root * root
            u = uniform(rng)
            square = x * x
            if u < 1.0 - 0.0331 * square * square:
                return centre * cube
            if math.log(u) < square / 2 + centre * (1.0 - cube + math.log(cube)):
                return centre * cube


@helper
def beta(rng: Stream, a: float, b: float) -> float:
    """A beta variate for any positive shapes, in logarithms, as small shapes underflow."""
    log_a = math.log(gamma(rng, a + 1.0)) - exponential(rng) / a
    log_b = math.log(gamma(rng, b + 1.0)) - exponential(rng) / b
    return 1.0 / (1.0 + math.exp(log_b - log_a))
