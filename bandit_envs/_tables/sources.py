"""From any source to its grid, and errors that say which source it was."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._core.checks import printable
from .._core.limits import TooLargeError
from .arrays import read_array
from .files import read_file
from .frames import read_frame
from .grid import Grid
from .options import Options
from .rewards import without_blank_rows
from .table import TableError


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_frame(source: Any) -> bool:
    """Whether a source is a data frame, a dict of columns or a list of dicts."""
    is_records = isinstance(source, list) and source and isinstance(source[0], Mapping)
    return bool(
        is_records
        or isinstance(source, Mapping)
        or any(hasattr(source, name) for name in ("iloc", "to_pandas"))
    )


def read_grid(source: Any, options: Options) -> Grid:
    if is_path(source):
        grid = read_file(Path(os.path.expanduser(os.fsdecode(source))), options)  # noqa: PTH111
    elif options.sheet is not None:
        raise TableError("sheet is set, but the table is not an .xlsx workbook.")
    else:
        grid = read_frame(source, options) if is_frame(source) else read_array(source, options)
    grid.stated_decimal = options.decimal or ""
    return grid


def filled(grid: Grid) -> Grid:
    """The grid without a file's blank rows. It must have others."""
    grid = without_blank_rows(grid)
    if grid.values.size == 0:
        fault = "has a header but no rows of data" if grid.names else "is empty"
        raise TableError(" ".join([f"The table {fault}.", *grid.notes]))
    return grid


@contextlib.contextmanager
def naming_the_file(source: Any) -> Iterator[None]:
    if not is_path(source):
        yield
        return
    name = os.fsdecode(source)
    if not name or "\n" in name or "\0" in name:
        raise TableError(f"A table given as text must be a file's path, not {name[:60]!r}.")
    try:
        yield
    except (TableError, TooLargeError) as error:
        raise type(error)(printable(f"{name}: {error}")) from None


@contextlib.contextmanager
def with_doubt(grid: Grid) -> Iterator[None]:
    """Add to any error the assumption that may have caused it."""
    try:
        yield
    except TableError as error:
        if grid.doubt in str(error):
            raise
        raise TableError(f"{error} {grid.doubt}") from None
