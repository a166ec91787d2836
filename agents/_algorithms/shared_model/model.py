"""Predicting and learning with the shared model.

A reward is θᵀx, plus an effect of its arm's id, plus noise. That is the hybrid model of Li and
others (2010), with an intercept for each id. The effects are integrated out: an id with n pulls
and the ridge λ has s = 1/(n + λ), and its next pull is a row (x − s Σx, r − s Σr) of weight
1/(1 + s). So a prediction costs no more for the ids, and one that is forgotten is simply new.
"""

import math

from bandit_envs._internal import Round
from bandit_envs._jit import helper, inline, kernel

from ..._core.offers import pull_start
from ..regression.givens import copy_into, rotate_row, solve
from .ids import EARNED, INPUTS, LATEST, PULLS, new_row, row_of
from .state import OWN, SharedState, set_round, write_inputs

_DOUBT = 2.0  # The noise counts this many more errors, as large as the rewards' own deviations.


@inline
def n_offered(state: SharedState, round: Round) -> int:
    return len(round.candidates) or len(state.fixed) or round.n_candidates


@inline
def _centre_on_id(state: SharedState, id: float) -> tuple[int, float, float]:
    """Put x − s Σx in `residual`. Returns the id's row or −1, s, and s Σr."""
    inputs, residual = state.inputs, state.residual
    has_effect = id != 0.0 and len(state.ids) > 0
    row = row_of(state, id) if has_effect else -1
    residual[len(inputs)] = 0.0
    if row < 0:
        copy_into(residual, inputs)
        return row, has_effect / state.ridges[OWN], 0.0
    sums = state.ids[row]
    share = 1.0 / (max(sums[PULLS], 0.0) + state.ridges[OWN])
    for i in range(len(inputs)):
        residual[i] = inputs[i] - share * sums[INPUTS + i]
    return row, share, share * sums[EARNED]


@helper
def predict(state: SharedState, id: float) -> tuple[float, float, float]:
    """At `inputs`: the mean, its variance through θ, and its own. It leaves U⁻ᵀx in `residual`."""
    _, own_variance, own_mean = _centre_on_id(state, id)
    variance = solve(state.pivots, state.factor, state.residual)
    return own_mean - state.residual[len(state.inputs)], variance, own_variance


@inline
def predict_place(state: SharedState, round: Round, place: int) -> tuple[float, float, float]:
    """After `set_round`."""
    if len(state.fixed):
        arm = round.candidates[place] if len(round.candidates) else place
        write_inputs(state, state.fixed[arm])
        return predict(state, arm + 1.0)
    write_inputs(state, round.arm_features[place])
    return predict(state, float(round.ids[place]))


@inline
def reward_variance(state: SharedState) -> float:
    count = max(state.n_pulls, 1.0)
    return max(state.squares / count - (state.earned / count) ** 2, 0.0)


@inline
def noise_variance(state: SharedState) -> float:
    errors = state.errors + _DOUBT * reward_variance(state)
    return errors / (max(state.n_pulls, 1.0) - 1.0 + _DOUBT)


@inline
def noise(state: SharedState) -> float:
    """What a width is multiplied by. While all rewards are equal, any scale will do."""
    variance = noise_variance(state)
    return math.sqrt(variance) if state.learns_scale and variance > 0.0 else 1.0


@helper
def estimate(state: SharedState, round: Round) -> None:
    """Write the mean and the width of each arm on offer, in their order."""
    set_round(state, round.features)
    unit, count = noise(state), n_offered(state, round)
    # What is particular to an arm is worth little until there has been time to try them all.
    curiosity = min((1.0 + state.n_pulls) / count, 1.0)
    for place in range(count):
        state.means[place], shared, own = predict_place(state, round, place)
        state.widths[place] = unit * math.sqrt(shared + curiosity * own)


@kernel
def predict_all(state: SharedState, round: Round) -> None:
    estimate(state, round)


@inline
def noted_pull(state: SharedState, place: int, arm: int) -> float:
    """For one of the arms that a feedback lists: put its features in `played`, and give its id."""
    played, noted = state.played, state.ticket.features
    if len(state.fixed):
        copy_into(played, state.fixed[arm])
        return arm + 1.0
    start = pull_start(len(state.round_side) - 1, len(played), place)
    copy_into(played, noted[start + 1 : start + 1 + len(played)])
    return float(noted[start])


@helper
def add_residual(state: SharedState, weight: float) -> float:
    """Add the row in `residual`, or with a negative weight take it back. Returns its error."""
    residual = state.residual
    weight, _ = rotate_row(state.pivots, state.factor, residual[:0], residual, weight, 0.0)
    error = float(residual[len(state.inputs)])
    state.errors = max(state.errors + weight * error * error, 0.0)
    return error


@helper
def add_pull(state: SharedState, id: float, reward: float, weight: float) -> float:
    """Learn the reward at `inputs`, and return how far that is above its prediction."""
    if state.learns_scale and state.n_pulls == 0.0:
        state.origin = reward
    reward -= state.origin
    state.n_pulls, state.earned = state.n_pulls + 1.0, state.earned + reward
    state.squares += reward * reward
    row, share, own_mean = _centre_on_id(state, id)
    state.residual[len(state.inputs)] = reward - own_mean
    if share:
        sums = state.ids[new_row(state, id) if row < 0 else row]
        sums[LATEST], sums[PULLS], sums[EARNED] = (
            state.n_pulls,
            sums[PULLS] + 1,
            sums[EARNED] + reward,
        )
        for i in range(len(state.inputs)):
            sums[INPUTS + i] += state.inputs[i]
    return add_residual(state, weight / (1.0 + share))
