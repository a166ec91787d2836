"""Empirical-likelihood bounds on a weighted total of rewards in [0, 1].

Row i has a weight a and a reward y. A world is plausible if it makes that row q times as common as
the log shows, at a cost Σ(q − 1 − ln q) within an allowance of the least. The weights must add up
to their known expectation, and what is missing goes to rows that were never seen, with the worst
reward and a price each. The least plausible Σqay is found from its dual,

    the largest, over λ > 0 and b, of (G − b·total) / λ,
    where G = Σ ln(1 + a(λy + b)) − cost allowed,

so a search that stops short can only widen the interval. This follows Karampatziakis, Langford and
Mineiro (2020), but with a Poisson likelihood, under which disjoint sets of rows separate. If the
world must also have just n rows, as theirs must, then n(exp(G / n) − 1) takes the place of G.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bandit_envs._jit import Floats

_INSIDE = 1 - 1e-9  # Keeps the logarithms finite.
_IMPLAUSIBLE = 3.0
_BLOCK = 2**14  # Rows at a time, so that the work stays in the cache.


@dataclass(frozen=True)
class Sample:
    """Rows, with how often each came.

    Attributes:
        total: The expected sum of the weights.
        max_weight: The largest weight that a row could have had. It may be infinite.
        is_signed: Whether weights go down to −1, and not only to 0.
    """

    weights: Floats
    rewards: Floats
    counts: Floats
    total: float
    max_weight: float
    is_signed: bool = False

    @classmethod
    def of(
        cls, weights: Floats, rewards: Floats, total: float, max_weight: float, signed: bool = False
    ) -> Self:
        kept = np.abs(weights) > 1e-200
        weights, rewards, counts = _counted(weights[kept], rewards[kept])
        max_weight = max(max_weight, float(weights.max(initial=1e-200)))
        sample = cls(weights, rewards, counts, total, max_weight, signed)
        # Weights that fall far short of their total refute the limit on them.
        if sample.weights @ counts < total and sample.least_cost(_INSIDE) > _IMPLAUSIBLE:
            return replace(sample, max_weight=math.inf)
        return sample

    def flipped(self) -> Self:
        return replace(self, rewards=1 - self.rewards)

    @property
    def missing(self) -> float:
        """The weight that may lie in rows too rare to be seen."""
        shortfall = self.total - float(self.weights @ self.counts)
        return max(shortfall, 0.0) if self.max_weight == math.inf else 0.0

    @property
    def variance(self) -> float:
        """Of Σay, at most, if the rewards' mean is theirs."""
        if not len(self.counts):
            return 0.0
        mean = np.average(self.rewards, weights=self.counts)
        return float(self.counts @ self.weights**2 * mean * (1 - mean))

    def least_cost(self, price: float, n_rows: float = math.inf) -> float:
        """Of a world in which the weights add up."""
        if n_rows == math.inf:
            return self.dual(0.0, price)
        gain, slope = self._gain(0.0)
        share = self.total / n_rows
        shift = self._root(lambda b: slope(b) * (1 + b * share) - self.total, 0.0, price, n_rows)
        return gain(shift) - n_rows * math.log1p(shift * share)

    def dual(
        self, multiplier: float, price: float, allowed: float = 0.0, n_rows: float = math.inf
    ) -> float:
        """The largest G − b·total, where λ is the multiplier."""
        gain, slope = self._gain(multiplier)
        if n_rows == math.inf:
            shift = self._root(lambda b: slope(b) - self.total, multiplier, price, 0)
            return gain(shift) - allowed - shift * self.total

        def growth(shift: float) -> float:
            return math.expm1((gain(shift) - allowed) / n_rows)

        shift = self._root(
            lambda b: slope(b) * (1 + growth(b)) - self.total, multiplier, price, n_rows
        )
        return n_rows * growth(shift) - shift * self.total

    def _gain(self, multiplier: float) -> tuple[Callable[[float], float], Callable[[float], float]]:
        """Σ ln(1 + a(λy + b)) and its slope, as functions of b."""
        blocks = [
            (self.counts[at], self.weights[at], multiplier * self.rewards[at])
            for at in (slice(start, start + _BLOCK) for start in range(0, len(self.counts), _BLOCK))
        ]
        poles = [(counts, 1 / weights + part) for counts, weights, part in blocks]
        return (
            lambda b: sum(float(n @ np.log1p(a * (part + b))) for n, a, part in blocks),
            lambda b: sum(float(n @ (1 / (pole + b))) for n, pole in poles),
        )

    def _root(
        self, slope: Callable[[float], float], multiplier: float, price: float, n_rows: float
    ) -> float:
        """The best b at which no row that was never seen would be worth more than its price."""
        from scipy.optimize import brentq

        n_rows, least = n_rows or float(self.counts.sum()), -price / self.max_weight
        most = price - multiplier if self.is_signed else n_rows / max(self.total, 1e-200)
        if most <= least or slope(least) <= 0:
            return least
        if slope(most) >= 0:
            return most
        tolerance = 1e-7 / max(abs(self.total), n_rows * self.is_signed, 1e-200)
        # SciPy keeps its function in a cycle, which would hold the rows until a collection.
        return float(brentq(lambda b, f: f(b), least, most, (slope,), tolerance, disp=False))


def _counted(weights: Floats, rewards: Floats) -> tuple[Floats, Floats, Floats]:
    """Merge equal rows, which only saves time, unless the first few show that it would not."""
    import pandas as pd

    if len(pd.unique(weights[:_BLOCK] + 1j * rewards[:_BLOCK])) > _BLOCK // 2:
        return weights, rewards, np.ones(len(weights))
    codes, rows = pd.factorize(weights + 1j * rewards)
    return rows.real.copy(), rows.imag.copy(), np.bincount(codes).astype(np.float64)


def allowance_for(samples: Sequence[Sample], risk: float) -> float:
    """Wilks' z² / 2, with the z of Imbens and Manski (2004).

    Missing weight cannot have both the worst reward and the best, so where there is much of it,
    only one end of an interval can be wrong, and that end may take all the risk.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr

    error = math.sqrt(sum(each.variance for each in samples)) + 1
    gap = sum(each.missing for each in samples) / error
    return max(float(brentq(lambda z: ndtr(-z) + ndtr(-z - gap) - risk, -10, 40)), 0) ** 2 / 2


def least_total(
    samples: Sequence[Sample], allowance: float, risk: float, n_rows: float = math.inf
) -> float:
    """A lower bound on the sum of the samples' expected Σay. They share no row.

    The allowance buys ln(1 / risk) rows of a kind that was never seen, which is exact for a rare
    event. At the usual price of 1, a 95% interval would miss such an event 15% of the time.

    Args:
        n_rows: With one sample, the number of rows, with those of no weight.
    """
    from scipy.optimize import minimize_scalar

    signed = [each for each in samples if each.is_signed]
    samples = signed or [each for each in samples if each.rewards.any()]
    if not samples:
        return 0.0
    price = min(max(allowance / -math.log(risk), 1e-3), _INSIDE)
    allowed = (sum(each.least_cost(price, n_rows) for each in samples) + allowance) / len(samples)

    def negated_bound(log_multiplier: float) -> float:
        multiplier = math.exp(log_multiplier)
        return -sum(each.dual(multiplier, price, allowed, n_rows) for each in samples) / multiplier

    size = sum(abs(each.total) + each.counts.sum() for each in samples) + 1
    if signed:
        most = price * (1 + 1 / signed[0].max_weight)
    else:
        most = 1e4 * max(each.counts.sum() / max(each.total, 1e-100) for each in samples)
    ends = math.log(min(1e-2 / size, most / 2)), math.log(most)
    best = minimize_scalar(negated_bound, bounds=ends, method="bounded", options={"xatol": 0.02})
    return -float(best.fun) if signed else max(-float(best.fun), 0.0)
