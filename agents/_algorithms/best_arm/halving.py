"""Sequential halving (Karnin, Koren and Somekh 2013).

It was checked only against others' code, such as xuedong/BestArm.jl, where it is the form "with
refresh".
"""

import math
from typing import Annotated

import numpy as np

from bandit_envs._internal import Aspect, Choice, Feedback, Round
from bandit_envs._jit import Floats, Ints, helper, kernel
from bandit_envs._jit.random import below
from bandit_envs._jit.selection import count_above, lowest_of_top

from ..._core.algorithm import Algorithm, Edits
from ..._core.fields import Counts, NonNegative, PerArm, Saved, Within, Work
from ..._core.state import Kernels, only_pull
from ..._core.ticket import Ticket
from ..optimism.index import Indexed, highest, pick, share

_SURVIVING = 1e18  # An index above the number of any phase.


class _Ticket(Ticket):
    phase: NonNegative  # 0 for a pull that it did not choose, which counts in any phase.


class _State(Indexed):
    ticket: _Ticket
    phase_budget: int
    phase: Saved[Annotated[float, Within(1, 1e15)]]
    quota: Saved[Annotated[float, Within(1)]]  # Each survivor's pulls in this phase.
    dropped_in: PerArm[Counts]  # The phase, or 0 for a survivor.
    pulls: PerArm[Counts]  # In this phase, as is `earned`.
    earned: PerArm[Floats]
    all_pulls: PerArm[Counts]
    all_earned: PerArm[Floats]
    best_means: Work[Floats]


@helper
def _top_index(state: _State) -> float:
    """Survivors that are owed pulls come first. A mask may leave only those that were dropped."""
    for arm in range(len(state.pulls)):
        dropped_in, is_owed = state.dropped_in[arm], state.pulls[arm] < state.quota
        state.indices[arm] = dropped_in if dropped_in > 0.0 else _SURVIVING * (1.0 + is_owed)
    return highest(state.indices)


@helper
def _halve(state: _State, n_survivors: int) -> None:
    """Keep the better half, with ties at random, and start the next phase."""
    means, n_kept, ties = state.indices, (n_survivors + 1) // 2, 0
    for arm in range(len(means)):
        means[arm] = -math.inf if state.dropped_in[arm] else state.earned[arm] / state.pulls[arm]
    bar = lowest_of_top(means, state.best_means[:n_kept])
    wanted = n_kept - count_above(means, bar)
    for arm in range(len(means)):
        ties += means[arm] == bar
    for arm in range(len(means)):
        is_kept = means[arm] > bar
        if means[arm] == bar:
            is_kept = below(state.rng, ties) < wanted
            wanted, ties = wanted - is_kept, ties - 1
        if not is_kept and not state.dropped_in[arm]:
            state.dropped_in[arm] = state.phase
        state.pulls[arm] = state.earned[arm] = 0.0
    state.phase += 1.0
    state.quota = max(state.phase_budget // n_kept, 1)


@kernel
def _choose(state: _State, round: Round, choice: Choice) -> None:
    choice.arms[0] = pick(state, _top_index(state))
    state.ticket.phase = state.phase


@kernel
def _learn(state: _State, feedback: Feedback) -> None:
    arm, reward = only_pull(feedback)
    state.all_pulls[arm] += 1.0
    state.all_earned[arm] += reward
    if state.ticket.phase == 0.0 or state.ticket.phase == state.phase:
        state.pulls[arm] += 1.0
        state.earned[arm] += reward
    state.ticket.phase = 0.0
    state.t += 1
    n_survivors = 0
    for arm in range(len(state.pulls)):
        if not state.dropped_in[arm]:
            if state.pulls[arm] < state.quota:
                return
            n_survivors += 1
    if n_survivors > 1:
        _halve(state, n_survivors)


@kernel
def _chances(state: _State, round: Round) -> None:
    share(state, _top_index(state))


class SequentialHalving(Algorithm[_State]):
    name = "sequential-halving"
    seeks_reward = False
    supports = Aspect.UNBOUNDED
    kernels = Kernels(_choose, _learn, _chances)

    def new_state(self, size: int) -> _State:
        budget = self.options["horizon"] // max((size - 1).bit_length(), 1)
        return _State(phase_budget=budget, phase=1.0, quota=float(max(budget // size, 1)))

    def revision(self, taught: Feedback, paid: Feedback) -> Edits:
        """A phase that has ended is not judged again."""
        state, arm, change = self.state, int(paid.arms[0]), paid.rewards[0] - taught.rewards[0]
        names = ["all_earned", "earned"] if state.ticket.phase == state.phase else ["all_earned"]
        state.ticket.phase = 0.0
        return {(self, name, arm): getattr(state, name)[arm] + change for name in names}

    def change_arms(self, kept: Ints, n_new: int = 0) -> None:
        """A new arm joins the survivors. If none is left, the last to be dropped come back."""
        super().change_arms(kept, n_new)
        state, dropped_in = self.state, self.state.dropped_in
        if dropped_in.all():
            dropped_in[dropped_in == dropped_in.max()] = 0.0
        state.quota = float(max(state.phase_budget // int((dropped_in == 0).sum()), 1))

    def merits(self) -> Floats:
        state = self.state
        means = state.all_earned / np.maximum(state.all_pulls, 1)
        untried = -np.finfo(float).max
        return np.where(state.dropped_in, -math.inf, np.where(state.all_pulls, means, untried))
