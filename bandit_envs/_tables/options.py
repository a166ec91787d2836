"""The reading options, checked before any file is opened."""

import io
import math
import numbers
from dataclasses import dataclass
from typing import Any

from .._core.checks import choice, flag, shown
from .table import TableError


@dataclass(frozen=True)
class Options:
    columns: tuple[str | int, ...] | None
    header: bool | None
    drop_missing: bool
    losses: bool
    scale: tuple[float, float] | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that a cell may hold."""
        return (0.0, 1.0) if self.scale is None else (min(self.scale), max(self.scale))


def checked_options(
    *,
    columns: Any,
    header: Any,
    missing: Any,
    losses: Any,
    scale: Any,
    sheet: Any,
    decimal: Any,
    encoding: Any,
) -> Options:
    try:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {shown(decimal)}.")
        return Options(
            columns=None if columns is None else _columns(columns),
            header=None if header is None else flag("header", header),
            drop_missing=choice("missing", missing, ("error", "drop")) == "drop",
            losses=flag("losses", losses),
            scale=None if scale is None else _scale(scale),
            sheet=None if sheet is None else _name_or_position("sheet", sheet),
            decimal=decimal,
            encoding=None if encoding is None else _encoding(encoding),
        )
    except ValueError as error:
        raise TableError(str(error)) from None


def _name_or_position(option: str, value: object) -> str | int:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    raise ValueError(f"{option} takes names, or positions counted from 0, not {shown(value)}.")


def _columns(columns: Any) -> tuple[str | int, ...]:
    if isinstance(columns, set | frozenset):
        raise ValueError("columns must be a list, not a set: its order numbers the arms.")
    try:
        listed = [columns] if isinstance(columns, str | bytes) else list(columns)
    except TypeError:
        listed = [columns]
    if not listed:
        raise ValueError("columns is empty. Name at least one column, or leave the option out.")
    return tuple(_name_or_position("columns", column) for column in listed)


def _scale(scale: Any) -> tuple[float, float]:
    try:
        low, high = map(float, scale.split(",") if isinstance(scale, str) else scale)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if low == high or not math.isfinite(high - low):
        raise ValueError(
            f"scale must be two different finite numbers (low, high), not {shown(scale)}."
        )
    return low, high


def _encoding(encoding: Any) -> str:
    name = str(encoding)  # the command reads "1252" as a number
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except LookupError:
        raise ValueError(
            f"Unknown encoding {shown(encoding)}. Examples are 'utf-8', 'cp1251' and 'shift_jis'."
        ) from None
    return name
