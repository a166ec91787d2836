"""State that a deep copy misses: what a function keeps in its closure, defaults or attributes."""

import contextlib
import hashlib
import pickle
import warnings
from functools import partial
from types import FunctionType
from typing import Any


class CapturedState:
    """Watches a user's rule over one episode. Copying the state would cut off a user's own log."""

    def __init__(self, label: str, rule: Any) -> None:
        self._label, self._rule, self._before = label, rule, _digest(rule)

    def warn_if_changed(self) -> None:
        if _digest(self._rule) != self._before:
            warnings.warn(
                f"{self._label} changed a variable outside itself, which no reset clears. If it "
                "reads that variable, episodes are not independent. Keep state in an object with "
                "__call__, which is copied at each reset, or use view.t and view.rng.",
                stacklevel=2,
            )


def _digest(rule: Any) -> bytes:
    while isinstance(rule, partial):
        rule = rule.func
    digest = hashlib.sha256()
    if isinstance(rule, FunctionType):
        for held in (*(rule.__closure__ or ()), rule.__defaults__, rule.__kwdefaults__, vars(rule)):
            with contextlib.suppress(Exception):  # What cannot be pickled goes unwatched.
                digest.update(pickle.dumps(getattr(held, "cell_contents", held)))
    return digest.digest()
