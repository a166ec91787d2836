"""FTPL-SPM-RV: this project's own reduced-variance FTPL. No bound is proved for it.

docs/ftpl-spm-rv.md gives the rule, and the reason for each part. Here, estimates are kept
relative to the baseline, so that a round changes one arm alone. Rather than shrink old estimates,
forgetting makes new ones count for more: stored values are `emphasis` times the true ones.
"""

import math
from typing import Annotated, Unpack

import numpy as np

from bandit_envs._internal import Aspect
from bandit_envs._internal import checks as check
from bandit_envs._jit import Floats, Kernel, Scratch, inline, kernel, vectorised

from ..._core.fields import (
    Counts,
    PerArm,
    Saved,
    Share,
    TotalLosses,
    Within,
)
from ..._core.state import Kernels
from ..._live.constructors import SharedOptions
from ..estimates import (
    charge_experts,
    follow_expert,
    smallest,
)
from .agent import FTPLAgent, ticket_rank
from .level import FIRST_LEVEL, LevelState, follow_level
from .ranking import arm_at, loss_at, rank_of, set_loss
from .state import FTPLTicket
from .two_tails import (
    Maximum,
    chance_at,
    draw_index,
    draw_rank,
    fit_lags,
    fit_ranking,
    new_maximum,
    write_chances,
)

_FIRST_BETA = 0.7
_HEAVY_SCALE = 1.25  # Times the baseline. Above 1, one lucky pull cannot overturn a long lag.
_RECORD_FACTOR = 2.0
_ISOLATION_DECAY = 2.0
LEAST_CHANCE = 1e-100

_Terms = tuple[float, float, float]  # z, h and the isolation, over some of the experts.


class _Ticket(FTPLTicket):
    baseline: Share
    # With experts.
    spread: Share
    isolation: Share


class RVState(LevelState):
    """`losses`, by which the leader is chosen, holds the estimates plus the handicaps."""

    ticket: _Ticket
    forgetting: float
    emphasis: Saved[Annotated[float, Within(1)]]
    baseline_sum: Saved[float]  # What every estimate is relative to.
    maximum: Maximum
    precise_maximum: Maximum
    # With arms.
    estimates: PerArm[TotalLosses]
    pulls: PerArm[Counts]
    surprise_sums: PerArm[Floats]
    # With experts.
    isolation: Saved[Share]  # How much of an arm's chance one trailing expert lately supplied.
    arm_scratch: Scratch


@inline
def _perturbation_law(state: RVState) -> tuple[float, float]:
    """η, which turns stored losses into lags, and ρ, the share of the heavier tail."""
    gamma = _HEAVY_SCALE * state.baseline * state.isolation
    inverse_unit = 2.0 / (gamma + math.sqrt(gamma * gamma + 4.0 * state.beta * state.beta))
    return inverse_unit / state.emphasis, gamma * inverse_unit


@inline
def _write_lags(losses: Floats, eta: float, lags: Floats) -> None:
    least = smallest(losses)
    for i in range(len(losses)):
        lags[i] = eta * (losses[i] - least)


@inline
def _close_round(state: RVState, loss: float, spread: float) -> None:
    baseline = state.ticket.baseline
    state.beta = math.sqrt(state.beta * state.beta + spread * (loss - baseline) ** 2)
    state.baseline_sum += state.emphasis * baseline
    state.emphasis *= (state.t + 1) / (state.t + 1 - state.forgetting)
    follow_level(state, loss)
    state.t += 1


@kernel
def _chances(state: RVState) -> None:
    eta, heavy = _perturbation_law(state)
    lags = state.scratch
    _write_lags(state.losses, eta, lags)
    write_chances(state.precise_maximum, lags, heavy, state.chances)


@kernel
def _chance_of(state: RVState, arm: int) -> float:
    eta, heavy = _perturbation_law(state)
    lags = state.scratch
    _write_lags(state.losses, eta, lags)
    fit_lags(state.precise_maximum, lags, heavy)
    return chance_at(state.precise_maximum, lags[arm])


@kernel
def _choose_arm(state: RVState) -> int:
    ranking, ticket = state.ranking, state.ticket
    eta, heavy = _perturbation_law(state)
    rank = draw_rank(state.rng, ranking, eta, heavy)
    fit_ranking(state.maximum, ranking, eta, heavy)
    chance = chance_at(state.maximum, eta * (loss_at(ranking, rank) - loss_at(ranking, 0)))
    ticket.weight = 1.0 / max(chance, LEAST_CHANCE)
    ticket.rank, ticket.baseline = rank, state.baseline
    return arm_at(ranking, rank)


@kernel
def _learn_arm(state: RVState, arm: int, reward: float) -> None:
    ranking, ticket, emphasis = state.ranking, state.ticket, state.emphasis
    surprise = 1.0 - reward - ticket.baseline
    state.estimates[arm] += emphasis * surprise * ticket.weight
    state.pulls[arm] += 1.0
    state.surprise_sums[arm] += surprise

    # The plain average is steadier than the estimate, but can be fooled, so its effect is bounded.
    record = _RECORD_FACTOR * state.t * state.surprise_sums[arm] / state.pulls[arm]
    most = state.beta * math.sqrt(ranking.size)
    handicap = min(max(emphasis * record - state.estimates[arm], 0.0), emphasis * most)

    rank = rank_of(ranking, arm, state.losses[arm], ticket_rank(state))
    state.losses[arm] = state.estimates[arm] + handicap
    set_loss(ranking, rank, state.losses[arm])
    _close_round(state, 1.0 - reward, 1.0)


@inline
def draw_expert(state: RVState) -> int:
    """It leaves the experts' lags in `scratch`, and their weights in `chances`."""
    eta, heavy = _perturbation_law(state)
    _write_lags(state.losses, eta, state.scratch)
    expert = draw_index(state.rng, state.scratch, heavy)
    write_chances(state.maximum, state.scratch, heavy, state.chances)
    return expert


@inline
def sharing_terms(
    state: RVState, terms: _Terms, expert: int, second_moment: float, largest: float
) -> _Terms:
    """Take in one expert, by the second moment and the largest value of its advice over P."""
    z, h, isolation = terms
    weight = state.chances[expert]
    root = math.sqrt(weight)
    # The lighter tail alone explores enough for an expert that is close behind.
    isolation = max(isolation, weight * largest - state.beta / (1.0 + state.scratch[expert]))
    return z + root * weight * (second_moment - 1.0), h + root * (1.0 - weight), isolation


@inline
def finish_ticket(state: RVState, inverse_chance: float, terms: _Terms) -> None:
    ticket, (z, h, isolation) = state.ticket, terms
    ticket.weight, ticket.baseline = inverse_chance, state.baseline
    ticket.spread = min(max(z / max(h, LEAST_CHANCE), 0.0), 1.0)
    ticket.isolation = min(isolation, 1.0)


@vectorised
def _describe_advice(state: RVState, arm: int) -> None:
    """Put on the ticket 1 / P(arm), and how far the experts are from sharing their evidence."""
    advice, weights, inverses = state.advice, state.chances, state.arm_scratch
    for a in range(len(inverses)):
        chance = 0.0
        for i in range(len(weights)):
            chance += weights[i] * advice[i, a]
        inverses[a] = 1.0 / max(chance, LEAST_CHANCE)
    terms = (0.0, 0.0, 0.0)
    for i in range(len(weights)):
        second_moment = largest = 0.0
        for a in range(len(inverses)):
            ratio = advice[i, a] * inverses[a]
            second_moment += ratio * advice[i, a]
            largest = max(largest, ratio)
        terms = sharing_terms(state, terms, i, second_moment, largest)
    finish_ticket(state, inverses[arm], terms)


@kernel
def _choose_advice(state: RVState) -> int:
    arm = follow_expert(state, draw_expert(state))
    _describe_advice(state, arm)
    return arm


@kernel
def _learn_advice(state: RVState, arm: int, reward: float) -> None:
    losses, ticket = state.losses, state.ticket
    weighted = state.emphasis * (1.0 - reward - ticket.baseline) * ticket.weight
    charge_experts(losses, ticket.shares, weighted)
    faded = state.isolation * state.t / (state.t + _ISOLATION_DECAY)
    state.isolation = max(faded, ticket.isolation)
    _close_round(state, 1.0 - reward, ticket.spread)


_FOR_ARMS = Kernels(_choose_arm, _learn_arm, _chances)
_FOR_EXPERTS = Kernels(_choose_advice, _learn_advice, _chances)


class FTPLSPMRV(FTPLAgent[RVState]):
    """Follow the perturbed leader, learning from the surprise in each reward: fast, but unproved.

    This project's own variant of `FTPLSPM`. It too needs no solver, and is told nothing of the
    regime, the gaps or the horizon. No bound is proved for it: its record is only measured.

    Args:
        forgetting: From 0 to 1. In round t, round s counts about (s/t) to this power. More makes
            bad runs rarer when the best arm changes, and costs regret when it does not.

    Examples:
        >>> agent = FTPLSPMRV(n_arms=2, seed=0)
        >>> for _ in range(500):
        ...     arm = agent.act(None)
        ...     agent.update(arm, reward=float(arm == 1))
        >>> bool(agent.probabilities(None)[1] > 0.99)
        True
    """

    name = "ftpl-spm-rv"
    _supports = Aspect.ADVICE

    def __init__(self, *, forgetting: float = 0.2, **shared: Unpack[SharedOptions]) -> None:
        super().__init__(forgetting=check.number("forgetting", forgetting, 0, 1), **shared)

    @property
    def loss_estimates(self) -> Floats:
        """L: an unbiased estimate of each arm's or expert's total loss, after forgetting."""
        with self._lock:
            state = self._state
            relative = state.losses if self.n_experts else state.estimates
            return (relative + state.baseline_sum) / state.emphasis

    def _new_state(self, size: int) -> RVState:
        state = RVState(
            beta=_FIRST_BETA,
            forgetting=self._options["forgetting"],
            emphasis=1.0,
            isolation=1.0,
            maximum=new_maximum(size),
            precise_maximum=new_maximum(size, precise=True),
            **FIRST_LEVEL,
        )
        if self.n_experts:
            state.arm_scratch = np.zeros(self.n_arms)
        return state

    def _kernels_in_use(self) -> Kernels:
        return _FOR_EXPERTS if self.n_experts else _FOR_ARMS

    def _chance_of_choice(self) -> Kernel[float]:
        return _chance_of

    def _as_stored(self, state: RVState, loss: float) -> float:
        return state.emphasis * (loss - state.baseline)
