"""Exponential weights: EXP3 for arms and EXP4 for experts (Auer et al. 2002)."""

import math

from bandit_envs._internal import Aspect
from bandit_envs._jit import kernel, vectorised
from bandit_envs._jit.maths import exp

from ..._core.state import Kernels
from ..estimates import (
    EstimatingAgent,
    add_estimate,
    smallest,
)
from .weights import WeightedState, normalise_weights, play_weights


class _State(WeightedState):
    first_rate: float  # η in round 1; it falls as 1/√t.


@vectorised
def _exponential_weights(state: _State) -> float:
    losses, weights = state.losses, state.weights
    eta, least = state.first_rate / math.sqrt(state.t), smallest(losses)
    total = 0.0
    for i in range(len(losses)):
        weights[i] = exp(eta * (least - losses[i]))
        total += weights[i]
    return total


@kernel
def _chances(state: _State) -> None:
    normalise_weights(state, _exponential_weights(state))


@kernel
def _choose(state: _State) -> int:
    return play_weights(state, _exponential_weights(state))


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    add_estimate(state, arm, 1.0 - reward)
    state.t += 1


class _ExponentialWeights(EstimatingAgent[_State]):
    _kernels = Kernels(_choose, _learn, _chances)

    def _new_state(self, size: int) -> _State:
        rate = math.sqrt(math.log(self._setting.n_choices) / self.n_arms)
        return _State(first_rate=rate)


class EXP3(_ExponentialWeights):
    """Exponential weights on arms: safe against any adversary, slow in a kind world.

    With K arms, η = √(ln K / (tK)), and regret is at most 2√(TK ln K).

    Examples:
        >>> EXP3(n_arms=4, seed=0).probabilities(None).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    name = "exp3"


class EXP4(_ExponentialWeights):
    """Exponential weights on experts. Without experts, each arm is one, which gives EXP3.

    With K experts and N arms, η = √(ln K / (tN)), and regret is at most 2√(TN ln K).

    Examples:
        >>> EXP4(n_arms=2, n_experts=2, seed=0).probabilities([[1, 0], [0.5, 0.5]]).tolist()
        [0.75, 0.25]
    """

    name = "exp4"
    _supports = Aspect.ADVICE
