"""`TerminateAtHorizon`: an episode's last round is its true end."""

from typing import Any

import gymnasium as gym

from ._base import Env, Step, require_one_env


class TerminateAtHorizon(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Reports the end of an episode as `terminated`, where it was `truncated`.

    A learner then adds no estimate of later rewards to that of the last round. That is right
    when the task is to earn the most within the horizon, and the policy sees the elapsed time.

    Args:
        env: Any environment. A time limit inside this wrapper counts as its horizon.

    Examples:
        >>> from bandit_envs import StochasticBandit
        >>> env = TerminateAtHorizon(StochasticBandit(horizon=1))
        >>> _ = env.reset(seed=0)
        >>> env.step(0)[2:4]
        (True, False)
    """

    def __init__(self, env: Env) -> None:
        require_one_env(self, env)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    def step(self, action: Any) -> Step:
        """Take a step. Only the two flags change."""
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward, terminated or truncated, False, info  # type: ignore[return-value]
