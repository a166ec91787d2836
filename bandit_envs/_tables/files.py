"""Opening a file, and choosing its reader by what it holds: extensions are often wrong."""

import difflib
import stat
from itertools import islice
from pathlib import Path

from .._core.limits import MAX_FILE_BYTES, TooLargeError, require_memory
from .arrays import read_npy
from .excel import read_excel
from .frames import read_parquet
from .grid import Grid
from .options import Options
from .table import TableError
from .text import read_text

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"%PDF-": "a PDF. Save the table as CSV or .xlsx",
    b"ARROW1": "in Feather format. Save the table as Parquet or CSV",
    b"\x80\x04\x95": "a pickle, which can run code. Save the table as Parquet or CSV",
    b"\x80\x05\x95": "a pickle, which can run code. Save the table as Parquet or CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the table with `git lfs pull`",
}


def read_file(path: Path, options: Options) -> Grid:
    try:
        return _read_file(path, options)
    except FileNotFoundError:
        raise TableError(f"There is no such file.{_similar(path)}") from None
    except OSError as error:
        raise TableError(f"The file cannot be opened: {error.strerror or error}.") from None


def _read_file(path: Path, options: Options) -> Grid:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise TableError("This is a folder. Name the table's file.")
    if not stat.S_ISREG(status.st_mode):
        raise TableError("This is a pipe or a device. Save the table to a file first.")
    if status.st_size > MAX_FILE_BYTES:
        raise TooLargeError(
            f"The file has {status.st_size / 2**30:,.1f} GiB, which is past the limit of "
            f"{MAX_FILE_BYTES / 2**30:g} GiB."
        )
    if status.st_size == 0:
        raise TableError("The file is empty.")
    with path.open("rb") as stream:
        start = stream.read(32)
    for signature, what in _UNREADABLE.items():
        if start.startswith(signature):
            raise TableError(f"The file is {what}.")
    if start.startswith(b"PK\x03\x04"):
        return read_excel(path, options)
    if options.sheet is not None:
        raise TableError("sheet is set, but this file is not an .xlsx workbook.")
    if start.startswith(b"\x93NUMPY"):
        return read_npy(path, options)
    if start.startswith(b"PAR1\x15") or (start.startswith(b"PAR1") and path.suffix == ".parquet"):
        return read_parquet(path, options)
    require_memory(3 * status.st_size, "Reading the file", "Use fewer rows or columns.")
    return read_text(path.read_bytes(), options)


def _similar(path: Path) -> str:
    try:
        names = [entry.name for entry in islice(path.parent.iterdir(), 2000)]
    except OSError:
        return ""
    nearest = difflib.get_close_matches(path.name, names, n=1, cutoff=0.75)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
