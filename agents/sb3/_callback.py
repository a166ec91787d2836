"""A training callback that logs regret."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from .._evaluation.loops.reward_watch import warn_of_lost_regret
from ._vector_watch import VectorWatch, vector_watch

_WINDOW = 100  # Episodes, as for Stable-Baselines3's own ep_rew_mean.
_FURTHER = ("dynamic_regret", "best_pulls")  # Logged if the environment reports them.


class RegretCallback(BaseCallback):
    """Logs the regret of training, wherever the model logs its rewards.

    `rollout/regret` is the total so far, over all episodes and environments.
    `rollout/ep_regret_mean` is the mean of the last 100 finished episodes.
    `rollout/dynamic_regret` and `rollout/best_pulls` are totals too. Once a wrapper is seen to
    change an action or a reward, it warns, drops its figures and logs no more. Under
    `VecNormalize`, regret is in the environment's own units.

    Under `SubprocVecEnv`, any layer with an attribute `reward` or `action` is taken to make such a
    change, and other wrappers are checked only over an environment or a wrapper of ours.

    Attributes:
        regret: The total regret, or `nan` once it is unknown.
        dynamic_regret: The total against each round's best, or `None` if it is not reported.
        best_pulls: The number of steps that played a best arm, or `None`.
        episode_regrets: The regret of each finished episode, in order.
        episode_timesteps: The model's count of steps at the end of each.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import A2C
        >>> env, callback = gym.make("Bandit/Stochastic-v0", horizon=50), RegretCallback()
        >>> _ = A2C("MlpPolicy", env, gamma=0, seed=0).learn(100, callback=callback)
        >>> callback.episode_timesteps
        [50, 100]
    """

    def __init__(self, verbose: int = 0) -> None:
        super().__init__(verbose)
        self._watch: VectorWatch | None = None
        self._clear()

    def _clear(self) -> None:
        self.regret = self._finished = 0.0
        self.dynamic_regret: float | None = None
        self.best_pulls: float | None = None
        self._further_finished = dict.fromkeys(_FURTHER, 0.0)
        self.episode_regrets: list[float] = []
        self.episode_timesteps: list[int] = []
        self._recent_mean: float | None = None
        self._is_spoilt = False

    def _on_training_start(self) -> None:
        if not self.model.num_timesteps:  # A further `learn` may carry the count on.
            self._clear()
        self._watch = vector_watch(self.training_env, is_fresh=not self.model.num_timesteps)

    def _on_training_end(self) -> None:
        self._watch = None

    def _on_step(self) -> bool:
        if self._is_spoilt:
            return True
        if not self.locals.keys() >= {"infos", "rewards", "dones", "actions"}:
            raise TypeError(
                f"RegretCallback cannot follow {type(self.model).__name__}, which does not show "
                "its steps to a callback. Train without it, and evaluate frozen(model)."
            )
        infos, rewards, dones = (self.locals[name] for name in ("infos", "rewards", "dones"))
        if normaliser := self.model.get_vec_normalize_env():  # It only scales what is learnt from.
            paid = normaliser.get_original_reward()
            rewards = paid if np.allclose(rewards, normaliser.normalize_reward(paid)) else rewards
        actions = self.locals.get("clipped_actions", self.locals["actions"])
        complaint = self._watch and self._watch.complaint(actions, rewards, dones, infos)
        if complaint or not all("regret" in info for info in infos):
            self._clear()
            self.regret, self._is_spoilt = np.nan, True
            self._unlog("regret", "ep_regret_mean", *_FURTHER)
            if complaint:
                warn_of_lost_regret(complaint)
            else:
                warnings.warn("The environment reports no regret to log.", stacklevel=2)
            return True
        unfinished = 0.0
        for info, done in zip(infos, self.locals["dones"], strict=True):
            regret = float(info["regret"])
            if done:
                self._finished += regret
                self.episode_regrets.append(regret)
                self.episode_timesteps.append(self.num_timesteps)
                self._recent_mean = float(np.mean(self.episode_regrets[-_WINDOW:]))
            else:
                unfinished += regret
        self.regret = self._finished + unfinished
        self.logger.record("rollout/regret", self.regret)
        if self._recent_mean is not None:
            self.logger.record("rollout/ep_regret_mean", self._recent_mean)
        self._log_further(infos, dones)
        return True

    def _log_further(self, infos: Sequence[Mapping[str, Any]], dones: Sequence[bool]) -> None:
        for name, earlier in list(self._further_finished.items()):
            total = None
            if all(name in info for info in infos):
                figures = [float(info[name]) for info in infos]
                total = earlier + sum(figures)
                self._further_finished[name] += sum(compress(figures, dones))
                self.logger.record(f"rollout/{name}", total)
            else:  # No later total would be whole.
                del self._further_finished[name]
                self._unlog(name)
            setattr(self, name, total)

    def _unlog(self, *names: str) -> None:
        for name in names:
            self.logger.name_to_value.pop(f"rollout/{name}", None)
            self.logger.name_to_excluded.pop(f"rollout/{name}", None)
