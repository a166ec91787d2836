"""The files that a user's code reads while it plays, on which its runs so depend."""

import contextlib
import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

# Each file's digest by the name that it was opened under, which may be relative to the working
# folder. A file that could not be read has `None`.
Files = dict[str, str | None]

_CODE = (".py", ".pyc", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/")
_watched: ContextVar[Files | None] = ContextVar("watched", default=None)


def file_digest(name: str) -> str | None:
    try:
        path = Path(name).expanduser()
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError, RuntimeError):
        return None


def are_unchanged(files: Mapping[str, str | None]) -> bool:
    return all(file_digest(name) == digest for name, digest in files.items())


def is_installed(name: str) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    return name.startswith(_library_folders()) or "site-packages" in Path(name).parts


@functools.cache
def _library_folders() -> tuple[str, ...]:
    return tuple(
        f"{each}{os.sep}" for each in (sysconfig.get_path("stdlib"), *site.getsitepackages())
    )


@contextlib.contextmanager
def noting_reads(files: Files | None) -> Iterator[None]:
    """Add each file that this thread opens for reading to `files`, unless that is `None`."""
    if files is not None:
        _listen()
    token = _watched.set(files)
    try:
        yield
    finally:
        _watched.reset(token)


@functools.cache
def _listen() -> None:
    _library_folders()
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "sqlite3.connect") or (files := _watched.get()) is None:
        return
    only_writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
    if only_writes or not isinstance(arguments[0], str | bytes | os.PathLike):
        return
    name = os.fsdecode(arguments[0])
    if name in files or name.endswith(_CODE) or name.startswith(_SYSTEM) or is_installed(name):
        return
    with noting_reads(None):
        files[name] = file_digest(name)
