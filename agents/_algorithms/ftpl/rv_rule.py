"""What the forms of FTPL-SPM-RV share: the state, the law of the noise, and the steps of a round.

Each arm draws a perturbation r, with P(r ≤ x) = exp(−γ/x − β²/x²), and the least E + H − r is
played. Here E is its estimate, H its handicap, and γ = 1.25 b I for the baseline b and the
isolation I, which is 1 with arms. The chance w of the played arm is integrated, to about 10⁻⁴,
since resampling would add variance of its own. Its loss ℓ then has these effects.

1. E gains (ℓ − b)/w. Only the surprise is divided, so E is steady even if nearly every loss is 1.
2. H becomes 2t times the arm's mean surprise, less E, within [0, β√K].
3. β² gains s (ℓ − b)², where s is 1 with arms. All E and H shrink by `forgetting`/(t + 1).

Experts who agree learn from each other's rounds, and need less exploration. So with experts, s is
their disagreement, I is how far one that is well behind has been alone in its advice, and H is 0.

Estimates are kept relative to the baseline, so that a round changes only the arms seen. Rather
than shrink old ones, forgetting makes new ones count for more: stored values are `emphasis` times
the true. `tests/reference/literal_rv.py` has the whole rule in plain NumPy.
"""

import math
from typing import Annotated

from bandit_envs._internal import Round
from bandit_envs._jit import Floats, Scratch, inline, kernel

from ..._core.fields import Counts, PerArm, Saved, Share, TotalLosses, Within
from ..estimates import smallest
from .leader import ticket_rank
from .level import LevelState, follow_level
from .ranking import arm_at, loss_at, rank_of, set_loss
from .state import FTPLTicket
from .two_tails import (
    Maximum,
    chance_at,
    draw_index,
    draw_rank,
    fit_lags,
    fit_ranking,
    write_chances,
)

HEAVY_SCALE = 1.25  # Times the baseline. Above 1, one lucky pull cannot overturn a long lag.
_RECORD_FACTOR = 2.0
LEAST_CHANCE = 1e-100


class RVTicket(FTPLTicket):
    baseline: Share
    # With experts.
    spread: Share
    isolation: Share


class RVState(LevelState):
    """`losses`, by which the leader is chosen, holds the estimates plus the handicaps."""

    ticket: RVTicket
    forgetting: float
    emphasis: Saved[Annotated[float, Within(1)]]
    baseline_sum: Saved[float]  # What every estimate is relative to.
    maximum: Maximum
    precise_maximum: Maximum
    # With arms.
    estimates: PerArm[TotalLosses]
    pulls: PerArm[Counts]
    surprise_sums: PerArm[Floats]
    # With experts or a graph.
    isolation: Saved[Share]  # How much of an arm's chance one trailing choice lately supplied.
    arm_scratch: Scratch


@inline
def perturbation_law(state: RVState) -> tuple[float, float]:
    return law_with(state, HEAVY_SCALE * state.baseline)


@inline
def law_with(state: RVState, heavy_scale: float) -> tuple[float, float]:
    """η, which turns stored losses into lags, and ρ, the share of the heavier tail."""
    gamma = heavy_scale * state.isolation
    inverse_unit = 2.0 / (gamma + math.sqrt(gamma * gamma + 4.0 * state.beta * state.beta))
    return inverse_unit / state.emphasis, gamma * inverse_unit


@inline
def write_lags(losses: Floats, eta: float, lags: Floats) -> None:
    least = smallest(losses)
    for i in range(len(losses)):
        lags[i] = eta * (losses[i] - least)


@kernel
def winning_chances(state: RVState, round: Round) -> None:
    eta, heavy = perturbation_law(state)
    lags = state.scratch
    write_lags(state.losses, eta, lags)
    write_chances(state.precise_maximum, lags, heavy, state.chances)


@kernel
def winning_chance(state: RVState, arm: int) -> float:
    eta, heavy = perturbation_law(state)
    lags = state.scratch
    write_lags(state.losses, eta, lags)
    fit_lags(state.precise_maximum, lags, heavy)
    return chance_at(state.precise_maximum, lags[arm])


@inline
def draw_arm(state: RVState) -> int:
    """From the ranking. It writes the whole ticket."""
    ranking, ticket = state.ranking, state.ticket
    eta, heavy = perturbation_law(state)
    rank = draw_rank(state.rng, ranking, eta, heavy)
    fit_ranking(state.maximum, ranking, eta, heavy)
    chance = chance_at(state.maximum, eta * (loss_at(ranking, rank) - loss_at(ranking, 0)))
    ticket.weight = 1.0 / max(chance, LEAST_CHANCE)
    ticket.rank, ticket.baseline = rank, state.baseline
    return arm_at(ranking, rank)


@inline
def draw_with_chances(state: RVState) -> int:
    """An arm or expert, with no ranking. It leaves all lags in `scratch`, and all `chances`."""
    eta, heavy = perturbation_law(state)
    write_lags(state.losses, eta, state.scratch)
    winner = draw_index(state.rng, state.scratch, heavy)
    write_chances(state.maximum, state.scratch, heavy, state.chances)
    return winner


@inline
def take_surprise(state: RVState, arm: int, surprise: float, weight: float, most: float) -> float:
    """Update an arm's estimate, and return it with its handicap, which is at most `most`."""
    emphasis = state.emphasis
    state.estimates[arm] += emphasis * surprise * weight
    state.pulls[arm] += 1.0
    state.surprise_sums[arm] += surprise

    # The plain average is steadier than the estimate, but can be fooled, so its effect is bounded.
    record = _RECORD_FACTOR * state.t * state.surprise_sums[arm] / state.pulls[arm]
    handicap = min(max(emphasis * record - state.estimates[arm], 0.0), emphasis * most)
    return float(state.estimates[arm] + handicap)


@inline
def close_round(state: RVState, loss: float, surprise: float, spread: float) -> None:
    """Tune β, forget, and let the baseline follow `loss`."""
    state.beta = math.sqrt(state.beta * state.beta + spread * surprise**2)
    state.baseline_sum += state.emphasis * state.ticket.baseline
    state.emphasis *= (state.t + 1) / (state.t + 1 - state.forgetting)
    follow_level(state, loss)
    state.t += 1


@inline
def learn_arm(state: RVState, arm: int, reward: float) -> None:
    """After `draw_arm`."""
    ranking, ticket = state.ranking, state.ticket
    surprise, most = 1.0 - reward - ticket.baseline, state.beta * math.sqrt(ranking.size)
    handicapped = take_surprise(state, arm, surprise, ticket.weight, most)
    rank = rank_of(ranking, arm, state.losses[arm], ticket_rank(state))
    state.losses[arm] = handicapped
    set_loss(ranking, rank, handicapped)
    close_round(state, 1.0 - reward, 1.0 - reward - ticket.baseline, 1.0)
