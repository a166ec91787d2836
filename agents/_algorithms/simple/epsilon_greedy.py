"""ε-greedy. A tournament tree keeps the best mean, and its ties, at O(log K) a round."""

from typing import Unpack

import numpy as np

from bandit_envs._internal import Aspect
from bandit_envs._internal import checks as check
from bandit_envs._jit import Floats, Ints, inline, kernel
from bandit_envs._jit.random import below, uniform

from ..._core.fields import (
    Counts,
    PerArm,
)
from ..._core.state import AgentState, Kernels
from ..._live.agent import BuiltInAgent
from ..._live.constructors import SharedOptions

_UNTRIED = np.inf


class _State(AgentState):
    epsilon: float
    pulls: PerArm[Counts]
    earned: PerArm[Floats]
    # Node n has the children 2n and 2n + 1, and the last K nodes are the arms.
    best: Floats
    ties: Ints


@inline
def _replay_match(state: _State, node: int) -> None:
    best, ties = state.best, state.ties
    left, right = best[2 * node], best[2 * node + 1]
    best[node] = max(left, right)
    ties[node] = ties[2 * node] * (left >= right) + ties[2 * node + 1] * (right >= left)


@kernel
def _build_tree(state: _State) -> None:
    for node in range(len(state.pulls) - 1, 0, -1):
        _replay_match(state, node)


@kernel
def _choose(state: _State) -> int:
    size, best, ties = len(state.pulls), state.best, state.ties
    if uniform(state.rng) < state.epsilon:
        return below(state.rng, size)
    skip = below(state.rng, ties[1]) if ties[1] > 1 else 0
    node = 1
    while node < size:
        on_left = ties[2 * node] if best[2 * node] == best[1] else 0
        goes_right = skip >= on_left
        skip -= on_left * goes_right
        node = 2 * node + goes_right
    return node - size


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    state.pulls[arm] += 1.0
    state.earned[arm] += reward
    node = len(state.pulls) + arm
    state.best[node] = state.earned[arm] / state.pulls[arm]
    while node > 1:
        node >>= 1
        _replay_match(state, node)
    state.t += 1


@kernel
def _chances(state: _State) -> None:
    size, best = len(state.pulls), state.best
    for arm in range(size):
        as_leader = (1.0 - state.epsilon) * (best[size + arm] == best[1]) / state.ties[1]
        state.chances[arm] = state.epsilon / size + as_leader


class EpsilonGreedy(BuiltInAgent[_State]):
    """Explores at a fixed rate, and otherwise plays the best mean so far, untried arms first.

    Args:
        epsilon: The chance of a uniformly random arm.

    Examples:
        >>> agent = EpsilonGreedy(n_arms=2, epsilon=0.5, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.update(1, 0.0)
        >>> agent.probabilities(None).tolist()
        [0.75, 0.25]
    """

    name = "epsilon-greedy"
    _supports = Aspect.UNBOUNDED
    _kernels = Kernels(_choose, _learn, _chances)

    def __init__(self, *, epsilon: float = 0.1, **shared: Unpack[SharedOptions]) -> None:
        super().__init__(epsilon=check.number("epsilon", epsilon, 0, 1), **shared)

    def _new_state(self, size: int) -> _State:
        return _State(epsilon=self._options["epsilon"])

    def _refresh(self, state: _State) -> None:
        means = np.where(state.pulls > 0, state.earned / np.maximum(state.pulls, 1), _UNTRIED)
        state.best = np.concatenate([np.zeros(len(means)), means])
        state.ties = np.ones(2 * len(means), np.int64)
        _build_tree.raw(state.address)
