"""Opening a table whose rows are records: features, and perhaps a class, an arm or a reward."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .cells import NUMBER, SUMMARY, TEXT, TOTAL_LABEL, text_of
from .columns import category_of, columns_of
from .grid import Grid
from .options import Options
from .sources import filled, naming_the_file, read_grid, with_doubt
from .table import TableError


@contextlib.contextmanager
def opened_records(source: Any, options: Options, named: Sequence[str | int]) -> Iterator[Grid]:
    """The source's grid, in which columns will be `named`. Errors within name the file."""
    with naming_the_file(source):
        grid = read_grid(source, options)
        if options.header is None and (grid.saved or isinstance(source, list | tuple)):
            grid = _with_right_header(grid, source, options, named)
        with with_doubt(grid):
            grid = filled(grid)
            _refuse_other_rows(grid)
            yield grid


def _with_right_header(
    grid: Grid, source: Any, options: Options, named: Sequence[str | int]
) -> Grid:
    """Mend the first guess, which goes by what rewards look like."""
    if len(grid.values) < 2:
        return grid
    if grid.names is None and _starts_with_names(grid, named):
        header, note = True, "is a header; if it is data, set header=False"
    elif grid.names is not None and _names_are_data(grid, named):
        header, note = False, "is data; if it names the columns, set header=True"
    else:
        return grid
    grid = read_grid(source, replace(options, header=header))
    grid.notes.append(f"Assumed that the first row {note}.")
    return grid


def _starts_with_names(grid: Grid, named: Sequence[str | int]) -> bool:
    texts = [text_of(grid.cell(0, column)) for column in range(min(grid.values.shape[1], 200))]
    if any(isinstance(name, str) and not name.isdecimal() and name in texts for name in named):
        return True
    numbers = grid.values[0][grid.kinds[0] == NUMBER]
    # pandas numbers the columns that have no names.
    return len(numbers) > 2 and bool((numbers == np.arange(len(numbers))).all())


def _names_are_data(grid: Grid, named: Sequence[str | int]) -> bool:
    """Whether most names come again in their own columns, as categories do."""
    if any(name in (grid.names or ()) for name in named) or _repeated_header(grid) is not None:
        return False
    worded = np.flatnonzero((grid.kinds >= TEXT).any(axis=0)).tolist()
    if 2 * len(worded) <= grid.values.shape[1]:
        return False
    columns = columns_of(grid, worded[:30])
    again = [category_of(grid.name(c.position)) in filter(None, c.distinct.texts) for c in columns]
    return 2 * sum(again) > len(again)


def _repeated_header(grid: Grid) -> int | None:
    """A row that repeats the header, as where two files were joined."""
    named = [column for column, name in enumerate(grid.names or ()) if name][:30]
    if len(named) < 2 or len({grid.name(column) for column in named}) < len(named):
        return None
    rows = np.flatnonzero(2 * (grid.kinds[:, named] >= TEXT).sum(axis=1) > len(named))
    for column in named:
        if len(rows):
            cells, name = grid.cells(column), grid.name(column)
            rows = rows[[text_of(cells[row]) == name for row in rows.tolist()]]
    return int(rows[0]) if len(rows) else None


def _refuse_other_rows(grid: Grid) -> None:
    if (row := _repeated_header(grid)) is not None:
        raise TableError(f"The header is repeated in {grid.row_name(row)}; delete that row.")
    last = len(grid.kinds) - 1
    for column in np.flatnonzero(grid.kinds[last] == SUMMARY).tolist():
        is_alone = not (grid.kinds[:last, column] == SUMMARY).any()
        if last and is_alone and TOTAL_LABEL.fullmatch(text_of(grid.cell(last, column))):
            raise TableError(
                f"In {grid.place(last, column)}, {grid.shown(last, column)} marks a row of "
                "totals; delete that row."
            )
