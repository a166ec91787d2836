"""The agent that does not learn."""

import numpy as np

from bandit_envs._internal import checks_options
from bandit_envs._jit import Floats, kernel
from bandit_envs._jit.random import below

from ..._core.state import AgentState, Kernels
from ..._live.agent import BuiltInAgent


class _State(AgentState):
    size: int


@kernel
def _choose(state: _State) -> int:
    return below(state.rng, state.size)


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    state.t += 1


class Uniform(BuiltInAgent[_State]):
    """Plays a uniformly random arm: the mark that any learner must beat.

    Args:
        n_arms: The number of arms.
        seed: Seeds the agent's own generator.

    Examples:
        >>> Uniform(n_arms=4, seed=0).decide(available=[1, 3]).probability
        0.5
    """

    name = "uniform"
    _kernels = Kernels(_choose, _learn)
    _importance_weighted = False

    @checks_options
    def __init__(self, *, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, None, seed)

    def _new_state(self, size: int) -> _State:
        return _State(size=size)

    def _weights(self, state: _State) -> Floats:
        return np.full(state.size, 1 / state.size)
