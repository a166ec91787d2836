"""Whether the wrappers over an environment pass each action and reward on as it is."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from bandit_envs import BanditEnv
from bandit_envs._internal import ACCOUNT_NAMES

Env = gym.Env[Any, Any]
_ROUNDING = 2e-7  # A reward may be cast to float32.
_TRIED_ACTIONS = 1000
_UNIT_REWARDS = 0.0, 0.25, 0.5, 0.75, 1.0
_FAR_REWARD = 2.0**20  # Unbounded noise can reach any clip, and so move a mean.
REWARDS, ACTIONS, STEPS = "the rewards", "the actions", "the steps or resets"


def layers(env: Env) -> list[Any]:
    """The stack, from the outside in."""
    found = [env]
    while isinstance(found[-1], gym.Wrapper):
        found.append(found[-1].env)
    return found


def is_ours(layer: Any) -> bool:
    return isinstance(layer, BanditEnv) or hasattr(type(layer), "_knowledge")


def same_reward(got: Any, paid: Any) -> bool:
    if type(got) is not float or type(paid) is not float:
        try:
            got, paid = (np.asarray(each, np.float64).item() for each in (got, paid))
        except (TypeError, ValueError):
            return False
    return bool(got == paid or abs(got - paid) <= _ROUNDING * abs(paid))


class Tap:
    """Stands in for a method, and keeps each call's arguments and result."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self.__wrapped__ = method  # Gymnasium checks the signature, which this name passes on.
        self.calls: list[tuple[tuple[Any, ...], Any]] = []

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        result = self.__wrapped__(*arguments, **keywords)
        # An outer wrapper may write into the very `info`.
        self.calls.append(((*arguments, *keywords.values()), (*result[:-1], dict(result[-1]))))
        return result


@contextlib.contextmanager
def replaced(layer: Any, name: str, stand_in: Any) -> Iterator[Any]:
    """Gives one object another method for a while, and leaves no trace."""
    own = vars(layer)
    earlier = own.get(name)
    own[name] = stand_in
    try:
        yield stand_in
    finally:
        if earlier is None:
            del own[name]
        else:
            own[name] = earlier


class Watch:
    """Compares what goes in and out of a stack with what its source played and paid.

    The source is the outermost layer of ours, whose own books are read. A stack with none is
    tapped, and its source is the innermost layer that reports an account or tells its means.

    Attributes:
        fault: What the wrappers were first seen to change, or `None`. It is never cleared.
        reports: Whether the source had accounts or means to be spoilt.
    """

    def __init__(self, env: Env) -> None:
        stack = layers(env)
        depth = next((i for i, layer in enumerate(stack) if is_ours(layer)), len(stack) - 1)
        self.env, self.source, self._between = env, stack[depth], stack[:depth]
        self._has_books = self.reports = is_ours(self.source)
        self._is_discrete = isinstance(env.action_space, gym.spaces.Discrete)
        self._first = int(getattr(env.action_space, "start", 0)) if self._is_discrete else 0
        self.fault: str | None = None
        self._has_tried_hooks = False
        self.tells_means = hasattr(type(self.source), "last_means") or (
            "last_means" in vars(self.source)
        )

    @property
    def is_needless(self) -> bool:
        """Whether nothing stands between the caller and the source."""
        step = type(self.source).step
        is_own_step = step.__module__.startswith(("bandit_envs.", "bandit_wrappers."))
        is_plain = is_own_step and "step" not in vars(self.source)
        return not self._between and (is_plain or not self._has_books)

    def complaint(self) -> str | None:
        """Names a change, here or further in, that has cost the regret."""
        if self.fault and self.reports:
            passive = (gym.Wrapper.step, gym.ObservationWrapper.step)
            active = [each for each in self._between if type(each).step not in passive]
            names = (type(each).__name__ for each in active or self._between or [self.source])
            return f"{' or '.join(names)} changes {self.fault}"
        inner = getattr(self.source, "_watch", None) if self._has_books else None
        return inner.complaint() if inner else None

    def reset(self, reset: Callable[..., Any], **arguments: Any) -> Any:
        if self.fault or self.is_needless:
            return reset(**arguments)
        if self._has_books:
            result = reset(**arguments)
            is_fresh = not self._books()[1]
        else:
            source = self.source
            with (
                replaced(source, "step", Tap(source.step)) as steps,
                replaced(source, "reset", Tap(source.reset)) as resets,
            ):
                result = reset(**arguments)
            is_fresh = bool(resets.calls) and not steps.calls
        self.fault = None if is_fresh else STEPS
        return result

    def step(self, step: Callable[[Any], Any], action: Any) -> Any:
        if self.fault or not (self._between or self._has_books):
            return step(action)
        if not self._has_books:
            return self._tapped_step(step, action)
        if not self._has_tried_hooks:
            self._has_tried_hooks, self.fault = True, self._foreseen_fault()
            return self.step(step, action)
        books, rounds = self._books()
        arm = int(action) - self._first if self._is_discrete else 0
        pulls = books.pulls[arm] if books is not None and 0 <= arm < len(books.pulls) else None
        result = step(action)
        later, later_rounds = self._books()
        if later is not books or later_rounds != rounds + 1:
            self.fault = STEPS
        elif pulls is None or books.pulls[arm] != pulls + 1:
            self.fault = ACTIONS
        elif not same_reward(result[1], self.source._last_reward):
            self.fault = REWARDS
        return result

    def _books(self) -> tuple[Any, int]:
        """The source's record of its episode, and the rounds in it."""
        if not isinstance(self.source, BanditEnv):
            return self.source._paid, self.source._paid.rounds
        episode = self.source._current
        return (None, 0) if episode is None else (episode.world, episode.world.played)

    def _tapped_step(self, step: Callable[[Any], Any], action: Any) -> Any:
        inward = [*self._between[1:], self.source]
        with contextlib.ExitStack() as stack:
            taps = [stack.enter_context(replaced(each, "step", Tap(each.step))) for each in inward]
            resets = stack.enter_context(replaced(self.source, "reset", Tap(self.source.reset)))
            result = step(action)
        for layer, tap in zip(reversed(inward), reversed(taps), strict=True):
            has_accounts = any(name in out[-1] for _, out in tap.calls for name in ACCOUNT_NAMES)
            if has_accounts or self.tells_means:
                self.reports = True
                if len(tap.calls) != 1 or resets.calls:
                    self.fault = STEPS
                elif not self._same_action(action, tap.calls[0][0][0], layer.action_space):
                    self.fault = ACTIONS
                elif not same_reward(result[1], tap.calls[0][1][1]):
                    self.fault = REWARDS
                break
        return result

    def _same_action(self, given: Any, played: Any, space: Any) -> bool:
        if self._is_discrete and isinstance(space, gym.spaces.Discrete):
            is_same_arm = int(given) - self._first == int(played) - space.start
            return bool(is_same_arm and space.n == getattr(self.env.action_space, "n", 0))
        return given is played or np.array_equal(given, played)

    def _foreseen_fault(self) -> str | None:
        """Regret also rests on the arms not played, so copies of Gymnasium's hooks try those."""
        if getattr(self.env.action_space, "n", 0) != getattr(self.source.action_space, "n", 0):
            return ACTIONS
        for layer in self._between:
            if not isinstance(layer, gym.RewardWrapper | gym.ActionWrapper):
                continue
            with contextlib.suppress(Exception):  # Then the steps themselves must show it.
                twin = copy.deepcopy(layer, {id(layer.env): layer.env})
                if isinstance(twin, gym.RewardWrapper):
                    if not all(same_reward(twin.reward(r), r) for r in self._possible_rewards()):
                        return REWARDS
                    continue
                outer: Any = layer.action_space
                inner: Any = layer.env.action_space
                arms = range(min(outer.n, _TRIED_ACTIONS))
                if any(twin.action(outer.start + arm) != inner.start + arm for arm in arms):
                    return ACTIONS
        return None

    def _possible_rewards(self) -> tuple[float, ...]:
        source = self.source
        if isinstance(source, BanditEnv):
            if source._blueprint.noise == "bernoulli":
                return 0.0, 1.0
            if not source._setting.is_bounded:
                return -_FAR_REWARD, *_UNIT_REWARDS, _FAR_REWARD
        elif not source._knowledge().unit_rewards:
            return ()
        return _UNIT_REWARDS
