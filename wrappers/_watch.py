"""Whether the wrappers over an environment pass each action and reward on as it is.

A change to an arm that is never played leaves no trace in a receipt, so any `RewardWrapper` or
`ActionWrapper` ends regret. Over another library's environment, put one of our wrappers first to
have the others checked step by step.
"""

import copy
from typing import Any

import gymnasium as gym

from bandit_envs import BanditEnv
from bandit_envs._internal import (
    ACCOUNT_NAMES,
    FEEDBACK_KEYS,
    RECEIPT,
    Feedback,
    Receipt,
    read_feedback,
)

from ._feedback import adds_up, is_part_of, picked_by, same_reward, setting_for
from ._layers import Env, has_known_reset, has_our_step, is_known_passive, is_ours, layers

REWARDS, ACTIONS, STEPS = "the rewards", "the actions", "the steps or resets"


def difference(receipt: Receipt | None, t: int, played: Any, reward: Any) -> str | None:
    """What the wrappers changed, if the caller played this arm or list of arms in round `t`."""
    if receipt is None:
        return f"the steps, or removes info[{RECEIPT!r}]"
    if receipt[0] != t:
        return STEPS
    if receipt[1] != played:
        return ACTIONS
    return None if reward is receipt[2] or same_reward(reward, receipt[2]) else REWARDS


class Watch:
    """Steps a stack, and compares what goes in and out with its source's receipts.

    The source is the outermost layer of ours, or else the environment. One that is not ours gives
    no receipts, so only wrappers that are known to change nothing may stand over it.

    Attributes:
        fault: Why the source's accounts no longer hold, or `None`. It is never cleared.
        setting: The arms of the stack's actions, with its picks or graph.
        played: The arm of the last step's action, or with picks its list of arms.
        feedback: What the last step showed, or `None` if `info` has nothing of it that is true.
        has_untrue_feedback: Whether `info` may show other arms or rewards than the caller's.
            It is never cleared either.
    """

    def __init__(self, env: Env) -> None:
        stack = layers(env)
        depth = next((i for i, layer in enumerate(stack) if is_ours(layer)), len(stack) - 1)
        self.env, self.source, self._between = env, stack[depth], stack[:depth]
        self._is_discrete = isinstance(env.action_space, gym.spaces.Discrete)
        self._first = int(getattr(env.action_space, "start", 0)) if self._is_discrete else 0
        base = stack[-1]
        self.setting = setting_for(base, env.action_space)
        self._has_feedback = bool(self.setting.picks or self.setting.graph)
        self._base_has_feedback = isinstance(base, BanditEnv) and bool(base._setting.most_seen)
        self.tells_means = hasattr(type(self.source), "last_means") or (
            "last_means" in vars(self.source)
        )
        self._has_figures = is_ours(self.source) or self.tells_means  # So a fault is worth a word.
        self._compares = is_ours(self.source) and not has_our_step(env)
        self._rounds = 0
        self.played: Any = None
        self.fault: str | None = None
        self.feedback: Feedback | None = None
        self.has_untrue_feedback = False
        self._judge_classes()

    @property
    def is_needless(self) -> bool:
        """Whether nothing can come between the caller and the source."""
        return not (self._compares or self.fault)

    def complaint(self) -> str | None:
        """Names a change, here or further in, that has cost the regret."""
        if self.fault and self._has_figures:
            return self.fault
        inner = getattr(self.source, "_watch", None) if is_ours(self.source) else None
        return inner.complaint() if inner else None

    def why_no_feedback(self) -> str:
        return self.complaint() or "a wrapper removes or changes info['rewards']"

    def reset(self, **arguments: Any) -> Any:
        if self._compares:
            self.source._give_receipts()
        self._rounds = 0
        return self.env.reset(**arguments)

    def step(self, action: Any) -> Any:
        played: Any = int(action) - self._first if self._is_discrete else 0
        scores = copy.copy(action) if self.setting.picks else None  # A wrapper may write to it.
        result = self.env.step(action)
        reward, info = result[1], result[4]
        receipt: Any = info.pop(RECEIPT, None) if self._compares else None
        if self.setting.picks:
            played = picked_by(scores, self.setting, receipt[1] if receipt else info.get("arms"))
        self._rounds, self.played = self._rounds + 1, played
        if self._compares:
            change = difference(receipt, self._rounds, played, reward)
            if self.source._rounds_played != self._rounds:  # The means would be another round's.
                change = STEPS
            if change:
                self._blame(change)
                self.has_untrue_feedback |= change != REWARDS
        elif self.fault and not self._has_figures:
            self._has_figures = not info.keys().isdisjoint(ACCOUNT_NAMES)
        if self._has_feedback:
            given = read_feedback(info, self.setting.n_arms, self.feedback)
            if given and self._compares and not self.has_untrue_feedback:
                self._check_feedback(given.by_arm(), receipt[3], played, reward)
            self.feedback = None if self.has_untrue_feedback else given
        return result

    def trusted(self, info: dict[str, Any]) -> dict[str, Any]:
        """A copy of the last step's `info`, without the arms and rewards if they are untrue."""
        if self.feedback or not self._base_has_feedback:
            return dict(info)
        return {key: value for key, value in info.items() if key not in FEEDBACK_KEYS}

    def _judge_classes(self) -> None:
        """Regret also rests on the arms that are not played, which no receipt covers."""
        between, inner = self._between, self.source.action_space
        if hooks := [each for each in between if isinstance(each, gym.RewardWrapper)]:
            self._blame(REWARDS, hooks)
            self.has_untrue_feedback = True
        if movers := [each for each in between if isinstance(each, gym.ActionWrapper)]:
            self._blame(ACTIONS, movers)
            self.has_untrue_feedback |= not self.setting.picks  # Picks show only the arms played.
        theirs = setting_for(self.env.unwrapped, inner)
        if (theirs.n_arms, theirs.picks) != (self.setting.n_arms, self.setting.picks):
            self._blame(ACTIONS)
            self.has_untrue_feedback = True
        unknown = [e for e in between if not (is_known_passive(e) and has_known_reset(e))]
        if unknown and not is_ours(self.source):
            self.fault = self.fault or unchecked(_names(unknown), type(self.source).__name__)

    def _check_feedback(
        self, given: dict[int, float], shown: dict[int, float] | None, played: Any, reward: Any
    ) -> None:
        """A wrapper that changes the rewards may keep the feedback true, by changing it alike."""
        if shown and not is_part_of(given, shown):
            self._blame(REWARDS)
        if self.setting.picks:
            self.has_untrue_feedback = list(given) != played or not adds_up(given, played, reward)
        else:
            self.has_untrue_feedback = not adds_up(given, [played], reward)

    def _blame(self, change: str, suspects: list[Any] | None = None) -> None:
        if not self.fault:
            active = [each for each in self._between if not is_known_passive(each)]
            names = _names(suspects or active or self._between or [self.source])
            self.fault = f"{names} changes {change}"


def unchecked(wrappers: str, env: str) -> str:
    return f"{wrappers} may change what {env} plays or pays, which cannot be checked"


def _names(suspects: list[Any]) -> str:
    return " or ".join(type(each).__name__ for each in suspects)
