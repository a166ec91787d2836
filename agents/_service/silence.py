"""What a decision with no reward counts as, and how long the agent waits before it counts.

With no timeout, failures are taken to go unreported if the rewards are rare and all the best, or if
far more are missing than their delays explain. Silence then counts after the mean delay. Otherwise
it counts after four times the longest, and at least 1,000 decisions. Taking it back is exact for
sums and regressions, and right to first order for other rules. A learning rate or a restart that it
caused stays.
"""

import dataclasses
import datetime
import math
from typing import Any

from bandit_envs._internal import checks as check

from .._core.rewards import RewardRule

_FIRST_PATIENCE = 10_000  # Before any reward has come.
_LEAST_PATIENCE = 1000
_LEAST_REWARDS = 10  # Fewer say little of the delays.
_LONGEST_TIMEOUT = 1e12
OUT_OF_ORDER = 2**62


@dataclasses.dataclass(slots=True)
class Silence:
    """A delay, or a patience, is a number of later decisions.

    Attributes:
        counts_as: "worst", "unknown" or a reward.
        timeout: In seconds, if the user has given one.
        n_worst: How many of the rewards so far were what silence counts as.
        lowest: The lowest of them.
        has_varied: Where rewards have no range, whether any two of them differed.
        last_rewarded: That decision's number, while rewards have come in the order of their
            decisions. It is `OUT_OF_ORDER` once any has not.
        steps: Where rewards have no range, each reward that silence has been learnt as, after the
            number of the first such decision. A late reward must take back that very one.
    """

    counts_as: str | float = "worst"
    timeout: float | None = None
    n_rewards: int = 0
    n_worst: int = 0
    lowest: float = 0.0
    has_varied: bool = False
    mean_delay: float = 0.0
    shortest_delay: int = 0
    longest_delay: int = 0
    last_rewarded: int = 0
    steps: tuple[tuple[int, float], ...] = ()

    def set(self, counts_as: Any, timeout: Any, rule: RewardRule) -> None:
        if isinstance(counts_as, str):
            check.choice("silence", counts_as, ("worst", "unknown"))
        else:
            counts_as = check.number("silence", counts_as, *rule.accepted)
        if isinstance(timeout, datetime.timedelta):
            timeout = timeout.total_seconds()
        if timeout is not None:
            timeout = check.number("timeout", timeout, 0, _LONGEST_TIMEOUT)
            if counts_as == "unknown":
                raise ValueError(
                    "timeout says when silence counts, and silence='unknown' that it never does. "
                    "Give only one."
                )
        self.counts_as, self.timeout = counts_as, timeout

    def arguments(self) -> dict[str, Any]:
        given = {"silence": self.counts_as, "timeout": self.timeout}
        return {name: value for name, value in given.items() if value not in ("worst", None)}

    def reward(self, rule: RewardRule) -> float | None:
        """In the user's units. Rewards with no range have no worst but 0, or one that was seen."""
        if self.counts_as == "worst":
            return min(self.lowest, 0.0) if rule.low == -math.inf else rule.low
        return None if isinstance(self.counts_as, str) else self.counts_as

    def count(self, number: int, rule: RewardRule) -> float | None:
        """What this decision's silence is now to be learnt as. Decisions come in order."""
        reward, steps = self.reward(rule), self.steps
        if reward is not None and rule.low == -math.inf and not (steps and steps[-1][1] == reward):
            self.steps = (*steps, (number, reward))
        return reward

    def counted(self, number: int, rule: RewardRule) -> float | None:
        earlier = (reward for first, reward in reversed(self.steps) if first <= number)
        return next(earlier, self.reward(rule))

    def note(self, number: int, n_decisions: int, reward: float, rule: RewardRule) -> None:
        self.n_rewards = count = self.n_rewards + 1
        self.last_rewarded = number if number >= self.last_rewarded else OUT_OF_ORDER
        delay = n_decisions - 1 - number
        if reward != self.lowest and count > 1 and rule.high == math.inf:
            self.has_varied = True
        if reward < self.lowest or count == 1:
            self.lowest = reward
        self.n_worst += reward == self.reward(rule)
        self.mean_delay += (delay - self.mean_delay) / count
        if delay < self.shortest_delay or count == 1:
            self.shortest_delay = delay
        if delay > self.longest_delay:
            self.longest_delay = delay

    def patience(self, n_decisions: int, rule: RewardRule) -> float:
        """Where only successes are reported, failures must be learnt as soon as they are.

        Otherwise whichever arm is being played looks best. Any other service seldom loses a reward,
        so waiting costs it little, and counting too soon would cost it much.
        """
        if not self.n_rewards:
            return _FIRST_PATIENCE
        if not self._lacks_failures(n_decisions, rule):
            return max(4 * self.longest_delay, _LEAST_PATIENCE)
        return self.mean_delay if self.last_rewarded == OUT_OF_ORDER else self.longest_delay

    def is_passed_over(self, number: int, n_decisions: int, rule: RewardRule) -> bool:
        """Whether this decision's reward shows that those before it will get none.

        A batch of clicks would otherwise be learnt with no failures between them, like a jump.
        """
        is_in_order = self.timeout is None and number >= self.last_rewarded
        return is_in_order and self._lacks_failures(n_decisions, rule)

    def _lacks_failures(self, n_decisions: int, rule: RewardRule) -> bool:
        count, least = self.n_rewards, self.shortest_delay
        missing = 0.95 * n_decisions - count - least
        are_clicks = self.lowest == rule.high
        if rule.high == math.inf:  # A click may then be worth anything.
            are_clicks = not (self.has_varied or self.n_worst)
        # Clicks must be told early, since a run of them alone misleads a rule for long.
        if count > 1 and are_clicks and missing > 14 * count:
            return True
        if count < _LEAST_REWARDS:
            return False
        # By Little's law, about `mean_delay` rewards are on their way. The margin is for batches,
        # and for the long delays that have had no time to show.
        on_their_way = (2 + 20 / math.sqrt(count)) * (self.mean_delay - least)
        if self.n_worst >= 0.1 * count:  # Failures are reported, but perhaps only a few of them.
            on_their_way += count
        return missing > on_their_way
