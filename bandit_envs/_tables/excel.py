"""Reading .xlsx workbooks."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from .._core.checks import one_line, suggest
from .._core.limits import MAX_FILE_BYTES, TooLargeError, require_memory
from .cells import NUMBER, UNCLEAR, DecimalMark, UnsavedFormula, parse_cell
from .grid import Grid, listing, quoted
from .layout import HEAD_ROWS
from .options import Options
from .rows import read_rows
from .table import TableError


def read_excel(path: Path, options: Options) -> Grid:
    try:
        _check_archive(path)
        title, others, rows = _read_sheet(path, options.sheet)
    except (TableError, TooLargeError, MemoryError, PermissionError, ImportError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        reason = one_line(error)
        raise TableError(f"The workbook is damaged or cut short: {reason}") from None
    grid = read_rows(rows, options, saved=True)
    if others and options.sheet is None:
        grid.doubt = (
            f"Read the sheet {quoted(title)}; set sheet to read another: "
            f"{listing(map(quoted, others), len(others))}."
        )
        grid.notes.insert(0, grid.doubt)
    return grid


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not any(
        part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts
    ):
        raise TableError(
            "The file is a zip archive (as .ods, .numbers and .npz files are), not an .xlsx "
            "workbook. Unpack it, or save the table as CSV or .xlsx."
        )
    size = sum(part.file_size for part in parts)
    if size > MAX_FILE_BYTES:
        raise TooLargeError(
            f"The workbook unpacks to {size / 2**30:,.1f} GiB, which is past the limit of "
            f"{MAX_FILE_BYTES / 2**30:g} GiB."
        )
    require_memory(2 * size, "The workbook", "Save the sheet as CSV.")


@contextlib.contextmanager
def _workbook(path: Path, *, results: bool) -> Iterator[Any]:
    import openpyxl

    # A stream, because openpyxl judges a path by its extension.
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles, which we do not read
        book = openpyxl.load_workbook(stream, read_only=True, data_only=results, keep_links=False)
        with contextlib.closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
            yield book


def _read_sheet(path: Path, wanted: str | int | None) -> tuple[str, list[str], list[list[Any]]]:
    """The sheet's title, the other sheets' titles, and its rows."""
    with _workbook(path, results=False) as book:
        titles = [sheet.title for sheet in book.worksheets]
        if wanted is None:
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = visible or book.worksheets
        else:
            sheets = [book.worksheets[_position(wanted, titles)]]
        # A cover sheet is passed over. The first of equals is taken.
        sheet = max(sheets, key=_promise)
        rows = [_trimmed(row) for row in sheet.iter_rows(values_only=True)]
        if not any(rows):
            empty = "workbook" if wanted is None else f"sheet {quoted(sheet.title)}"
            raise TableError(f"The {empty} is empty.")
    if any(_is_formula(cell) for row in rows for cell in row):
        with _workbook(path, results=True) as book:
            for row, results in zip(rows, book[sheet.title].iter_rows(), strict=False):
                row[:] = map(_result, row, results)
    return sheet.title, [title for title in titles if title != sheet.title], rows


def _promise(sheet: Any) -> tuple[int, bool]:
    """How many of a sheet's first rows hold numbers, up to two; and whether any holds anything."""
    rows = list(islice(sheet.iter_rows(values_only=True), HEAD_ROWS))
    numeric = sum(
        any(parse_cell(cell, DecimalMark())[1] in (NUMBER, UNCLEAR) for cell in _trimmed(row))
        for row in rows
    )
    return min(numeric, 2), any(map(_trimmed, rows))


def _position(wanted: str | int, titles: list[str]) -> int:
    if wanted in titles:
        return titles.index(str(wanted))
    if str(wanted).isdecimal() and int(wanted) < len(titles):
        return int(wanted)
    if str(wanted) in titles:
        return titles.index(str(wanted))
    raise TableError(f"There is no sheet {wanted!r}. {suggest(wanted, titles)}")


def _trimmed(cells: tuple[Any, ...]) -> list[Any]:
    """A row without the empty cells that formatting leaves at its end."""
    row = list(cells)
    while row and row[-1] is None:
        row.pop()
    return row


def _is_formula(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.startswith("=")
    return type(cell).__name__.endswith("Formula")  # array and data-table formulas


def _result(written: Any, saved: Any) -> Any:
    """A cell's saved result; its formula, to be refused later, if none was ever worked out."""
    if saved.value is None and _is_formula(written) and saved.data_type == "n":
        return UnsavedFormula(
            written if isinstance(written, str) else getattr(written, "text", "=")
        )
    return saved.value
