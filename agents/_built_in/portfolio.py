"""The portfolio, and the tracker that is its main member."""

import functools
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from bandit_envs._internal import Setting
from bandit_envs._jit.random import Stream

from .._algorithms.portfolio import algorithm, tracker
from .._core.problem import Problem
from .._service.constructors import SharedOptions
from .._service.registry import Recipe, resolve
from .members import listed, names_of, new_master, new_member, recipes_of, spelt
from .predictions import PredictingAgent

_MEMBERS = ("tracker",)
_MEMBERS_WITH_FEATURES = (
    "tracker",
    "kernel-ucb",  # It never forgets, so a false alarm costs little.
    "kernel-ucb:restart=True",
    "kernel-ucb:alpha=0.5,n_components=0,restart=True",  # A linear model learns fastest.
)
_SHARED_MODELS = ("kernel-ucb:n_components=32", "kernel-ucb:n_components=0,restart=True")


def _default_members(setting: Setting) -> tuple[str, ...]:
    if setting.arms:
        return _SHARED_MODELS if setting.candidates else (*_MEMBERS, *_SHARED_MODELS)
    return _MEMBERS_WITH_FEATURES if setting.n_features else _MEMBERS


class Portfolio(PredictingAgent[algorithm.Portfolio]):
    """One agent for every world: it follows whichever learner, or fixed arm, is doing best.

    This project's own agent. A master for expert advice chooses among a few members, which all
    learn from every reward, and the fixed arms, which keep it safe against an adversary. By default
    it is told nothing of the regime, the horizon, the rate of change or the rewards' scale, and it
    takes any finite reward. No bound is proved.

    By default, shifting or stretching the rewards changes none of its choices. It clips rare
    outliers if they fall on both sides, and counts one-sided ones, such as large orders, in full.
    Its memory does not grow with the horizon. A named master's round costs O(K²), and the default's
    O(K).

    Args:
        members: Agents that can learn from an arm that they did not choose: names with any options,
            classes or factories. With one of your own, it plays on the step loop and cannot `save`.
        master: A built-in agent that takes advice, such as `"ftpl-spm"` or `"exp4"`. The default is
            `ftpl-spm-rv`, which charges the fixed arms a fee. A named master charges none. With
            `members` or a `master`, the rewards have a range, which is [0, 1] by default.
        horizon: For `members` that need one. By default it is the problem's.

    Examples:
        >>> agent = Portfolio(n_arms=2, seed=0)
        >>> for t in range(1000):
        ...     arm = agent.act()
        ...     agent.update(arm, float(arm == (t >= 500)))
        >>> max(agent.trust(), key=agent.trust().get)
        'tracker'
    """

    def __init__(
        self,
        *,
        members: Any = None,
        master: Any = None,
        horizon: int | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        super().__init__(members=members, master=master, horizon=horizon, **shared)

    def trust(self) -> dict[str, float]:
        """The chance of following each member, and each fixed arm, in the coming round.

        With candidates, a uniform choice takes the place of the fixed arms.
        """
        with self._lock:
            members, arms = np.split(self._algorithm.trust(), [len(self._member_names)])
            arms = self._player.arms.by_number(arms, 0.0)
        names = [*self._member_names, *(f"arm {arm}" for arm in range(len(arms)))]
        if self._algorithm.setting.candidates:
            names[-1] = "uniform choice" if "uniform" in self._member_names else "uniform"
        return dict(zip(names, np.append(members, arms).tolist(), strict=True))

    def _new_algorithm(
        self, setting: Setting, rng: Stream, options: dict[str, Any]
    ) -> algorithm.Portfolio:
        given, master = options["members"], options["master"]
        if setting.candidates and master is not None:
            raise ValueError("With candidates, a portfolio takes no master but its own.")
        recipes = recipes_of(_default_members(setting) if given is None else given)
        horizon = None if given is None else options["horizon"]
        problem = Problem(
            setting.n_arms,
            horizon=horizon,
            n_features=setting.n_features,
            arm_features=setting.arm_features,
            n_arm_features=setting.n_arm_features,
            unbounded=given is None,
        )
        self._member_names = names_of(recipes)
        seeds = np.random.default_rng(rng.state % 2**64).integers(2**32, size=len(recipes)).tolist()
        members = [
            new_member(each, problem, seed) for each, seed in zip(recipes, seeds, strict=True)
        ]
        options = {
            "members": None if given is None else listed(recipes),
            "master": None if master is None else spelt(resolve(master)),
            "horizon": problem.horizon,
        }
        named_master = options["master"] and functools.partial(new_master, options["master"])
        return algorithm.Portfolio(setting, rng, options, members, named_master)

    @classmethod
    def _with_recipes(cls, options: dict[str, Any]) -> dict[str, Any]:
        if options.get("members") is None:
            return options
        return options | {"members": listed(recipes_of(options["members"]))}

    @classmethod
    def _recipes_within(cls, options: Mapping[str, Any]) -> list[Recipe]:
        members = options.get("members") or (*_MEMBERS_WITH_FEATURES, *_SHARED_MODELS)
        return [resolve(options.get("master") or "ftpl-spm-rv"), *recipes_of(members)]


class Tracker(PredictingAgent[tracker.Tracker]):
    """Follows odds that jump or drift, and learns how often they do: the portfolio's main member.

    This project's own agent. It is told nothing of the horizon, the rate of change or the rewards'
    scale. No bound is proved for it, and alone it is not safe against an adversary.

    Examples:
        >>> agent = Tracker(n_arms=2, seed=0)
        >>> for t in range(600):
        ...     arm = agent.act()
        ...     agent.update(arm, float(arm == (t >= 500)))
        >>> agent.act()
        1
    """
