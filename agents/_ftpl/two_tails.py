"""Perturbations that are the larger of two Fréchet variates, of shapes 1 and 2.

In units where a perturbation stays below 1 with chance 1/e, it stays below x with chance
exp(−τ(x)), where τ(x) = ρ/x + (1 − ρ)/x² and ρ is in [0, 1]. An arm's score is its perturbation
less its lag λ. If M is the highest score, the chance of arm i is the mean of τ(M + λ_i), and
M stays below x with chance exp(−Σ τ(x + λ_k)). So one rule of quadrature serves every arm.
"""

import functools
import math

import numpy as np

from bandit_envs._jit import Floats, Struct, helper, inline, vectorised
from bandit_envs._jit.maths import exp
from bandit_envs._jit.random import Stream, exponential, uniform

from .ranking import Ranking, block_end, loss_at, slot

_FEW_ARMS = 24  # Up to here, grouping the arms saves nothing.
_GROUP_WIDTH = 0.6


class Maximum(Struct):
    """The law of the highest score, at the nodes of a quadrature rule."""

    heavy: float  # ρ
    nodes: Floats
    widths: Floats
    rates: Floats  # Σ τ
    masses: Floats  # First −Σ τ′; after `_finish`, in proportion to each node's probability.
    total: float  # Σ of all arms' chances, in that proportion.


@functools.cache
def _rule(count: int, step: float) -> tuple[Floats, Floats]:
    """Trapezoids in ln x, which widen quickly past the range where the maximum is likely."""
    n = np.arange(count)
    growth = 1.25 * step
    stretch = (1.8 / step) * np.exp(growth * (n - count + 1))
    nodes = np.exp(step * n + stretch - 2.4)
    return nodes, nodes * (step + growth * stretch)


def new_maximum(size: int, *, precise: bool = False) -> Maximum:
    """Chances come out within about one part in 10⁴, or in 10⁸ if `precise`."""
    step, spare = (0.18, 28.0) if precise else (0.33, 9.2)
    count = 8 * math.ceil((spare + math.log(size) / step) / 8)
    # Each array starts on a cache line: stores that straddle two are much slower to read back.
    room = np.zeros(4 * count + 8)
    nodes, widths, rates, masses = room[-room.ctypes.data % 64 // 8 :][: 4 * count].reshape(4, -1)
    nodes[:], widths[:] = _rule(count, step)
    return Maximum(nodes=nodes, widths=widths, rates=rates, masses=masses)


@inline
def _rate(heavy: float, x: float) -> float:
    """τ(x)"""
    inverse = 1.0 / x
    return inverse * (heavy + (1.0 - heavy) * inverse)


@inline
def _rate_inverse(heavy: float, rate: float) -> float:
    return (heavy + math.sqrt(heavy * heavy + 4.0 * (1.0 - heavy) * rate)) / (2.0 * rate)


@inline
def draw_rank(rng: Stream, ranking: Ranking, eta: float, heavy: float) -> int:
    """The rank of the arm with the highest score. Lags are eta · (L − min L).

    A perturbation is the highest point of a Poisson process with τ(x) points above x. Points that
    beat the best score so far get rarer with rank, so they are found by thinning.
    """
    least = loss_at(ranking, 0)
    winner, position = 0, 1.0
    score = _rate_inverse(heavy, exponential(rng))
    if ranking.size == 1:
        return 0
    bound = _rate(heavy, score + eta * (loss_at(ranking, 1) - least))
    while True:
        position += exponential(rng) / bound
        if not position < ranking.size:
            return winner
        rank = int(position)
        lag = eta * (loss_at(ranking, rank) - least)
        point = uniform(rng) * bound
        bound = _rate(heavy, score + lag)
        if point < bound:
            winner, score, bound = rank, _rate_inverse(heavy, point) - lag, point


@inline
def draw_index(rng: Stream, lags: Floats, heavy: float) -> int:
    """The index with the highest score, from lags in any order."""
    winner, score = 0, -math.inf
    for i in range(len(lags)):
        point = exponential(rng)
        if score + lags[i] <= 0.0 or point < _rate(heavy, score + lags[i]):
            winner, score = i, _rate_inverse(heavy, point) - lags[i]
    return winner


@inline
def _start(maximum: Maximum, heavy: float) -> None:
    maximum.heavy = heavy
    rates, slopes = maximum.rates, maximum.masses
    for n in range(len(rates)):
        rates[n] = slopes[n] = 0.0


@inline
def _add_arms(maximum: Maximum, lag: float, count: float) -> None:
    nodes, rates, slopes = maximum.nodes, maximum.rates, maximum.masses
    first, second = count * maximum.heavy, count * (1.0 - maximum.heavy)
    for n in range(len(nodes)):
        inverse = 1.0 / (nodes[n] + lag)
        light = second * inverse
        rates[n] += inverse * (first + light)
        slopes[n] += inverse * inverse * (first + 2.0 * light)


@vectorised
def _finish(maximum: Maximum) -> None:
    widths, rates, masses = maximum.widths, maximum.rates, maximum.masses
    total = 0.0
    for n in range(len(rates)):
        masses[n] *= widths[n] * exp(-rates[n])
        total += masses[n] * rates[n]
    maximum.total = total


@vectorised
def chance_at(maximum: Maximum, lag: float) -> float:
    """The chance that the arm with this lag has the highest score."""
    nodes, masses, heavy = maximum.nodes, maximum.masses, maximum.heavy
    chance = 0.0
    for n in range(len(nodes)):
        chance += masses[n] * _rate(heavy, nodes[n] + lag)
    return chance / maximum.total


@helper
def write_chances(maximum: Maximum, lags: Floats, heavy: float, chances: Floats) -> None:
    """Every arm's chance, from lags in any order."""
    _start(maximum, heavy)
    for i in range(len(lags)):
        _add_arms(maximum, lags[i], 1.0)
    _finish(maximum)
    for i in range(len(lags)):
        chances[i] = chance_at(maximum, lags[i])


@vectorised
def _power_sums(losses: Floats, origin: float) -> tuple[float, float, float]:
    first = second = third = 0.0
    for i in range(len(losses)):
        offset = losses[i] - origin
        first += offset
        second += offset * offset
        third += offset * offset * offset
    return first, second, third


@inline
def _first_rank_over(ranking: Ranking, start: int, loss: float) -> int:
    count = ranking.size - start
    while count > 1:
        half = count >> 1
        start += half * (loss_at(ranking, start + half - 1) <= loss)
        count -= half
    return start + (loss_at(ranking, start) <= loss)


@inline
def _add_group(maximum: Maximum, ranking: Ranking, eta: float, start: int, stop: int) -> None:
    """Two weighted lags with the same first three moments stand for all of these ranks."""
    origin = loss_at(ranking, start)
    lag, span = eta * (origin - loss_at(ranking, 0)), loss_at(ranking, stop - 1) - origin
    count = float(stop - start)
    mean = second = third = 0.0
    while start < stop:
        end = min(stop, block_end(ranking, start))
        at = slot(ranking, start)
        sums = _power_sums(ranking.losses[at : at + end - start], origin)
        mean, second, third = mean + sums[0], second + sums[1], third + sums[2]
        start = end
    mean, second, third = mean / count, second / count, third / count
    variance = second - mean * mean
    if not variance > 1e-10 * span * span + 1e-100:
        _add_arms(maximum, lag + eta * mean, count)
        return
    shift = (third - mean * (3.0 * variance + mean * mean)) / (2.0 * variance)
    reach = math.sqrt(shift * shift + variance)
    lower_share = 0.5 + 0.5 * shift / reach
    _add_arms(maximum, lag + eta * max(mean + shift - reach, 0.0), count * lower_share)
    _add_arms(maximum, lag + eta * (mean + shift + reach), count * (1.0 - lower_share))


@inline
def fit_ranking(maximum: Maximum, ranking: Ranking, eta: float, heavy: float) -> None:
    """Prepare for `chance_at`. Many arms are taken in groups whose lags are close."""
    _start(maximum, heavy)
    least, size, rank = loss_at(ranking, 0), ranking.size, 0
    while rank < size:
        loss = loss_at(ranking, rank)
        if size > _FEW_ARMS and rank + 2 < size:
            # With this many arms ahead, a winning perturbation is rarely below 0.3 √rank.
            edge = loss + _GROUP_WIDTH * (loss - least + 0.3 * math.sqrt(rank) / eta)
            if loss_at(ranking, rank + 2) <= edge:
                stop = _first_rank_over(ranking, rank + 2, edge)
                _add_group(maximum, ranking, eta, rank, stop)
                rank = stop
                continue
        _add_arms(maximum, eta * (loss - least), 1.0)
        rank += 1
    _finish(maximum)
