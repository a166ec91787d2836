"""Paths that users give, and files that are written whole or not at all."""

import contextlib
import glob
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    """The path, with `~` as the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for a name like `~x.csv`.)


@contextlib.contextmanager
def written_whole(path: PathLike) -> Iterator[BinaryIO]:
    """A draft that replaces the file once it is complete. Any error names the file."""
    target = user_path(path)
    try:
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            with target.open("wb") as stream:
                yield stream
            return
        target = target.resolve()
        prefix = f".{os.fsdecode(os.fsencode(target.name)[:200])}."
        with _claimed_draft(target.parent, prefix) as draft:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    _remove_abandoned_drafts(target.parent, prefix)


@contextlib.contextmanager
def _claimed_draft(folder: Path, prefix: str) -> Iterator[Path]:
    while True:
        draft = folder / f"{prefix}{uuid.uuid4().hex[:8]}.partial"
        try:
            with draft.open("xb") as claim:
                # Another writer may take it for abandoned in the moment before it is locked.
                if _lock(claim) is not False and draft.exists():
                    if sys.platform == "win32":  # An open file cannot be renamed there.
                        claim.close()
                    yield draft
                    return
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def _remove_abandoned_drafts(folder: Path, prefix: str) -> None:
    """A killed process leaves its draft, but not its lock. Windows refuses to remove one in use."""
    with contextlib.suppress(OSError):
        for draft in folder.glob(f"{glob.escape(prefix)}{'[0-9a-f]' * 8}.partial"):
            with contextlib.suppress(OSError), draft.open("rb") as file:
                if sys.platform == "win32":
                    file.close()
                    draft.unlink()
                elif _lock(file):
                    draft.unlink()


def _lock(file: BinaryIO) -> bool | None:
    """Whether the lock was free, or `None` where there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if isinstance(error, BlockingIOError) else None
    return True


def write_whole(path: PathLike, content: str | bytes) -> None:
    with written_whole(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
