"""The Python face that FTPL agents share."""

from typing import TypeVar

import numpy as np

from bandit_envs._jit import Flags, Floats, inline, kernel

from ..._core.state import WEIGHT, follow_expert
from ..._live.agent import BuiltInAgent
from .quadrature import write_selection_chances
from .ranking import arm_at, new_ranking, rank_of, set_loss
from .sampling import draw_leader
from .state import RANK, FTPLState

S = TypeVar("S", bound=FTPLState)


@kernel
def choose(state: FTPLState) -> int:
    """Draw the perturbed leader. Its weight waits, since a loss of 0 will not need one."""
    rank = draw_leader(state)
    state.ticket[WEIGHT] = 0.0
    state.ticket[RANK] = rank
    chosen = arm_at(state.ranking, rank)
    return follow_expert(state, chosen) if len(state.advice) else chosen


@inline
def ticket_rank(state: FTPLState) -> int:
    return min(max(int(state.ticket[RANK]), 0), state.ranking.size - 1)


@inline
def add_loss(state: FTPLState, arm: int, estimate: float) -> None:
    """Add to one arm's estimate, and keep the arms in order."""
    rank = rank_of(state.ranking, arm, state.losses[arm], int(state.ticket[RANK]))
    state.losses[arm] += estimate
    set_loss(state.ranking, rank, state.losses[arm])


class FTPLAgent(BuiltInAgent[S]):
    _saved: tuple[str, ...] = ("losses", "beta")

    @property
    def beta(self) -> float:
        """β, the inverse learning rate of the coming round."""
        return self._state.beta

    @property
    def loss_estimates(self) -> Floats:
        """A copy of L, the cumulative loss estimate of each arm or expert."""
        with self._lock:
            return self._state.losses.copy()

    def _refresh(self, state: S) -> None:
        if not state.beta > 0:
            raise ValueError(f"beta must be positive, not {state.beta}")
        state.ranking = new_ranking(state.losses, one_block=self.n_experts is not None)
        state.scratch = np.empty(2 * len(state.losses))

    def _weights(self, state: S) -> Floats:
        write_selection_chances.raw(state.address)
        return state.scratch[: len(state.losses)].copy()

    def _charge_absent(self, absent: Flags, loss: float) -> None:
        self._state.losses[absent] += loss
        self._refresh(self._state)
