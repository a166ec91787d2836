"""The agent that does not learn."""

from bandit_envs._internal import Aspect
from bandit_envs._jit import kernel
from bandit_envs._jit.random import below

from ..._core.state import AgentState, Kernels
from ..._live.agent import BuiltInAgent


@kernel
def _choose(state: AgentState) -> int:
    return below(state.rng, len(state.chances))


@kernel
def _learn(state: AgentState, arm: int, reward: float) -> None:
    state.t += 1


@kernel
def _chances(state: AgentState) -> None:
    for arm in range(len(state.chances)):
        state.chances[arm] = 1.0 / len(state.chances)


class Uniform(BuiltInAgent[AgentState]):
    """Plays a uniformly random arm: the mark that any learner must beat.

    Examples:
        >>> Uniform(n_arms=4, seed=0).decide(available=[1, 3]).probability
        0.5
    """

    name = "uniform"
    _supports = Aspect.UNBOUNDED
    _kernels = Kernels(_choose, _learn, _chances)

    def _new_state(self, size: int) -> AgentState:
        return AgentState()
