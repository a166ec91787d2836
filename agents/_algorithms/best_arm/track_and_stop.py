"""The sampling rule of Track-and-Stop, with D-tracking (Garivier and Kaufmann 2016).

This and `top_two.py` were checked against Kaufmann's code, EmilieKaufmann/BAI_epsBAI_code, and not
against the papers' text. That code forces a pull at √t − K/2 pulls as well as below, and while the
best means tie it plays one of them at random.
"""

import math

import numpy as np

from bandit_envs._internal import Choice, Feedback, Round
from bandit_envs._jit import Floats, helper, kernel

from ..._core.algorithm import Algorithm
from ..._core.fields import Counts, PerArm, Work
from ..._core.state import Kernels, only_pull
from ..optimism.index import Indexed, highest, pick, share
from .optimal_shares import write_optimal_shares


class _State(Indexed):
    pulls: PerArm[Counts]
    earned: PerArm[Floats]
    means: Work[Floats]
    shares: Work[Floats]
    is_solved: bool


@helper
def _top_index(state: _State) -> float:
    """An arm's index is how many pulls it is owed."""
    if not state.is_solved:
        pulls, total, fewest = state.pulls, 0.0, math.inf
        for arm in range(len(pulls)):  # Under a mask, only the candidates' rounds count.
            total, fewest = total + pulls[arm], min(fewest, pulls[arm])
            state.means[arm] = min(max(state.earned[arm] / max(pulls[arm], 1.0), 0.0), 1.0)
        is_forced = fewest < max(math.sqrt(total) - len(pulls) / 2, 1.0)
        if not is_forced:
            write_optimal_shares(state.means, state.shares)
        for arm in range(len(pulls)):
            state.indices[arm] = (0.0 if is_forced else total * state.shares[arm]) - pulls[arm]
        state.is_solved = True
    return highest(state.indices)


@kernel
def _choose(state: _State, round: Round, choice: Choice) -> None:
    choice.arms[0] = pick(state, _top_index(state))


@kernel
def _learn(state: _State, feedback: Feedback) -> None:
    arm, reward = only_pull(feedback)
    state.pulls[arm] += 1.0
    state.earned[arm] += reward
    state.is_solved = False
    state.t += 1


@kernel
def _chances(state: _State, round: Round) -> None:
    share(state, _top_index(state))


class TrackAndStop(Algorithm[_State]):
    name = "track-and-stop"
    seeks_reward = False
    kernels = Kernels(_choose, _learn, _chances)

    def new_state(self, size: int) -> _State:
        return _State()

    def refresh(self, state: _State) -> None:
        state.is_solved = False

    def merits(self) -> Floats:
        pulls = self.state.pulls
        return np.where(pulls > 0, self.state.earned / np.maximum(pulls, 1), -math.inf)
