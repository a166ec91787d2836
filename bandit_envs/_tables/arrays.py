"""Reading arrays, nested lists and .npy files, without pandas."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._core.checks import counted, one_line, shown
from .cells import decimal_mark, parse_cells, parse_numbers
from .grid import Grid, blank_cells, require_room
from .options import Options
from .rows import read_rows
from .table import TableError


def read_npy(path: Path, options: Options) -> Grid:
    try:
        # Mapped first, so that its shape is known before any memory is taken.
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, zipfile.BadZipFile) as error:
        raise TableError(
            "The .npy file holds Python objects, which are not loaded because that can run code. "
            "Save an array of numbers."
            if "objects" in str(error)
            else "The .npy file is damaged or cut short."
        ) from None
    if mapped.ndim == 2:
        require_room(*mapped.shape)
    return read_array(np.array(mapped), options)


def read_array(source: Any, options: Options) -> Grid:
    if isinstance(source, list | tuple):
        _require_rectangle(source)
    try:
        array = np.asanyarray(source)
    except (ValueError, TypeError, RuntimeError) as error:
        reason = one_line(error)
        raise TableError(f"Cannot make a table of {shown(source)}: {reason}") from None
    if array.dtype.names and array.ndim == 1:
        return _read_records(array, options)
    if array.ndim == 0:
        raise TableError(
            f"A table is a file's path, a data frame, an array or a list of rows, not "
            f"{shown(source)}."
        )
    if array.size == 0:
        raise TableError(f"The table is empty: its shape is {array.shape}.")
    if array.ndim != 2:
        raise TableError(
            f"A table has a row for each round and a column for each arm, but this has shape "
            f"{array.shape}."
        )
    require_room(*array.shape)
    if array.dtype.kind in "mMV":
        raise TableError(f"A table holds numbers, not {array.dtype}.")
    if array.dtype.kind not in "biuf" or options.header:
        rows = source if isinstance(source, list | tuple) else array.tolist()
        return read_rows(rows, options, saved=False)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data)
    return Grid(*parse_numbers(array), None, lambda row, column: array[row, column], row_from_zero)


def row_from_zero(row: int) -> str:
    return f"row {row} (from 0)"


def _require_rectangle(rows: list[Any] | tuple[Any, ...]) -> None:
    if not rows or not isinstance(rows[0], list | tuple | np.ndarray):
        return
    width = None
    for row, cells in enumerate(rows):
        is_row = isinstance(cells, list | tuple) or np.ndim(cells) > 0
        length = len(cells) if is_row else 1
        if width is None:
            width = length
            require_room(len(rows), width)
        if length != width:
            raise TableError(
                f"There {'is' if length == 1 else 'are'} {counted(length, 'cell')} in "
                f"{row_from_zero(row)}, but the first row has {width:,}."
            )


def _read_records(array: Any, options: Options) -> Grid:
    """A structured array, whose fields are the columns."""
    names = list(array.dtype.names)
    values, kinds = blank_cells(len(array), len(names))
    for column, name in enumerate(names):
        cells = array[name]
        if cells.dtype.kind in "biuf" and cells.ndim == 1:
            values[:, column], kinds[:, column] = parse_numbers(cells)
        else:
            texts = [cell if isinstance(cell, bytes) else str(cell) for cell in cells]
            decimal = decimal_mark(texts[:200], options.decimal)
            values[:, column], kinds[:, column] = parse_cells(texts, decimal)
    return Grid(values, kinds, names, lambda row, column: array[row][column], row_from_zero)
