"""Gymnasium's reward wrappers pass `info` on unchanged, and with it a regret that may be untrue."""

import warnings
from typing import Any

import gymnasium as gym

from bandit_envs import BanditEnv
from bandit_wrappers._base import BanditWrapper

from .source import Env

_REWARD_WRAPPERS = (gym.RewardWrapper, gym.wrappers.NormalizeReward)


class RewardWatch:
    """Compares each reward with the one that the layer which reports regret has paid."""

    def __init__(self, reporter: BanditEnv | BanditWrapper, wrapper_name: str) -> None:
        self._reporter, self._wrapper_name = reporter, wrapper_name
        self._saw_change = False

    def corrected(self, reward: float, info: dict[str, Any]) -> dict[str, Any]:
        """The step's `info`, which is empty from the first changed reward on."""
        if not self._saw_change and reward != self._reporter._last_reward:
            self._saw_change = True
            if "regret" in info:
                warnings.warn(
                    f"{self._wrapper_name} changes the rewards, so their regret is unknown and is "
                    "left out. bandit_wrappers.RescaleReward keeps it true.",
                    stacklevel=1,
                )
        return {} if self._saw_change else info


def reward_watch(env: Env) -> RewardWatch | None:
    """A watch, if such a wrapper lies outside the outermost layer of ours."""
    names = []
    while not isinstance(env, BanditEnv | BanditWrapper):
        if not isinstance(env, gym.Wrapper):
            return None
        if isinstance(env, _REWARD_WRAPPERS):
            names.append(type(env).__name__)
        env = env.env
    return RewardWatch(env, " or ".join(names)) if names else None
