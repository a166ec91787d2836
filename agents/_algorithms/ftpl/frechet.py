"""FTPL with Fréchet perturbations and a fixed schedule (Honda, Ito and Tsuchiya 2023)."""

import math

from bandit_envs._jit import inline, kernel

from ..._core.state import Kernels
from .agent import FTPLAgent, add_loss, perturbed_leader, ticket_rank
from .quadrature import write_selection_chances
from .sampling import plain_resampling_count
from .state import FTPLState


@kernel
def _choose(state: FTPLState) -> int:
    return perturbed_leader(state)


@inline
def _weigh(state: FTPLState) -> None:
    if state.ticket.weight == 0.0:
        state.ticket.weight = plain_resampling_count(state, ticket_rank(state))


@kernel
def _finish_ticket(state: FTPLState) -> None:
    _weigh(state)


@kernel
def _learn(state: FTPLState, arm: int, reward: float) -> None:
    if reward < 1.0:
        _weigh(state)
        add_loss(state, arm, (1.0 - reward) * state.ticket.weight)
    state.t += 1
    state.beta = math.sqrt(state.t)


class FTPL(FTPLAgent[FTPLState]):
    """FTPL-SPM's predecessor: Fréchet perturbations, β = √t and plain geometric resampling.

    From Honda, Ito and Tsuchiya (2023).

    Examples:
        >>> agent = FTPL(n_arms=2, seed=0)
        >>> for _ in range(3):
        ...     agent.update(agent.act(None), 0.5)
        >>> agent.beta
        2.0
    """

    name = "ftpl"
    _kernels = Kernels(_choose, _learn, write_selection_chances, _finish_ticket)

    def _new_state(self, size: int) -> FTPLState:
        return FTPLState(beta=1.0, alpha=2.0, frechet=True)
