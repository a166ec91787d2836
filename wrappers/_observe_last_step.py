"""`ObserveLastStep`: the input of a policy that has a memory of its own."""

from typing import Any

import numpy as np

from ._base import Info
from ._observing import ObservingWrapper


class ObserveLastStep(ObservingWrapper):
    """Adds the last action and its reward to the observation, for a recurrent policy.

    The new observation is a flat float32 array: the old one, the last action one-hot, its reward,
    and the elapsed share of the horizon. Before the first step, all that is added is 0. Rewards
    are unchanged, and so is `info` while it is true.

    The arguments are those of `ObserveHistory`.

    Examples:
        >>> from bandit_envs import StochasticBandit
        >>> env = ObserveLastStep(StochasticBandit([0.75, 0.5], noise="none", horizon=4))
        >>> _ = env.reset(seed=0)
        >>> env.step(1)[0].tolist()
        [0.0, 0.0, 1.0, 0.5, 0.25]
    """

    _last_step = 0, 0.0

    def _n_shown_rewards(self) -> int:
        return 1

    def _change(self, arm: int, obs: Any, reward: float, info: Info) -> tuple[Any, float]:
        self._last_step = arm, reward
        return super()._change(arm, obs, reward, info)

    def _shown(self) -> list[Any]:
        shown = np.zeros(self._n_arms + 1)
        if self._history.rounds:
            arm, shown[-1] = self._last_step
            shown[arm] = 1.0
        return [shown]
