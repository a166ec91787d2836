"""What many copies remember of their episodes, written into their observations by one call."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._jit import Flags, Floats, Ints, Matrix, SingleMatrix, Struct, kernel

OBSERVED = ("history", "last")


class Memories(Struct):
    """Each array has a place for each copy. The kernel touches these arrays and no others."""

    shows_history: bool  # Or else the last step.
    actions: Ints  # A copy whose action is no arm has not played.
    rewards: Floats
    ended: Flags
    pulls: Annotated[NDArray[np.int64], "int64", 2]
    earned: Matrix
    rounds: Ints
    horizons: Ints
    has_long_episodes: Flags  # Whether any since the last seed outlasted one step.
    shown: SingleMatrix  # What follows the environment's own observation.


def new_memories(observe: str, count: int, n_arms: int) -> Memories:
    shows_history = observe == "history"
    return Memories(
        shows_history=shows_history,
        actions=np.zeros(count, np.int64),
        rewards=np.zeros(count),
        ended=np.zeros(count, np.bool_),
        pulls=np.zeros((count, n_arms), np.int64),
        earned=np.zeros((count, n_arms)),
        rounds=np.zeros(count, np.int64),
        horizons=np.ones(count, np.int64),
        has_long_episodes=np.zeros(count, np.bool_),
        shown=np.zeros((count, n_arms + (n_arms if shows_history else 1) + 1), np.float32),
    )


@kernel
def remember(memories: Memories) -> None:
    """Add a step. The sums are those of `ObserveHistory` and `ObserveLastStep`, to the bit."""
    pulls, earned, shown = memories.pulls, memories.earned, memories.shown
    count, n_arms = pulls.shape
    for i in range(count):
        action, reward = memories.actions[i], memories.rewards[i]
        if not 0 <= action < n_arms:
            continue
        rounds = memories.rounds[i] + 1
        memories.rounds[i] = rounds
        if not memories.ended[i]:
            memories.has_long_episodes[i] = True
        if memories.shows_history:
            pulls[i, action] += 1
            earned[i, action] += reward
            for arm in range(n_arms):
                shown[i, arm] = pulls[i, arm] / rounds
            shown[i, n_arms + action] = earned[i, action] / pulls[i, action]
        else:
            for arm in range(n_arms):
                shown[i, arm] = 0.0
            shown[i, action] = 1.0
            shown[i, n_arms] = reward
        shown[i, shown.shape[1] - 1] = min(rounds / memories.horizons[i], 1.0)
