"""EXP3 with implicit exploration (Neu 2015)."""

from bandit_envs._jit import kernel

from ..._core.state import Kernels
from .exponential import (
    ExponentialState,
    ExponentialWeightsOnArms,
    exponential_chances,
    exponential_weights,
    learn_estimate,
    learning_rate,
)
from .weights import play_weights


@kernel
def _choose(state: ExponentialState) -> int:
    arm = play_weights(state, exponential_weights(state))
    state.ticket.weight = 1.0 / (1.0 / state.ticket.weight + 0.5 * learning_rate(state))
    return arm


class EXP3IX(ExponentialWeightsOnArms):
    """EXP3 with steadier estimates, so that its bound holds in nearly every run.

    The estimate of a loss is loss / (P + η/2), where η = √(ln K / (tK)).

    Args:
        rate: A fixed η, in place of the falling one.

    Examples:
        >>> agent = EXP3IX(n_arms=2, rate=1, seed=0)
        >>> agent.update(arm := agent.act(), 0.0)
        >>> print(agent.loss_estimates[arm])
        1.0
    """

    name = "exp3-ix"
    _kernels = Kernels(_choose, learn_estimate, exponential_chances)
