"""Refusing rows that sum up the others, even where their values could pass for rewards."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .cells import EMPTY, NUMBER, SUMMARY, TOTAL_LABEL, DecimalMark, is_date, parse_cells, text_of
from .grid import Grid, quoted
from .table import TableError

ROUNDING = 0.00501  # of a summary written with two decimals
_EXACT = 1e-9
_FOOT_ROWS = 6
_MOST_LABELS = 100


def refuse_summary_rows(grid: Grid, arms: list[int]) -> list[str]:
    """Raise for a row of totals or means; return a note on a last row that only may be one."""
    for row, label, is_sure in _labelled_rows(grid):
        has_numbers = (grid.kinds[row, arms] == NUMBER).any()
        if has_numbers and (is_sure or _summary_of_above(grid, row, arms, ROUNDING)):
            advice = "Delete the row, or change its label if it is a round."
            raise _refusal(grid, row, arms, f"is labelled {quoted(label)}. {advice}")
    last = len(grid.values) - 1
    if not grid.saved or not (what := _summary_of_above(grid, last, arms, ROUNDING)):
        return []
    labels = np.setdiff1d(np.arange(grid.kinds.shape[1]), arms)
    labels = labels[(grid.kinds[:last, labels] != EMPTY).all(axis=0)].tolist()
    evidence = f"holds the {what} of the rows above it. Delete the row."
    if any(_breaks_pattern(grid, last, column) for column in labels):
        raise _refusal(grid, last, arms, evidence)
    above = grid.values[:last, arms]
    is_trivial = (above == above[0]).all() or (np.count_nonzero(above, axis=0) < 2).all()
    if is_trivial or not _summary_of_above(grid, last, arms, _EXACT):
        return []
    if what == "totals" and last >= 3 and len(arms) > 1 and not labels:
        raise _refusal(grid, last, arms, evidence)
    return [
        f"The last row equals the {what} of the rows above it, and was kept; "
        "delete it if it is not a round."
    ]


def _summary_of_above(grid: Grid, row: int, arms: list[int], tolerance: float) -> str | None:
    if row < 2:
        return None
    is_number = grid.kinds[:row] == NUMBER
    with np.errstate(all="ignore"):
        sums = grid.values[:row].sum(axis=0, where=is_number)[arms]
        means = sums / is_number.sum(axis=0)[arms]
        for what, summary in (("totals", sums), ("means", means)):
            if (np.abs(grid.values[row, arms] - summary) <= tolerance).all():
                return what
    return None


def _breaks_pattern(grid: Grid, row: int, column: int) -> bool:
    """Whether a row lacks the name, number or date that the rows above it have."""
    kind, above = grid.kinds[row, column], grid.kinds[row - 1, column]
    return bool(
        kind == EMPTY
        or (above == NUMBER and kind != NUMBER and grid.kinds[0, column] == NUMBER)
        or (is_date(grid.cell(row - 1, column)) and not is_date(grid.cell(row, column)))
    )


def _labelled_rows(grid: Grid) -> Iterator[tuple[int, str, bool]]:
    is_label = grid.kinds == SUMMARY
    for column in np.flatnonzero(is_label.any(axis=0)).tolist():
        is_first = not (grid.kinds[:, :column] != EMPTY).any()
        yield from _summaries(is_label[:, column], partial(_cell, grid, column), is_first)
    if grid.index is not None:
        kinds = parse_cells(grid.index, DecimalMark())[1]
        yield from _summaries(kinds == SUMMARY, grid.index.__getitem__, True)


def _cell(grid: Grid, column: int, row: int) -> object:
    return grid.cell(row, column)


def _summaries(
    is_label: NDArray[np.bool_], cell: Callable[[int], object], is_first: bool
) -> Iterator[tuple[int, str, bool]]:
    """Rows with a label such as "Mean", and whether the label alone marks them as summaries.

    A plain "Total" does so anywhere. "Sum" may be a category and "Sum two numbers" a task, so
    other labels must be short, stand once, and be at the table's foot or top.
    """
    rows, n_rows = np.flatnonzero(is_label).tolist(), len(is_label)
    if len(rows) == n_rows or (len(rows) > _FOOT_ROWS and 2 * len(rows) > n_rows):
        return
    rows = rows[-_MOST_LABELS:]
    labels = [text_of(cell(row)) for row in rows]
    for row, label in zip(rows, labels, strict=True):
        n_words = len(label.partition("(")[0].split())
        at_edge = row == 0 or row >= n_rows - _FOOT_ROWS
        is_short = (n_words == 1 and at_edge) or (
            n_words == 2 and is_first and is_label[row:].all()
        )
        if TOTAL_LABEL.fullmatch(label) or (is_short and labels.count(label) == 1):
            yield row, label, True
        elif row >= n_rows - _FOOT_ROWS or row == rows[0]:
            yield row, label, False


def _refusal(grid: Grid, row: int, arms: list[int], evidence: str) -> TableError:
    column = arms[int((grid.kinds[row, arms] == NUMBER).argmax())]
    return TableError(
        f"In {grid.place(row, column)}, {grid.shown(row, column)} is a summary, not a reward: "
        f"the row {evidence}"
    )
