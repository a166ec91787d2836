"""A user's function or object, copied for one episode and named in whatever goes wrong."""

import contextlib
import copy
import hashlib
import pickle
import warnings
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

from .checks import name_of


class UserCode:
    def __init__(self, role: str, rule: Callable[..., Any]) -> None:
        self._label = f"The {role} {name_of(rule)}"
        self._copy = copy.deepcopy(rule)
        self._original, self._before = rule, _digest(rule)

    @property
    def name(self) -> str:
        return name_of(self._original)

    @property
    def copy(self) -> Callable[..., Any]:
        return self._copy

    def ask(self, t: int, *arguments: Any) -> Any:
        try:
            return self._copy(*arguments)
        except Exception as error:
            self.note_on(error, t)
            raise
        except SystemExit as error:  # It would end a whole evaluation as if all were well.
            raise RuntimeError(f"{self._label} called sys.exit() in round {t}.") from error

    def note_on(self, error: BaseException, t: int) -> None:
        error.add_note(f"{self._label} raised this in round {t}.")

    def bad_answer(self, t: int, fault: ValueError) -> ValueError:
        return ValueError(f"{self._label} gave a bad answer in round {t}: {fault}")

    def warn_if_state_escaped(self) -> None:
        """A deep copy misses a function's closure, defaults and attributes.

        They are only watched: copying them would cut off a user's own log.
        """
        if _digest(self._original) != self._before:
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
