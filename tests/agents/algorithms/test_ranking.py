"""The ranking stays equal to a stable sort."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bandit_agents._algorithms.ftpl.ranking import Ranking, new_ranking, rank_of, resort, set_loss
from bandit_envs._jit import Floats, Struct, kernel


class Losses(Struct):
    by_arm: Floats


@kernel
def change(ranking: Ranking, arm: int, old: float, new: float) -> None:
    set_loss(ranking, rank_of(ranking, arm, old, -1), new)


@kernel
def change_all(ranking: Ranking, losses: Losses) -> None:
    resort(ranking, losses.by_arm)


def assert_sorted(ranking, losses):
    ranks = np.arange(ranking.size)
    slots = ranking.offsets[ranks >> ranking.block_bits] + ranks
    assert np.array_equal(ranking.arms[slots], losses.argsort(kind="stable"))
    assert np.array_equal(ranking.losses[slots], np.sort(losses))


@given(
    size=st.sampled_from([1, 2, 3, 9, 40, 256, 257, 700, 1024, 2100, 5000]),
    drift=st.sampled_from([-1, 0, 1]),
    reach=st.sampled_from([2, 30, 1000]),
    seed=st.integers(0, 1000),
)
def test_single_changes(size, drift, reach, seed):
    rng = np.random.default_rng(seed)
    losses = rng.integers(0, 50, size).astype(float)
    ranking = new_ranking(losses)
    steps = rng.integers(-reach, reach + 1, 3000) + drift * reach
    for count, (arm, step) in enumerate(zip(rng.integers(0, size, 3000), steps, strict=True)):
        change.raw(ranking.address, int(arm), losses[arm], losses[arm] + step)
        losses[arm] += step
        if count % 500 == 499:
            assert_sorted(ranking, losses)


@given(size=st.integers(1, 3000), reach=st.sampled_from([1, 1000]), seed=st.integers(0, 1000))
def test_changes_to_all(size, reach, seed):
    rng = np.random.default_rng(seed)
    losses = rng.integers(0, size, size).astype(float)
    ranking = new_ranking(losses, one_block=True)
    for _ in range(3):
        losses += rng.integers(0, reach + 1, size)
        change_all(ranking, Losses(by_arm=losses))
        assert_sorted(ranking, losses)
