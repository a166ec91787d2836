"""Refusing rows that sum up the others, even where their values could pass for rewards."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .cells import EMPTY, NUMBER, SUMMARY, TOTAL_LABEL, DecimalMark, parse_cells, text_of
from .grid import Grid, quoted
from .table import TableError

_FOOT_ROWS = 6
_ROUNDING = 0.005  # of a summary written with two decimals


def refuse_summary_rows(grid: Grid, arms: list[int]) -> list[str]:
    """Raise for a row of totals or means; return a note on a last row that only may be one."""
    for row, label in _labelled_rows(grid):
        if (grid.kinds[row, arms] == NUMBER).any():
            raise _refusal(grid, row, arms, f"is labelled {quoted(label)}")
    if not grid.saved or len(grid.values) < 3:
        return []
    last = len(grid.values) - 1
    foot = grid.values[last, arms]
    is_number = grid.kinds[:last] == NUMBER
    with np.errstate(all="ignore"):
        sums = grid.values[:last].sum(axis=0, where=is_number)[arms]
        means = sums / is_number.sum(axis=0)[arms]
    # A row that lacks the date or number that all the others have is not one of them.
    labels = np.setdiff1d(np.arange(grid.kinds.shape[1]), arms)
    always_filled = labels[(grid.kinds[:last, labels] != EMPTY).all(axis=0)]
    is_unlabelled = always_filled.size > 0 and (grid.kinds[last, always_filled] == EMPTY).all()
    for what, summary in (("totals", sums), ("means", means)):
        if not np.allclose(foot, summary, rtol=0, atol=_ROUNDING if is_unlabelled else 1e-9):
            continue
        if is_unlabelled:
            raise _refusal(grid, last, arms, f"holds the {what} of the rows above it")
        above = grid.values[:last, arms]
        if what == "totals" and (np.count_nonzero(above, axis=0) > 1).any():
            if last >= 3 and len(arms) > 1 and not always_filled.size:
                raise _refusal(grid, last, arms, "holds the totals of the rows above it")
        elif what == "totals" or (above == above[0]).all():
            continue
        return [
            f"The last row equals the {what} of the rows above it, and was kept; "
            "delete it if it is not a round."
        ]
    return []


def _labelled_rows(grid: Grid) -> Iterator[tuple[int, str]]:
    is_label = grid.kinds == SUMMARY
    for column in np.flatnonzero(is_label.any(axis=0)).tolist():
        yield from _summaries(is_label[:, column], partial(_cell, grid, column))
    if grid.index is not None:
        kinds = parse_cells(grid.index, DecimalMark())[1]
        yield from _summaries(kinds == SUMMARY, grid.index.__getitem__)


def _cell(grid: Grid, column: int, row: int) -> object:
    return grid.cell(row, column)


def _summaries(
    is_label: NDArray[np.bool_], cell: Callable[[int], object]
) -> Iterator[tuple[int, str]]:
    """A plain "Total" counts anywhere. "Mean" or "Total sales" may be a name, or a category
    that recurs, so it counts only in a block at the foot, or alone at the top."""
    rows, n_rows = np.flatnonzero(is_label).tolist(), len(is_label)
    if len(rows) == n_rows or (len(rows) > _FOOT_ROWS and 2 * len(rows) > n_rows):
        return
    for row in rows[:100]:
        if TOTAL_LABEL.fullmatch(label := text_of(cell(row))):
            yield row, label
    if 0 < len(rows) <= _FOOT_ROWS:
        labels = [text_of(cell(row)) for row in rows]
        for row, label in zip(rows, labels, strict=True):
            is_one_word = len(label.split()) == 1
            at_foot = is_label[row:].all() or (is_one_word and row >= n_rows - _FOOT_ROWS)
            if labels.count(label) == 1 and (at_foot or (is_one_word and row == 0)):
                yield row, label


def _refusal(grid: Grid, row: int, arms: list[int], evidence: str) -> TableError:
    column = arms[int((grid.kinds[row, arms] == NUMBER).argmax())]
    return TableError(
        f"In {grid.place(row, column)}, {grid.shown(row, column)} is a summary, not a reward: "
        f"the row {evidence}. Delete the row, or give it another label if it is a round."
    )
