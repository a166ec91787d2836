"""A trained model as an agent that learns no more."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import checks as check
from bandit_wrappers._experts import Policy, is_sb3_model

from .._core.problem import Agent, Problem
from ._isolation import draw_arm, own_generator


def frozen(model: Any, *, deterministic: bool = False) -> Callable[[Problem, int | None], Agent]:
    """A factory of agents that play a copy of a model as it is now, for `evaluate`.

    Args:
        model: A Stable-Baselines3 model with discrete actions, or its policy.
        deterministic: Play the likeliest action instead of drawing one. DQN is always greedy.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from bandit_agents import evaluate
        >>> model = PPO("MlpPolicy", "Bandit/Stochastic-v0", gamma=0, seed=0)
        >>> results = evaluate({"ppo": frozen(model)}, "Bandit/Stochastic-v0", horizon=100, runs=2)
        >>> results["ppo"].regret.shape
        (2, 100)
    """
    if isinstance(model, type) or not is_sb3_model(model):
        raise TypeError(
            f"frozen() needs a Stable-Baselines3 model, not {check.shown(model)}. Open a saved "
            "one first, as in PPO.load(path)."
        )
    policy = getattr(model, "policy", model)
    # The last distribution holds a graph, which cannot be copied. Neither is needed to play.
    unused = (getattr(getattr(policy, "action_dist", None), "distribution", None), policy.optimizer)
    snapshot = copy.deepcopy(policy, {id(each): None for each in unused}).to("cpu")
    return _Factory(snapshot, type(model).__name__, check.flag("deterministic", deterministic))


class _Factory:
    def __init__(self, policy: Any, algorithm: str, deterministic: bool) -> None:
        self.__name__ = f"frozen-{algorithm.lower()}"
        self._policy, self._deterministic = policy, deterministic

    def __call__(self, problem: Problem, seed: int | None) -> Agent:
        try:
            policy = Policy(self._policy, problem.observation_space, problem.n_arms)
        except ValueError as fault:
            raise ValueError(f"The model does not fit this problem: {fault}") from None
        return _FrozenAgent(policy, self._deterministic, seed)


class _FrozenAgent:
    def __init__(self, policy: Policy, deterministic: bool, seed: int | None) -> None:
        self._policy, self._deterministic = policy, deterministic
        self._rng = own_generator(seed)
        self._cached: tuple[bytes | None, NDArray[np.float64]] = None, np.zeros(0)

    def probabilities(self, obs: Any) -> NDArray[np.float64]:
        key = obs.tobytes() if isinstance(obs, np.ndarray) else None
        if key is None or key != self._cached[0]:
            chances = self._policy(obs)
            if self._deterministic:
                chances = 1.0 * (np.arange(len(chances)) == chances.argmax())
            self._cached = key, chances
        return self._cached[1].copy()

    def act(self, obs: Any) -> int:
        return draw_arm(self.probabilities(obs).cumsum(), self._rng)

    def update(self, arm: int, reward: float) -> None:
        pass
