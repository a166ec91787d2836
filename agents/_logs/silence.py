"""What a log's decisions with no reward count as."""

import math
import time
from array import array
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import MAX_MEAN, checks, counted, option

_UNANSWERED = -1
_RECENT_REWARDS = 20  # Only about one delay in 21 is longer than all of theirs.


class Rule(NamedTuple):
    """A run's own: a reward, "worst" or "unknown", or `None` in version 1, which did not say."""

    counts_as: float | str | None
    timeout: float | None

    @classmethod
    def checked(cls, counts_as: Any, timeout: Any) -> Self:
        if counts_as not in ("worst", "unknown", None):
            counts_as = checks.number("Its silence", counts_as, -MAX_MEAN, MAX_MEAN)
        return cls(counts_as, None if timeout is None else checks.number("Its timeout", timeout, 0))


@dataclass
class Answers:
    """For each decision. A delay is the number of later decisions that came before its reward."""

    runs: "array[int]"
    times: "array[float]"
    reward_times: "array[float]"
    delays: "array[int]"

    def add(self, run: int, when: float) -> None:
        self.times.append(when)
        self.runs.append(run)
        self.reward_times.append(math.nan)
        self.delays.append(_UNANSWERED)

    def note(self, decision: int, when: float) -> None:
        self.reward_times[decision], self.delays[decision] = when, len(self.runs) - 1 - decision


def with_silence(
    rewards: NDArray[np.float64],
    starts: NDArray[np.int64],
    answers: Answers,
    rules: list[Rule],
    notes: list[str],
) -> NDArray[np.float64]:
    """Each row's reward, or NaN if it is left out. Adds to `notes`.

    Args:
        rewards: As reported, and NaN where none was.
        starts: Each decision's first row, and then the number of rows.
    """
    runs, delays = np.asarray(answers.runs), np.asarray(answers.delays)
    is_silent, sizes, reported = delays == _UNANSWERED, np.diff(starts), rewards[~np.isnan(rewards)]
    values = np.take([_value(rule.counts_as, reported) for rule in rules], runs)
    timeouts = np.array([math.nan if r.timeout is None else r.timeout for r in rules])[runs]
    is_recent = np.arange(len(runs))[::-1] <= 2 * delays.max(initial=0)
    is_failure = np.logical_and.reduceat(rewards == values.repeat(sizes), starts[:-1])
    are_expected = _are_rewards_the_rule(reported, is_failure, delays, is_recent)
    has_time_left = (timeouts > 0) & (np.asarray(answers.times) + timeouts > time.time())
    is_awaited = is_silent & np.where(np.isnan(timeouts), is_recent & are_expected, has_time_left)
    settled = is_silent[~has_time_left]
    if (is_silent & has_time_left).any() and (
        not are_expected or settled.sum() > len(settled) / 20
    ):
        is_awaited |= has_time_left  # Those that have their rewards already are the successes.
    if not are_expected:
        is_awaited |= _unsettled(delays) & np.isnan(timeouts) & ~np.isnan(values)

    def share(flags: NDArray[np.bool_]) -> str:
        return f"{np.count_nonzero(flags):,} of {counted(len(runs), 'decision')}"

    if (is_unknown := is_silent & np.isnan(values)).any():
        notes.append(
            f"Left out the {share(is_unknown)} with no reward. If no reward means a reward of 0, "
            f"as where only clicks are reported, set {option('missing_reward', 0)}."
        )
    if (is_awaited & ~is_silent).any():
        when = "within the timeout" if has_time_left.any() else "last"
        notes.append(
            f"Left out the {share(is_awaited)} made {when}, as only their successes are known "
            f"yet. To count their silence now, set {option('missing_reward', 0)}."
        )
    elif (is_awaited & ~is_unknown).any():
        notes.append(f"Left out the {share(is_awaited & ~is_unknown)} whose rewards may yet come.")
    values[is_awaited | ~is_silent] = math.nan
    for value in np.unique(values[~np.isnan(values)]):
        notes.append(f"Gave {value:g} to the {share(values == value)} with no reward.")
    return np.where((is_silent | is_awaited).repeat(sizes), values.repeat(sizes), rewards)


def _are_rewards_the_rule(
    reported: NDArray[np.float64],
    is_failure: NDArray[np.bool_],
    delays: NDArray[np.int64],
    is_recent: NDArray[np.bool_],
) -> bool:
    """Whether failures seem to be reported too. The latest rewards are then on their way."""
    if not len(reported):
        return False
    is_silent = delays == _UNANSWERED
    count = np.count_nonzero(~is_silent)
    if count >= 10 and is_silent.sum() > count + 8 * delays[~is_silent].mean():
        return False  # Far more are missing than their delays explain.
    are_mostly_graded = is_silent.mean() < 0.5 and reported.min() < reported.max()
    are_old_answered = not is_recent.all() and is_silent[~is_recent].mean() < 0.05
    return bool(is_failure[~is_silent].mean() >= 0.1 or are_mostly_graded or are_old_answered)


def _unsettled(delays: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The decisions within the longest recent delay, if their rewards are still on their way.

    Only rewards that came before the last decision show how long a delay is. If more have come
    since than were due, or the latest decisions lack none, the log is whole, as after a batch.
    """
    ages, is_answered = np.arange(len(delays))[::-1], delays != _UNANSWERED
    early = np.flatnonzero(is_answered & (delays < ages))
    if not len(early):
        return np.zeros(len(delays), bool)
    arrivals = early + delays[early]
    recent = delays[early[arrivals >= np.sort(arrivals)[-_RECENT_REWARDS:][0]]]
    is_latest = ages < recent.mean()
    due = is_answered[~is_latest].mean() * is_latest.sum()
    is_short = is_answered[is_latest].sum() < due - 2 * math.sqrt(due)
    return ages < (recent.max() if is_short and is_answered.sum() - len(early) < due else 0)


def _value(counts_as: float | str | None, reported: NDArray[np.float64]) -> float:
    if counts_as is None:  # If every reward is 1, only clicks were reported.
        return 0.0 if len(reported) and (reported == 1).all() else math.nan
    if counts_as == "worst":
        return float(reported.min(initial=0.0))
    return math.nan if isinstance(counts_as, str) else counts_as
