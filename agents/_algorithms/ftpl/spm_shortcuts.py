"""FTPL-SPM's state, and quick ways to the quantities that `spm.py` asks for. All are exact."""

import math

from bandit_envs._jit import Floats, helper, inline, vectorised
from bandit_envs._jit.maths import lesser

from ..._core.fields import NonNegative
from .ranking import block_end, loss_at, slot
from .state import FTPLState, FTPLTicket, power, tail


class SPMTicket(FTPLTicket):
    trials: NonNegative  # M


class SPMState(FTPLState):
    ticket: SPMTicket
    n_arms: int  # K in Algorithm 1, and N in Algorithm 2.
    conditional: bool  # CGR II-biased, rather than plain geometric resampling.
    max_growth: float  # 2^(1/α)
    z_caps: Floats  # σ^(−1/α), by rank
    h_caps: Floats  # σ^(1/α − 1), by rank
    nodes: Floats  # With `widths`, the rule by which one arm's chance is found at α = 2.
    widths: Floats


@inline
def is_surely_under_cap(state: SPMState, trials: int) -> bool:
    """Few counts come near G, so it is worked out only for those."""
    least_cap = state.n_arms if state.alpha >= 2.0 else min(state.n_arms, 2 * math.log(state.t))
    return state.t >= 3 and trials < least_cap


@helper
def others_tails_are_under_half(state: SPMState) -> bool:
    """Whether Σ (1 + λ)^−α over all but the leader is under ½. It stops once that is clear."""
    ranking, total = state.ranking, 0.0
    for rank in range(1, ranking.size):
        last = tail(state, (loss_at(ranking, rank) - loss_at(ranking, 0)) / state.beta)
        total += last
        if total >= 0.5 or total + last * (ranking.size - 1 - rank) < 0.5:
            break
    return total < 0.5


@inline
def surrogate(state: SPMState, lag: float, z_cap: float, h_cap: float) -> tuple[float, float]:
    """q^(1/α) and q^(1 − 1/α) for an arm whose L is `lag` above the leader's, as in Eq. (7).

    q itself underflows for a large λ or α, and its root does not.
    """
    root = state.beta / (state.beta + lag)
    return lesser(root, z_cap), lesser(power(root, state.alpha - 1.0), h_cap)


@vectorised
def surrogate_sums(state: SPMState) -> tuple[float, float]:
    """Σ q^(1/α) and Σ q^(1 − 1/α) over all but the leader, a block of ranks at a time."""
    ranking = state.ranking
    least = loss_at(ranking, 0)
    roots = powers = 0.0
    start = 1
    while start < ranking.size:
        stop = block_end(ranking, start)
        losses = ranking.losses[slot(ranking, start) :]
        z_caps, h_caps = state.z_caps[start:stop], state.h_caps[start:stop]
        for i in range(len(z_caps)):
            terms = surrogate(state, losses[i] - least, z_caps[i], h_caps[i])
            roots += terms[0]
            powers += terms[1]
        start = stop
    return roots, powers


@inline
def largest_surrogate_root(state: SPMState) -> float:
    """The largest q^(1/α) of all but the leader. q falls with rank, so it is the runner-up's."""
    ranking = state.ranking
    if ranking.size == 1:
        return 0.0
    lag = loss_at(ranking, 1) - loss_at(ranking, 0)
    return surrogate(state, lag, state.z_caps[1], state.h_caps[1])[0]
