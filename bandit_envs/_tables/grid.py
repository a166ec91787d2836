"""The form that every source is brought to: parsed cells, and the words to point at one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import counted
from .._core.limits import MAX_ARMS, TooLargeError, require_memory
from .cells import EMPTY, DecimalMark, Parsed, parse_cells, text_of

_BYTES_PER_CELL = 24  # the grid, its masks and the result
_BYTES_PER_COLUMN = 150  # its name
_CELLS_PER_BLOCK = 2**17
MOST_LISTED = 12


@dataclass(frozen=True)
class Labels:
    """A column that is no arm, or a level of a data frame's index."""

    name: str
    title: str  # for messages
    cell: Callable[[int], object]


@dataclass
class Grid:
    """The rows below the header.

    Attributes:
        values: Each cell's number, or NaN. It may be the caller's array, so it is never written.
        kinds: Each cell's kind.
        names: The header, with "" for an unnamed column; None if there is no header.
        cell: The original cell at a row and column.
        row_name: A row as the user sees it, such as "row 7".
        saved: Whether this is a sheet or text file, where blank rows and columns are only layout.
        index: A data frame's row labels, if they are text.
        levels: The levels of a data frame's index; None if this is no frame.
        notes: What the reader assumed.
        doubt: An assumption to mention with any error, which it may have caused.
        whole_column: A column's original cells, where that is quicker than one at a time.
        numeric: The columns whose source holds numbers as such, and so no words.
        categorical: The columns that their source declares to be categories.
        stated_decimal: The decimal mark, if the user stated it.
    """

    values: NDArray[np.float64]
    kinds: NDArray[np.uint8]
    names: list[str] | None
    cell: Callable[[int, int], object]
    row_name: Callable[[int], str]
    saved: bool = False
    index: Sequence[object] | None = None
    levels: list[Labels] | None = None
    notes: list[str] = field(default_factory=list)
    doubt: str = ""
    whole_column: Callable[[int], Sequence[Any]] | None = None
    numeric: frozenset[int] = frozenset()
    categorical: frozenset[int] = frozenset()
    stated_decimal: str = ""

    def cells(self, column: int) -> Sequence[Any]:
        if self.whole_column is not None:
            return self.whole_column(column)
        return [self.cell(row, column) for row in range(len(self.values))]

    def with_rows(self, kept: NDArray[np.intp]) -> "Grid":
        """Only these rows, in rising order. Each keeps its name."""
        if len(kept) == len(self.values):
            return self
        rows = kept if len(kept) and kept[-1] >= len(kept) else slice(len(kept))
        return replace(
            self,
            values=self.values[rows],
            kinds=self.kinds[rows],
            cell=lambda row, column: self.cell(int(kept[row]), column),
            row_name=lambda row: self.row_name(int(kept[row])),
            whole_column=lambda column: list(map(self.cells(column).__getitem__, kept.tolist())),
        )

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def column_name(self, column: int) -> str:
        if name := self.name(column):
            return f"column {quoted(name)}"
        return f"the {ordinal(column + 1)} column" if self.saved else f"column {column}"

    def labels(self, columns: Iterable[int]) -> list[Labels]:
        """A frame's index, which its CSV would have as columns, and then these columns."""

        def cell(column: int, row: int) -> object:
            return self.cell(row, column)

        own = [Labels(self.name(i), self.column_name(i), partial(cell, i)) for i in columns]
        return [*(self.levels or ()), *own]

    def place(self, row: int, column: int) -> str:
        return f"{self.row_name(row)}, {self.column_name(column)}"

    def shown(self, row: int, column: int) -> str:
        return quoted(self.cell(row, column))


def quoted(cell: object) -> str:
    """A cell for a message: short, on one line, and with no control characters."""
    text = text_of(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def ordinal(n: int) -> str:
    return f"{n}{'th' if 10 < n % 100 < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"


def listing(items: Iterable[str], total: int, most: int = MOST_LISTED) -> str:
    """The first few of `total` items."""
    first = list(islice(items, most))
    return ", ".join(first) + (f" and {total - len(first):,} more" if total > len(first) else "")


def dropped_note(grid: Grid, is_dropped: NDArray[np.bool_]) -> str:
    rows = np.flatnonzero(is_dropped)
    return (
        f"Dropped {len(rows):,} of {counted(len(is_dropped), 'row')} for missing values: "
        f"{listing((grid.row_name(int(row)) for row in rows), len(rows))}."
    )


def require_room(n_rows: int, n_columns: int) -> None:
    """Refuse a table with too many columns, or too large for the free memory."""
    if n_columns > MAX_ARMS:
        raise TooLargeError(
            f"The table has {n_columns:,} columns, which is past the limit of {MAX_ARMS:,} arms."
        )
    require_memory(
        n_columns * (n_rows * _BYTES_PER_CELL + _BYTES_PER_COLUMN),
        f"A table of {n_rows:,} rows and {n_columns:,} columns",
        "Use fewer rows or columns.",
    )


def blank_cells(n_rows: int, n_columns: int) -> Parsed:
    require_room(n_rows, n_columns)
    return np.full((n_rows, n_columns), np.nan), np.full((n_rows, n_columns), EMPTY, np.uint8)


def block_rows(width: int) -> int:
    """How many rows to parse at a time."""
    return max(1, _CELLS_PER_BLOCK // max(width, 1))


def parse_rows(rows: Sequence[Sequence[Any]], width: int, decimal: DecimalMark) -> Parsed:
    """Rows of at most `width` cells. Short ones end in empty cells."""
    values, kinds = blank_cells(len(rows), width)
    step = block_rows(width)
    for start in range(0, len(rows), step):
        block = [
            row if len(row) == width else [*row, *[""] * (width - len(row))]
            for row in rows[start : start + step]
        ]
        part = slice(start, start + step)
        if width > len(block):
            parsed = parse_cells(list(chain.from_iterable(block)), decimal)
            values[part], kinds[part] = (array.reshape(-1, width) for array in parsed)
        else:  # column by column, so that one of text does not slow those of numbers
            for column, cells in enumerate(zip(*block, strict=True)):
                values[part, column], kinds[part, column] = parse_cells(cells, decimal)
    return values, kinds
