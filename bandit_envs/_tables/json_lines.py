"""Reading JSON Lines, in which each line is an object and a row, and JSON lists of objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

from .._core.limits import require_memory
from .cells import DecimalMark, parse_cells
from .grid import Grid, blank_cells, require_room
from .options import Options
from .table import TableError

JSON_LINES = re.compile(rb'\s*+(?:(?:#|//).*\n\s*+)*+(?:\{[ \t]*"|\[\s*\{)')
_NESTS = {dict, list}
_COMMENTS = ("#", "//")


def read_json_lines(data: bytes, options: Options) -> Grid:
    """A nested value becomes columns with names such as "user.age" and "scores.0"."""
    require_memory(4 * len(data), "Reading the file", "Use fewer rows or columns.")
    text = data.decode()
    notes: list[str] = []
    if text.lstrip().startswith("["):
        unit, entries = "entry", _entries(text)
        most, records = len(entries), iter(entries)
    else:
        unit, lines = "line", text.split("\n")
        most, records = len(lines), _lines(lines, notes)
    columns: dict[str, list[Any]] = {}
    numbers: list[int] = []
    for row, (number, record) in enumerate(records):
        if not isinstance(record, dict):
            raise TableError(f"{unit.capitalize()} {number} is not a JSON object, as each must be.")
        is_flat = _NESTS.isdisjoint(map(type, record.values()))
        for name, cell in record.items() if is_flat else _flattened(record, ""):
            if (cells := columns.get(name)) is None:
                require_room(most, len(columns) + 1)
                cells = columns[name] = [None] * most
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
        lambda row: f"{unit} {numbers[row]}",
        notes=notes,
        whole_column=table.__getitem__,
    )


def _entries(text: str) -> list[tuple[int, Any]]:
    try:
        return list(enumerate(json.loads(text), 1))
    except (ValueError, RecursionError) as error:
        raise TableError(f"The file's JSON is damaged: {error}.") from None


def _lines(lines: list[str], notes: list[str]) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(lines, 1):
        try:
            yield number, json.loads(line)
        except (ValueError, RecursionError) as error:
            if not line.strip() or line.lstrip().startswith(_COMMENTS):
                continue
            if number == 1 or number < len(lines):
                reason = getattr(error, "msg", "it is too large")
                raise TableError(f"Line {number} is not a JSON object: {reason}.") from None
            notes.append(f"Left out the last line, {number}, which was cut short.")


def _flattened(nest: dict[str, Any] | list[Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in nest.items() if isinstance(nest, dict) else enumerate(nest):
        if isinstance(value, dict | list):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
