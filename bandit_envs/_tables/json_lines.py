"""Reading JSON Lines, in which each line is an object and a row."""

import json
import re
from collections.abc import Iterator
from typing import Any

from .._core.limits import require_memory
from .cells import DecimalMark, parse_cells
from .grid import Grid, blank_cells, require_room
from .options import Options
from .table import TableError

JSON_LINES = re.compile(rb'\s*\{[ \t]*"')


def read_json_lines(data: bytes, options: Options) -> Grid:
    """A nested value becomes columns with names such as "user.age" and "scores.0"."""
    require_memory(4 * len(data), "Reading the file", "Use fewer rows or columns.")
    lines = data.decode().split("\n")
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    notes = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            if numbers and number == len(lines):
                notes.append(f"Left out the last line, {number}, which was cut short.")
                break
            record = None
        if not isinstance(record, dict):
            raise TableError(f"Line {number} is not a JSON object, as each of JSON Lines must be.")
        row = len(numbers)
        is_flat = line.count("{") == 1 and "[" not in line
        for name, cell in record.items() if is_flat else _flattened(record, ""):
            if (cells := columns.get(name)) is None:
                require_room(len(lines), len(columns) + 1)
                cells = columns[name] = [None] * len(lines)
            cells[row] = cell
        numbers.append(number)
    table = [cells[: len(numbers)] for cells in columns.values()]
    values, kinds = blank_cells(len(numbers), len(table))
    decimal = DecimalMark(options.decimal or ".", stated=options.decimal is not None)
    for column, cells in enumerate(table):
        values[:, column], kinds[:, column] = parse_cells(cells, decimal)
    return Grid(
        values,
        kinds,
        list(columns),
        lambda row, column: table[column][row],
        lambda row: f"line {numbers[row]}",
        notes=notes,
        whole_column=table.__getitem__,
    )


def _flattened(nest: dict[str, Any] | list[Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in nest.items() if isinstance(nest, dict) else enumerate(nest):
        if isinstance(value, dict | list):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
