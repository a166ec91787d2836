"""Writing names that users chose, so that they stay text in terminals, plots and spreadsheets."""

import codecs
import csv
import os
from collections.abc import Iterable, Sequence
from typing import Any

from bandit_envs._internal import printable, terminal_width, written_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plot_text(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return printable(text).replace("$", r"\$")


def csv_cell(value: Any) -> Any:
    """A spreadsheet runs a cell that looks like a formula, unless an apostrophe leads it."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    with written_whole(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file))
        writer.writerow(map(csv_cell, header))
        writer.writerows(map(csv_cell, row) for row in rows)


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    lines = [[printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(terminal_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - terminal_width(cell))
        return padding + cell if column else cell + padding

    return "\n".join("  ".join(padded(*each) for each in enumerate(line)) for line in lines)
