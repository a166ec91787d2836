"""The reading options, checked before any file is opened."""

import io
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core.checks import choice, flag, shown, suggest
from .table import TableError

_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("columns", "header", "scale", "sheet", "decimal", "encoding")),
    "missing": "error",
    "losses": False,
}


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
    json_lines: bool = False  # whether they are read, as they are for a log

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
            columns=checked_columns(columns),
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


def options_of(given: Mapping[str, Any]) -> Options:
    """Options from those of `read_table`'s keywords that were given."""
    if unknown := [name for name in given if name not in _DEFAULTS]:
        raise TypeError(f"There is no option {unknown[0]!r}. {suggest(unknown[0], _DEFAULTS)}")
    return checked_options(**{**_DEFAULTS, **given})


def _name_or_position(option: str, value: object) -> str | int:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    raise TableError(f"{option} takes names, or positions counted from 0, not {shown(value)}.")


def checked_columns(columns: Any, option: str = "columns") -> tuple[str | int, ...] | None:
    if columns is None:
        return None
    what = "arms" if option == "columns" else option
    if isinstance(columns, set | frozenset):
        raise TableError(f"{option} must be a list, not a set: its order numbers the {what}.")
    try:
        listed = [columns] if isinstance(columns, str | bytes) else list(columns)
    except TypeError:
        listed = [columns]
    if not listed:
        raise TableError(f"{option} is empty. Name at least one column, or leave the option out.")
    return tuple(_name_or_position(option, column) for column in listed)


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
