"""Means with confidence intervals."""

import functools
import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import checks as check


class Estimate(NamedTuple):
    """A mean over runs, and the ends of its confidence interval. With one run, those are NaN."""

    mean: float
    low: float
    high: float


def mean_and_margin(samples: NDArray[np.float64], confidence: float) -> tuple[Any, Any]:
    """Over the first axis: the mean, and half the width of Student's interval."""
    confidence = check.number("confidence", confidence, 0, 1, exclusive=True)
    count, mean = len(samples), samples.mean(axis=0)
    if count < 2:
        return mean, mean * np.nan
    error = samples.std(axis=0, ddof=1) / math.sqrt(count)
    return mean, student_quantile(confidence, count - 1) * error


def estimate(samples: NDArray[np.float64], confidence: float) -> Estimate:
    mean, margin = mean_and_margin(samples, confidence)
    return Estimate(float(mean), float(mean - margin), float(mean + margin))


@functools.cache
def student_quantile(confidence: float, freedom: int) -> float:
    """The t with P(|T| < t) = confidence. SciPy has it, but takes longer to import than we do."""
    if freedom > 1000:
        z = NormalDist().inv_cdf((1 + confidence) / 2)
        return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    # With t = √ν tan θ, the density of θ is in proportion to cos^(ν−1) θ, and Newton's method
    # climbs its concave integral from 0.
    nodes, weights = np.polynomial.legendre.leggauss(32)
    log_ratio = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    norm = 2 * math.exp(log_ratio) / math.sqrt(math.pi)
    angle = 0.0
    for _ in range(40):
        covered = angle / 2 * weights @ np.cos(angle * (nodes + 1) / 2) ** (freedom - 1)
        angle += (confidence / norm - covered) / math.cos(angle) ** (freedom - 1)
    return math.sqrt(freedom) * math.tan(angle)
