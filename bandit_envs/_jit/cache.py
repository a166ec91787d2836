"""The disk cache of kernels: one file for each, which is checked before any of it is run."""

import contextlib
import glob
import hashlib
import pickle
import uuid
from pathlib import Path
from typing import Any

_CHECKSUM_SIZE = 32
# A kernel's files, the newest first: enough for several Pythons or kinds of CPU to share a folder.
_N_KEPT = 8


class CacheFile:
    """A checksum, then a pickle. The checksum covers the key, so another kernel's file fails it."""

    def __init__(self, folder: str, name: str, key: str) -> None:
        self._name, self._key = name, key
        self._path = Path(folder, f"{name}-{key}.nbc")

    def read(self) -> Any:
        """What was written, or None if the file is missing or damaged."""
        try:
            content = self._path.read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        return pickle.loads(body) if checksum == self._checksum(body) else None

    def write(self, value: Any) -> None:
        """Replace the file in one step. A full disk costs only the next start's time."""
        body = pickle.dumps(value)
        draft = self._path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(self._checksum(body) + body)
                draft.replace(self._path)
            finally:
                draft.unlink(missing_ok=True)
            self._remove_oldest()

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(f"{self._name}-{self._key}".encode() + body).digest()

    def _remove_oldest(self) -> None:
        """The drafts of killed processes count too."""
        others = set(self._path.parent.glob(f"{glob.escape(self._name)}-*")) - {self._path}
        newest_first = sorted(others, key=lambda path: -path.stat().st_mtime)
        for path in newest_first[_N_KEPT - 1 :]:
            path.unlink(missing_ok=True)
