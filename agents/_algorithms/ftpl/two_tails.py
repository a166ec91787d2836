"""Perturbations that are the larger of two Fréchet variates, of shapes 1 and 2.

In units where a perturbation stays below 1 with chance 1/e, it stays below x with chance
exp(−τ(x)), where τ(x) = ρ/x + (1 − ρ)/x² and ρ is in [0, 1]. An arm's score is its perturbation
less its lag λ. If M is the highest score, the chance of arm i is the mean of τ(M + λ_i), and
M stays below x with chance exp(−Σ τ(x + λ_k)). So one rule of quadrature serves every arm.
"""

import functools
import math

import numpy as np

from bandit_envs._jit import Floats, Scratch, Struct, helper, inline, lanes, vectorised
from bandit_envs._jit.lanes import WIDTH
from bandit_envs._jit.maths import exp
from bandit_envs._jit.random import Stream, exponential, uniform

from .ranking import Ranking, block_end, loss_at, slot

_FEW_ARMS = 24  # Up to here, grouping the arms saves nothing.
_GROUP_WIDTH = 0.85  # Wider is quicker; here a chance is rarely off by over one part in 500.


class Maximum(Struct):
    """The law of the highest score, at the nodes of a quadrature rule."""

    heavy: float  # ρ
    nodes: Floats
    widths: Floats
    rates: Scratch  # Σ τ
    masses: Scratch  # First −Σ τ′; after `_finish`, in proportion to each node's probability.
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
    count = WIDTH * math.ceil((spare + math.log(size) / step) / WIDTH)
    nodes, widths = _rule(count, step)
    return Maximum(nodes=nodes, widths=widths, rates=np.zeros(count), masses=np.zeros(count))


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
def _add_arm(maximum: Maximum, lag: float) -> None:
    nodes, rates, slopes = maximum.nodes, maximum.rates, maximum.masses
    first, second = maximum.heavy, 1.0 - maximum.heavy
    for n in range(0, len(nodes), WIDTH):
        inverse = 1.0 / (lanes.load(nodes, n) + lag)
        light = second * inverse
        lanes.store(rates, n, lanes.load(rates, n) + inverse * (first + light))
        lanes.store(slopes, n, lanes.load(slopes, n) + inverse * inverse * (first + 2.0 * light))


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
        _add_arm(maximum, lags[i])
    _finish(maximum)
    for i in range(len(lags)):
        chances[i] = chance_at(maximum, lags[i])


@inline
def _power_sums(losses: Floats, start: int, count: int, centre: float) -> tuple[float, ...]:
    whole = (count - 1) & -WIDTH
    first = lanes.first(lanes.load(losses, start + whole) - centre, count - whole)
    second = first * first
    third, fourth = second * first, second * second
    for i in range(start, start + whole, WIDTH):
        offsets = lanes.load(losses, i) - centre
        squares = offsets * offsets
        first, second = first + offsets, second + squares
        third, fourth = third + squares * offsets, fourth + squares * squares
    return lanes.total(first), lanes.total(second), lanes.total(third), lanes.total(fourth)


@inline
def _group_end(ranking: Ranking, start: int, loss: float) -> int:
    """A rank near the first that is over `loss`, and never past it.

    So coarse a search goes the same way round after round, and the CPU learns to run ahead of it.
    """
    if loss_at(ranking, ranking.size - 1) <= loss:
        return ranking.size
    count = 1
    while start + 2 * count <= ranking.size and loss_at(ranking, start + 2 * count - 1) <= loss:
        count *= 2
    stop = start + count
    for step in (count >> 1, count >> 2):
        if stop + step <= ranking.size and loss_at(ranking, stop + step - 1) <= loss:
            stop += step
    return stop


@inline
def _add_group(maximum: Maximum, ranking: Ranking, eta: float, start: int, stop: int) -> None:
    """Add these ranks at once, by the Taylor series of τ about their middle lag."""
    lowest, highest = loss_at(ranking, start), loss_at(ranking, stop - 1)
    centre = 0.5 * (lowest + highest)
    lag = eta * (centre - loss_at(ranking, 0))
    s0, s1, s2, s3, s4 = float(stop - start), 0.0, 0.0, 0.0, 0.0
    while start < stop and lowest < highest:  # Arms that were never played are all tied.
        end = min(stop, block_end(ranking, start))
        sums = _power_sums(ranking.losses, slot(ranking, start), end - start, centre)
        s1, s2, s3, s4 = s1 + sums[0], s2 + sums[1], s3 + sums[2], s4 + sums[3]
        start = end
    square = eta * eta
    s1, s2, s3, s4 = -eta * s1, square * s2, -eta * square * s3, square * square * s4

    # The coefficients of Σ τ in u = 1 / (x + lag).
    heavy, light = maximum.heavy, 1.0 - maximum.heavy
    c1, c2, c3 = heavy * s0, heavy * s1 + light * s0, heavy * s2 + 2.0 * light * s1
    c4, c5, c6 = heavy * s3 + 3.0 * light * s2, heavy * s4 + 4.0 * light * s3, 5.0 * light * s4
    nodes, rates, slopes = maximum.nodes, maximum.rates, maximum.masses
    for n in range(0, len(nodes), WIDTH):
        u = 1.0 / (lanes.load(nodes, n) + lag)
        rate = c1 + u * (c2 + u * (c3 + u * (c4 + u * (c5 + u * c6))))
        slope = c1 + u * (2 * c2 + u * (3 * c3 + u * (4 * c4 + u * (5 * c5 + u * (6 * c6)))))
        lanes.store(rates, n, lanes.load(rates, n) + u * rate)
        lanes.store(slopes, n, lanes.load(slopes, n) + u * u * slope)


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
                stop = _group_end(ranking, rank + 2, edge)
                _add_group(maximum, ranking, eta, rank, stop)
                rank = stop
                continue
        _add_arm(maximum, eta * (loss - least))
        rank += 1
    _finish(maximum)
