"""Estimating policies from a log."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bandit_envs._internal import checks as check

from .._logs.credible import require_credible
from .._logs.log import Log
from .intervals import Intervals, checked_range, floors_of
from .policies import Policy
from .report import OfflineReport
from .reward_model import predictor
from .summary import caveats
from .totals import Totals, naming_policy


def evaluate_offline(
    policies: Mapping[str, Any] | list[str] | str,
    log: Log,
    *,
    reward_model: Any = None,
    reward_range: tuple[float, float] | None = None,
    min_probability: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
) -> OfflineReport:
    """Estimate the mean reward that each policy would have earned on the rows of a log.

    For a log of losses, the report, `reward_model` and `reward_range` are all in losses.

    A callable sees a row's features as they were written, as `x[0]` or `x["age"]`. A policy's
    chances are shared among the arms that a row offered. A new agent gets only the rewards that the
    log holds, so its estimate runs a little low, and its intervals are made twice as wide. A
    trained one knows the rows that it logged, and runs of more than a few dozen that it was fitted
    to. It knows a shuffled sample only by its features, and never what it met through `update` or
    with no log. Verdicts share their risk among all the comparisons.

    Args:
        policies: A policy under each label, or a list of the names of arms and agents. A policy is
            an arm's number or name, K chances, a dict from arms to chances, a T × K array, a
            callable from a row's features to chances, or a trained agent, which is left unchanged.
            It is judged only on the rows that it has not learnt from. An agent's name or class
            means a new agent, which is estimated at what it would earn live in as many rounds.
            If the log has candidates, arms are their places, and a callable is given both the
            row's features and its candidates.
        log: What `read_log` returned. A log with picks is refused.
        reward_model: Your predictions of each arm's reward, for the direct and doubly robust
            estimates: K numbers, a T × K array, or a callable from a row's features to K numbers.
            The default is cross-fitted: the arms' means, or ridge regressions on the features.
        reward_range: The least and most that a reward could be. The default is (0, 1) if the
            log's rewards lie there. Otherwise the intervals are unbounded without it.
        min_probability: Your word that the logger gave every arm on offer at least this chance,
            in every row. It narrows the intervals greatly when clicks are rare.
        confidence: The level of each interval, or with more than eight policies, of all at once.
        seed: Seeds the folds of the reward model, and the replayed agents.
    """
    return report_on(policies, log, reward_model, reward_range, min_probability, confidence, seed)


def report_on(
    policies: Any,
    log: Log,
    reward_model: Any,
    reward_range: Any,
    min_probability: Any,
    confidence: float,
    seed: int,
    n_passed_over: int = 0,
) -> OfflineReport:
    """`n_passed_over` counts the policies that were left out for doing worse in this log."""
    if not isinstance(log, Log):
        raise TypeError(f"log must be what read_log returns, not a {type(log).__name__}.")
    if not len(log):
        raise ValueError("The log has no rows.")
    if log.decisions is not None:
        raise ValueError(
            "This log was made with picks, so one decision has several rows. They are not "
            "independent, and their probabilities do not sum to 1, so the estimates and their "
            "intervals would be wrong. Only a log of one arm a decision can be evaluated."
        )
    confidence = check.number("confidence", confidence, 0, 1, exclusive=True)
    seed = check.whole("seed", seed, low=0)
    require_credible(log)
    # The estimates treat both directions alike, so they work in the user's own units.
    written = replace(log, rewards=log.as_written(log.rewards), losses=False)
    ends = checked_range(
        written.rewards, log.reward_range if reward_range is None else reward_range
    )
    floors = floors_of(log, min_probability)
    names = list(log.arm_names or map(str, range(log.n_arms)))
    read = {}
    for label, given in _labelled(policies).items():
        with naming_policy(label):
            read[label] = Policy(given, log, names, ends, seed)
    totals = Totals(read, written, len(names), predictor(written, reward_model, seed))
    intervals = Intervals(log, written.rewards, len(names), ends, floors)
    report = OfflineReport(totals, intervals, confidence, len(read) + n_passed_over, log)
    report.notes = (*caveats(report, read, names), *log.notes)
    return report


def _labelled(policies: Any) -> Mapping[str, Any]:
    if isinstance(policies, str):
        policies = [policies]
    if isinstance(policies, list | tuple) and all(isinstance(each, str) for each in policies):
        policies = {name: name for name in policies}
    if not isinstance(policies, Mapping):
        raise TypeError(
            "policies must be a dict with a label for each, such as {'new': policy}, or a list of "
            f"names. Got {check.shown(policies)}."
        )
    if not policies:
        raise ValueError("There is no policy to evaluate.")
    for label in policies:
        if not isinstance(label, str):
            hint = f" Write '{label}'." * isinstance(label, numbers.Number)
            raise TypeError(f"A policy's label must be text, not {check.shown(label)}.{hint}")
    return policies
