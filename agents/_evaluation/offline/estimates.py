"""What a log says of each policy, and of the differences between them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bandit_envs._internal import checks as check

from ..results.statistics import Estimate
from .intervals import Ends, Evidence
from .tally import Tally


@dataclass(frozen=True)
class PolicyEstimate:
    """A policy's mean reward a row. Below, w is its chance of a row's arm over the logged chance.

    Attributes:
        mean: The estimate that we recommend: `snips`, or `direct` if every w is 0.
        low: The low end of its interval.
        high: The high end.
        ips: The mean of w × reward.
        snips: The sum of w × reward over the sum of w. It is NaN if every w is 0.
        direct: What the reward model predicts.
        doubly_robust: `direct`, plus the mean of w × the model's error.
        effective_rows: (Σw)² / Σw², or about how many rows of the policy's own the log is worth.
        untried_share: The share of the policy's choices that go to arms that the log never tried.
    """

    mean: float
    low: float
    high: float
    ips: float
    snips: float
    direct: float
    doubly_robust: float
    effective_rows: float
    untried_share: float


def _around(mean: float, ends: Ends) -> Estimate:
    return Estimate(mean, min(ends[0], mean), max(ends[1], mean))


class Estimates(Mapping[str, PolicyEstimate]):
    _picked: frozenset[str] = frozenset()  # Labels that are here for doing best in this log.

    def __init__(self, tally: Tally, evidence: Evidence) -> None:
        self._tally, self._evidence = tally, evidence
        self.n_rows, self.confidence = len(evidence.log), evidence.confidence
        self.reward_range = evidence.reward_range
        self.logger = _around(float(evidence.log.rewards.mean()), evidence.of_logger())
        self._estimates = {label: self._estimate(label) for label in tally.usage}
        self._differences: dict[tuple[str, str | None], Estimate] = {}

    def __getitem__(self, label: str) -> PolicyEstimate:
        if label not in self._estimates:
            raise KeyError(f"There is no policy {label!r}. {check.suggest(label, self)}")
        return self._estimates[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def difference(self, first: str, second: str | None = None) -> Estimate:
        """The first policy's mean reward less the second's, paired row by row.

        The second is by default the logger, which `"logger"` also names unless a policy does.
        """
        if second == "logger" and second not in self:
            second = None
        if (first, second) not in self._differences:
            mean = self[first].mean - (self.logger if second is None else self[second]).mean
            self._differences[first, second] = _around(mean, self._ends(first, second))
        return self._differences[first, second]

    def _with_logger(self) -> list[Estimate]:
        return [*(Estimate(each.mean, each.low, each.high) for each in self.values()), self.logger]

    def _ends(self, first: str, second: str | None) -> Ends:
        tally = self._tally
        if second is None:
            return self._evidence.from_logger(tally.played(first), tally.usage[first])
        gaps = tally.played(first) - tally.played(second)
        ahead, behind = tally.excess(first, second), tally.excess(second, first)
        return self._evidence.between(gaps, ahead, behind)

    def _estimate(self, label: str) -> PolicyEstimate:
        tally, evidence = self._tally, self._evidence
        chances, usage, direct = tally.played(label), tally.usage[label], tally.direct[label]
        weights, rewards = chances / evidence.logged, evidence.log.rewards
        snips, effective_rows = math.nan, 0.0
        if weights.any():
            shares = weights / weights.sum()
            snips, effective_rows = float(shares @ rewards), 1 / float(shares @ shares)
        mean = float(np.clip(snips if effective_rows else direct, *self.reward_range))
        return PolicyEstimate(
            *_around(mean, evidence.of_policy(chances, usage)),
            ips=float(weights @ rewards) / self.n_rows,
            snips=snips,
            direct=direct,
            doubly_robust=direct + float(weights @ tally.residuals) / self.n_rows,
            effective_rows=effective_rows,
            untried_share=float(usage.total[~evidence.is_tried].sum()) / self.n_rows,
        )
