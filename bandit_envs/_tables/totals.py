"""Finding rows and columns that sum up the others, even if they could pass for rewards."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .cells import (
    EMPTY,
    NUMBER,
    SUMMARY,
    TEXT,
    TOTAL_LABEL,
    DecimalMark,
    is_date,
    is_summary_label,
    parse_cell,
    parse_cells,
    text_of,
)
from .grid import Grid, Labels, quoted
from .table import TableError

_ROUNDING = 0.00501  # of a summary written with two decimals
_EXACT = 1e-9
_FOOT_ROWS = 6
_MOST_LABELS = 100
_MOST_ROWS = 10_000
_MARGIN = re.compile(r"(?:.* )?\(?all\)?", re.IGNORECASE)  # as pandas and R name theirs


@np.errstate(all="ignore")
def summary_columns(grid: Grid, arms: list[int]) -> dict[int, str]:
    """Columns that are the total or mean of the arms, and are either called so or the last."""
    if not grid.names:
        return {}
    named = [column for column in arms if is_summary_label(grid.name(column))]
    margins = [column for column in arms if _MARGIN.fullmatch(grid.name(column))]
    suspects = named or margins[-1:] or arms[-1:]
    if len(arms) < len(suspects) + 2:
        return {}
    rows = slice(None if named else _MOST_ROWS)
    others = grid.values[rows, np.setdiff1d(arms, suspects)]
    complete = np.isfinite(others).all(axis=1)
    if not complete.any():
        return {}
    others, found = others[complete], {}
    sums = others.sum(axis=1)
    for column in suspects:
        cells = grid.values[rows, column][complete]
        is_margin = column in margins
        is_called_so = bool(named) or is_margin
        if not is_called_so and len(np.unique(cells)) < 3:
            continue  # so plain a column may match by chance
        tolerance = _ROUNDING if is_called_so else _EXACT
        for what, summary in (("mean", sums / others.shape[1]), ("total", sums)):
            if np.allclose(cells, summary, rtol=0, atol=tolerance):
                found[column] = what
        if is_margin and _has_fractions(cells) and _lies_among(cells, others.T):
            found.setdefault(column, "weighted mean")
    return found


def _has_fractions(cells: NDArray[np.float64]) -> bool:
    return bool((cells > np.floor(cells)).any())


def _lies_among(cells: NDArray[np.float64], rows: NDArray[np.float64]) -> bool:
    """Whether the cells could be means of the rows, under some weights."""
    low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
    return not ((cells < low - _EXACT) | (cells > high + _EXACT)).any()


def refuse_summary_rows(grid: Grid, arms: list[int]) -> list[str]:
    """Raise for a row of totals or means; return a note on a last row that only may be one."""
    for row, label, is_sure in _labelled_rows(grid):
        has_numbers = (grid.kinds[row, arms] == NUMBER).any()
        if has_numbers and (is_sure or _summary_of_above(grid, row, arms, _ROUNDING)):
            advice = "Delete the row, or change its label if it is a round."
            raise _refusal(grid, row, arms, f"is labelled {quoted(label)}. {advice}")
    last = len(grid.values) - 1
    if not (grid.saved or grid.names or grid.levels) or last < 1:
        return []
    labels = np.setdiff1d(np.arange(grid.kinds.shape[1]), arms)
    all_labels = grid.labels(labels[:_MOST_LABELS].tolist())
    for each in all_labels:
        if (margin := _margin(grid, each, arms)) is not None:
            advice = "Delete the row, or leave out margins=True if pandas made it."
            raise _refusal(grid, margin, arms, f"is labelled {quoted(each.cell(margin))}. {advice}")
    is_named = any(_is_name(each.cell(last)) for each in all_labels)
    if not (what := _summary_of_above(grid, last, arms, _ROUNDING)):
        return []
    labels = labels[(grid.kinds[:last, labels] != EMPTY).all(axis=0)].tolist()
    evidence = f"holds the {what} of the rows above it. Delete the row."
    if any(_breaks_pattern(grid, last, column) for column in labels):
        raise _refusal(grid, last, arms, evidence)
    above = grid.values[:last, arms]
    is_trivial = (above == above[0]).all() or (np.count_nonzero(above, axis=0) < 2).all()
    if is_trivial or not _summary_of_above(grid, last, arms, _EXACT):
        return []
    if last >= 3 and len(arms) > 1 and (is_named or (what == "totals" and not labels)):
        raise _refusal(grid, last, arms, evidence)
    return [
        f"The last row equals the {what} of the rows above it, and was kept; "
        "delete it if it is not a round."
    ]


def _is_name(cell: object) -> bool:
    return parse_cell(cell, DecimalMark())[1] >= TEXT and not is_date(cell)


@np.errstate(all="ignore")
def _margin(grid: Grid, labels: Labels, arms: list[int]) -> int | None:
    """The row that its label marks as a pivot table's margin, whose means may be weighted."""
    last = len(grid.values) - 1
    cells = {row: labels.cell(row) for row in range(max(0, last - _MOST_LABELS), last + 1)}
    counts = Counter(map(text_of, cells.values()))
    named = [row for row, cell in cells.items() if _is_name(cell)]
    # Both margins have one name, which in other levels of a header is joined to more words.
    names = grid.names or [""]
    shared = counts.keys() & names
    if f" {text_of(cells[last])} " in f" {names[-1]} ":
        header = f" {' '.join(names)} "
        shared = {text for text in counts if f" {text} " in header}
    for row in named:
        label, own = text_of(cells[row]), grid.values[row, arms]
        is_apart = named == [last] and last > 1
        is_marked = is_apart or shared == {label} or label.strip("()").lower() == "all"
        # Sorting may have moved it, but then a row of 0 and 1 is too weak a sign.
        is_placed = (row == last and np.isfinite(own).any()) or _has_fractions(own)
        if is_marked and is_placed and counts[label] == 1 and "" not in counts:
            others = np.delete(grid.values, row, axis=0)[:, arms]
            is_total = np.allclose(np.nansum(others, axis=0), own, rtol=0, atol=_ROUNDING)
            if is_total or _lies_among(own, others):
                return row
    return None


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
