"""The interval of a mean as `mean_and_ends` states it, from SciPy's parts."""

from scipy import stats


def skewed_interval(sample, confidence=0.95):
    n, error = len(sample), stats.sem(sample)
    low, high = stats.ttest_1samp(sample, 0).confidence_interval(confidence)
    z = stats.norm.ppf((1 + confidence) / 2)
    s = stats.skew(sample, bias=False) if error else 0
    return (
        low - error * z**2 * max(0, -s / n**0.5 + 1 / n),
        high + error * z**2 * max(0, s / n**0.5 + 1 / n),
    )
