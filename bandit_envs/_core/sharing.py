"""One copy of a table for many environments, none of which ever writes to it."""

import contextlib
import hashlib
import os
import pickle
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

T = TypeVar("T")


class _Shelf:
    def __init__(self, unchanging: Iterable[Any]) -> None:
        self.unchanging = {id(source): source for source in unchanging}
        self.readings: dict[Any, Any] = {}
        self.arrays: weakref.WeakValueDictionary[Any, Any] = weakref.WeakValueDictionary()

    def key_of(self, source: Any) -> Any:
        if id(source) in self.unchanging:
            return id(source)
        if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_file():
            with path.open("rb") as file:
                return path, hashlib.file_digest(file, "sha256").digest()
        return None


_shelf: ContextVar[_Shelf | None] = ContextVar("shelf", default=None)


@contextlib.contextmanager
def sharing_tables(unchanging: Iterable[Any]) -> Iterator[None]:
    """Environments made within share equal tables. The `unchanging` sources are taken on trust."""
    token = _shelf.set(_Shelf(unchanging))
    try:
        yield
    finally:
        _shelf.reset(token)


def read_once(read: Callable[..., T], source: Any, **options: Any) -> T:
    """`read(source, **options)`, or what that gave before within `sharing_tables`."""
    shelf, key = _shelf.get(), None
    with contextlib.suppress(Exception):  # It is for `read` to explain a bad source or option.
        if shelf and (known := shelf.key_of(source)):
            key = read, known, pickle.dumps(options)
    if shelf is None or key is None:
        return read(source, **options)
    if key not in shelf.readings:
        shelf.readings[key] = read(source, **options)
    return cast(T, shelf.readings[key])


def one_copy(table: T) -> T:
    """A private array, or an equal one that is already in use within `sharing_tables`."""
    shelf = _shelf.get()
    if shelf is None or not isinstance(table, np.ndarray):
        return table
    if any(table is each for each in shelf.arrays.values()):
        return table
    key = table.shape, table.dtype, zlib.crc32(np.ascontiguousarray(table).data)
    known = shelf.arrays.setdefault(key, table)
    return cast(T, known if np.array_equal(known, table) else table)
