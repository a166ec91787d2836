"""What can be known of the true means under a stack of wrappers, and regret from them."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bandit_envs import BanditEnv

from ._base import Env

# The `step` methods known to pass on each action and reward as it is. Any other may not.
_PASSIVE_STEPS = {
    "gymnasium": [
        "Wrapper",
        "ObservationWrapper",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "TimeLimit",
        "RecordVideo",
        "RecordEpisodeStatistics",
        "RenderCollection",
        "HumanRendering",
        "FrameStackObservation",
        "TimeAwareObservation",
    ],
    "stable_baselines3": ["Monitor"],
}


@dataclass(frozen=True)
class Means:
    """The mean rewards of the round just played."""

    arms: NDArray[np.float64]
    comparators: NDArray[np.float64]  # Of the experts if there are any, and else of the arms.


@dataclass(frozen=True)
class Knowledge:
    """What holds for the rewards that leave an environment.

    Attributes:
        has_means: Whether `last_means` can give each round's means.
        true_accounts: Whether its `info` speaks of these very rewards.
        unit_rewards: Whether they surely lie in [0, 1].
    """

    has_means: bool = False
    true_accounts: bool = False
    unit_rewards: bool = False


def knowledge_of(env: Env) -> Knowledge:
    source: Any = _source(env)
    if hasattr(source, "_knowledge"):
        return source._knowledge()  # type: ignore[no-any-return]
    if isinstance(source, gym.Wrapper):
        return Knowledge()
    if isinstance(source, BanditEnv):
        is_plain = type(source).step is BanditEnv.step and "step" not in vars(source)
        return Knowledge(is_plain, is_plain, is_plain)
    tells_means = hasattr(type(source), "last_means") or "last_means" in vars(source)
    return Knowledge(tells_means and not getattr(source, "n_experts", None), true_accounts=True)


def last_means(env: Env) -> Means:
    """Only for an environment whose knowledge `has_means`."""
    source: Any = _source(env)
    if isinstance(source, gym.Wrapper):
        return source._last_means()  # type: ignore[attr-defined, no-any-return]
    arms = np.asarray(source.last_means, np.float64)
    if isinstance(source, BanditEnv):
        return Means(arms, source._episode().expert_means if source.n_experts else arms)
    if arms.shape != (getattr(source.action_space, "n", 0),) or not np.isfinite(arms).all():
        raise ValueError(
            f"{type(source).__name__}.last_means must give each action's mean reward in the round "
            f"just played, but is {source.last_means!r}."
        )
    return Means(arms, arms)


def _source(env: Env) -> Env:
    """The outermost layer that may decide what an action pays."""
    while isinstance(env, gym.Wrapper) and "step" not in vars(env):
        step = type(env).step
        package = str(getattr(step, "__module__", "")).partition(".")[0]
        if getattr(step, "__qualname__", "").partition(".")[0] not in _PASSIVE_STEPS.get(
            package, ()
        ):
            break
        env = env.env
    return env


class Regret:
    """The regret against the best fixed comparator so far."""

    def __init__(self) -> None:
        self._against_each: Any = 0.0

    def after(self, means: Means, arm: int) -> float:
        self._against_each = self._against_each + (means.comparators - means.arms[arm])
        return float(self._against_each.max())
