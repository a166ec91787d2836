"""From any source to a table of rewards."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._core.checks import printable
from .._core.limits import TooLargeError
from .arms import arm_names, find_arms, left_out_note, used_note
from .arrays import read_array
from .files import read_file
from .frames import read_frame
from .grid import Grid
from .options import Options, checked_options
from .rewards import rewards_of, without_blank_rows
from .table import Table, TableError
from .totals import refuse_summary_rows


def read_table(
    source: Any,
    *,
    columns: Iterable[str | int] | str | int | None = None,
    header: bool | None = None,
    missing: str = "error",
    losses: bool = False,
    scale: Iterable[float] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read rewards with a row for each round and a column for each arm.

    Args:
        source: The path of a CSV, TSV, .xlsx, Parquet or .npy file; or a data frame, an array
            or a list of rows.
        columns: The arms, by name or by position from 0. By default, every column but those of
            text, dates, ids and row numbers.
        header: Whether the first row names the columns. By default this is detected.
        missing: "error" refuses a missing value; "drop" leaves its row out.
        losses: Whether the values are losses, so that a reward is 1 minus the value.
        scale: The values `(low, high)` that become 0 and 1.
        sheet: A workbook's sheet, by name or position. By default, the first with rows of numbers.
        decimal: The decimal mark, "." or ",". By default this is detected.
        encoding: A text file's encoding. By default UTF-8, UTF-16 or Windows-1252 is detected.

    Raises:
        TableError: The source cannot be read as rewards.
        TooLargeError: It is past a limit, or cannot fit in memory.

    Examples:
        >>> table = read_table([["day", "red", "blue"], [1, "yes", "12%"], [2, "no", "50%"]])
        >>> table.names, table.values.tolist()
        (('red', 'blue'), [[1.0, 0.12], [0.0, 0.5]])
    """
    options = checked_options(
        columns=columns,
        header=header,
        missing=missing,
        losses=losses,
        scale=scale,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    if not isinstance(source, str | os.PathLike):
        return _table(_read_object(source, options), options)
    name = os.fsdecode(source)
    if not name or "\n" in name or "\0" in name:
        raise TableError(f"A table given as text must be a file's path, not {name[:60]!r}.")
    try:
        return _table(read_file(Path(os.path.expanduser(name)), options), options)  # noqa: PTH111
    except (TableError, TooLargeError) as error:
        raise type(error)(printable(f"{name}: {error}")) from None


def _read_object(source: Any, options: Options) -> Grid:
    if options.sheet is not None:
        raise TableError("sheet is set, but the table is not an .xlsx workbook.")
    is_records = isinstance(source, list) and source and isinstance(source[0], Mapping)
    if (
        is_records
        or isinstance(source, Mapping)
        or any(hasattr(source, name) for name in ("iloc", "to_pandas"))
    ):
        return read_frame(source, options)
    return read_array(source, options)


def _table(grid: Grid, options: Options) -> Table:
    try:
        return _checked_table(without_blank_rows(grid), options)
    except TableError as error:
        if grid.doubt in str(error):
            raise
        raise TableError(f"{error} {grid.doubt}") from None


def _checked_table(grid: Grid, options: Options) -> Table:
    if grid.values.size == 0:
        fault = "has a header but no rows of data" if grid.names else "is empty"
        raise TableError(" ".join([f"The table {fault}.", *grid.notes]))
    arms, left_out = find_arms(grid, options)
    summary_notes = refuse_summary_rows(grid, arms)
    values, value_notes = rewards_of(grid, arms, options)
    names, name_notes = arm_names(grid, arms)
    notes = [used_note(grid, arms)]
    if left_out:
        notes.append(left_out_note(grid, left_out))
    return Table(values, names, (*notes, *name_notes, *grid.notes, *summary_notes, *value_notes))
