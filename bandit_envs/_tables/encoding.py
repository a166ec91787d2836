"""Bringing a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re

from .table import TableError

_MARKS = (  # UTF-32's begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 2**13
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """The text, and whether its encoding was a guess."""
    encoding = encoding or _evident_encoding(data)
    guessed = False
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise TableError(
                f"The file is not {encoding} text ({error}). Set encoding to the one it was "
                "saved in, or save it as UTF-8."
            ) from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data, guessed = data.decode("cp1252", errors="replace").encode(), True
    sample = data[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > len(sample) / 50 or sample.count(0) > len(sample) / 2:
        raise TableError(
            "The file is not text. Tables are read from CSV, TSV, .xlsx, Parquet and .npy files."
        )
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS's end of file
    if b"\0" in data:  # padding goes; inside a cell it is damage, and must show
        data = re.sub(rb"\0+(?=[,;\t|\r\n\"]|\Z)", b"", data).replace(b"\0", "\ufffd".encode())
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, guessed


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Every other byte of UTF-16 digits is zero.
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
