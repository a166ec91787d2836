"""Tsallis-INF: follow the regularised leader with ½-Tsallis entropy (Zimmert and Seldin 2021)."""

import math

import numpy as np

from bandit_envs._internal import checks as check
from bandit_envs._jit import inline, kernel

from ..._core.state import TICKET_HEAD, Kernels, add_estimate
from .weights import WeightedAgent, WeightedState, play_weights, tsallis_weights


class _State(WeightedState):
    reduces_variance: bool
    depth: float  # The last root, which starts the next search.


@inline
def _solve(state: _State) -> tuple[float, float]:
    eta = (4.0 if state.reduces_variance else 2.0) / math.sqrt(state.t)
    return tsallis_weights(state, 2.0 / eta, state.depth)


@kernel
def _write_weights(state: _State) -> float:
    return _solve(state)[1]


@kernel
def _choose(state: _State) -> int:
    state.depth, total = _solve(state)
    if state.reduces_variance:
        weights, baselines = state.weights, state.ticket[TICKET_HEAD:]
        threshold = total * 16.0 / state.t  # η²
        for i in range(len(weights)):
            baselines[i] = 0.5 if weights[i] >= threshold else 0.0
    return play_weights(state, total)


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    losses, loss = state.losses, 1.0 - reward
    if state.reduces_variance:
        baselines = state.ticket[TICKET_HEAD:]
        for i in range(len(losses)):
            losses[i] += baselines[i]
        loss -= baselines[arm]
    add_estimate(state, losses, arm, loss)
    state.t += 1


class TsallisFTRL(WeightedAgent[_State]):
    """Tsallis-INF: the standard best-of-both-worlds agent. It solves an equation each round.

    From Zimmert and Seldin (2021).

    Args:
        n_arms: The number of arms.
        n_experts: The number of experts, for the expert form.
        estimator: For arms, `"rv"` (reduced variance, η = 4/√t) or `"iw"` (importance weighted,
            η = 2/√t). Experts always use η = 2/√t and the estimates of EXP4.
        seed: Seeds the agent's own generator.

    Examples:
        >>> agent = TsallisFTRL(n_arms=2, estimator="iw", seed=0)
        >>> arm = agent.act(None)
        >>> agent.update(arm, 0.0)
        >>> float(agent.loss_estimates[arm])
        2.0
    """

    name = "tsallis-ftrl"
    _kernels = Kernels(_choose, _learn)
    _write_weights = _write_weights
    _saved = ("losses", "depth")

    @check.checks_options
    def __init__(
        self,
        *,
        n_arms: int,
        n_experts: int | None = None,
        estimator: str = "rv",
        seed: int | None = None,
    ) -> None:
        check.choice("estimator", estimator, ("rv", "iw"))
        super().__init__(n_arms, n_experts, seed, estimator="iw" if n_experts else estimator)

    def _new_state(self, size: int) -> _State:
        reduces = self._options["estimator"] == "rv"
        return _State(losses=np.zeros(size), weights=np.zeros(size), reduces_variance=reduces)

    def _ticket_lists_all(self) -> bool:
        return self.n_experts is not None or self._options["estimator"] == "rv"
