"""Empirical-likelihood bounds on a weighted total of rewards in [0, 1].

Row i has a weight a and a reward y. A world is plausible if it makes that row q times as common as
the log shows, at a cost Σ(q − 1 − ln q) within an allowance of the least. The weights must add up
to their known expectation, and what is missing goes to rows that were never seen, with the worst
reward. The least plausible Σqay is found from its dual,

    the largest, over λ > 0 and b, of (Σ ln(1 + a(λy + b)) − b·total − cost allowed) / λ,

so a search that stops short can only widen the interval. This follows Karampatziakis, Langford and
Mineiro (2020), but with a Poisson likelihood, under which disjoint sets of rows separate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bandit_envs._jit import Floats

_INSIDE = 1 - 1e-9  # Keeps the logarithms finite.
_IMPLAUSIBLE = 3.0


@dataclass(frozen=True)
class Sample:
    """Distinct rows, with how often each came.

    Attributes:
        total: The expected sum of the weights.
        heaviest: The largest weight that a row could have had. It may be infinite.
        is_signed: Whether weights go down to −1, and not only to 0.
    """

    weights: Floats
    rewards: Floats
    counts: Floats
    total: float
    heaviest: float
    is_signed: bool = False

    @classmethod
    def of(
        cls, weights: Floats, rewards: Floats, total: float, heaviest: float, signed: bool = False
    ) -> Self:
        import pandas as pd

        kept = np.abs(weights) > 1e-200
        codes, rows = pd.factorize(weights[kept] + 1j * rewards[kept])
        counts = np.bincount(codes).astype(np.float64)
        heaviest = max(heaviest, float(rows.real.max(initial=1e-200)))
        sample = cls(rows.real.copy(), rows.imag.copy(), counts, total, heaviest, signed)
        # Weights that fall far short of their total refute the limit on them.
        if sample.weights @ counts < total and sample.dual(0.0) > _IMPLAUSIBLE:
            return replace(sample, heaviest=math.inf)
        return sample

    def flipped(self) -> Self:
        return replace(self, rewards=1 - self.rewards)

    def dual(self, stake: float) -> float:
        """The largest Σ ln(1 + a(λy + b)) − b·total, where λ is the stake."""
        from scipy.optimize import brentq

        n_rows = float(self.counts.sum())
        poles = 1 / self.weights + stake * self.rewards

        def slope(shift: float) -> float:
            return float(self.counts @ (1 / (poles + shift))) - self.total

        least = -_INSIDE / self.heaviest
        most = _INSIDE - stake if self.is_signed else n_rows / max(self.total, 1e-200)
        if most <= least or slope(least) <= 0:
            shift = least
        elif slope(most) >= 0:
            shift = most
        else:
            tolerance = 1e-7 / max(abs(self.total), n_rows * self.is_signed, 1e-200)
            shift = brentq(slope, least, most, xtol=tolerance, disp=False)
        gains = np.log1p(self.weights * (stake * self.rewards + shift))
        return float(self.counts @ gains) - shift * self.total


def least_total(samples: Sequence[Sample], confidence: float) -> float:
    """A lower bound on the sum of the samples' expected Σay. They share no row.

    The allowance is ln(1 / α), which is exact for an event that was never seen. Wilks' χ² / 2 is
    smaller, and would miss such an event 15% of the time at a confidence of 95%.
    """
    from scipy.optimize import minimize_scalar

    signed = [each for each in samples if each.is_signed]
    samples = signed or [each for each in samples if each.rewards.any()]
    if not samples:
        return 0.0
    allowed = sum(each.dual(0.0) for each in samples) - math.log1p(-confidence)

    def negated_bound(log_stake: float) -> float:
        stake = math.exp(log_stake)
        return (allowed - sum(each.dual(stake) for each in samples)) / stake

    size = sum(abs(each.total) + each.counts.sum() for each in samples) + 1
    if signed:
        most = _INSIDE * (1 + 1 / signed[0].heaviest)
    else:
        most = 1e4 * max(each.counts.sum() / max(each.total, 1e-100) for each in samples)
    ends = math.log(min(1e-2 / size, most / 2)), math.log(most)
    best = minimize_scalar(negated_bound, bounds=ends, method="bounded", options={"xatol": 0.02})
    return -float(best.fun) if signed else max(-float(best.fun), 0.0)
