"""Reading data frames and Parquet files."""

from pathlib import Path
from typing import Any

import numpy as np

from .._core.checks import one_line
from .._core.limits import require_memory
from .arrays import read_array, row_from_zero
from .cells import (
    EMPTY,
    TEXT,
    DecimalMark,
    Parsed,
    decimal_mark,
    parse_cells,
    parse_numbers,
    text_of,
)
from .grid import Grid, Labels, blank_cells, quoted, require_room
from .options import Options
from .table import TableError


def read_parquet(path: Path, options: Options) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise TableError(
            'Reading Parquet needs pyarrow. Install it with `pip install ".[parquet]"` in a '
            "clone of bandit-envs, or with `pip install pyarrow`."
        ) from None
    try:
        with path.open("rb") as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            about = file.metadata
            require_room(about.num_rows, about.num_columns)
            unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            require_memory(2 * unpacked, "The Parquet file")
            frame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        reason = one_line(error)
        raise TableError(f"The Parquet file is damaged or cut short: {reason}") from None
    return read_frame(frame, options)


def read_frame(source: Any, options: Options) -> Grid:
    """A pandas frame or series, a dict of columns, or another library's frame."""
    import pandas as pd

    try:
        frame: Any = pd.DataFrame(source.to_pandas() if hasattr(source, "to_pandas") else source)
    except (ValueError, TypeError, ImportError) as error:
        reason = one_line(error)
        raise TableError(f"Cannot make a table of this {type(source).__name__}: {reason}") from None
    require_room(*frame.shape)
    is_numbered = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if is_numbered and options.header:
        return read_array(frame.to_numpy(object, na_value=None), options)
    if all(dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        values, kinds = parse_numbers(frame.to_numpy(np.float64, na_value=np.nan))
    else:
        decimal = decimal_mark(frame.iloc[:200, :200].to_numpy(object).flat, options.decimal)
        values, kinds = blank_cells(*frame.shape)
        for column, (_, series) in enumerate(frame.items()):
            values[:, column], kinds[:, column] = parse_series(series, decimal)

    def row_name(row: int) -> str:
        if frame.index.equals(pd.RangeIndex(len(frame))):
            return row_from_zero(row)
        return f"row {row} (from 0; index {quoted(frame.index[row])})"

    labels = frame.index.get_level_values(0)
    return Grid(
        values,
        kinds,
        None if is_numbered else [column_name(label) for label in frame.columns],
        lambda row, column: frame.iat[row, column],
        row_name,
        index=labels.to_numpy(object, na_value=None).tolist() if labels.dtype.kind == "O" else None,
        levels=[_level(frame.index.get_level_values(i)) for i in range(frame.index.nlevels)],
        whole_column=lambda column: frame.iloc[:, column].tolist(),
        numeric=frozenset(i for i, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"),
        categorical=frozenset(
            i for i, dtype in enumerate(frame.dtypes) if dtype.name == "category"
        ),
    )


def _level(index: Any) -> Labels:
    name = text_of(index.name)
    return Labels(name, f"the index {quoted(name)}" if name else "the index", index.__getitem__)


def column_name(label: object) -> str:
    levels = label if isinstance(label, tuple) else (label,)
    return " ".join(filter(None, map(text_of, levels)))


def parse_series(series: Any, decimal: DecimalMark) -> Parsed:
    if series.dtype.kind in "biuf":
        return parse_numbers(series.to_numpy(np.float64, na_value=np.nan))
    if series.dtype.kind in "mM":
        return np.full(len(series), np.nan), np.where(series.isna(), EMPTY, TEXT).astype(np.uint8)
    try:
        codes, distinct = series.factorize()
    except (TypeError, NotImplementedError):  # lists or dicts in the cells
        return parse_cells(series.tolist(), decimal)
    values, kinds = parse_cells(distinct.to_numpy(object).tolist(), decimal)
    # An absent cell has the code -1.
    return np.append(values, np.nan)[codes], np.append(kinds, np.uint8(EMPTY))[codes]
