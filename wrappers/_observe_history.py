"""`ObserveHistory`: what has happened so far, for a policy with no memory."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import DEFAULT_HORIZON, checked_horizon
from bandit_envs._internal import checks as check

from ._base import BanditWrapper, Env, Info, Tally, checked_span
from ._truth import Knowledge, Means, knowledge_of, last_means, surely_pays_unit_rewards
from ._watch import layers

_LARGEST = float(np.finfo(np.float32).max)


class ObserveHistory(BanditWrapper):
    """Adds the episode's history to the observation.

    The new observation is a flat float32 array: the old one, each arm's share of the pulls, each
    arm's mean reward (0 until it is pulled), and the elapsed share of the horizon. Advice
    therefore stays at the front. Rewards are unchanged, and so is `info` while it is true.

    Args:
        env: Any environment with discrete actions.
        horizon: The rounds that count as the whole. By default, the environment's `horizon` or
            time limit, or else 10,000.
        across_episodes: Keep the history until a `reset` with a seed. By default it is kept
            if the environment ends after every step.

    Examples:
        >>> from bandit_envs import StochasticBandit
        >>> env = ObserveHistory(StochasticBandit([0.75, 0.5], noise="none", horizon=4))
        >>> _ = env.reset(seed=0)
        >>> env.step(0)[0].tolist()
        [0.0, 1.0, 0.0, 0.75, 0.0, 0.25]
    """

    @check.checks_options
    def __init__(
        self, env: Env, *, horizon: int | None = None, across_episodes: bool | None = None
    ) -> None:
        self._given_horizon = None if horizon is None else checked_horizon(horizon)
        self._across_episodes = checked_span(across_episodes)
        super().__init__(env, horizon=self._given_horizon, across_episodes=self._across_episodes)
        self._require_discrete_actions()
        self.observation_space = self._widened_space()
        self._history = Tally(self._n_arms)
        self._horizon = DEFAULT_HORIZON

    def _widened_space(self) -> gym.spaces.Box:
        inner = gym.spaces.flatten_space(self.env.observation_space)
        if not isinstance(inner, gym.spaces.Box):
            raise TypeError(f"ObserveHistory cannot flatten {self.env.observation_space}.")
        least, most = (0, 1) if surely_pays_unit_rewards(self.env) else (-_LARGEST, _LARGEST)
        counts = [self._n_arms, self._n_arms, 1]
        low = np.concatenate([inner.low, np.repeat([0.0, least, 0.0], counts)])
        high = np.concatenate([inner.high, np.repeat([1.0, most, 1.0], counts)])
        with np.errstate(over="ignore"):
            return gym.spaces.Box(low.astype(np.float32), high.astype(np.float32))

    def _begin(self, obs: Any, info: Info, seeded: bool) -> Any:
        spans_episodes = self._spans_episodes(self._across_episodes)
        if seeded or not spans_episodes:
            self._history = Tally(self._n_arms)
        self._horizon = self._given_horizon or self._own_horizon(spans_episodes)
        return self._observe(obs)

    def _change(self, arm: int, obs: Any, reward: float, info: Info) -> tuple[Any, float]:
        self._history.add(arm, reward)
        return self._observe(obs), reward

    def _own_horizon(self, spans_episodes: bool) -> int:
        # A time limit ends an episode, not a history that runs across episodes.
        names = ["horizon"] if spans_episodes else ["horizon", "_max_episode_steps"]
        limits = [getattr(layer, name, None) for layer in layers(self.env) for name in names]
        return min(filter(None, limits), default=DEFAULT_HORIZON)

    def _observe(self, obs: Any) -> NDArray[np.float32]:
        history = self._history
        parts: list[Any] = [
            gym.spaces.flatten(self.env.observation_space, obs),
            history.pulls / max(history.rounds, 1),
            history.earned / np.maximum(history.pulls, 1),
            [min(history.rounds / self._horizon, 1.0)],
        ]
        return np.concatenate(parts, dtype=np.float32)

    def _knowledge(self) -> Knowledge:
        return knowledge_of(self._watch)

    def _last_means(self) -> Means:
        return last_means(self._watch)
