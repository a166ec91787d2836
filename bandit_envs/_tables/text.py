"""Reading CSV, TSV and other delimited text."""

import csv
import functools
import io
import re
from collections.abc import Sequence
from itertools import islice, zip_longest

import numpy as np
from numpy.typing import NDArray

from .._core.checks import counted
from .._core.limits import require_memory
from .cells import EMPTY, MISSING, NUMBER, DecimalMark, Parsed, parse_cell
from .encoding import as_utf8
from .frames import parse_series
from .grid import Grid, blank_cells, block_rows, parse_rows, quoted, require_room
from .json_lines import JSON_LINES, read_json_lines
from .layout import find_layout, head_of
from .options import Options
from .separator import allow_long_cells, declared_separator, find_separator, split_rows
from .table import TableError

BULK_FROM_BYTES = 2**19  # a smaller file is read before pandas could be imported
BULK_BLOCK_BYTES = 2**22
_BULK_MOST_COLUMNS = 2000  # pandas pays for each column of each block
_ONE_COLUMN = re.compile(rb"(?:[^,\n]*\n)?(?:[01](?:,\d*)?\n)*[01](?:,\d*)?")
_OTHER_FORMAT = re.compile(
    rb'\s*(?:(?P<JSON>\{\s*"|\[\s*[\[{]|\[[-\d.,\s]+\])|(?P<HTML>(?i:<!doctype|<html|<table))'
    rb"|(?P<XML><\?xml))"
)


def read_text(data: bytes, options: Options) -> Grid:
    data, guessed = as_utf8(data, options.encoding)
    if options.json_lines and JSON_LINES.match(unfenced := _without_fence(data)):
        return read_json_lines(unfenced, options)
    if other := _OTHER_FORMAT.match(data):
        advice = "Save the table as CSV or .xlsx."
        if JSON_LINES.match(data):
            advice += " If it is a log of single pulls, use `bandits offline` or read_log."
        raise TableError(f"The file holds {other.lastgroup}. {advice}")
    allow_long_cells()
    data = _without_fence(data)
    separator, length = declared_separator(data)
    if separator is None:
        separator = find_separator(data, options.decimal)
    else:
        data = b"\n" + data[length:]  # a blank line keeps the rows' numbers
    if separator == " ":
        data = data.removeprefix(b"# ")  # numpy.savetxt's header
    first_line = io.BytesIO(data).readline()
    if b'"' not in first_line:
        require_room(1, first_line.count(separator.encode()) + 1)
    grid = _Reader(data, separator, options).grid()
    if grid.names is None and separator == "," and _ONE_COLUMN.fullmatch(data[:2000].rstrip()):
        grid.doubt = "If the file is one column with decimal commas, set decimal=','."
    if guessed and not "".join(grid.names or ()).isascii():
        grid.notes.append(
            "The file is not UTF-8, so it was read as Windows-1252; if the names look wrong, "
            "set encoding."
        )
    return grid


def _without_fence(data: bytes) -> bytes:
    """Text pasted with its Markdown code fence, with blank lines in the fence's place."""
    if data.startswith(b"```") and b"\n" in data:
        return data[data.index(b"\n") :].rstrip().removesuffix(b"```")
    return data


class _Reader:
    """Reads regular stretches with pandas' C parser, and the rest with the `csv` module."""

    def __init__(self, data: bytes, separator: str, options: Options) -> None:
        self.data, self.separator = data, separator
        head = head_of(split_rows(data, separator))
        self.layout = find_layout(head, options)
        self.names = self.layout.names
        body = [row for row in head[self.layout.start :] if any(row)]
        if self.names is not None and _has_row_names(self.names, body, self.layout.decimal):
            self.names = ["", *self.names]
        lengths = [len(row) for row in body]
        usual = max(dict.fromkeys(lengths), key=lengths.count, default=1)
        self.n_named = usual if self.names is None else len(self.names)
        self.width = max([self.n_named, *lengths])

        above, stream = split_rows(data, separator), io.BytesIO(data)
        for _ in islice(above, self.layout.start):
            pass
        self.first_line = above.line_num
        self.offset = sum(map(len, islice(stream, self.first_line)))
        n_lines = data.count(b"\n", self.offset) + 1
        self.values, self.kinds = blank_cells(n_lines, self.width)
        # The line on which each row starts, which differs once a cell has a line break.
        self.lines = np.arange(self.first_line, self.first_line + n_lines + 1)
        self.n_rows = 0
        self.numeric = set(range(self.width))  # the columns in which pandas found only numbers

    def grid(self) -> Grid:
        if (
            len(self.data) >= BULK_FROM_BYTES
            and self.width <= _BULK_MOST_COLUMNS
            and self.separator != self.layout.decimal.mark
        ):
            while self.offset < len(self.data) and self._read_bulk_block():
                pass
        self._read_rest()
        values, kinds = self.values[: self.n_rows], self.kinds[: self.n_rows]
        if (overflowing := (kinds[:, self.n_named :] != EMPTY).any(axis=1)).any():
            raise self._too_long(int(overflowing.argmax()))
        kept = slice(self.n_named)
        return Grid(
            values[:, kept],
            kinds[:, kept],
            self.names,
            self._cell,
            self._row_name,
            saved=True,
            notes=self.layout.notes,
            whole_column=self._whole_column,
            numeric=frozenset(self.numeric),
        )

    def _store(self, parsed: Parsed) -> None:
        rows = slice(self.n_rows, self.n_rows + len(parsed[0]))
        self.values[rows], self.kinds[rows] = parsed
        self.n_rows = rows.stop

    def _read_bulk_block(self) -> bool:
        """Read some lines if each is one row of no more than the expected cells."""
        import pandas as pd

        end = self.data.find(b"\n", self.offset + BULK_BLOCK_BYTES) + 1 or len(self.data)
        block = self.data[self.offset : end]
        if len(next(split_rows(block, self.separator))) > self.width:
            return False  # pandas would take the spare cells for an index
        header = self.separator.join(map(str, range(self.width))).encode() + b"\n"
        try:
            frame = pd.read_csv(
                io.BytesIO(header + block),
                sep=self.separator,
                decimal=self.layout.decimal.mark,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return False
        if len(frame) != block.count(b"\n") + (not block.endswith(b"\n")):
            return False
        columns = [parse_series(series, self.layout.decimal) for _, series in frame.items()]
        values, kinds = zip(*columns, strict=True)
        self._store((np.array(values).T, np.array(kinds).T))
        self.numeric &= {i for i, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"}
        self.offset = end
        return True

    def _read_rest(self) -> None:
        reader = split_rows(self.data, self.separator, self.offset)
        base = line = int(self.lines[self.n_rows])
        block: list[list[str]] = []
        step, row = block_rows(self.width), self.n_rows
        if self.offset < len(self.data):
            self.numeric.clear()
        for cells in reader:
            self.lines[row] = line
            if base + reader.line_num > line + 1:
                self._check_quotes(row, cells)
            if len(cells) > self.width:
                if any(map(str.strip, cells[self.width :])):
                    raise self._too_long(row)
                del cells[self.width :]
            block.append(cells)
            row, line = row + 1, base + reader.line_num
            if len(block) == step:
                self._store(parse_rows(block, self.width, self.layout.decimal))
                block = []
        self._store(parse_rows(block, self.width, self.layout.decimal))

    def _check_quotes(self, row: int, cells: list[str]) -> None:
        """Refuse a cell of several lines that is really rows, swallowed by a stray quote."""
        broken = [column for column, cell in enumerate(cells) if "\n" in cell]
        stray = [column for column in broken if self._hides_rows(cells, column)]
        try:
            self._cells(row, strict=True)
        except csv.Error:  # the quote is never closed, or is closed in the middle of a cell
            stray = broken
        if stray:
            raise TableError(
                f"In {self._row_name(row)}, a quotation mark opens before "
                f"{quoted(cells[stray[0]].splitlines()[0])} and swallows the rows after it. "
                "Close it or remove it."
            )

    def _hides_rows(self, cells: list[str], column: int) -> bool:
        """Whether a cell's lines, taken out of their quotes, are full rows with numbers."""
        before, after = self.separator * column, self.separator * (len(cells) - column - 1)
        lines = (before + cells[column] + after).split("\n")
        rows = [line.split(self.separator) for line in lines if line.strip()]
        if len(rows) < 2 or any(len(row) != self.n_named for row in rows):
            return False
        numeric = [i for i, cell in enumerate(cells[: self.n_named]) if _is_number(cell)]
        in_numeric = [row[i] for row in rows for i in numeric if row[i]]
        return bool(in_numeric) and all(map(_is_number, in_numeric))

    def _too_long(self, row: int) -> TableError:
        cells = self._cells(row)
        spare = next(cell for cell in cells[self.n_named :] if cell.strip())
        others = "the other rows have" if self.names is None else "the header has"
        return TableError(
            f"There are {counted(len(cells), 'cell')} in {self._row_name(row)}, but {others} "
            f"{self.n_named:,}; the first spare one is {quoted(spare)}. Remove it, or put "
            f"quotation marks round a cell that holds {self.separator!r}."
        )

    @functools.cached_property
    def _line_ends(self) -> NDArray[np.intp]:
        require_memory(len(self.data), "Finding a row in the file")
        return np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))

    def _cells(self, row: int, *, strict: bool = False) -> list[str]:
        line = int(self.lines[row])
        start = int(self._line_ends[line - 1]) + 1 if line else 0
        return next(split_rows(self.data, self.separator, start, strict=strict), [])

    def _cell(self, row: int, column: int) -> str:
        cells = self._cells(row)
        return cells[column] if column < len(cells) else ""

    @functools.cached_property
    def _all_cells(self) -> list[list[str]]:
        """Each column's cells. Equal ones of a block are one object, to spare the memory."""
        require_memory(8 * self.n_rows * self.width + 2 * len(self.data), "The table's text")
        rows = islice(split_rows(self.data, self.separator), self.layout.start, None)
        columns: list[list[str]] = [[] for _ in range(self.width)]
        while block := list(islice(rows, block_rows(self.width))):
            shared: dict[str, str] = {}
            padded = zip_longest(columns, *block, fillvalue="")
            for column, *cells in islice(padded, self.width):
                column.extend(map(shared.setdefault, cells, cells))
        return columns

    def _whole_column(self, column: int) -> list[str]:
        return self._all_cells[column]

    def _row_name(self, row: int) -> str:
        number, line = self.layout.start + row + 1, int(self.lines[row]) + 1
        return f"row {number}" + ("" if line == number else f" (line {line})")


def _is_number(cell: str) -> bool:
    return parse_cell(cell, DecimalMark())[1] == NUMBER


def _has_row_names(names: list[str], body: Sequence[Sequence[str]], decimal: DecimalMark) -> bool:
    """Whether every row starts with a label that the header omits, as R's write.table does."""
    if len(body) < 2 or any(len(row) != len(names) + 1 for row in body):
        return False
    if not all(parse_cell(row[-1], decimal)[1] <= MISSING for row in body):
        return False
    labels = [row[0] for row in body]
    is_counted = labels == [str(i + 1) for i in range(len(body))]
    return any(row[-1] for row in body) and (is_counted or not any(map(_is_number, labels)))
