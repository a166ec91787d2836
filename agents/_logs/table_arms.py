"""Reading a log's column of arms, which holds their numbers or their names.

Whole numbers are arm numbers if they include 0 and a tenth of those up to the largest, or else half
of them. But every number from 1 to K is a name. Names are numbered in natural order.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import (
    Column,
    TableError,
    category_of,
    checks,
    counted,
    folded,
    listing,
    lone_notes,
    merged,
    natural_order,
    option,
    quoted,
)

_COUNTING = re.compile(r"0|[1-9][0-9]{0,17}")
_ROUNDED = re.compile(r"-?\d[.,]\d+[eE]\+?(?:1[1-9]|[2-9]\d)")  # as spreadsheets spoil long ids
_FLOAT = re.compile(r"\d,0|[1-9]\d+,0|\d\.\d{9,}e\+0\d")  # As 3,0 and as numpy.savetxt writes 3.
_EXACT = 2**53


@dataclass(frozen=True)
class LoggedArms:
    played: NDArray[np.int64]
    n_arms: int
    names: tuple[str, ...] | None
    notes: list[str]


def logged_arms(column: Column, n_arms: int | None, names: tuple[str, ...] | None) -> LoggedArms:
    found = column.distinct
    for text, row in zip(found.texts, found.rows.tolist(), strict=True):
        cell = column.written.iat[row]
        if (isinstance(cell, float) and abs(cell) >= _EXACT) or _ROUNDED.fullmatch(text):
            raise column.refusal(row, "looks like an id that lost digits. Save the ids as text.")
    numbers = [int(text) if _COUNTING.fullmatch(text) else -1 for text in found.texts]
    if all(map(_FLOAT.fullmatch, found.texts)) and not (column.values % 1).any():
        numbers = column.values[found.rows].astype(int).tolist()
    if names is not None:
        return _as_listed(column, numbers, names)
    if min(numbers) < 0:
        _refuse_slips(column, numbers)
        return _as_names(column, n_arms)
    low, high, n_found = min(numbers), max(numbers), len(numbers)
    if n_arms is not None and high < n_arms:
        return _as_numbers(column, numbers, n_arms)
    if low > 0 and high == (n_arms or n_found):
        note = (
            f"Took {column.title} for the names '1' to '{high}', so the one named '1' is arm 0. If "
            f"they are arm numbers, and arm 0 was never played, set {option('n_arms', high + 1)}."
        )
        own = tuple(str(number) for number in range(1, high + 1))
        return LoggedArms(_played(column, numbers) - 1, high, own, [note])
    # Ids leave wide gaps, and an arm for each gap would be thousands that do not exist.
    if high >= (10 if low == 0 else 2) * n_found:
        return _as_names(column, n_arms, f" If they are arm numbers, set {option('n_arms')}.")
    return _as_numbers(column, numbers, n_arms or high + 1)


def _played(column: Column, arms: list[int]) -> NDArray[np.int64]:
    """From the arm of each distinct cell."""
    return np.array(arms, np.int64)[column.distinct.codes]


def _refusal(column: Column, places: list[int], fault: str) -> TableError:
    return column.refusal(int(column.distinct.rows[places].min()), fault)


def _refuse_slips(column: Column, numbers: list[int]) -> None:
    """A few cells such as -1 or 1.5 among arm numbers would turn them all into names."""
    good = {number for number in numbers if number >= 0}
    odd = [place for place, number in enumerate(numbers) if number < 0]
    are_few = 2 * column.distinct.counts[odd].sum() < len(column.cells)
    if {0, 1} <= good and max(good) < 2 * len(good) and are_few:
        advice = f"If it is an arm's name, list every arm in {option('arms')}."
        raise _refusal(column, odd, f"is not an arm's number, as most cells there are. {advice}")


def _as_numbers(
    column: Column, numbers: list[int], n_arms: int, names: tuple[str, ...] | None = None
) -> LoggedArms:
    if beyond := [place for place, number in enumerate(numbers) if number >= n_arms]:
        fault = f"is past the last of {counted(n_arms, 'arm')}, which are numbered from 0."
        raise _refusal(column, beyond, fault)
    notes = [f"Took {column.title} for arm numbers, from 0 to {n_arms - 1}."]
    return LoggedArms(_played(column, numbers), n_arms, names, notes)


def _as_names(column: Column, n_arms: int | None, advice: str = "") -> LoggedArms:
    found, respelt = merged(column.distinct, _spelling)
    names = sorted(found.texts, key=natural_order)
    if n_arms is not None and len(names) > n_arms:
        fault = (
            f"is the rarest of {len(names):,} different arms, but {option('n_arms')} is {n_arms:,}."
        )
        raise column.refusal(int(found.rows[found.counts.argmin()]), fault)
    number = {name: arm for arm, name in enumerate(names)}
    played = np.array([number[text] for text in found.texts], np.int64)[found.codes]
    notes = [
        f"Took {column.title} for the names of {counted(len(names), 'arm')}, numbered from 0 in "
        f"this order: {listing(map(quoted, names), len(names))}.{advice}",
        *lone_notes(column, found, "An arm"),
        *[f"Read {respelt}. If they differ, list both in {option('arms')}."] * bool(respelt),
    ]
    names += [f"(unlogged arm {arm})" for arm in range(len(names), n_arms or 0)]
    return LoggedArms(played, len(names), tuple(names), notes)


def _spelling(text: str) -> str:
    """ "Control" and "CONTROL" are one word, but in an id such as "x7Qa" case counts."""
    is_word = all(word.isalpha() or word.isdigit() for word in re.findall(r"[^\W_]+", text))
    return folded(text) if is_word and not text.isdigit() else text


def _as_listed(column: Column, numbers: list[int], names: tuple[str, ...]) -> LoggedArms:
    exact, texts = {category_of(name): arm for arm, name in enumerate(names)}, column.distinct.texts
    if min(numbers) >= 0 and not any(map(str.isdecimal, exact)):
        return _as_numbers(column, numbers, len(names), names)
    alike = Counter(map(_spelling, exact))
    loose = {_spelling(name): arm for name, arm in exact.items() if alike[_spelling(name)] == 1}
    arms = [exact.get(text, loose.get(_spelling(text), -1)) for text in texts]
    if unknown := [place for place, arm in enumerate(arms) if arm < 0]:
        hint = " ".join(checks.suggest(texts[unknown[0]], names).split())
        raise _refusal(column, unknown[:1], f"is not listed in {option('arms')}. {hint}")
    notes = [f"Took {column.title} for the names in {option('arms')}."]
    pairs = zip(texts, arms, strict=True)
    if respelt := [f"{quoted(it)} as {quoted(names[arm])}" for it, arm in pairs if it not in exact]:
        notes.append(f"Read {listing(respelt, len(respelt), 3)}.")
    return LoggedArms(_played(column, arms), len(names), names, notes)
