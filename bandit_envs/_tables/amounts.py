"""Reading sums of money, as a spreadsheet shows them: $1,250.75, 12,50 € or (3.20)."""

import re

import numpy as np
from numpy.typing import NDArray

from .cells import UNCLEAR, DecimalMark, decimal_mark, parse_cell, text_of
from .columns import UNCLEAR_MARK, Column

_CURRENCY = re.compile(r"\s*([A-Z]{0,2}[$€£¥₹₩₽₺₪฿]|USD|EUR|GBP|JPY|CNY|CHF|INR|CAD|AUD)\s*")
_NEGATIVE = re.compile(r"\(([\d.,'\s]+)\)|([\d.,'\s]+)-")
_PLAINLY_GROUPED = {
    ".": re.compile(r"-?\d{1,3}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,}|(?:[\s']\d{3})+(?:\.\d+)?)"),
    ",": re.compile(r"-?\d{1,3}(?:(?:\.\d{3})+,\d+|(?:\.\d{3}){2,}|(?:[\s']\d{3})+(?:,\d+)?)"),
}


def amounts_of(column: Column) -> NDArray[np.float64]:
    """A copy of the column's numbers, with those that are written as money. Others stay NaN."""
    values = column.values.copy()
    if not (rows := np.flatnonzero(column.kinds >= UNCLEAR).tolist()):
        return values
    cells = column.grid.cells(column.position)
    texts = [text_of(cells[row]) for row in rows]
    bare, currencies = {}, set()
    for row, text in zip(rows, texts, strict=True):
        if text not in bare:
            currencies.update(_CURRENCY.findall(text))
            if len(currencies) > 1:
                listed = " and ".join(sorted(currencies))
                raise column.refusal(row, f"mixes {listed} in one column. Convert them to one.")
            digits = _CURRENCY.sub("", text) if _is_at_an_end(text) else text
            negative = _NEGATIVE.fullmatch(digits)
            bare[text] = f"-{negative[1] or negative[2]}" if negative else digits
    decimal = decimal_mark(bare.values(), column.grid.stated_decimal or None)
    numbers = {}
    for text, digits in bare.items():
        numbers[text], kind = parse_cell(digits, _mark_of(digits, decimal))
        if kind == UNCLEAR and not text.startswith("="):
            raise column.refusal(rows[texts.index(text)], UNCLEAR_MARK)
    values[rows] = [numbers[text] for text in texts]
    return values


def _is_at_an_end(text: str) -> bool:
    """Not so in "12€50", which is not 1250."""
    return sum(any(map(str.isdigit, part)) for part in _CURRENCY.split(text)) == 1


def _mark_of(digits: str, decimal: DecimalMark) -> DecimalMark:
    for mark, grouped in _PLAINLY_GROUPED.items():
        if not decimal.stated and grouped.fullmatch(digits):
            return DecimalMark(mark, stated=True)
    return decimal
