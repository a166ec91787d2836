"""FTPL-SPM-RV for a fixed set of arms with features. It is our own, and nothing is proved.

All arms' Gumbel perturbations share one heavy-tailed scale, so the chances P are a few softmaxes,
and many arms that are alike explore no more than one would. It needs no solver and no design.

An arm's lag comes from its estimate, and is moved a bounded way towards what its record says. With
S = Σ P x xᵀ, a pull of a adds (ℓ − b) xᵀS⁻¹x_a to each estimate. β² starts at ¼, and gains
(ℓ − b)² (d − 1) / 2(1 + H), where H is the entropy at the least scale. The baseline b and the
forgetting are those of the other forms. `tests/reference/literal_linear.py` has it in plain NumPy.
"""

import math

import numpy as np

from bandit_envs._internal import Choice, Feedback, Round, Setting
from bandit_envs._jit import Floats, inline, kernel, vectorised
from bandit_envs._jit.maths import exp, greater

from ..._core.algorithm import Edits
from ..._core.fields import NonNegative, Saved, Share
from ..._core.state import Kernels
from ..estimates import InverseRate, charge_experts, smallest
from ..ftpl.level import FIRST_LEVEL
from ..ftpl.rv_rule import close_round
from ..panels import dot
from .estimates import LinearAlgorithm, basis_of, draw_and_describe
from .record import (
    FIRST_SURPRISES,
    RIDGE,
    RecordState,
    RecordTicket,
    add_to_record,
    note_offset,
    write_scores,
)

_DOUBLING = 0.25  # The chance that the scale doubles once more. So it has a tail of x⁻².
_MOST_DOUBLINGS = 50
_RATE, _FIRST_BETA = 0.5, 0.5
_SLOPE = 4.0  # An arm whose record is z standard errors behind lags by z (z + this),
_TRUST = 10.0  # but by no more than this from what the estimates say.


class _Ticket(RecordTicket):
    baseline: Share
    spread: NonNegative


class _State(RecordState):
    ticket: _Ticket
    beta: Saved[InverseRate]
    forgetting: float
    baseline_sum: Saved[float]
    # As in `LevelState`.
    baseline: Saved[Share]
    slow: Saved[Share]
    fast: Saved[Share]
    covariance: Saved[float]
    variance: Saved[NonNegative]


@vectorised
def _square(weights: Floats) -> float:
    total = 0.0
    for arm in range(len(weights)):
        weights[arm] = weights[arm] * weights[arm] + 1e-100
        total += weights[arm]
    return total


@inline
def _write_lags(state: _State) -> float:
    """In units of β, and in place of the `scores`. Returns the largest, or 1."""
    write_scores(state)
    losses, lags, furthest = state.losses, state.scores, 1.0
    least, rate = smallest(losses), 1.0 / (state.beta * state.emphasis)
    for arm in range(len(lags)):
        lag = rate * (losses[arm] - least)
        score = min(lags[arm], 1e50) if lags[arm] > 0.0 else 0.0  # A broken record gives NaN.
        lags[arm] = min(max(score * (_SLOPE + score), lag - _TRUST), lag + _TRUST)
    least = smallest(lags)
    for arm in range(len(lags)):
        lags[arm] -= least
        furthest = greater(furthest, lags[arm])
    return furthest


@inline
def _write_chances(state: _State) -> float:
    """Returns the entropy at the least scale."""
    lags, weights, chances, furthest = (
        state.scores,
        state.scratch,
        state.chances,
        _write_lags(state),
    )
    doublings = min(math.ceil(math.log2(furthest)), _MOST_DOUBLINGS)
    unit = math.ldexp(0.5, -doublings)
    for arm in range(len(lags)):
        weights[arm] = exp(-unit * lags[arm])
        chances[arm] = 0.0
    total = 1.0
    for level in range(doublings, -1, -1):  # Halving the scale squares the weights.
        total = _square(weights)
        share = _DOUBLING**level * (1.0 if level == doublings else 1.0 - _DOUBLING) / total
        for arm in range(len(lags)):
            chances[arm] += share * weights[arm]
    return math.log(total) + dot(weights, lags) / total


@kernel
def _chances(state: _State, round: Round) -> None:
    _write_chances(state)


@kernel
def _choose(state: _State, round: Round, choice: Choice) -> None:
    entropy = _write_chances(state)
    state.ticket.baseline = state.baseline
    state.ticket.spread = _RATE * (len(state.basis) - 1) / (1.0 + entropy)
    draw_and_describe(state, choice)
    note_offset(state, choice.arms[0])


@kernel
def _learn(state: _State, feedback: Feedback) -> None:
    loss, ticket = 1.0 - feedback.rewards[0], state.ticket
    surprise = loss - ticket.baseline
    charge_experts(state.losses, ticket.products, state.emphasis * surprise)
    add_to_record(state, surprise)
    close_round(state, loss, surprise, ticket.spread)  # type: ignore[arg-type]


class LinearFTPL(LinearAlgorithm[_State]):
    name = "ftpl-spm-rv"
    kernels = Kernels(_choose, _learn, _chances)

    def state_for(self, setting: Setting) -> _State:
        fields = self.linear_fields(setting) | FIRST_LEVEL
        points = basis_of(self.setting.arm_features).T[: setting.n_arms].copy()
        fields |= {"points": points, "leverages": points / RIDGE, "surprises": FIRST_SURPRISES}
        fields |= {name: np.zeros(points.shape[1]) for name in ("sums", "step")}
        fields["inverse"] = np.eye(points.shape[1]) / RIDGE
        return _State(
            beta=_FIRST_BETA, forgetting=self.options["forgetting"], emphasis=1.0, **fields
        )

    def ticket_lengths(self) -> dict[str, int]:
        return {"offset": len(basis_of(self.setting.arm_features))}

    def revision(self, taught: Feedback, paid: Feedback) -> Edits:
        state, change = self.state, taught.rewards[0] - paid.rewards[0]
        sums = state.sums + state.emphasis * change * state.ticket.offset
        return super().revision(taught, paid) | {(self, "sums", ...): sums}

    def as_stored(self, loss: float) -> float:
        return self.state.emphasis * (loss - self.state.baseline)

    def loss_estimates(self) -> Floats:
        return (self.state.losses + self.state.baseline_sum) / self.state.emphasis
