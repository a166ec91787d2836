"""FTPL-SPM-RV for m of K arms.

A pick's weight is 1/p, where p is its chance given the other arms' scores, averaged over a few
draws. That has a closed form and leaves the estimate unbiased, so a round integrates nothing. An
adversary can mislead m handicaps at once, so each is at most β√(2K/(m + 1)). With one pick, it is
the plain form. `tests/reference/literal_rv_forms.py` has the rule in plain NumPy.
"""

import math
from typing import Annotated, Any

from bandit_envs._internal import Choice, Feedback, Round
from bandit_envs._jit import Floats, inline, kernel
from bandit_envs._jit.maths import exp
from bandit_envs._jit.random import below
from bandit_envs._jit.selection import write_top

from ..._core.fields import PerPick, Saved, Within
from ..._core.state import Kernels
from ..inclusion import ABOVE, BELOW, DENSITY
from ..panels import NODES
from .perturbed_inclusion import (
    PerturbedInclusion,
    new_perturbed_inclusion,
    perturbation_at,
    write_perturbed_chances,
)
from .rv_rule import LEAST_CHANCE, RVState, RVTicket, close_round, perturbation_law, take_surprise
from .state import tail_at_level
from .top_scores import TopScores, draw_top, new_top_scores, score_of
from .two_tails import tail_rate

_PICKS_AVERAGED = 6  # A weight's variance falls with the number of picks over all its draws.
_OFFSET_STEP = 0.01
_KEYS = 2**63 - 1
_LEAST_PERTURBATION = 1e-3  # One lies below it with a chance that rounds to 0.


class _Ticket(RVTicket):
    """Its `rank` is the place, among the picks, of the one with the lowest score."""

    weights: PerPick[Annotated[Floats, Within(0)]]


class PicksState(RVState):
    ticket: _Ticket
    offset: Saved[Annotated[float, Within(-1, 1)]]  # Of the last pick's loss from the picks' mean.
    top: TopScores
    inclusion: PerturbedInclusion


@kernel
def _tabulate(work: PerturbedInclusion, kind: int, edge: float, width: float) -> float:
    panel, heavy = work.panel, work.shape
    for j in range(NODES):
        x = max(perturbation_at(work, kind, edge, width, j), _LEAST_PERTURBATION)
        level = tail_rate(heavy, x)
        panel[ABOVE, j], panel[BELOW, j] = tail_at_level(level), exp(-level)
        panel[DENSITY, j] = width * panel[BELOW, j] * (2.0 * level - heavy / x) / x
    return 0.0


def picks_fields(size: int, picks: int) -> dict[str, Any]:
    """What a `PicksState` has beyond the plain one."""
    inclusion = new_perturbed_inclusion(size, picks, _tabulate)
    return {"top": new_top_scores(size, picks), "inclusion": inclusion}


@kernel
def _chances(state: PicksState, round: Round) -> None:
    eta, state.inclusion.shape = perturbation_law(state)
    write_perturbed_chances(state.inclusion, state.losses, eta, state.scratch, state.chances)


@inline
def _chance_to_pass(score: float, lag: float, heavy: float) -> float:
    return tail_at_level(tail_rate(heavy, max(score + lag, _LEAST_PERTURBATION)))


@kernel
def _choose(state: PicksState, round: Round, choice: Choice) -> None:
    """Given the others' scores, an arm is picked just when it beats the m-th highest of them."""
    top, picked, losses, ticket = state.top, choice.arms, state.losses, state.ticket
    eta, heavy = perturbation_law(state)
    draw_top(top, below(state.rng, _KEYS), losses, eta, heavy)
    write_top(top.scores[: top.count], top.last_in, picked)
    chances, last = ticket.weights, 0
    for k in range(len(picked)):
        last = k if top.scores[picked[k]] == top.last_in else last
        picked[k] = top.arms[picked[k]]
        chances[k] = _chance_to_pass(top.first_out, eta * losses[picked[k]], heavy)

    n_draws = (_PICKS_AVERAGED + len(picked) - 1) // len(picked)
    for _ in range(1, n_draws):
        draw_top(top, below(state.rng, _KEYS), losses, eta, heavy)
        for k in range(len(picked)):
            lag = eta * losses[picked[k]]
            is_in = score_of(top, picked[k], lag, heavy) > 0.5 * (top.last_in + top.first_out)
            chances[k] += _chance_to_pass(top.first_out if is_in else top.last_in, lag, heavy)
    for k in range(len(picked)):
        ticket.weights[k] = n_draws / max(chances[k], LEAST_CHANCE)
    ticket.rank, ticket.baseline = last, state.baseline


@kernel
def _learn(state: PicksState, feedback: Feedback) -> None:
    ticket, picks = state.ticket, state.picks
    most = state.beta * math.sqrt(2.0 * len(state.losses) / (picks + 1))
    losses = squares = 0.0
    for k in range(picks):
        arm, loss = feedback.arms[k], 1.0 - feedback.rewards[k]
        surprise = loss - ticket.baseline
        state.losses[arm] = take_surprise(state, arm, surprise, ticket.weights[k], most)
        losses, squares = losses + loss, squares + surprise * surprise

    # The arms whose places are in doubt have the largest weights, so the baseline aims at them.
    mean, last_loss = losses / picks, 1.0 - feedback.rewards[int(min(ticket.rank, picks - 1))]
    state.offset += max(1.0 / (state.t + 1), _OFFSET_STEP) * (last_loss - mean - state.offset)
    state.offset += LEAST_CHANCE  # Left to decay, it would turn subnormal, and slow.
    close_round(state, mean, math.sqrt(squares / picks), 1.0)
    state.baseline = min(max(state.baseline + state.offset, 0.0), 1.0)


WITH_PICKS = Kernels(_choose, _learn, _chances)
