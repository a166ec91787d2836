"""`CorruptReward`: an attack on the rewards of any environment."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandit_envs import BanditEnv, View
from bandit_envs._internal import (
    ACCOUNTS,
    DEFAULT_HORIZON,
    RECENT_STEP,
    TARGET_SHARE,
    UserCode,
    env_attribute,
)
from bandit_envs._internal import checks as check

from ._base import BanditWrapper, Env, Info, Tally, checked_span, remove
from ._truth import Knowledge, knowledge_of, last_means

Attack = str | Callable[[View, Any], ArrayLike]
_SPOILT = tuple(account.name for account in ACCOUNTS if not account.survives_corruption)


class CorruptReward(BanditWrapper):
    """Corrupts the paid rewards. A round costs the change to its reward.

    Each round the attack proposes new means for the arms. If it changed the played arm's, the
    agent is paid that value in place of the reward drawn, or as near to it as the budget allows.
    The attack sees the true means where they are known, and else each arm's clean mean so far.

    `info["corruption"]` gains what was spent. `regret`, `dynamic_regret` and `best_pulls` are
    removed, and `gap_regret`, which is about uncorrupted means, stays.

    Args:
        env: Any environment. Actions that are not discrete count as one arm.
        budget: The total that the attack may spend in an episode.
        attack: `"flip"`, `"targeted"`, or a callable `(view, means) -> means`, as for
            `Bandit/Corrupted-v0`.
        across_episodes: Make one budget last until a `reset` with a seed. By default it does
            so if the environment ends after every step.

    Examples:
        >>> from bandit_envs import StochasticBandit
        >>> env = CorruptReward(StochasticBandit([1, 0], noise="none"), budget=1.5, attack="flip")
        >>> _ = env.reset(seed=0)
        >>> [env.step(0)[1] for _ in range(3)]
        [0.0, 0.5, 1.0]
    """

    @check.checks_options
    def __init__(
        self,
        env: Env,
        budget: float = 100,
        attack: Attack = "flip",
        *,
        across_episodes: bool | None = None,
    ) -> None:
        self._budget = check.number("budget", budget, 0)
        if not callable(attack):
            check.choice("attack", attack, ("flip", "targeted"))
        self._attack = copy.deepcopy(attack)
        self._across_episodes = checked_span(across_episodes)
        super().__init__(
            env, budget=self._budget, attack=self._attack, across_episodes=self._across_episodes
        )
        self._attacker: _Attacker | None = None
        self._spent = self._spent_earlier = 0.0

    def _begin(self, obs: Any, info: Info, seeded: bool) -> Any:
        if seeded or not self._spans_episodes(self._across_episodes) or self._attacker is None:
            if self._attacker is not None and isinstance(self._attacker.attack, UserCode):
                self._attacker.attack.warn_if_state_escaped()
            self._attacker, self._spent = _Attacker(self._attack, self.env, self._n_arms), 0.0
        self._spent_earlier = self._spent
        self._note_features()
        self._correct(info)
        return obs

    def _change(self, arm: int, obs: Any, reward: float, info: Info) -> tuple[Any, float]:
        paid, left = reward, self._budget - self._spent
        if left > 0 and self._attacker is not None:
            means = last_means(self._watch).arms if self._inner.has_means else None
            wanted = self._attacker.wanted_reward(arm, reward, means, self._inner.unit_rewards)
            cost = abs(wanted - reward)
            paid = wanted if cost <= left else reward + (left if wanted > reward else -left)
            self._spent = min(self._spent + cost, self._budget)
            self._attacker.last_round = arm, paid
            self._note_features()
        self._correct(info)
        return obs, paid

    def _note_features(self) -> None:
        """The attack is asked after the step, when the environment shows the next round's."""
        base = self.unwrapped
        if self._attacker is not None and isinstance(base, BanditEnv) and base.n_features:
            self._attacker.features = base._episode().shown_features.copy()

    def _correct(self, info: Info) -> None:
        remove(info, *_SPOILT)
        info["corruption"] = info.get("corruption", 0.0) + (self._spent - self._spent_earlier)

    def _knowledge(self) -> Knowledge:
        return Knowledge(true_accounts=True, unit_rewards=knowledge_of(self._watch).unit_rewards)


class _Attacker:
    """One budget's worth of an attack."""

    def __init__(self, attack: Attack, env: Env, n_arms: int) -> None:
        self.attack = attack if isinstance(attack, str) else UserCode("attack", attack)
        self._clean = Tally(n_arms)
        self._lowest, self._highest = 0.0, 1.0  # Widened by any reward that falls outside.
        self._share = 0.0  # The best arm's share of recent pulls.
        self.last_round: tuple[int | None, float | None] = None, None
        self.features: NDArray[np.float64] | None = None
        limit = env.spec.max_episode_steps if env.spec else None
        self._horizon = env_attribute(env, "horizon") or limit or DEFAULT_HORIZON
        self._n_experts = env_attribute(env, "n_experts")
        # Drawn from a copy, so that the environment's own draws are as when unwrapped.
        key = int(copy.deepcopy(env.np_random).integers(2**63))
        self._rng = np.random.default_rng([key, *b"CorruptReward"])

    def wanted_reward(
        self, arm: int, reward: float, means: NDArray[np.float64] | None, unit_rewards: bool
    ) -> float:
        clean = self._clean
        clean.add(arm, reward)
        if means is None:
            means = clean.means(unplayed=clean.earned.sum() / clean.rounds)
        if isinstance(self.attack, UserCode):
            proposal = self._ask(self.attack, arm, means, unit_rewards)
            return reward if proposal[arm] == means[arm] else float(proposal[arm])
        self._lowest, self._highest = min(self._lowest, reward), max(self._highest, reward)
        is_best = means[arm] >= means.max()
        strikes = self.attack == "flip" or self._share > TARGET_SHARE / len(means)
        self._share += RECENT_STEP * (float(is_best) - self._share)
        return (self._lowest if is_best else self._highest) if strikes else reward

    def _ask(
        self, attack: UserCode, arm: int, means: NDArray[np.float64], unit_rewards: bool
    ) -> NDArray[np.float64]:
        pulls = self._clean.pulls.copy()
        pulls[arm] -= 1  # The view is from before the choice.
        pulls.flags.writeable = False
        t = self._clean.rounds
        context = self._n_experts, self.features
        view = View(t, self._horizon, len(pulls), pulls, *self.last_round, self._rng, *context)
        answer = attack.ask(t, view, means.copy())
        try:
            if unit_rewards:
                return check.unit_vector("means", answer, len(means))
            proposal = check.float_array("means", answer)
            if proposal.shape != means.shape or not np.isfinite(proposal).all():
                raise ValueError(
                    f"means must be {len(means)} finite numbers, not {check.shown(answer)}."
                )
        except ValueError as fault:
            raise attack.bad_answer(t, fault) from None
        return proposal
