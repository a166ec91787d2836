"""FTPL with Fréchet perturbations and a fixed schedule (Honda, Ito and Tsuchiya 2023)."""

import math

import numpy as np

from bandit_envs._internal import checks_options
from bandit_envs._jit import inline, kernel

from ..._core.state import WEIGHT, Kernels
from .agent import FTPLAgent, add_loss, choose, ticket_rank
from .sampling import plain_resampling_count
from .state import FTPLState


@inline
def _weigh(state: FTPLState) -> None:
    if state.ticket[WEIGHT] == 0.0:
        state.ticket[WEIGHT] = plain_resampling_count(state, ticket_rank(state))


@kernel
def _finish_ticket(state: FTPLState) -> None:
    _weigh(state)


@kernel
def _learn(state: FTPLState, arm: int, reward: float) -> None:
    if reward < 1.0:
        _weigh(state)
        add_loss(state, arm, (1.0 - reward) * state.ticket[WEIGHT])
    state.t += 1
    state.beta = math.sqrt(state.t)


class FTPL(FTPLAgent[FTPLState]):
    """FTPL-SPM's predecessor: Fréchet perturbations, β = √t and plain geometric resampling.

    From Honda, Ito and Tsuchiya (2023).

    Args:
        n_arms: The number of arms.
        seed: Seeds the agent's own generator.

    Examples:
        >>> agent = FTPL(n_arms=2, seed=0)
        >>> for _ in range(3):
        ...     agent.update(agent.act(None), 0.5)
        >>> agent.beta
        2.0
    """

    name = "ftpl"
    _kernels = Kernels(choose, _learn, _finish_ticket)

    @checks_options
    def __init__(self, *, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, None, seed)

    def _new_state(self, size: int) -> FTPLState:
        return FTPLState(losses=np.zeros(size), beta=1.0, alpha=2.0, frechet=True)
