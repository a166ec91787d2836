"""What a student's notebook talks to."""

import json
import textwrap
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bandit_envs._internal import checks as check

from .._evaluation.loops.run import AgentError
from .._evaluation.loops.which_loop import give_no_hint
from . import (
    _a_world_that_changes,
    _arms_with_features,
    _best_of_both_worlds,
    _expert_advice,
    _explore_or_exploit,
    _inside_ftpl_spm,
    _learning_from_features,
    _peeking_and_stopping,
    _ten_armed_testbed,
)
from ._cases import STORED, Cases
from ._judging import Check, Mistake

_LABS = (
    _explore_or_exploit,
    _best_of_both_worlds,
    _inside_ftpl_spm,
    _expert_advice,
    _ten_armed_testbed,
    _a_world_that_changes,
    _learning_from_features,
    _peeking_and_stopping,
    _arms_with_features,
)


@dataclass(frozen=True)
class Verdict:
    """The outcome of one check. It is true if the answer passed.

    Attributes:
        passed: Whether the answer is right.
        message: What was found, and for a wrong answer, its likely cause.
    """

    passed: bool
    message: str

    def __bool__(self) -> bool:
        return self.passed

    def _ipython_display_(self) -> None:
        """Show nothing at the end of a cell, since `check` has printed the message."""


class Lab:
    """One lab's exercises, and a student's progress through them.

    Args:
        number: One of our labs, from 1 to 9. For your own, give a dict from each exercise's name
            to its check: a `Cases`, or a function of the answer that raises `Mistake` or returns
            `False` if it is wrong. For a right one, it may return a remark.

    Attributes:
        exercises: The exercises' names, in order.
        checks: The check of each.
        verdicts: The latest `Verdict` on each exercise that has been checked.

    Examples:
        >>> import numpy as np
        >>> lab = Lab(1)
        >>> verdict = lab.check("regret", lambda means, arms: np.cumsum(max(means) - means[arms]))
        ✓ Exercise 1 (regret): correct.
        >>> verdict.passed
        True
    """

    def __init__(self, number: int | Mapping[str, Check]) -> None:
        give_no_hint()  # A student is meant to watch plain Python play.
        self.checks = dict(number) if isinstance(number, Mapping) else checks_of(number)
        for name, judge in self.checks.items():
            if not callable(judge):
                raise TypeError(
                    f"The check of {name!r} must be Cases or a function, not {check.shown(judge)}."
                )
        self.exercises = tuple(self.checks)
        self.verdicts: dict[str, Verdict] = {}

    def check(self, exercise: str, answer: Any) -> Verdict:
        """Try a function or class, and print the verdict. A wrong answer raises no error."""
        title = self._title(exercise)
        self.verdicts.pop(exercise, None)  # An interrupted check must leave no earlier pass.
        verdict = self.verdicts[exercise] = judged(self.checks[exercise], answer)
        text = f"{'✓' if verdict else '✗'} {title}: {verdict.message}"
        print("\n  ".join(_wrapped(line) for line in text.splitlines()))
        return verdict

    def solved(self, *exercises: str) -> bool:
        """Whether these exercises have all passed. If not, it prints which are still needed."""
        titles = {name: self._title(name) for name in exercises}
        waiting = [title for name, title in titles.items() if not self.verdicts.get(name)]
        if waiting:
            print(
                f"This cell waits for {' and '.join(waiting)}. Pass the check, then run it again."
            )
        return not waiting

    def progress(self) -> None:
        """Print which exercises have passed."""
        for name in self.exercises:
            print("✓" if self.verdicts.get(name) else "✗", self._title(name))
        n_passed = sum(verdict.passed for verdict in self.verdicts.values())
        print(f"{n_passed} of {len(self.exercises)} exercises passed.")

    def _title(self, exercise: str) -> str:
        number = self.exercises.index(check.choice("exercise", exercise, self.exercises)) + 1
        return f"Exercise {number} ({exercise})"


def checks_of(number: int, cases: Mapping[str, list[Cases]] | None = None) -> dict[str, Check]:
    """Those of one of our labs, on the stored cases or on others."""
    if isinstance(number, bool) or number not in range(1, len(_LABS) + 1):
        raise ValueError(f"The labs are numbered 1 to {len(_LABS)}, not {check.shown(number)}.")
    if cases is None:
        stored = json.loads(STORED.read_bytes())[int(number) - 1]
        cases = {name: list(map(Cases.from_table, tables)) for name, tables in stored.items()}
    checks: dict[str, Check] = _LABS[int(number) - 1].CHECKS
    return checks | {name: partial(checks[name], cases=each) for name, each in cases.items()}


def _wrapped(line: str) -> str:
    return textwrap.fill(line, 96, subsequent_indent="  ", break_on_hyphens=False)


def judged(judge: Check, answer: Any) -> Verdict:
    if not callable(answer):
        return Verdict(False, "give the check your function or class itself, without calling it.")
    try:
        with warnings.catch_warnings():
            # A wrong answer's divisions by zero are explained by the verdict.
            warnings.simplefilter("ignore", RuntimeWarning)
            remark: object = judge(answer)
    except Mistake as mistake:
        return Verdict(False, f"not yet.\n{mistake}")
    except Exception as error:
        return Verdict(False, _explained(error, answer))
    if isinstance(remark, bool | np.bool_):
        return Verdict(bool(remark), "correct." if remark else "not yet.")
    return Verdict(True, f"correct. {remark}" if remark else "correct.")


def _explained(error: BaseException, answer: Any) -> str:
    if isinstance(error, AgentError) and error.__cause__:
        error = error.__cause__
    own_modules = ("__main__", getattr(answer, "__module__", None))
    own_frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") in own_modules
    ]
    place = traceback.StackSummary.extract(iter(own_frames))[-1] if own_frames else None
    if isinstance(error, NotImplementedError):
        return (
            f"still blank.\nIn {f'{place.name}()' if place else 'your answer'}, replace `raise "
            "NotImplementedError` with your code. Run that cell, then this check again."
        )
    text = f"not yet.\nYour code led to {type(error).__name__}: {error}"
    if place:
        text += f"\nIt was in {place.name}(), at line {place.lineno}: {place.line}"
    return text
