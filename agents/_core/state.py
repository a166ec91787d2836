"""The state that every built-in agent's kernels share.

A decision leaves a ticket: all that learning from it needs of the state at that moment. That is
what lets a reward arrive late. A ticket has `TICKET_HEAD` numbers, the first of which is the
importance weight, and then, if the algorithm asks for it, one number for each arm or expert.
"""

from dataclasses import dataclass

from bandit_envs._internal import normalise_advice
from bandit_envs._jit import Floats, Kernel, Matrix, SingleMatrix, Struct, inline, kernel
from bandit_envs._jit.random import Stream, uniform

WEIGHT = 0
TICKET_HEAD = 4


class AgentState(Struct):
    rng: Stream
    t: int  # One more than the number of rewards learnt from.
    ticket: Floats
    observed: SingleMatrix  # Scratch for this round's advice; no rows in the arm form.
    advice: Matrix  # The same, normalised.


@kernel
def nothing_to_weigh(state: AgentState) -> None:
    pass


@dataclass(frozen=True)
class Kernels:
    """An algorithm, as the loops see it."""

    choose: Kernel[int]  # (state) -> arm. Starts the ticket.
    learn: Kernel[None]  # (state, arm, reward). Reads the ticket.
    # (state). Finishes a ticket before the state moves on. Without it, `learn` comes next.
    weigh: Kernel[None] = nothing_to_weigh


@kernel
def take_advice(state: AgentState) -> int:
    return 1 if normalise_advice(state.observed, state.advice) else 0


@inline
def follow_expert(state: AgentState, expert: int) -> int:
    """Draw an arm from an expert's advice, and put every expert's advice for it on the ticket."""
    advice, ticket = state.advice, state.ticket
    left = uniform(state.rng)
    arm = 0
    for candidate in range(advice.shape[1]):
        share = advice[expert, candidate]
        arm = candidate if (left >= 0.0) & (share > 0.0) else arm
        left -= share
    for i in range(advice.shape[0]):
        ticket[TICKET_HEAD + i] = advice[i, arm]
    return arm


@inline
def add_estimate(state: AgentState, losses: Floats, arm: int, loss: float) -> None:
    """Add the importance-weighted loss: to the arm, or to each expert by its advice."""
    ticket = state.ticket
    weighted = loss * ticket[WEIGHT]
    if len(state.advice) == 0:
        losses[arm] += weighted
        return
    shares = ticket[TICKET_HEAD:]
    for i in range(len(losses)):
        losses[i] += weighted * shares[i]
