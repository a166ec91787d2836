"""The perturbed leader, and geometric resampling, drawn exactly without visiting every arm.

An arm's score is r − λ, and λ grows with rank. So draw the largest perturbation among the arms in
the running, and give it to one of them at random. Whether or not that arm takes the lead, no arm
ranked after it can win now: it has a smaller perturbation and a larger λ. Go on with the arms
ranked before it. On average that takes at most 1 + ln K steps.

Perturbations are handled by their levels −ln F(r), which are exponential variates. The least of n
levels that all exceed some level is that level plus an exponential variate over n.
"""

import math

import numpy as np

from bandit_envs._jit import helper, inline
from bandit_envs._jit.random import below, exponential, geometric, uniform

from .quadrature import selection_chances
from .ranking import loss_at
from .state import (
    FTPLState,
    exceeds,
    perturbation_at_level,
    surely_below,
    tail,
    tail_at_level,
    tail_inverse,
)


@inline
def draw_leader(state: FTPLState) -> int:
    """The rank of the arm with the highest score."""
    ranking, rng = state.ranking, state.rng
    winner, count = 0, ranking.size - 1
    if count == 0:
        return winner
    # Once an arm is well ahead, its own draw usually settles the matter.
    score = tail_inverse(state, uniform(rng))
    least, eta = loss_at(ranking, 0), 1.0 / state.beta
    least_lag = eta * (loss_at(ranking, 1) - least)
    level = 0.0
    while count > 0:
        level += exponential(rng) / count
        if surely_below(state, level, score + least_lag):
            break
        count = below(rng, count)
        rival = perturbation_at_level(state, level) - eta * (loss_at(ranking, count + 1) - least)
        winner += (count + 1 - winner) * (rival > score)
        score = max(score, rival)
    return winner


@inline
def _any_beats(state: FTPLState, start: int, stop: int, score: float, level: float) -> bool:
    """Whether a rank in [start, stop) beats `score`, if all their levels are above `level`."""
    ranking, rng = state.ranking, state.rng
    count = stop - start
    if count == 0:
        return False
    least, eta = loss_at(ranking, 0), 1.0 / state.beta
    least_needed = score + eta * (loss_at(ranking, start) - least)
    while count > 0:
        level += exponential(rng) / count
        if surely_below(state, level, least_needed):
            break
        count = below(rng, count)
        if exceeds(state, level, score + eta * (loss_at(ranking, start + count) - least)):
            return True
    return False


@inline
def condition_level(state: FTPLState, rank: int) -> float:
    """−σ ln F(λ). Its `tail_at_level` is the paper's m, and CGR's condition has chance m / σ."""
    if rank == 0:
        return math.inf
    lag = (loss_at(state.ranking, rank) - loss_at(state.ranking, 0)) / state.beta
    return -(rank + 1) * math.log1p(-tail(state, lag))


@inline
def _exponential_below(state: FTPLState, cap: float) -> float:
    if cap < 1e-3:  # The remainder below would keep too few digits.
        return -math.log1p(-tail_at_level(cap) * uniform(state.rng))
    draw, cap = exponential(state.rng), min(cap, 1e3)
    return max(draw - cap * float(np.floor(draw * (1.0 / cap))), 1e-18)


@inline
def trial_succeeds(state: FTPLState, rank: int, condition: float) -> bool:
    """One trial of conditional geometric resampling (CGR II), given `condition_level`."""
    ranking = state.ranking
    level = 0.0
    if rank == 0:
        score = tail_inverse(state, uniform(state.rng))
    else:
        # The largest of σ perturbations, given that it exceeds λ.
        level = _exponential_below(state, condition) * (1.0 / (rank + 1))
        lag = (loss_at(ranking, rank) - loss_at(ranking, 0)) / state.beta
        score = max(0.0, perturbation_at_level(state, level) - lag)
    return not (
        _any_beats(state, rank + 1, ranking.size, score, 0.0)
        or _any_beats(state, 0, rank, score, level)
    )


@helper
def plain_resampling_count(state: FTPLState, rank: int) -> float:
    """The number of fresh draws until this arm leads again.

    A draw outside CGR's condition always fails, so those are counted without being made.
    """
    condition = condition_level(state, rank)
    mass, count = tail_at_level(condition), 0.0
    while True:
        count += geometric(state.rng, mass / (rank + 1))
        if not mass > 0.0 or trial_succeeds(state, rank, condition):
            return count


@helper
def advice_resampling_count(state: FTPLState) -> float:
    """The number of fresh draws, of an expert and then an arm, until the ticket's arm recurs."""
    ranking, shares = state.ranking, state.ticket.shares
    patience = 64 + 4 * ranking.size  # About what the quadrature below costs.
    for count in range(1, patience + 1):
        expert = ranking.arms[ranking.offsets[0] + draw_leader(state)]
        if uniform(state.rng) < shares[expert]:
            return float(count)
    # The count has no memory, so the rest of it is geometric with the arm's exact chance.
    selection_chances(state)
    chance = 0.0
    for expert in range(ranking.size):
        chance += state.chances[expert] * shares[expert]
    return patience + geometric(state.rng, chance)
