"""Means with confidence intervals that allow for skew."""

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


def mean_and_ends(samples: NDArray[np.float64], confidence: float) -> tuple[Any, Any, Any]:
    """Over the first axis: the mean, and the low and high ends of its interval.

    It is Student's interval, with each end moved out by z² max(0, s/√n + 1/n) standard errors. Here
    z is the normal quantile, and s is the sample's skewness towards that end. The form is that of
    the Cornish-Fisher correction, (2z² + 1) s / 6√n. It is larger, and has the 1/n, because a
    sample that lacks the rare runs understates its skew. Those two choices are tuned, not proved:
    benchmarks/interval_coverage.py measures them.
    """
    confidence = check.number("confidence", confidence, 0, 1, exclusive=True)
    # Each column is summed as it would be alone, so that a band ends exactly at a table's figures.
    rows = np.ascontiguousarray(samples.T, np.float64)
    count, mean = len(samples), rows.mean(axis=-1)
    if count < 2:
        return mean, mean * np.nan, mean * np.nan
    error, skewness = _error_and_skewness(rows)
    student, normal = student_quantile(confidence, count - 1), _normal_quantile(confidence)
    below, above = (
        student + normal**2 * np.maximum(0, side * skewness / math.sqrt(count) + 1 / count)
        for side in (-1, 1)
    )
    return mean, mean - below * error, mean + above * error


def estimate(samples: NDArray[np.float64], confidence: float) -> Estimate:
    return Estimate(*map(float, mean_and_ends(samples, confidence)))


def _error_and_skewness(rows: NDArray[np.float64]) -> tuple[Any, Any]:
    """Over the last axis: the mean's standard error, and the adjusted Fisher-Pearson skewness."""
    count = rows.shape[-1]
    deviations = rows - rows[..., :1]  # Exactly 0 for equal runs, however their mean is rounded.
    deviations -= deviations.mean(axis=-1, keepdims=True)
    scale = np.abs(deviations).max(axis=-1)  # So that no power overflows or vanishes.
    deviations /= np.where(scale > 0, scale, 1)[..., None]
    powers = deviations * deviations
    variance = powers.sum(axis=-1) / (count - 1)
    powers *= deviations
    third = powers.sum(axis=-1) * count / ((count - 1) * (count - 2)) if count > 2 else 0
    spread = np.sqrt(variance)
    skewness = third / np.where(scale > 0, variance * spread, 1)
    return scale * spread / math.sqrt(count), skewness


def _normal_quantile(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def student_quantile(confidence: float, freedom: int) -> float:
    """The t with P(|T| < t) = confidence."""
    from scipy.special import stdtrit  # scipy.stats takes several times as long to import.

    return -float(stdtrit(freedom, (1 - confidence) / 2))
