"""UCB1: optimism in the face of uncertainty (Auer, Cesa-Bianchi and Fischer 2002)."""

import math

import numpy as np

from bandit_envs._internal import Aspect
from bandit_envs._jit import Floats, Scratch, kernel, vectorised
from bandit_envs._jit.maths import greater
from bandit_envs._jit.random import below

from ..._core.fields import (
    Counts,
    PerArm,
    Work,
)
from ..._core.state import AgentState, Kernels
from ..._live.agent import BuiltInAgent

_UNTRIED = math.inf
_CHUNK = 64


class _State(AgentState):
    pulls: PerArm[Counts]
    earned: PerArm[Floats]
    means: Floats
    widths: Floats  # 1 / √pulls
    indices: Work[Scratch]


@vectorised
def _top_index(state: _State) -> float:
    means, widths, indices = state.means, state.widths, state.indices
    optimism = math.sqrt(1.5 * math.log(state.t))
    top = -math.inf
    for i in range(len(means)):
        indices[i] = index = means[i] + optimism * widths[i]
        top = greater(top, index)
    return top


@vectorised
def _count_equal(values: Floats, wanted: float) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] == wanted
    return count


@kernel
def _chances(state: _State) -> None:
    indices, top = state.indices, _top_index(state)
    ties = _count_equal(indices, top)
    for arm in range(len(indices)):
        state.chances[arm] = (indices[arm] == top) / ties


@kernel
def _choose(state: _State) -> int:
    indices, top = state.indices, _top_index(state)
    ties = _count_equal(indices, top)
    skip = below(state.rng, ties) if ties > 1 else 0
    start = 0
    while start + _CHUNK < len(indices):
        found = _count_equal(indices[start : start + _CHUNK], top)
        if found > skip:
            break
        skip -= found
        start += _CHUNK
    rest = indices[start : start + _CHUNK]
    arm = start
    for i in range(len(rest) - 1):
        skip -= rest[i] == top
        arm += skip >= 0
    return arm


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    state.pulls[arm] += 1.0
    state.earned[arm] += reward
    state.means[arm] = state.earned[arm] / state.pulls[arm]
    state.widths[arm] = 1.0 / math.sqrt(state.pulls[arm])
    state.t += 1


class UCB1(BuiltInAgent[_State]):
    """Plays the highest upper confidence bound: sound on fixed odds, fooled when they move.

    After trying each arm once, it plays the highest mean reward + √(1.5 ln t / pulls).

    Examples:
        >>> agent = UCB1(n_arms=2, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.act(None)
        1
    """

    name = "ucb1"
    _supports = Aspect.UNBOUNDED
    _kernels = Kernels(_choose, _learn, _chances)

    def _new_state(self, size: int) -> _State:
        return _State()

    def _refresh(self, state: _State) -> None:
        tried, pulls = state.pulls > 0, np.maximum(state.pulls, 1)
        state.means = np.where(tried, state.earned / pulls, _UNTRIED)
        state.widths = np.where(tried, 1 / np.sqrt(pulls), 0)
