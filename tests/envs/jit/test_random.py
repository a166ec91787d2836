"""The kernels' random numbers and arithmetic, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy import stats
from support import FALSE_ALARM

from bandit_envs._jit import Matrix, Struct, kernel, maths
from bandit_envs._jit.random import Stream, beta, exponential, gamma, hashed, normal, uniform


class Table(Struct):
    rng: Stream
    rows: Matrix


@kernel
def draw(table: Table) -> None:
    rng, rows = table.rng, table.rows
    for i in range(rows.shape[1]):
        rows[0, i] = uniform(rng)
    for i in range(rows.shape[1]):
        rows[1, i], rows[2, i] = exponential(rng), normal(rng)
        rows[3, i], rows[4, i], rows[5, i] = gamma(rng, 2.0), gamma(rng, 300.0), beta(rng, 0.4, 3.6)


@kernel
def exp_and_log(table: Table) -> None:
    rows = table.rows
    for i in range(rows.shape[1]):
        rows[0, i], rows[1, i] = maths.exp(rows[0, i]), maths.log(rows[1, i])


@kernel
def output(key: int, counter: int) -> int:
    return hashed(key, counter)


@pytest.fixture(scope="module")
def draws():
    table = Table(rng=Stream(state=3), rows=np.zeros((6, 500_000)))
    draw(table)
    return table.rows


LAWS = [stats.uniform, stats.expon, stats.norm, stats.gamma(2), stats.gamma(300)]


@pytest.mark.parametrize(("row", "law"), list(enumerate([*LAWS, stats.beta(0.4, 3.6)])))
def test_variates_follow_their_laws_into_the_tails(draws, row, law):
    quantiles = law.cdf(draws[row])
    assert stats.kstest(quantiles, "uniform").pvalue > FALSE_ALARM
    assert stats.binomtest(int((quantiles > 1 - 1e-4).sum()), 500_000, 1e-4).pvalue > FALSE_ALARM
    assert abs(np.corrcoef(quantiles[1:], quantiles[:-1])[0, 1]) < 4 / np.sqrt(500_000)


def test_the_generator_is_splitmix64_even_where_its_sums_wrap():
    for key, counter in [(0, 1), (2**63 - 1, 2**40), (-5, -3)]:
        z = (key + counter * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        assert output(key, counter) % 2**64 == z ^ z >> 31


def test_exp_and_log_are_right_to_the_last_few_bits():
    x, y = np.linspace(-699, 699, 100_001), np.geomspace(1e-300, 1e300, 100_001)
    x[:3], y[:3] = [-1e9, -1e-9, 0], [1, 1 + 1e-12, 1 - 1e-12]
    table = Table(rows=np.array([x, y]))
    exp_and_log(table)
    np.testing.assert_allclose(table.rows, [np.exp(x), np.log(y)], rtol=2e-15)
