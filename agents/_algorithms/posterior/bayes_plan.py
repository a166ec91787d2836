"""The most reward to come from each state of Bernoulli arms with uniform priors.

An arm with s successes in n pulls is of kind n(n + 1)/2 + s. Each kind has a random code, and a
state's key is the sum of its arms' codes. So the arms' order does not count, nor do arms that have
not been pulled, whose code is 0.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bandit_envs._jit import Floats, Ints

MOST_WORK = 5_000_000  # States times arms.


class Plan(NamedTuple):
    codes: Ints
    starts: Ints  # The states after n pulls lie from starts[n] to starts[n + 1], sorted by key.
    keys: Ints
    values: Floats


def count_states(n_arms: int, horizon: int) -> int | None:
    """The number of states before the last pull, or `None` if they are too many to plan for."""
    n_arms = min(n_arms, horizon)
    if n_arms * horizon * (horizon + 1) // 2 > MOST_WORK:
        return None
    # Pólya's count of multisets: by_pulls[k][n] is the number of states of k arms after n pulls.
    by_pulls = [np.eye(1, horizon)[0]]
    for k in range(1, n_arms + 1):
        total = np.zeros(horizon)
        for copies in range(1, k + 1):
            alike = np.zeros(horizon)
            alike[::copies] = 1 + np.arange(len(alike[::copies]))
            total += np.convolve(alike, by_pulls[k - copies])[:horizon]
        by_pulls.append(total / k)
        if by_pulls[k].sum() * n_arms > MOST_WORK:
            return None
    return round(float(by_pulls[-1].sum()))


def plan_for(n_arms: int, horizon: int) -> Plan:
    """Arms beyond one for each round add no states."""
    return _plan(min(n_arms, horizon), horizon)


@functools.lru_cache(maxsize=4)
def _plan(n_arms: int, horizon: int) -> Plan:
    pulls = np.repeat(np.arange(horizon), 1 + np.arange(horizon))
    means = (np.arange(len(pulls)) - pulls * (pulls + 1) // 2 + 1) / (pulls + 2)
    codes = np.random.default_rng(0).integers(2**57, size=len(pulls))
    codes[0] = 0

    def outcomes(kinds: Ints, keys: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Each arm's kind, and the state's key, after its failure and then after its success."""
        for gain in (1, 2):
            after = kinds + pulls[kinds] + gain
            yield after, keys[:, None] - codes[kinds] + codes[after]

    levels = [(np.zeros((1, n_arms), np.int64), np.zeros(1, np.int64))]
    for _ in range(1, horizon):
        kinds = levels[-1][0]
        after, reached = map(np.stack, zip(*outcomes(*levels[-1]), strict=True))
        keys, first = np.unique(reached, return_index=True)
        outcome, state, arm = np.unravel_index(first, reached.shape)
        kinds = kinds[state]
        kinds[np.arange(len(keys)), arm] = after[outcome, state, arm]
        levels.append((kinds, keys))
    starts = np.cumsum([0, *(len(keys) for _, keys in levels)], dtype=np.int64)
    if starts[-1] != count_states(n_arms, horizon):
        raise RuntimeError("Two states of bayes-optimal have one key. Please report this.")

    values = [means[levels[-1][0]].max(axis=1)]
    for n in reversed(range(horizon - 1)):
        later, mean = levels[n + 1][1], means[levels[n][0]]
        lost, won = (values[-1][later.searchsorted(keys)] for _, keys in outcomes(*levels[n]))
        values.append((mean * (1 + won) + (1 - mean) * lost).max(axis=1))
    all_keys = np.concatenate([keys for _, keys in levels])
    plan = Plan(codes, starts, all_keys, np.concatenate(values[::-1]))
    for array in plan:
        array.flags.writeable = False
    return plan
