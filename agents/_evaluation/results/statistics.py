"""Means with confidence intervals."""

import math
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


def student_quantile(confidence: float, freedom: int) -> float:
    """The t with P(|T| < t) = confidence."""
    from scipy.special import stdtrit  # scipy.stats takes several times as long to import.

    return -float(stdtrit(freedom, (1 - confidence) / 2))
