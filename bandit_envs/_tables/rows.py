"""Reading rows of Python values: a sheet's, or a nested list's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .grid import Grid, parse_rows
from .layout import find_layout, head_of
from .options import Options


def read_rows(rows: Sequence[Sequence[Any]], options: Options, *, saved: bool) -> Grid:
    """Rows count from 1 in a `saved` sheet, and from 0 in a list."""
    first_row = int(saved)
    layout = find_layout(head_of(rows), options, first_row)
    if not saved and layout.names is None and layout.start:  # a list has no titles or margins
        layout = replace(layout, start=0, notes=[])
    body = rows[layout.start :]
    width = max(len(layout.names or ()), max(map(len, body), default=0))
    names = layout.names and layout.names + [""] * (width - len(layout.names))
    return Grid(
        *parse_rows(body, width, layout.decimal),
        names,
        lambda row, column: body[row][column] if column < len(body[row]) else None,
        lambda row: f"row {layout.start + row + first_row}" + ("" if saved else " (from 0)"),
        saved=saved,
        notes=layout.notes,
    )
