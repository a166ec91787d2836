"""A table's columns as they were written, for readers that want more than rewards."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arms import distinct_names
from .cells import EMPTY, MISSING, NUMBER, UNCLEAR, text_of
from .grid import Grid, listing, quoted
from .table import TableError

_WHOLE = re.compile(r"(-?\d+)\.0+")
_WIDE = re.compile("[！-～]+")
_SHORTEST_WORD = 3
UNCLEAR_MARK = "could have a decimal mark or grouped digits. Set decimal='.' or decimal=','."


def category_of(cell: object) -> str:
    """One spelling for a cell, whichever program saved it. It is empty for an empty cell."""
    if type(cell).__name__ in ("NAType", "NaTType") or (
        isinstance(cell, float | np.floating) and np.isnan(cell)
    ):
        return ""
    text = unicodedata.normalize("NFC", " ".join(text_of(cell).split()))
    if text.lower() in ("true", "false"):
        return text.capitalize()
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def folded(text: str) -> str:
    """What "Paris", "PARIS" and "Paris." share. In a short code, such as "Aa", case counts."""
    if len(text) < _SHORTEST_WORD:
        return text
    plain = _WIDE.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text).casefold()
    return plain.removesuffix(".") if len(plain) > _SHORTEST_WORD else plain


def natural_order(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """A key that sorts "class 2" before "class 10"."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)], text


@dataclass(frozen=True)
class Distinct:
    """A column's different cells, in order of appearance."""

    texts: list[str]
    codes: NDArray[np.intp]  # each row's place in `texts`
    rows: NDArray[np.intp]  # where each first appears
    counts: NDArray[np.intp]
    respelt: dict[str, str]  # the rarer spellings, each with the one in `texts`

    @property
    def respellings(self) -> str:
        pairs = (f"{quoted(rare)} as {quoted(usual)}" for rare, usual in self.respelt.items())
        return listing(pairs, len(self.respelt), 3)


@dataclass(frozen=True)
class Column:
    """One column of a grid. Its `name` is unique, and is its position if it has no other."""

    grid: Grid
    position: int
    name: str

    @property
    def title(self) -> str:
        return self.grid.column_name(self.position)

    @functools.cached_property
    def values(self) -> NDArray[np.float64]:
        return np.ascontiguousarray(self.grid.values[:, self.position])

    @functools.cached_property
    def kinds(self) -> NDArray[np.uint8]:
        return np.ascontiguousarray(self.grid.kinds[:, self.position])

    @property
    def is_absent(self) -> NDArray[np.bool_]:
        """Which cells are empty, or hold a marker such as n/a."""
        absent: NDArray[np.bool_] = (self.kinds == EMPTY) | (self.kinds == MISSING)
        return absent

    @functools.cached_property
    def distinct(self) -> Distinct:
        cells = self.grid.cells(self.position)
        if set(map(type, cells)) != {str}:  # True and 1 are one key, and a list is none
            cells = [cell if type(cell) is str else category_of(cell) for cell in cells]
        code, spellings = {}, Counter[str]()
        places: dict[str, int] = {}
        for cell, count in Counter(cells).items():
            spellings[text := category_of(cell)] += count
            code[cell] = places.setdefault(folded(text), len(places))
        usual: dict[str, str] = {}
        respelt = {}
        for text, _ in spellings.most_common():
            if (kept := usual.setdefault(folded(text), text)) != text:
                respelt[text] = kept
        codes = np.fromiter(map(code.__getitem__, cells), np.intp, len(cells))
        _, rows, counts = np.unique(codes, return_index=True, return_counts=True)
        return Distinct([usual[key] for key in places], codes, rows, counts, respelt)

    def refusal(self, row: int, fault: str) -> TableError:
        place, cell = self.grid.place(row, self.position), self.grid.shown(row, self.position)
        return TableError(f"In {place}, {cell} {fault}")

    def not_a_number(self, row: int, advice: str) -> TableError:
        text = text_of(self.grid.cell(row, self.position))
        if self.kinds[row] == NUMBER and np.isinf(self.values[row]):
            return self.refusal(row, "is not a finite number. Correct it, or empty the cell.")
        if self.kinds[row] == UNCLEAR and text.startswith("="):
            return self.refusal(
                row,
                "is a formula with no saved result. Open the file in a spreadsheet program and "
                "save it again.",
            )
        if self.kinds[row] == UNCLEAR:
            return self.refusal(row, UNCLEAR_MARK)
        return self.refusal(row, f"is not a number, as the column's other cells are. {advice}")


def columns_of(grid: Grid, positions: Sequence[int]) -> list[Column]:
    names, _ = distinct_names([grid.name(i) or str(i) for i in range(grid.values.shape[1])])
    return [Column(grid, position, names[position]) for position in positions]
