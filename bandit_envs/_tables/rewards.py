"""Turning the arms' cells into rewards in [0, 1], or saying which cell is in the way."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._core.checks import counted
from .cells import EMPTY, MISSING, NUMBER, TEXT, UNCLEAR, is_date, text_of
from .grid import Grid, dropped_note
from .options import Options
from .table import TableError

_SECOND_HEADER = (
    "A header is one row: delete a row of units, and leave a blank row below any titles."
)


def without_blank_rows(grid: Grid) -> Grid:
    """Blank rows of a file are layout. In an array or a frame they are missing values."""
    if not grid.saved:
        return grid
    kept = np.flatnonzero((grid.kinds != EMPTY).any(axis=1))
    if len(kept) == len(grid.kinds):
        return grid
    n_inside = int(kept[-1]) + 1 - len(kept) if len(kept) else 0
    skipped = [f"Skipped {counted(n_inside, 'blank row')}."] if n_inside else []
    return replace(grid.with_rows(kept), notes=grid.notes + skipped)


def rewards_of(
    grid: Grid, arms: list[int], options: Options
) -> tuple[NDArray[np.float64], NDArray[np.intp], list[str]]:
    """A new array of the arms' rewards, their rows, and notes on what was dropped or changed."""
    values = np.ascontiguousarray(grid.values.take(arms, axis=1))
    low, high = options.bounds
    notes, kept = [], np.arange(len(values))
    if not (values.min() >= low and values.max() <= high):  # NaN fails too
        kinds = grid.kinds.take(arms, axis=1)
        absent = (kinds == EMPTY) | (kinds == MISSING)
        wrong = ~(absent | ((values >= low) & (values <= high)))
        if wrong.any():
            row, arm = divmod(int(wrong.argmax()), len(arms))
            raise _wrong_cell(grid, row, arms[arm], arms, options)
        dropped = np.flatnonzero(absent.any(axis=1))
        if not options.drop_missing or len(dropped) == len(values):
            raise _absent_cell(grid, arms, absent)
        values, kept = np.delete(values, dropped, axis=0), np.delete(kept, dropped)
        notes.append(dropped_note(grid, absent.any(axis=1)))
    if options.scale is not None:
        start, end = options.scale
        notes.append(f"Mapped {start:g} to 0 and {end:g} to 1.")
        if high > 1 and values.min() >= 0 and values.max() <= 1:
            notes.append(
                "Every value lay in [0, 1] before that (12% is read as 0.12), so check that "
                "scale is needed."
            )
        values -= start
        values /= end - start
    if options.losses:
        np.subtract(1.0, values, out=values)
        notes.append("Read the values as losses: each reward is 1 minus the loss.")
    values += 0.0  # no negative zeros
    return values, kept, notes


def _absent_cell(grid: Grid, arms: list[int], absent: NDArray[np.bool_]) -> TableError:
    row, arm = divmod(int(absent.argmax()), len(arms))
    column, n_rows = arms[arm], int(absent.any(axis=1).sum())
    if grid.kinds[row, column] == MISSING:
        fault = f"{grid.shown(row, column)} is not a number"
    else:
        fault = "the cell is empty" if grid.saved else "the cell is empty (NaN)"
    if n_rows == len(absent):
        worst = grid.column_name(arms[int(absent.sum(axis=0).argmax())])
        advice = (
            f"Every row lacks a value, most often in {worst}; fill it in, or set columns to "
            "name the arms."
        )
    else:
        rows = "that row" if n_rows == 1 else f"the {n_rows:,} rows with missing values"
        advice = f"Fill it in, or set missing='drop' to leave out {rows}."
    if grid.kinds[row, column] == MISSING and _is_second_header(grid, row, arms):
        advice = f"{_SECOND_HEADER} Or set missing='drop'."
    return TableError(f"In {grid.place(row, column)}, {fault}. {advice}")


def _is_second_header(grid: Grid, row: int, arms: list[int]) -> bool:
    return row == 0 and grid.names is not None and not (grid.kinds[0, arms] == NUMBER).any()


def _wrong_cell(grid: Grid, row: int, column: int, arms: list[int], options: Options) -> TableError:
    kind, cell = grid.kinds[row, column], grid.cell(row, column)
    fault, advice = "is not a number", "Correct it, or set columns to name the arms."
    if kind == NUMBER:
        low, high = options.bounds
        fault = f"is outside [{low:g}, {high:g}]"
        advice = _range_advice(grid, row, column, options)
    elif kind == UNCLEAR and text_of(cell).startswith("="):
        fault = "is a formula with no saved result"
        advice = "Open the file in a spreadsheet program and save it again."
    elif kind == UNCLEAR and isinstance(cell, str):
        fault = "could have a decimal mark or grouped digits"
        advice = "Set decimal='.' or decimal=',', or set columns to name the arms."
    elif is_date(cell):
        fault = "is a date or a time, not a number"
    elif (grid.kinds[:, column] >= TEXT).all():
        advice = "The whole column is text."
    elif _is_second_header(grid, row, arms):
        advice = _SECOND_HEADER
    elif row > 0 and grid.name(column) == text_of(cell):
        advice = "The header is repeated there; delete that row."
    elif row == len(grid.kinds) - 1 and (grid.kinds[row, arms] != NUMBER).all():
        advice = "If the row is a note below the table, delete it."
    if row == 0 and grid.names is None and (grid.saved or kind != NUMBER):
        advice += " If that row names the columns, set header=True."
    return TableError(f"In {grid.place(row, column)}, {grid.shown(row, column)} {fault}. {advice}")


def _range_advice(grid: Grid, row: int, column: int, options: Options) -> str:
    numbers = grid.values[:, column][np.isfinite(grid.values[:, column])]
    if not np.isfinite(grid.values[row, column]):
        return "Correct it."
    low, high = options.bounds
    or_choose = "" if options.columns else " If the column is no arm, set columns to name the arms."
    if 2 * np.count_nonzero((numbers < low) | (numbers > high)) > len(numbers) > 1:
        span = f"The column runs from {numbers.min():g} to {numbers.max():g}."
        return f"{span} If the arms are on another scale, set scale=(low, high).{or_choose}"
    if row == len(grid.values) - 1 and np.isclose(numbers[:-1].sum(), numbers[-1], rtol=0.01):
        return "It is the total of the cells above it; delete that row."
    return f"Correct it, or set scale=(low, high) if the arms are on another scale.{or_choose}"
