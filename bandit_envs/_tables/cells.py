"""What a cell holds: a number, nothing, or text."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Parsed = tuple[NDArray[np.float64], NDArray[np.uint8]]  # values (NaN if not a number), and kinds

NUMBER = 0
EMPTY = 1
MISSING = 2  # n/a, NaN, #DIV/0! and the like
UNCLEAR = 3  # stands for a number that we cannot know: 1,234 or a formula with no saved result
TEXT = 4
SUMMARY = 5  # text such as "Total" or "Mean"


class UnsavedFormula(str):
    """A workbook's formula that was never worked out. In any other file, `=1+1` may be a name."""


TRUTH_WORDS = {
    **dict.fromkeys(("true", "yes", "y", "wahr", "vrai", "verdadero", "verdadeiro", "vero"), 1.0),
    **dict.fromkeys(("false", "no", "n", "falsch", "faux", "falso"), 0.0),
}
_MISSING = re.compile(
    r"n/?a|n\.a\.?|<na>|[-+]?nan|nat|null|none|missing|\\n|--?|[–—.?]"
    r"|#(?:n/a|nv|div/0!|value!|ref!|num!|null!|name\?)"
)
_TOTAL = r"(?:grand |sub-?)?totals?|totale|totaal|gesamt(?:summe|ergebnis)?|итого|合計|合计|总计"
_STATISTIC = (
    r"sums?|summe|somme|suma|means?|averages?|avg|overall|median|std|stdev|std\.? dev"
    r"|mittelwert|durchschnitt|moyenne|promedio|平均"
)
TOTAL_LABEL = re.compile(rf"\W*(?:{_TOTAL})\W*", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"\W*(?:[\w-]+ )?(?:{_TOTAL}|{_STATISTIC})(?: [\w-]+){{0,2}}(?: ?\(.*\))?\W*"
)
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+))(?:e([-+]?\d{1,4}))? ?(%?)", re.ASCII)
_INFINITY = re.compile(r"[-+]?inf(?:inity)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)? ?%?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)? ?%?", re.ASCII),
}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d|\d{{4}}-[wq]?\d\d?$|\d\d?:\d\d|\d\d?[- ]{_MONTH}\b"
    rf"|{_MONTH}[- ]\d",
    re.IGNORECASE,
)
# Lets a column of timestamps or ids skip the full reading of each cell.
_SURELY_TEXT = re.compile(r"\d+[-/:]\d[-/:.+\dTZ ]*|[A-Za-z]+[-_]?\d+|[\da-f]{8}-[-\da-f]+")
_NOT_PLAIN = re.compile(r"[^-+.\deE\n ]", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\u2060\ufeff"))
_LONGEST_NUMBER = 400


@dataclass(frozen=True)
class DecimalMark:
    """The decimal mark. Only if the user `stated` it is the other mark taken to group digits."""

    mark: str = "."
    stated: bool = False


def text_of(cell: object) -> str:
    """A cell as its owner sees it."""
    if cell is None:
        return ""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell).strip("\ufeff\u200b").strip()


def is_date(cell: object) -> bool:
    kinds = datetime.date | datetime.time | datetime.timedelta | np.datetime64 | np.timedelta64
    return isinstance(cell, kinds) or bool(_DATE.match(text_of(cell)))


def is_summary_label(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(text[:_LONGEST_NUMBER].lower()))


def decimal_mark(cells: Iterable[object], stated: str | None) -> DecimalMark:
    """The stated mark, or the one that more of these cells show beyond doubt."""
    if stated is not None:
        return DecimalMark(stated, stated=True)
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and _NUMBER.fullmatch(text := cell.strip().lower()):
            for mark, other in (".,", ",."):
                votes[mark] += mark in text and not _GROUPED[other].fullmatch(text)
    return DecimalMark("," if votes[","] > votes["."] else ".")


def parse_cell(cell: Any, decimal: DecimalMark) -> tuple[float, int]:
    if isinstance(cell, str | bytes):
        return _parse_text(cell if isinstance(cell, str) else text_of(cell), decimal)
    if cell is None:
        return math.nan, EMPTY
    if isinstance(cell, numbers.Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64):
        try:
            value = float(cell)
        except OverflowError:
            value = math.inf
        return value, EMPTY if math.isnan(value) else NUMBER
    return math.nan, UNCLEAR if isinstance(cell, numbers.Complex) else TEXT


def _parse_text(text: str, decimal: DecimalMark) -> tuple[float, int]:
    text = text.strip()
    if len(text) > _LONGEST_NUMBER:
        return math.nan, TEXT
    if not text.isascii():
        text = text.translate(_INVISIBLE).replace("−", "-").strip()
        # Plain forms of wide digits and no-break spaces, but 10² is not 102.
        text = re.sub(r"[\s！-～]", lambda found: unicodedata.normalize("NFKC", found[0]), text)
    text = text.lower().removeprefix("'")  # a spreadsheet's "keep as text"
    if not text:
        return math.nan, EMPTY
    if _GROUPED[decimal.mark].fullmatch(text):
        if not decimal.stated:
            return math.nan, UNCLEAR
        text = re.sub(r"[, ']" if decimal.mark == "." else r"[. ']", "", text)
    if found := _NUMBER.fullmatch(text):
        digits, exponent, percent = found.groups()
        # A shifted exponent makes 12.3% exactly the float 0.123, which division would not.
        return float(f"{digits.replace(',', '.')}e{int(exponent or 0) - 2 * len(percent)}"), NUMBER
    if text in TRUTH_WORDS:
        return TRUTH_WORDS[text], NUMBER
    if _INFINITY.fullmatch(text):
        return float(text), NUMBER
    if _MISSING.fullmatch(text):
        return math.nan, MISSING
    if text.startswith("="):
        return math.nan, UNCLEAR
    return math.nan, SUMMARY if _SUMMARY.fullmatch(text) else TEXT


def parse_numbers(array: NDArray[Any]) -> Parsed:
    """Cells that are numbers already. NaN is an empty cell."""
    values = np.asarray(array, dtype=np.float64)
    return values, np.isnan(values).view(np.uint8)  # NUMBER is 0 and EMPTY is 1


def parse_cells(cells: Sequence[Any], decimal: DecimalMark) -> Parsed:
    """`parse_cell` for many cells, reading each distinct one once."""
    try:
        distinct = list(dict.fromkeys(cells))
    except TypeError:  # lists or dicts in the cells
        return _parse_each(cells, decimal)
    values, kinds = _parse_distinct(distinct, decimal)
    if len(distinct) == len(cells):
        return values, kinds
    place = dict(zip(distinct, range(len(distinct)), strict=True))
    codes = np.fromiter(map(place.__getitem__, cells), np.intp, len(cells))
    return values[codes], kinds[codes]


def _parse_distinct(cells: list[Any], decimal: DecimalMark) -> Parsed:
    types = set(map(type, cells))
    if types <= {float, bool, type(None)}:
        return parse_numbers(np.array(cells, dtype=np.float64))
    if types != {str}:
        return _parse_each(cells, decimal)
    if (plain := _plain_numbers(cells, decimal)) is not None:
        return parse_numbers(plain)
    values, kinds = np.full(len(cells), np.nan), np.full(len(cells), TEXT, np.uint8)
    rest = np.flatnonzero(~np.fromiter(map(_SURELY_TEXT.fullmatch, cells), bool, len(cells)))
    values[rest], kinds[rest] = _parse_each([cells[i] for i in rest.tolist()], decimal)
    return values, kinds


def _plain_numbers(cells: list[str], decimal: DecimalMark) -> NDArray[np.float64] | None:
    """All the cells at once, if each is an ordinary number, a percentage or empty."""
    joined = "\n".join(cells)
    if decimal.mark == ",":
        if "." in joined:
            return None
        joined = joined.replace(",", ".")
    joined = joined.replace(" %", "%").replace("%", "e-2")
    if _NOT_PLAIN.search(joined) or len(parts := joined.split("\n")) != len(cells):
        return None
    if "" in parts:
        parts[parts.index("")] = "nan"
    try:
        return np.fromiter(map(float, parts), np.float64, len(parts))
    except ValueError:
        return None


def _parse_each(cells: Sequence[Any], decimal: DecimalMark) -> Parsed:
    pairs = np.array([parse_cell(cell, decimal) for cell in cells], np.float64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1].astype(np.uint8)
