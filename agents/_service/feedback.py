"""From what a user says that a round showed to the feedback that an algorithm learns from."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bandit_envs._internal import MAX_CANDIDATES, Feedback, Setting, without_spare_places
from bandit_envs._internal import checks as check
from bandit_envs._jit import Flags

from .._core.rewards import RewardRule
from .arms import ArmList
from .sequences import as_plain_list, is_several


class FeedbackReader:
    """It checks what a user gives into a dict by rising arm, and fills one record from such dicts.

    A new record for each round would cost more than the round.
    """

    def __init__(
        self, setting: Setting, arms: ArmList, rule: RewardRule, is_weighted: bool
    ) -> None:
        self._graph, self._arms, self._rule = setting.graph, arms, rule
        self._is_weighted, self._most_seen = is_weighted, setting.most_seen
        self._size = MAX_CANDIDATES if setting.candidates else arms.size
        self._least, self._most = rule.unchanged
        self._keeps_rewards = rule.keeps_scale and not rule.clip
        self._record: Feedback | None = None
        self._alone: Feedback | None = None

    def read(self, arms: Any, rewards: Any, may_be_padded: bool = False) -> dict[int, float]:
        arms, rewards = as_plain_list("arms", arms), as_plain_list("rewards", rewards)
        if len(arms) != len(rewards) or not arms:
            raise ValueError(
                f"Each of {listed(arms)} needs one reward, but there are {len(rewards):,}."
            )
        if may_be_padded:
            arms, rewards = without_spare_places(arms, rewards, self._size)
        by_arm, size, least, most = {}, self._size, self._least, self._most
        for arm, reward in zip(arms, rewards, strict=True):
            if type(arm) is not int or not 0 <= arm < size:
                if isinstance(arm, bool | np.bool_):
                    raise ValueError(
                        "arms lists arm numbers, not flags: use np.flatnonzero(flags)."
                    )
                arm = self._arms.number_of("Each arm that was seen", arm)
            if arm in by_arm:
                raise ValueError(f"Arm {self._arms.shown(arm)} is listed twice.")
            if type(reward) is not float or not least <= reward <= most:
                self._rule.scaled(reward)
            by_arm[arm] = float(reward)
        return dict(sorted(by_arm.items()))

    def read_late(
        self, id: int, played: tuple[int, ...], mask: Flags | None, given: Any
    ) -> dict[int, float]:
        """What `learn` was given: a mapping, a list in the arms' order, or one arm's reward."""
        if isinstance(given, Mapping) or hasattr(given, "iloc"):
            by_arm = self.read(list(given.keys()), [value for _, value in given.items()])
        elif is_several(given):
            shown, given = self._shown_by(played), as_plain_list("rewards", given)
            if self._graph and len(given) == self._most_seen:  # As `info` pads them.
                shown = [*shown, *[self._size] * (len(given) - len(shown))]
            by_arm = self.read(shown, given, may_be_padded=True)
        elif len(played) == 1:
            by_arm = self.read(played, [given])
        else:
            raise ValueError(
                f"Decision {id} played {listed(played)}, so learn() needs a reward for each, not "
                f"{check.shown(given)}. Give a list in that order, or a dict by arm."
            )
        if tuple(by_arm) != played:
            self.require_shown("learn", played, by_arm, mask)
        return by_arm

    def require_shown(
        self,
        method: str,
        played: tuple[int, ...],
        by_arm: dict[int, float],
        mask: Flags | None = None,
    ) -> None:
        """A rule that weights by chances is biased unless it gets all that a pull shows."""
        shown, given = self._shown_by(played), list(by_arm)
        if given == shown:
            return
        arms = self._arms  # An arm may have come or gone since the choice.
        excused = {*arms.removed, *range(arms.size - arms.n_added, arms.size)} - {*played}
        missing = {*(shown if self._is_weighted else played)} - {*given} - excused
        if any(mask is None or mask[arms.places[arm]] for arm in missing) or {*given} - {*shown}:
            cause = f"a pull of arm {played[0]} shows" if self._graph else "it played"
            raise ValueError(f"{method}() got {listed(given)}, but {cause} {listed(shown)}.")

    def record(self, by_arm: dict[int, float], is_lacking: bool = False) -> Feedback:
        """It lasts until the next call. It is by place, and so leaves out arms that have none."""
        by_arm = self.placed(by_arm)
        record, count = self._record, len(by_arm)
        if record is None or count > len(record.arms):
            self._record = record = Feedback.of([0] * count, [0.0] * count)
        record.count, record.lacks_side_observations = count, is_lacking
        record.arms[:count], record.rewards[:count] = list(by_arm), list(by_arm.values())
        return record

    def placed(self, by_arm: dict[int, float]) -> dict[int, float]:
        if not self._arms.n_dropped:
            return by_arm
        places = self._arms.places
        return {places[arm]: reward for arm, reward in by_arm.items() if arm in places}

    def alone(self, arm: int, reward: float) -> Feedback:
        """The record of a round of which one arm's reward alone is known. It too is reused."""
        self._alone = record = self._alone or Feedback.alone()
        record.arms[0], record.rewards[0] = arm, reward
        return record

    def scaled(self, by_arm: dict[int, float]) -> dict[int, float]:
        if self._keeps_rewards:
            return by_arm
        return {arm: self._rule.scaled(reward) for arm, reward in by_arm.items()}

    def lacks_side_observations(self, played: tuple[int, ...], by_arm: dict[int, float]) -> bool:
        return len(by_arm) == 1 and len(self._shown_by(played)) > 1

    def _shown_by(self, played: tuple[int, ...]) -> list[int]:
        return self._graph.shown_by(played[0]).tolist() if self._graph else list(played)


def listed(arms: Iterable[Any]) -> str:
    numbers = list(arms)
    return f"arm {numbers[0]}" if len(numbers) == 1 else f"arms {check.shown(numbers)}"
