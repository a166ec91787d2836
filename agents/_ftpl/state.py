"""The state of an FTPL agent, and the law of its perturbations."""

import math

from bandit_envs._jit import Floats, inline
from bandit_envs._jit.maths import exp, log

from .._state import AgentState
from .ranking import Ranking

RANK = 1  # On a ticket: the rank of the chosen arm or expert.


class FTPLState(AgentState):
    losses: Floats  # L, by arm or expert.
    ranking: Ranking
    beta: float
    alpha: float
    frechet: bool  # Perturbations are Fréchet with shape 2, rather than Lomax with shape α.
    scratch: Floats  # Two numbers for each arm or expert.


@inline
def power(base: float, exponent: float) -> float:
    """For a positive base. In a loop the tests are hoisted, and each branch vectorises."""
    if exponent == 2.0:
        return base * base
    if exponent == 0.5:
        return math.sqrt(base)
    return exp(exponent * log(base))


@inline
def tail(state: FTPLState, x: float) -> float:
    """The chance that a perturbation exceeds x ≥ 0."""
    if state.frechet:
        return -math.expm1(-1.0 / (x * x))
    if state.alpha == 2.0:
        return 1.0 / ((1.0 + x) * (1.0 + x))
    return math.pow(1.0 + x, -state.alpha)


@inline
def tail_inverse(state: FTPLState, chance: float) -> float:
    """The x that a perturbation exceeds with this chance."""
    if state.frechet:
        return 1.0 / math.sqrt(-math.log1p(-chance))
    if state.alpha == 2.0:
        return 1.0 / math.sqrt(chance) - 1.0
    return math.pow(chance, -1.0 / state.alpha) - 1.0
