"""Algorithm 1 as the paper writes it, compiled with its environment: the yardstick for speed.

It visits every arm in every draw, but is otherwise given a fair chance: α = 2 is a constant, no
loop allocates, the order of the arms is kept from round to round, and a trial ends at the first arm
that wins.
"""

import math

import numba
import numpy as np

ALPHA = 2.0


@numba.njit(cache=True)
def _cdf(x):
    return 1.0 - (1.0 + x) ** -ALPHA


@numba.njit(cache=True)
def _quantile(u):
    return (1.0 - u) ** (-1.0 / ALPHA) - 1.0


@numba.njit(cache=True)
def _trial_succeeds(lags, order, rank, floor):
    level = (floor + (1.0 - floor) * np.random.random()) ** (1.0 / (rank + 1))  # noqa: NPY002
    score = _quantile(level) - lags[order[rank]]
    for other in range(len(order)):
        u = np.random.random() * (level if other < rank else 1.0)  # noqa: NPY002
        if other != rank and _quantile(u) - lags[order[other]] > score:
            return False
    return True


@numba.njit(cache=True)
def regret(means, horizon, seed):
    np.random.seed(seed)  # noqa: NPY002 (Numba's own generator.)
    size = len(means)
    losses, lags, order = np.zeros(size), np.zeros(size), np.arange(size)
    beta, best, total = 2 * ALPHA * size ** (0.5 - 1 / ALPHA), means.max(), 0.0
    for t in range(1, horizon + 1):
        rank, top = 0, -math.inf
        for place, i in enumerate(order):
            lags[i] = (losses[i] - losses[order[0]]) / beta
            score = _quantile(np.random.random()) - lags[i]  # noqa: NPY002
            if score > top:
                rank, top = place, score
        arm = order[rank]
        loss = 0.0 if np.random.random() < means[arm] else 1.0  # noqa: NPY002
        total += best - means[arm]

        floor, trials = _cdf(lags[arm]) ** (rank + 1), 1
        while not _trial_succeeds(lags, order, rank, floor) and trials < size * math.log(t):
            trials += 1
        losses[arm] += loss * trials * (rank + 1) / (1.0 - floor)
        while rank + 1 < size and losses[order[rank + 1]] < losses[arm]:
            order[rank], order[rank + 1] = order[rank + 1], arm
            rank += 1

        z = h = 0.0
        for place in range(1, size):
            lag = (losses[order[place]] - losses[order[0]]) / beta
            q = min((1.0 + lag) ** -ALPHA, 1.0 / (place + 1))
            z += ALPHA * q ** (1 / ALPHA)
            h += ALPHA / (ALPHA - 1) * q ** (1 - 1 / ALPHA)
        beta = min(2 ** (1 / ALPHA) * beta, beta + z / (beta * h))
    return total
