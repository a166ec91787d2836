"""The chance that each of several beta variates is the largest, by quadrature.

The integral runs over log-odds, where every density is smooth and bell-shaped. The range is cut
into panels no wider than the narrowest density that reaches them, with a Gauss rule in each.
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from bandit_envs._jit import Floats, Matrix

_NODES = 12
_REACH = 30.0  # A density is ignored where it is below about e^−30 of its peak.
_BATCH = 2**20  # Numbers worked on at once.


@functools.cache
def _gauss_rule() -> tuple[Floats, Floats, Matrix]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    nodes, weights = legendre.leggauss(_NODES)
    basis = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    partial = legendre.legval(nodes, legendre.legint(basis, lbnd=-1))
    return (nodes + 1) / 2, weights / 2, partial / 2


def _panel_edges(lows: Floats, highs: Floats, spreads: Floats, count: int) -> Floats:
    # The largest of many variates is more sharply spread than any one of them.
    sharpening = math.sqrt(1 + math.log(count) / 2)
    edges, end = [lows.max()], highs.max()
    while edges[-1] < end:
        edges.append(edges[-1] + 1.25 * spreads[highs > edges[-1]].min() / sharpening)
    return np.array(edges)


def leader_chances(a: Floats, b: Floats) -> Floats:
    """For independent Beta(a_i, b_i) variates with shapes of at least 1, to about 10⁻⁹."""
    shapes, kind_of, copies = np.unique(a + 1j * b, return_inverse=True, return_counts=True)
    a, b = shapes.real, shapes.imag
    modes, spreads = np.log(a / b), np.sqrt(1 / a + 1 / b)
    highs = modes + np.maximum(math.sqrt(2 * _REACH) * spreads, _REACH / b) + _REACH / (3 * b)
    lows = modes - np.maximum(math.sqrt(2 * _REACH) * spreads, _REACH / a) - _REACH / (3 * a)
    edges = _panel_edges(lows, highs, np.minimum(spreads, 1.0), len(kind_of))
    nodes, weights, partial = _gauss_rule()
    widths = np.diff(edges)[:, None]
    points = edges[:-1, None] + widths * nodes
    log_x, log_rest = -np.logaddexp(0, -points), -np.logaddexp(0, points)

    def densities_and_cdfs(kinds: Floats) -> tuple[Floats, Floats]:
        log_norms = [math.lgamma(x + y) - math.lgamma(x) - math.lgamma(y) for x, y in kinds]
        x, y = kinds.T[:, :, None, None]
        density = np.exp(x * log_x + y * log_rest + np.array(log_norms)[:, None, None]) * widths
        from_panel_on = np.cumsum((density @ weights)[:, ::-1], axis=1)[:, ::-1]
        return density, np.clip(1 - from_panel_on[:, :, None] + density @ partial, 1e-12, 1)

    contenders = np.flatnonzero(highs > edges[0])
    batches = np.array_split(contenders, 1 + len(contenders) * points.size // _BATCH)
    tabulate = functools.lru_cache(1)(
        lambda index: densities_and_cdfs(np.column_stack([a, b])[batches[index]])
    )
    log_all_below = np.zeros_like(points)
    for index, batch in enumerate(batches):
        log_all_below += np.tensordot(copies[batch], np.log(tabulate(index)[1]), 1)
    chances = np.zeros(len(shapes))
    for index, batch in enumerate(batches):
        density, cdf = tabulate(index)
        chances[batch] = ((density / cdf * np.exp(log_all_below)) @ weights).sum(axis=1)
    return np.asarray(chances[kind_of] / (chances @ copies))
