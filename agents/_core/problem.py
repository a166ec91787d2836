"""What an agent may know about its problem, and the protocol that it follows."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, cast, runtime_checkable

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bandit_envs import BanditEnv, FeatureEncoding
from bandit_envs._internal import (
    ID_UNIT,
    MAX_FEATURE,
    MAX_FEATURES,
    MAX_HORIZON,
    ArmFeatures,
    Candidates,
    Graph,
    Setting,
    checked_advice,
    checked_features,
    env_attribute,
    score_space,
)
from bandit_envs._internal import checks as check
from bandit_wrappers._internal import is_known_passive, layers, surely_pays_unit_rewards

from .context_watch import ContextWatch, unreadable_advice


@runtime_checkable
class Agent(Protocol):
    """Any object with these two methods is an agent.

    With picks, an action is a score for each arm. With picks or a graph, an agent that has a method
    `observe(arms, rewards)` is given, after each `update`, all that the round showed.

    With a `delay`, it needs `decide(obs)` and `learn(id, reward)` instead. A decision has an `id`
    and an `arm`, or with picks a list of `arms`, whose rewards `learn` gets in that order.
    """

    def act(self, obs: Any) -> Any:
        """Choose an arm."""

    def update(self, arm: int, reward: float) -> None:
        """Learn from that arm's reward."""


def observer_of(agent: Any) -> Callable[[Any, Any], object] | None:
    """An agent's method `observe`, if it has one."""
    observe = getattr(agent, "observe", None)
    return observe if callable(observe) else None


class _GraphField:
    """Keeps a graph as its lists, and makes the K × K array only for an agent that asks."""

    def __get__(self, problem: Any, owner: type | None = None) -> Any:
        if problem is None or problem._graph is None:
            return None
        if "graph" not in (known := vars(problem)):
            known["graph"] = problem._graph.matrix()
            known["graph"].flags.writeable = False
        return known["graph"]

    def __set__(self, problem: Any, graph: Any) -> None:
        if graph is not None and graph is not self:  # A dataclass passes its default on as it is.
            vars(problem)["_graph"] = graph


@dataclass(frozen=True)
class Problem:
    """The shape of a problem, with nothing of its rewards.

    Args:
        n_arms: The number of arms, which are numbered from 0.
        n_experts: The number of experts, or `None` without advice.
        horizon: The number of rounds, or `None` if it is unknown.
        n_features: The number of features in an observation, or `None` without features. For
            another library's environment, every entry of a `Box` observation is one.
        encoding: How a table's raw row becomes an observation, if that is known. It may stand in
            for `n_features`.
        arm_features: A row for each arm, if the arms are fixed and have features. It is read-only.
        n_arm_features: The number of each arm's features, or `None`. Without `arm_features`, each
            round has its own candidates, in up to `n_arms` places.
        arm_encoding: How a candidate's raw row becomes its features, if that is known.
        picks: How many arms a round plays, or `None` if the action is one arm.
        graph: The side observations, or `None`. It reads as a K × K array of flags, whose row a
            marks the arms that a pull of a shows.
        unbounded: Whether rewards may be any finite numbers, rather than lie in [0, 1].
        observation_space: By default, that of our environments.
        action_space: By default, `Discrete(n_arms)`, or with picks a `Box` of scores.

    Examples:
        >>> Problem(n_arms=2, n_experts=2).advice([1, 0, 0.5, 0.5]).tolist()
        [[1.0, 0.0], [0.5, 0.5]]
    """

    n_arms: int
    n_experts: int | None = None
    horizon: int | None = None
    _: dataclasses.KW_ONLY
    n_features: int | None = None
    encoding: FeatureEncoding | None = field(default=None, repr=False, compare=False)
    arm_features: Any = field(default=None, repr=False, compare=False)
    n_arm_features: int | None = None
    arm_encoding: FeatureEncoding | None = field(default=None, repr=False, compare=False)
    picks: int | None = None
    graph: Any = field(default=_GraphField(), repr=False, compare=False)
    unbounded: bool = False
    observation_space: gym.Space[Any] = None  # type: ignore[assignment]
    action_space: gym.Space[Any] = None  # type: ignore[assignment]
    _graph = cast("Graph | None", None)
    _arms = cast("ArmFeatures | Candidates | None", None)
    _may_be_bounded = False  # A wrapper that is unknown to us lies over unbounded rewards.
    _advice_fault = None  # Why observations do not start with the advice. It is no field.

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["n_features"] = encoded_size(self.encoding, self.n_features)
        size = encoded_size(self.arm_encoding, self.n_arm_features, "arm_")
        setting = self._setting.with_arm_features(self.arm_features, size)
        fields.update(setting.arguments(), n_arm_features=setting.n_arm_features)
        if setting.arms:
            fields["_arms"] = setting.arms
        fields["arm_features"] = setting.arm_features and setting.arm_features.read_only()
        if "graph" in fields:
            fields["_graph"] = fields.pop("graph")
        fields["unbounded"] = check.flag("unbounded", self.unbounded)
        if self.horizon is not None:
            fields["horizon"] = check.whole("horizon", self.horizon, limit=MAX_HORIZON)
        if fields["observation_space"] is None and (self.n_features or setting.candidates):
            fields["observation_space"] = gym.spaces.Box(
                -MAX_FEATURE, MAX_FEATURE, (setting.context_size,), np.float32
            )
        if fields["observation_space"] is None:
            size = self.n_arms * self.n_experts if self.n_experts else 1
            fields["observation_space"] = gym.spaces.Box(0.0, 1.0, (size,), np.float32)
        if fields["action_space"] is None:
            space = score_space if self.picks else gym.spaces.Discrete
            fields["action_space"] = space(self.n_arms)

    def __eq__(self, other: object) -> bool:
        """As a dataclass compares, but with no need of the graphs' arrays."""
        if not isinstance(other, Problem) or type(other) is not type(self):
            return NotImplemented
        names = [
            "_graph",
            "_arms",
            *(each.name for each in dataclasses.fields(self) if each.compare),
        ]
        return [getattr(self, name) for name in names] == [getattr(other, name) for name in names]

    def __repr__(self) -> str:
        shown = {each.name: each.name for each in dataclasses.fields(self) if each.repr}
        shown |= {"graph": "_graph"}
        listed = ", ".join(f"{name}={getattr(self, kept)!r}" for name, kept in shown.items())
        return f"{type(self).__qualname__}({listed})"

    @classmethod
    def from_env(cls, env: gym.Env[Any, Any], horizon: int | None = None) -> "Problem":
        """The problem of an environment with discrete actions, or of one of our semi-bandits."""
        actions = getattr(env, "action_space", None)
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError("An agent plays one environment, not a vector of them.")
        base = getattr(env, "unwrapped", None)
        ours = base._setting if isinstance(base, BanditEnv) else Setting(0)
        has_scores = bool(ours.picks) and getattr(actions, "shape", None) == (ours.n_arms,)
        if not has_scores and not isinstance(actions, gym.spaces.Discrete):
            found = f"its action space is {actions}" if actions else f"got {check.shown(env)}"
            raise TypeError(f"Agents need an environment with Discrete actions, but {found}.")
        n_arms = int(actions.n) if isinstance(actions, gym.spaces.Discrete) else ours.n_arms
        has_own_arms = n_arms == ours.n_arms and not env_attribute(env, "n_experts")
        arms = ours.arms if has_own_arms else None
        problem = cls(
            n_arms=n_arms,
            picks=ours.picks if has_scores else None,
            graph=ours.graph if n_arms == ours.n_arms else None,
            n_experts=env_attribute(env, "n_experts"),
            horizon=horizon or env_attribute(env, "horizon"),
            observation_space=env.observation_space,
            unbounded=_is_unbounded(env.unwrapped) and not surely_pays_unit_rewards(env),
            n_features=_count_features(env),
            encoding=_encoding_of(env),
            arm_features=arms and ours.arm_features,
            n_arm_features=arms.size if arms else None,
            arm_encoding=base.arm_encoding if arms else None,  # type: ignore[union-attr]
        )
        vars(problem)["_arms"] = arms
        if problem.unbounded and not all(map(is_known_passive, list(layers(env))[:-1])):
            vars(problem)["_may_be_bounded"] = True
        if (name := watched_size(problem)) and (fault := ContextWatch(env, name).trial()):
            vars(problem)["_advice_fault"] = fault
        return problem

    @property
    def _setting(self) -> Setting:
        setting = Setting.checked(self.n_arms, self.n_experts, self.n_features)
        setting = setting.with_picks_or_graph(self.picks, self._graph)
        return dataclasses.replace(setting, arms=self._arms) if self._arms else setting

    @property
    def _candidates(self) -> Candidates | None:
        return self._arms if isinstance(self._arms, Candidates) else None

    def features(self, obs: Any) -> NDArray[np.float64]:
        """The round's own features, which come first in an observation. There may be none."""
        if self._candidates:
            obs = self._with_candidates(obs)
        return np.array(obs, np.float64).ravel()[: self.n_features or 0]

    def candidates(self, obs: Any) -> NDArray[np.float64]:
        """A row of features for each arm on offer. Row i is that of action i."""
        if self.arm_features is not None:
            return np.array(self.arm_features)
        rows = self._with_candidates(obs)[self.n_features or 0 :]
        size, count = self.n_arm_features or 0, len(self.ids(obs))
        return rows[: count * size].reshape(count, size)

    def ids(self, obs: Any) -> NDArray[np.int64]:
        """For each candidate on offer, a number from 1 that it keeps, or 0 if it has no id."""
        shown = self._with_candidates(obs)
        is_tagged = self._candidates and self._candidates.is_tagged
        tags = shown[-self.n_arms :] if is_tagged else np.ones(self.n_arms)
        return ((1 - tags[tags > 0]) * ID_UNIT).astype(np.int64)

    def _with_candidates(self, obs: Any) -> NDArray[np.float64]:
        if not self._candidates:
            raise ValueError("This problem has no candidates, so its observations hold none.")
        size = self._setting.context_size
        return checked_features(obs, size + extra_entries(self))[:size]

    def advice(self, obs: Any) -> NDArray[np.float64]:
        """The K × N advice in an observation, with rows that sum to 1."""
        if self.n_experts is None:
            raise ValueError("This problem has no experts, so its observations hold no advice.")
        size = self.n_experts * self.n_arms
        shape = self.observation_space.shape
        is_whole = bool(self._advice_fault or extra_entries(self)) and np.shape(obs) == shape
        if is_whole and extra_entries(self):
            obs = obs[:size]
        advice = checked_advice(obs, self.n_experts, self.n_arms).astype(np.float64)
        advice /= advice.sum(axis=1, keepdims=True)
        return advice


def _count_features(env: gym.Env[Any, Any]) -> int | None:
    """Whatever wrappers make of features, all that is observed counts as one."""
    base, space = env.unwrapped, env.observation_space
    has_none = isinstance(base, BanditEnv) and not base._setting.n_features
    if has_none or env_attribute(env, "n_experts") or not isinstance(space, gym.spaces.Box):
        return None
    if isinstance(base, BanditEnv) and base._setting.candidates:
        return base.n_features
    size = math.prod(space.shape)
    return size if 0 < size <= MAX_FEATURES else None


def _encoding_of(env: gym.Env[Any, Any]) -> FeatureEncoding | None:
    """Under a wrapper that changes the features, a raw row would not be what the agent learnt."""
    base = env.unwrapped
    encoding = base.encoding if isinstance(base, BanditEnv) else None
    if encoding is None or _count_features(env) != encoding.n_features:
        return None
    return None if ContextWatch(env, "n_features").trial() else encoding


def encoded_size(encoding: object, n_features: int | None, kind: str = "") -> int | None:
    """The number of features, which an encoding may give."""
    if encoding is None:
        return n_features
    if not isinstance(encoding, FeatureEncoding):
        raise TypeError(f"{kind}encoding must be a FeatureEncoding, not {check.shown(encoding)}.")
    if n_features is not None and n_features != encoding.n_features:
        raise ValueError(
            f"n_{kind}features is {check.shown(n_features)}, but the {kind}encoding makes "
            f"{encoding.n_features:,}. Leave n_{kind}features out."
        )
    return encoding.n_features


def _is_unbounded(env: gym.Env[Any, Any]) -> bool:
    return isinstance(env, BanditEnv) and not env._setting.is_bounded


def watched_size(problem: Problem) -> str | None:
    """The attribute that declares a context which must stay at the front of observations."""
    return "n_experts" if problem.n_experts else "n_arm_features" if problem._candidates else None


def extra_entries(problem: Problem) -> int:
    """How many entries a wrapper has put after the advice or candidates in each observation.

    It is an error if those are not at the front.
    """
    if problem._advice_fault:
        raise unreadable_advice(problem._advice_fault, problem.n_experts)
    shape = problem.observation_space.shape
    if not watched_size(problem) or shape is None or len(shape) != 1:
        return 0
    return max(0, shape[0] - problem._setting.context_size)
