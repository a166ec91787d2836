"""Warnings that arise during a run, and must reach the caller from a worker too."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

# Unlike `warnings.catch_warnings`, this is safe on an executor's threads.
_held: ContextVar[list[str] | None] = ContextVar("held_notices", default=None)


def notify(message: str) -> None:
    held = _held.get()
    if held is None:
        warnings.warn(message, stacklevel=2)
    elif message not in held:
        held.append(message)


@contextlib.contextmanager
def holding_notices() -> Iterator[list[str]]:
    """Collects the messages, for whoever can show them."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
