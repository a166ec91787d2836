"""Thompson sampling with Beta(1, 1) priors (Thompson 1933)."""

import numpy as np

from bandit_envs._internal import checks_options
from bandit_envs._jit import Floats, kernel
from bandit_envs._jit.random import gamma, uniform

from ..._core.state import AgentState, Kernels
from ..._live.agent import BuiltInAgent
from .beta_leader import leader_chances


class _State(AgentState):
    successes: Floats
    failures: Floats


@kernel
def _choose(state: _State) -> int:
    successes, failures, rng = state.successes, state.failures, state.rng
    best, best_odds = 0, -1.0
    for arm in range(len(successes)):
        # A beta variate x has odds x / (1 − x) equal to a ratio of two gamma variates.
        odds = gamma(rng, successes[arm] + 1.0) / gamma(rng, failures[arm] + 1.0)
        best = arm if odds > best_odds else best
        best_odds = max(odds, best_odds)
    return best


@kernel
def _learn(state: _State, arm: int, reward: float) -> None:
    success = 1.0 if uniform(state.rng) < reward else 0.0
    state.successes[arm] += success
    state.failures[arm] += 1.0 - success
    state.t += 1


class Thompson(BuiltInAgent[_State]):
    """Plays each arm with its posterior chance of being best: superb on fixed odds alone.

    A fractional reward counts as a success with that probability.

    Args:
        n_arms: The number of arms.
        seed: Seeds the agent's own generator.

    Examples:
        >>> agent = Thompson(n_arms=2, seed=0)
        >>> agent.update(0, 1.0)
        >>> agent.probabilities(None).round(4).tolist()
        [0.6667, 0.3333]
    """

    name = "thompson"
    _kernels = Kernels(_choose, _learn)
    _saved = ("successes", "failures")
    _importance_weighted = False

    @checks_options
    def __init__(self, *, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, None, seed)

    def _new_state(self, size: int) -> _State:
        return _State(successes=np.zeros(size), failures=np.zeros(size))

    def _refresh(self, state: _State) -> None:
        if min(state.successes.min(), state.failures.min()) < 0:
            raise ValueError("a count is negative")

    def _weights(self, state: _State) -> Floats:
        return leader_chances(state.successes + 1, state.failures + 1)
