"""Finding the header, and the titles above it, in the first rows of a sheet or text file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.checks import counted
from .cells import (
    EMPTY,
    MISSING,
    NUMBER,
    TEXT,
    TRUTH_WORDS,
    DecimalMark,
    decimal_mark,
    is_date,
    parse_cell,
    text_of,
)
from .grid import quoted
from .labels import is_label_name, label_reason
from .options import Options
from .table import TableError

HEAD_ROWS = 200
_HEAD_COLUMNS = 200
_RULE = re.compile(r"[-=+]{3,}|:-+:?|-+:")


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    start: int  # the first row of data
    decimal: DecimalMark
    notes: list[str]


def head_of(rows: Iterable[Sequence[Any]]) -> list[Sequence[Any]]:
    """The first rows: enough that are not blank to show the layout."""
    head, n_filled, n_cells = [], 0, 0
    for row in rows:
        head.append(row)
        if any(map(text_of, row)):
            n_filled, n_cells = n_filled + 1, n_cells + len(row)
            if n_filled == HEAD_ROWS or (n_filled >= 20 and n_cells > 10**6):
                break
    return head


def find_layout(rows: Sequence[Sequence[Any]], options: Options, first_row: int = 1) -> Layout:
    """Split the `head_of` a table into titles, header and data. Rows count from `first_row`."""
    head = _Head(rows, options)
    top = head.top()
    is_header, is_sure = head.is_header(top) if options.header is None else (options.header, True)
    at = head.positions[top]
    notes = []
    if top:
        title = next(cell for cell in head.texts[0] if cell)
        notes.append(f"Skipped {counted(top, 'row')} above the table, from {quoted(title)} on.")
    if not is_sure:
        notes.append(
            f"Assumed that row {at + first_row} is a header; if it is data, set header=False."
            if is_header
            else f"Assumed that there is no header, so row {at + first_row} is data; "
            "if it names the columns, set header=True."
        )
    if not is_header:
        return Layout(None, at, head.decimal, notes)
    start = at + 1
    if start < len(rows) and _is_rule(rows[start]):
        start += 1
    return Layout([text_of(cell) for cell in rows[at]], start, head.decimal, notes)


def _is_rule(row: Sequence[Any]) -> bool:
    """A line drawn under the header, as in Markdown."""
    filled = [text for text in map(text_of, row[:_HEAD_COLUMNS]) if text]
    return bool(filled) and all(map(_RULE.fullmatch, filled))


class _Head:
    """The top left corner of a table, without its blank rows."""

    def __init__(self, rows: Sequence[Sequence[Any]], options: Options) -> None:
        self.options = options
        self.positions = [
            i for i, row in enumerate(rows) if any(map(text_of, row)) and not _is_rule(row)
        ]
        if not self.positions:
            raise TableError("The table is empty.")
        corner = [list(rows[i][:_HEAD_COLUMNS]) for i in self.positions]
        width = max(map(len, corner))
        corner = [row + [None] * (width - len(row)) for row in corner]
        self.texts = [[text_of(cell) for cell in row] for row in corner]
        self.decimal = decimal_mark((cell for row in corner for cell in row), options.decimal)
        parsed = np.array([[parse_cell(cell, self.decimal) for cell in row] for row in corner])
        self.values, kinds = parsed[..., 0], parsed[..., 1].astype(np.uint8)
        kinds[kinds > MISSING] = TEXT
        # Titles are few, so the lower half shows what the data look like.
        lower = slice(len(corner) // 2, None)
        # "y" or "No" is a name, unless the column goes on in such words.
        is_word = np.array([[text.lower() in TRUTH_WORDS for text in row] for row in self.texts])
        is_letter = is_word & np.array([[len(text) == 1 for text in row] for row in self.texts])
        kinds[is_word & ~is_word[lower].any(axis=0)] = TEXT
        kinds[is_letter & (is_letter.sum(axis=0) < (kinds == TEXT).sum(axis=0))] = TEXT
        self.kinds = kinds
        n_numbers = (kinds[lower] == NUMBER).sum(axis=0)
        self.numeric = (n_numbers > 0) & (n_numbers >= (kinds[lower] == TEXT).sum(axis=0))
        self.used = (kinds[lower] != EMPTY).any(axis=0)

    def top(self) -> int:
        """The table's first row, be it header or data."""
        filled = self.kinds != EMPTY
        if not self.numeric.any():
            return int(filled.sum(axis=1).argmax())
        columns = np.flatnonzero(self.numeric)
        corner = int(self.used.argmax())
        best, best_score = None, (0, 0)
        for row, kinds in enumerate(self.kinds[:, columns]):
            names = {self.texts[row][column] for column in columns[kinds == TEXT]}
            if not names and 2 * np.count_nonzero(kinds == NUMBER) > len(columns):
                break  # plainly data, or a header of numbers
            covered = filled[row].copy()
            covered[corner] |= covered[corner + 1 :].any()  # pandas leaves its index unnamed
            if names and 2 * covered[columns].sum() > len(columns):
                score = (len(names), int(covered[self.used].sum()))
                after_gap = row > 0 and self.positions[row] > self.positions[row - 1] + 1
                all_names = not (kinds == NUMBER).any()
                if score > best_score or (score == best_score and after_gap and all_names):
                    best, best_score = row, score
        last = row if best is None else best
        if best is not None and self._is_detail(best, row):
            last = row
        elif best is not None and not (self.kinds[best, columns] == NUMBER).any():
            return best
        # What may be a row of data with gaps is never skipped as a title.
        for above in range(last):
            kinds = self.kinds[above, columns]
            if (kinds != EMPTY).any() and not (kinds == TEXT).any():
                return above
        return last

    def _is_detail(self, row: int, data: int) -> bool:
        """Whether a row is a line such as "Exported, 1 May", well clear of a wider table."""
        n_filled = (self.kinds[[row, data]] != EMPTY).sum(axis=1)
        return bool(
            self.positions[data] - self.positions[row] > data - row
            and self.kinds[row, self.used.argmax()] != EMPTY
            and (self.kinds[row, self.numeric] == EMPTY).any()
            and n_filled[0] <= 2 < n_filled[1]
        )

    def is_header(self, row: int) -> tuple[bool, bool]:
        """Whether the top row names the columns, and whether that is beyond doubt."""
        kinds = self.kinds[row]
        n_numbers = np.count_nonzero(kinds[self.numeric] == NUMBER)
        n_names = np.count_nonzero(kinds[self.numeric] == TEXT)
        if not self.numeric.any() or (n_names and not n_numbers):
            return True, True
        if row + 1 == len(self.kinds):
            return False, False
        arms = []
        for column in np.flatnonzero(self.used).tolist():
            if self._is_arm(row, column):
                arms.append(column)
            elif self._is_named_label(row, column):
                return True, False
        return self._names_arms(row, arms), False

    def _below(self, row: int, column: int) -> Any:
        return self.values[row + 1 :, column][self.kinds[row + 1 :, column] == NUMBER]

    def _is_arm(self, row: int, column: int) -> bool:
        below = self._below(row, column)
        if not (self.numeric[column] and below.size):
            return False
        is_first = column == self.used.argmax()
        name = None if self.kinds[row, column] == NUMBER else self.texts[row][column]
        return not label_reason(below, name, self.options.bounds, first=bool(is_first))

    def _is_named_label(self, row: int, column: int) -> bool:
        """Whether the top cell of a column of labels is unlike the labels below it."""
        text, kind = self.texts[row][column], self.kinds[row, column]
        if kind == EMPTY:
            is_corner = column == self.used.argmax()
            return bool(is_corner and (self.kinds[row + 1 :, column] != EMPTY).all())
        if kind != TEXT:
            return False
        below = [texts[column] for texts in self.texts[row + 1 :]]
        return bool(
            self.numeric[column]
            or (is_date(below[0]) and not is_date(text))
            or (is_label_name(text) and not any(map(is_label_name, below)))
        )

    def _names_arms(self, row: int, arms: list[int]) -> bool:
        """Whether a row with numbers in it names the arms: 0, 1, 2, or control, 10, 20."""
        low, high = self.options.bounds
        kinds = self.kinds[row, arms]
        numbers = self.values[row, arms][kinds == NUMBER]
        n_names = np.count_nonzero(kinds == TEXT)
        if n_names > len(numbers):
            return True
        if len(arms) < 2 or n_names + len(set(numbers.tolist())) < len(arms):
            return False
        below = np.concatenate([self._below(row, column) for column in arms])
        if np.mean((below >= low) & (below <= high)) < 0.9:
            return False  # the whole table is on another scale
        outside = (numbers < low) | (numbers > high)
        if outside.all():
            return True
        counts_up = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
        is_unlike_data = len(numbers) > 1 and len(below) >= 6 and (below % 1 != 0).all()
        return bool(counts_up and (outside.any() or is_unlike_data))
