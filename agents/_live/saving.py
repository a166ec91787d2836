"""Saved agents.

Format 1 is an uncompressed NumPy `.npz` archive with no pickles. `header` is UTF-8 JSON that
names the format, its version, the agent and its arguments. Every number that changes with play
is binary, so the size depends on the open decisions alone. Only an algorithm's own quantities are
stored, and whatever serves speed is rebuilt, so the kernels may change without a new format.
"""

import contextlib
import json
import os
import shutil
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms import ALGORITHMS
from .agent import NO_ARM, BuiltInAgent
from .decisions import Open

_FORMAT = "bandit-envs agent"
_VERSION = 1
_BOOK = ("limit", "next_id", "n_expired", "last_expired")

Arrays = dict[str, NDArray[Any]]


class SavedAgentError(ValueError):
    """A file is not a whole saved agent that this release can read."""


def save_agent(agent: BuiltInAgent[Any], path: str | os.PathLike[str]) -> None:
    if type(agent) not in ALGORITHMS:
        raise TypeError(
            f"save() cannot keep the subclass {type(agent).__name__}, since loading runs no code "
            "of yours. Pickle it instead."
        )
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        kind = IsADirectoryError if target.is_dir() else OSError
        raise kind(f"Cannot save the agent as {path}, which is a folder or a device. Name a file.")
    partial = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    # The lock is held to the end, so that an older state never replaces a newer one.
    with agent._lock:
        arrays = _contents(agent)
        try:
            with partial.open("xb") as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, partial)
            partial.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def load_agent(path: str | os.PathLike[str]) -> BuiltInAgent[Any]:
    """Read an agent that `save` wrote. It goes on exactly as the saved one would have.

    Raises:
        SavedAgentError: The file is cut short, damaged, of another kind, or from a newer release.
    """
    with Path(path).open("rb") as file:
        try:
            if not zipfile.is_zipfile(file):
                raise SavedAgentError("it is cut short, or is another kind of file")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                # NumPy may stop short of an entry's end, where its checksum would be tested.
                if (name := archive.zip.testzip()) is not None:
                    raise SavedAgentError(f"its entry {name} is damaged")
                return _restored(_header(archive), archive)
        except SavedAgentError as fault:
            raise SavedAgentError(f"Cannot load {path} as a saved agent: {fault}.") from None
        except Exception as error:
            # A damaged archive fails in many ways, deep in zipfile and NumPy.
            raise SavedAgentError(
                f"Cannot load {path} as a saved agent: it is damaged ({error})."
            ) from error


def _contents(agent: BuiltInAgent[Any]) -> Arrays:
    state, book = agent._state, agent._open
    experts = {"n_experts": agent.n_experts} if agent.n_experts else {}
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "agent": agent.name,
        "arguments": {"n_arms": agent.n_arms, **experts, **agent._options},
        "extra_entries": agent._extra_entries,
    }
    decisions = list(book.by_id.values())
    masks = [each.available for each in decisions if each.available is not None]
    return {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "generator": np.array(state.rng.state, np.int64),
        "awaited": np.array(agent._awaited, np.int64),
        **{f"state.{name}": np.array(getattr(state, name)) for name in _fields(agent)},
        **{f"open.{name}": np.array(getattr(book, name), np.int64) for name in _BOOK},
        "open.ids": np.array(list(book.by_id), np.int64),
        "open.arms": np.array([each.arm for each in decisions], np.int64),
        "open.tickets": np.array([each.ticket for each in decisions]).reshape(
            -1, len(state.ticket)
        ),
        "open.masked": np.array([each.available is not None for each in decisions], np.bool_),
        "open.masks": np.array(masks, np.bool_).reshape(-1, agent.n_arms),
    }


def _fields(agent: BuiltInAgent[Any]) -> tuple[str, ...]:
    return ("t", "ticket", *agent._saved)


def _header(archive: Any) -> dict[str, Any]:
    try:
        header: dict[str, Any] = json.loads(archive["header"].tobytes())
        is_ours = header["format"] == _FORMAT
    except (KeyError, TypeError, ValueError):
        is_ours = False
    if not is_ours:
        raise SavedAgentError("it is another kind of file")
    if header["version"] > _VERSION:
        raise SavedAgentError(
            f"its format version is {header['version']}, newer than this release's {_VERSION}. "
            "Upgrade bandit-envs"
        )
    return header


def _restored(header: dict[str, Any], archive: Any) -> BuiltInAgent[Any]:
    classes = {cls.name: cls for cls in ALGORITHMS}
    if header["agent"] not in classes:
        raise SavedAgentError(f"this release has no agent {header['agent']!r}. Upgrade bandit-envs")
    agent = classes[header["agent"]](seed=0, **header["arguments"])
    agent._extra_entries = int(header["extra_entries"])
    state, book = agent._state, agent._open

    def read(name: str, kind: str, shape: tuple[int, ...] = ()) -> Any:
        array = archive[name]
        if array.dtype.kind != kind or array.shape != shape or not np.isfinite(array).all():
            raise SavedAgentError(f"its entry {name} is damaged")
        return array if shape else array.item()

    state.rng.state = read("generator", "i")
    agent._awaited = read("awaited", "i")
    for name in _fields(agent):
        blank = np.asarray(getattr(state, name))
        value = read(f"state.{name}", blank.dtype.kind, blank.shape)
        setattr(state, name, np.ascontiguousarray(value, blank.dtype) if blank.ndim else value)
    for name in _BOOK:
        setattr(book, name, read(f"open.{name}", "i"))

    count = len(archive["open.ids"])
    ids, arms = read("open.ids", "i", (count,)), read("open.arms", "i", (count,))
    tickets = read("open.tickets", "f", (count, len(state.ticket)))
    masked = read("open.masked", "b", (count,))
    masks = iter(read("open.masks", "b", (int(masked.sum()), agent.n_arms)))
    # Kernels index with these unchecked.
    if not (
        NO_ARM <= agent._awaited < agent.n_arms and ((arms >= 0) & (arms < agent.n_arms)).all()
    ):
        raise SavedAgentError("it names an arm that does not exist")
    if state.t < 1:
        raise SavedAgentError("its entry state.t is damaged")
    if book.limit < max(count, 1) or (np.diff([-1, *ids, book.next_id]) <= 0).any():
        raise SavedAgentError("its list of open decisions is damaged")
    for id, arm, ticket, has_mask in zip(ids.tolist(), arms.tolist(), tickets, masked, strict=True):
        book.by_id[id] = Open(arm, ticket, next(masks) if has_mask else None)
    agent._refresh(state)
    return agent
