"""The perturbed leader, and geometric resampling, drawn exactly without visiting every arm.

An arm's score is r − λ. The chance that it beats a given score falls with its rank, so the chance
at one rank bounds those at all later ranks, and most of them can be skipped unseen.
"""

import math

from bandit_envs._jit import helper, inline
from bandit_envs._jit.random import exponential, geometric, uniform

from .._state import TICKET_HEAD
from .quadrature import selection_chances
from .ranking import loss_at
from .state import FTPLState, tail, tail_inverse

_LIKELY = 0.25  # An arm this likely to win is cheaper to try than to skip to.


@inline
def _next_winner(
    state: FTPLState, margin: float, eta: float, start: int, stop: int, floor: float
) -> int:
    """The first rank in [start, stop) whose arm beats a score, or else `stop`.

    The arm with estimate L needs a perturbation over margin + eta · (L − min L). Perturbations are
    truncated to those whose tail is at least `floor`.
    """
    if start >= stop:
        return stop
    ranking, rng = state.ranking, state.rng
    least = loss_at(ranking, 0)
    stretch = 1.0 / (1.0 - floor)
    chance = (tail(state, margin + eta * (loss_at(ranking, start) - least)) - floor) * stretch
    while chance > _LIKELY:
        if uniform(rng) < chance:
            return start
        start += 1
        if start >= stop:
            return stop
        chance = (tail(state, margin + eta * (loss_at(ranking, start) - least)) - floor) * stretch
    # An arm wins if a Poisson process of rate −ln(1 − chance) has a point in its unit of length.
    # Points are drawn at the higher rate chance / (1 − chance), which needs no log, then thinned.
    position = float(start)
    while chance > 0.0:
        spacing = (1.0 - chance) / chance
        position += exponential(rng) * spacing
        if position >= stop:
            break
        rank = int(position)
        chance = (tail(state, margin + eta * (loss_at(ranking, rank) - least)) - floor) * stretch
        u = uniform(rng)
        ratio = chance * spacing
        if u < ratio or (u * (1.0 - chance) < ratio and u < -math.log1p(-chance) * spacing):
            return rank
    return stop


@inline
def draw_leader(state: FTPLState) -> int:
    """The rank of the arm with the highest score."""
    ranking, eta = state.ranking, 1.0 / state.beta
    winner = 0
    score = tail_inverse(state, uniform(state.rng))
    while True:
        rank = _next_winner(state, score, eta, winner + 1, ranking.size, 0.0)
        if rank == ranking.size:
            return winner
        winner = rank
        lag = eta * (loss_at(ranking, rank) - loss_at(ranking, 0))
        score = max(score, tail_inverse(state, uniform(state.rng) * tail(state, score + lag)) - lag)


@inline
def condition_mass(state: FTPLState, rank: int) -> float:
    """The paper's m = 1 − F(λ)^σ. Resampling is conditioned on an event of chance m / σ."""
    if rank == 0:
        return 1.0
    lag = (loss_at(state.ranking, rank) - loss_at(state.ranking, 0)) / state.beta
    return -math.expm1((rank + 1) * math.log1p(-tail(state, lag)))


@inline
def trial_succeeds(state: FTPLState, rank: int, mass: float) -> bool:
    """One trial of conditional geometric resampling (CGR II), given `condition_mass`."""
    ranking, eta = state.ranking, 1.0 / state.beta
    own_tail = uniform(state.rng) * mass
    if rank > 0:
        own_tail = -math.expm1(math.log1p(-own_tail) / (rank + 1))
    lag = eta * (loss_at(ranking, rank) - loss_at(ranking, 0))
    score = max(0.0, tail_inverse(state, own_tail) - lag)
    return (
        _next_winner(state, score, eta, 0, rank, own_tail) == rank
        and _next_winner(state, score, eta, rank + 1, ranking.size, 0.0) == ranking.size
    )


@helper
def plain_resampling_count(state: FTPLState, rank: int) -> float:
    """The number of fresh draws until this arm leads again.

    A draw outside CGR's condition always fails, so those are counted without being made.
    """
    mass = condition_mass(state, rank)
    count = 0.0
    while True:
        count += geometric(state.rng, mass / (rank + 1))
        if not mass > 0.0 or trial_succeeds(state, rank, mass):
            return count


@helper
def advice_resampling_count(state: FTPLState) -> float:
    """The number of fresh draws, of an expert and then an arm, until the ticket's arm recurs."""
    ranking, shares = state.ranking, state.ticket[TICKET_HEAD:]
    patience = 64 + 4 * ranking.size  # About what the quadrature below costs.
    for count in range(1, patience + 1):
        expert = ranking.arms[ranking.offsets[0] + draw_leader(state)]
        if uniform(state.rng) < shares[expert]:
            return float(count)
    # The count has no memory, so the rest of it is geometric with the arm's exact chance.
    selection_chances(state)
    chance = 0.0
    for expert in range(ranking.size):
        chance += state.scratch[expert] * shares[expert]
    return patience + geometric(state.rng, chance)
