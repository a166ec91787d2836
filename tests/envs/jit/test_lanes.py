"""Lanes compute what NumPy does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bandit_envs._jit import Floats, Struct, kernel, lanes


class Arrays(Struct):
    source: Floats
    target: Floats


@kernel
def combine(arrays: Arrays, start: int, count: int) -> float:
    x = lanes.load(arrays.source, start)
    lanes.store(arrays.target, start, 3 / (x + 0.5) - x * x)
    return lanes.total(lanes.first(2.0 * x, count))


@given(start=st.integers(0, 12), count=st.integers(-1, 9), seed=st.integers(0, 1000))
def test_arithmetic_at_any_offset(start, count, seed):
    source, expected = np.random.default_rng(seed).random(20), np.zeros(20)
    arrays, x = Arrays(source=source, target=np.zeros(20)), source[start : start + lanes.WIDTH]
    expected[start : start + lanes.WIDTH] = 3 / (x + 0.5) - x * x
    assert combine(arrays, start, count) == pytest.approx(2 * x[: max(count, 0)].sum())
    np.testing.assert_allclose(arrays.target, expected)
