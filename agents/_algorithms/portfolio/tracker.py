"""This project's own Bayesian tracker of means that may jump. No bound is proved for it.

It is close to Thompson sampling. `posterior.py` has its beliefs, and here are its rounds. An arm
is drawn in proportion to the odds that it beats the leader, under each guess at when it last
jumped, plus a term for a jump that has not been seen. Evidence of jumps raises their rate, and the
doubt about every other arm. `tests/reference/literal_tracker.py` has the rule in plain NumPy.
"""

import math

import numpy as np

from bandit_envs._internal import Aspect, Choice, Feedback, Round, require_memory
from bandit_envs._jit import Floats, helper, kernel, vectorised
from bandit_envs._jit.maths import greater, lesser
from bandit_envs._jit.random import uniform

from ..._core.algorithm import Algorithm, Edits, edits_by
from ..._core.state import Kernels, only_pull
from ..estimates import drawn
from .posterior import (
    N_GUESSES,
    OLDEST,
    TrackerState,
    add_reward,
    dispersion_of,
    grow_older,
    odds_of_beating,
    pool,
    reweigh,
    summarise,
    summarise_all,
    write_guesses,
    write_likelihoods,
)
from .span import inverse_span, share_of, tempered, widen

# Rounds are counted in fair coins' worth of information.
_PRIOR_JUMPS, _PRIOR_ROUNDS = 0.4, 4000.0  # Each arm's share of those falls as 1/√K.
_LEAST_NOISE = 0.2  # With less noise, a check costs more beside the rest of its regret.
_HEAD_START = 1000.0  # So that one early jump does not look like a high rate.
_FADING, _JUMP_WEIGHT = 2.0, 1.0  # Old jumps fade, so that it calms down after an attack.
_CURIOSITY = 0.07  # The weight of what an unseen jump may gain, over what a check costs.
_UNTRIED = 0.25  # The least odds of an arm that has had no reward.
_SLACK = 0.45  # Evidence of so much of a jump is put down to chance.
_CONTAGION = 0.8  # The chance that another arm has jumped when one has.
_FIRST_POOLS, _POOLING_PERIOD, _NEWS = 64, 8, 0.05
_MOST_REVISION = 3.5  # In the logarithm of a guess's weight.


@helper
def _raise_doubts(state: TrackerState, arm: int, found: float) -> None:
    noise, doubts = state.noise, state.doubts
    slowness, jumps = max(noise, 1.0), _PRIOR_JUMPS * min(max(noise, _LEAST_NOISE), 1.0)
    age = _HEAD_START * slowness + state.t
    hazard = jumps / (math.sqrt(len(doubts)) * (_PRIOR_ROUNDS * slowness + state.t))
    hazard = min(hazard + _JUMP_WEIGHT * state.n_jumps / age, 1.0)
    state.n_jumps = state.n_jumps * (1.0 - _FADING / age) + found
    risk = min(hazard + _CONTAGION * found, 1.0)
    for other in range(len(doubts)):
        doubts[other] += (1.0 - doubts[other]) * risk
    doubts[arm] = hazard


@kernel
def _learn(state: TrackerState, feedback: Feedback) -> None:
    arm, paid = only_pull(feedback)
    reward = tempered(state, paid)
    is_wider, found = widen(state, reward), 0.0
    if is_wider:
        pool(state)
    doubt = min(state.doubts[arm], 1.0) if state.pulls[arm] > 0.0 else 0.0
    grow_older(state, arm, doubt)
    if inverse_span(state) > 0.0:
        dispersion = dispersion_of(state, arm)
        write_guesses(state, arm, dispersion)
        write_likelihoods(state, share_of(state, reward), dispersion)
        evidence = state.evidence[arm] + reweigh(state, arm, state.guess_means) - doubt
        state.evidence[arm] = min(max(evidence, 0.0), _SLACK)
        found = min(max(evidence - _SLACK, 0.0), 1.0)
    add_reward(state, arm, reward)
    _raise_doubts(state, arm, found)
    is_due = state.t < _FIRST_POOLS or state.t % (_POOLING_PERIOD * len(state.means)) == 0
    if is_due or is_wider or found > _NEWS:
        pool(state)
    else:
        summarise(state, arm)
    state.t += 1


@kernel
def _revise(state: TrackerState, arm: int, taught: float, paid: float) -> None:
    """As if the arm's latest reward had been the other."""
    widen(state, paid)
    change, pulls, centre = paid - taught, max(state.pulls[arm], 1.0), state.centres[arm]
    dispersion, ratios, mean = dispersion_of(state, arm), state.guess_means, state.means[arm]
    write_guesses(state, arm, dispersion)
    for j in range(N_GUESSES):
        log_odds = math.log(ratios[j] * (1.0 - mean) / ((1.0 - ratios[j]) * mean))
        exponent = change * inverse_span(state) * log_odds / dispersion
        ratios[j] = math.exp(min(max(exponent, -_MOST_REVISION), _MOST_REVISION))
        state.averages[arm, j] += change / max(state.counts[arm, j], 1.0)
    reweigh(state, arm, ratios)
    more = (paid - centre) ** 2 - (taught - centre) ** 2 - change * change / pulls
    state.scatters[arm] = max(state.scatters[arm] + more, 0.0)
    state.jitters[arm] = max(state.jitters[arm] + more, 0.0)
    state.centres[arm] += change / pulls
    pool(state)


@vectorised
def _write_odds(state: TrackerState, leader: int) -> float:
    """Of each arm against the leader. Returns their sum."""
    means, spreads, odds, doubts = state.means, state.spreads, state.odds, state.doubts
    best, own, upsides, total = means[leader], spreads[leader], state.upsides, 0.0
    curiosity, pulls = _CURIOSITY * state.fresh_gain, state.pulls
    for arm in range(len(means)):
        plain = odds_of_beating(best, means[arm], spreads[arm] + own)
        check = curiosity * doubts[arm] / (best - means[arm] + 1e-100)
        least = _UNTRIED if pulls[arm] == 0.0 else 0.0
        odds[arm] = lesser(greater(plain + upsides[arm] + check, least), 1.0)
        total += odds[arm]
    return total


@helper
def _write_chances(state: TrackerState) -> None:
    means, chances, leader = state.means, state.chances, 0
    for arm in range(len(means)):
        leader = arm if means[arm] > means[leader] else leader
    share, is_blank = 1.0 / _write_odds(state, leader), inverse_span(state) == 0.0
    for arm in range(len(means)):
        chances[arm] = 1.0 / len(means) if is_blank else share * state.odds[arm]


@kernel
def _chances(state: TrackerState, round: Round) -> None:
    _write_chances(state)


@kernel
def _choose(state: TrackerState, round: Round, choice: Choice) -> None:
    _write_chances(state)
    choice.arms[0] = drawn(state.chances, uniform(state.rng))


@kernel
def _refresh(state: TrackerState) -> None:
    summarise_all(state)


class Tracker(Algorithm[TrackerState]):
    name = "tracker"
    supports = Aspect.UNBOUNDED
    learns_scale = True
    kernels = Kernels(_choose, _learn, _chances)

    def new_state(self, size: int) -> TrackerState:
        require_memory(40 * N_GUESSES * size, f"tracker, with {size:,} arms,")
        return TrackerState(
            weights=np.tile(np.eye(N_GUESSES)[OLDEST], (size, 1)),
            usual_mean=0.5,
            usual_dispersion=1.0,
            best_mean=0.5,
            **{name: np.zeros((size, N_GUESSES)) for name in ("counts", "averages", "excesses")},
            **{name: np.zeros(N_GUESSES) for name in ("priors", "guess_means", "guess_sizes")},
        )

    def refresh(self, state: TrackerState) -> None:
        _refresh.raw(state.address)

    def predictions(self, round: Round) -> Floats:
        state = self.state
        return state.lowest + (state.highest - state.lowest) * state.means

    def revision(self, taught: Feedback, paid: Feedback) -> Edits:
        arm, rewards = int(paid.arms[0]), [float(each.rewards[0]) for each in (taught, paid)]
        return edits_by(lambda: _revise(self.state, arm, *rewards), self)
