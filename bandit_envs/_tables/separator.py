"""Splitting text into rows, and finding the character that separates its cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from .cells import NUMBER, DecimalMark, parse_cell

NO_SEPARATOR = "\x1f"  # for a single column
_SAMPLE_BYTES = 2**19
_SAMPLE_ROWS = 60
_LONGEST_CELL = 2**31 - 1
_DECLARED = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.IGNORECASE)


def split_rows(data: bytes, separator: str, offset: int = 0, *, strict: bool = False) -> Any:
    """A `csv.reader` of the text from `offset` on."""
    stream = io.BytesIO(data)
    stream.seek(offset)
    lines: Iterator[str] = (line.decode(errors="replace") for line in stream)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def allow_long_cells() -> None:
    # The limit belongs to the whole process. Putting it back would trip another thread's read.
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))


def declared_separator(data: bytes) -> tuple[str | None, int]:
    """What a first line such as `sep=;` tells Excel, and that line's length."""
    found = _DECLARED.match(data)
    return (found[1].decode(), found.end()) if found and found[1] != b'"' else (None, 0)


def find_separator(data: bytes, decimal: str | None) -> str:
    """The separator that lays bare the most numbers, in rows of one length if any does."""
    sample = data[:_SAMPLE_BYTES]
    if len(data) > _SAMPLE_BYTES and sample.count(b"\n") < 4:  # very long lines
        sample = b"\n".join(line[: 2**14].rstrip(b"\n") for line in islice(io.BytesIO(data), 20))
    candidates = [separator for separator in "\t;|," if separator.encode() in sample]
    if decimal == ",":
        candidates.insert(0, NO_SEPARATOR)
    scores = {separator: _score(sample, separator) for separator in candidates}
    best = max(scores, key=scores.__getitem__, default=NO_SEPARATOR)
    if scores and scores[best][0]:
        return best
    return next((other for other in (NO_SEPARATOR, " ") if _score(sample, other)[0]), best)


def _score(sample: bytes, separator: str) -> tuple[bool, bool, int]:
    rows = list(islice((row for row in split_rows(sample, separator) if any(row)), _SAMPLE_ROWS))
    least = 1 if separator == NO_SEPARATOR else 2
    number_characters = sum(
        len(cell)
        for row in rows[len(rows) // 2 :]
        if len(row) >= least
        for cell in row[:200]
        if parse_cell(cell, DecimalMark(",", stated=True))[1] == NUMBER
    )
    return number_characters > 0, len(set(map(len, rows))) == 1, number_characters
