"""What a user's functions refer to: helpers, constants and modules.

Compiled code freezes all of these. So all are described, to tell when it must be compiled again,
and each is replaced by something that Numba can use.
"""

import builtins
import collections
import contextlib
import dataclasses
import dis
import functools
import hashlib
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .._jit import backend
from . import rewriting
from .library import REPLACEMENTS, SUGAR

_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype)
_OWN_GENERATOR = "Draw from your own `np.random.default_rng(seed)`, made in `__init__`"
_REFUSED_BUILTINS = {
    "hasattr": "Set the attribute in `__init__`, perhaps to None",
    "getattr": "Name the attribute",
    "set": "Use a list, or an array of flags",
    "hash": "Use a number that you work out yourself",
}
# Our own modules that are written to be compiled beside users' code.
_WRITTEN_FOR_IT = ("ring", "entries")
_SPECIAL_METHODS = ("__len__", "__getitem__")


class Namespaces:
    """Args:
    functions: Those from which all others are reached.
    home: The package of the user's code, which may be compiled even if it is installed.
    stand_ins: For some classes, the function from an object to one that can be compiled.
    """

    def __init__(
        self,
        functions: Iterable[FunctionType],
        home: str,
        stand_ins: Mapping[type, Callable[[Any], Any]],
    ) -> None:
        self.names: set[str] = set(_SPECIAL_METHODS)
        self._home, self._stand_ins = home.partition(".")[0], stand_ins
        self._functions: dict[FunctionType, dict[str, Any]] = {}
        self._holders: dict[int, Any] = {}
        for function in functions:
            self.add(function)

    def add(self, value: Any) -> None:
        """Note a value that compiled code may use, and all that it refers to in turn."""
        value = _unwrapped(value)
        if isinstance(value, FunctionType):
            if value not in self._functions and self.may_compile(value):
                self._functions[value] = found = _references(value)
                self.names.update(name for code in _codes(value.__code__) for name in code.co_names)
                for each in found.values():
                    self.add(each)
        elif self._is_holder(value):
            self._holders[id(value)] = value

    def follow(self) -> None:
        """Look into modules, classes and objects for the names that have been found so far."""
        for holder in list(self._holders.values()):
            for value in self._contents(holder).values():
                self.add(value)

    def stand_in(self, value: Any) -> Any:
        make = self._stand_ins.get(type(value))
        return make(value) if make else value

    def may_compile(self, code: Any) -> bool:
        """A library's Python is not worth trying: its errors would mean nothing to the user."""
        package = str(code.__module__).partition(".")[0]
        if code is SimpleNamespace or package in (self._home, "__main__"):
            return True
        if package.startswith("bandit_"):
            return code.__module__.rpartition(".")[2] in _WRITTEN_FOR_IT
        return not _is_library(package)

    def description(self) -> Any:
        functions = [
            (self.describe(function), {name: self.describe(each) for name, each in found.items()})
            for function, found in self._functions.items()
        ]
        holders = [
            {name: self.describe(each) for name, each in self._contents(holder).items()}
            for holder in self._holders.values()
        ]
        return sorted(map(repr, functions)), sorted(map(repr, holders))

    def describe(self, value: Any) -> Any:
        kind, value = type(value).__name__, _unwrapped(value)
        if isinstance(value, FunctionType):
            made_with = (value.__defaults__, value.__kwdefaults__, _cells(value))
            plain = self.describe(made_with[:2])
            cells = {k: self.describe(v) for k, v in made_with[2].items() if isinstance(v, _PLAIN)}
            return kind, value.__qualname__, _code_digest(value.__code__), plain, cells
        if isinstance(value, np.ndarray) and value.dtype != object:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, list | tuple):
            return kind, getattr(value, "_fields", None), [self.describe(each) for each in value]
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, _PLAIN):
            return kind, repr(value)
        if isinstance(value, type | ModuleType) or not self._is_holder(value):
            fields = self.describe(_record_fields(value)) if isinstance(value, type) else None
            return kind, getattr(value, "__name__", None), fields
        contents = self._contents(value).items()
        return kind, {name: repr(each) for name, each in contents if isinstance(each, _PLAIN)}

    def _is_holder(self, value: Any) -> bool:
        """Whether it is used only for the constants and functions within it."""
        if isinstance(value, ModuleType):
            return value.__name__.partition(".")[0] not in ("numpy", "math", "random")
        if isinstance(value, type):
            return _record_fields(value) is None and self.may_compile(value)
        is_data = isinstance(value, (*_PLAIN, tuple, FunctionType))
        return not is_data and self.may_compile(type(self.stand_in(value)))

    def _contents(self, holder: Any) -> dict[str, Any]:
        holder = self.stand_in(holder)
        if isinstance(holder, ModuleType):
            # A library's modules would lead on to all the others.
            found = {name: vars(holder)[name] for name in self.names & vars(holder).keys()}
            package = holder.__name__.partition(".")[0]
            if _is_library(package) and package != self._home:
                found = {k: v for k, v in found.items() if not isinstance(v, ModuleType)}
        else:
            wanted = [name for name in self.names if not name.startswith("__")]
            found = {name: getattr(holder, name) for name in wanted if hasattr(holder, name)}
        return dict(sorted(found.items()))


class Translation:
    """One attempt to compile: the functions as Numba gets them.

    Attributes:
        advice: For each name that stands for something that cannot be compiled, the way round.
        originals: The user's function behind each translated one.
    """

    def __init__(self, namespaces: Namespaces, float_lists: set[tuple[CodeType, str]]) -> None:
        self._namespaces, self._float_lists = namespaces, float_lists
        self._done: dict[int, tuple[Any, Any]] = {}
        self.advice: dict[str, str] = {}
        self.originals: dict[FunctionType, FunctionType] = {}

    def function(self, original: FunctionType, absent: Collection[str] = ()) -> FunctionType:
        """`absent` are the attributes of a method's `self` that are always None."""
        translated, fill = self._unfilled(original, absent)
        fill()
        return translated

    def _unfilled(
        self, original: FunctionType, absent: Collection[str] = ()
    ) -> tuple[FunctionType, Callable[[], None]]:
        """In two steps, since functions may refer to each other."""
        lists = {name for code, name in self._float_lists if code is original.__code__}
        code = rewriting.rewritten(original, lists, absent)
        cells = {name: CellType() for name in code.co_freevars}
        space = {"__builtins__": builtins, "__name__": "compiled", **SUGAR}
        defaults = original.__defaults__ and self._value("", original.__defaults__)
        translated = FunctionType(code, space, original.__name__, defaults, tuple(cells.values()))
        translated.__kwdefaults__ = original.__kwdefaults__
        self.originals[translated] = original

        def fill() -> None:
            for name, value in _references(original).items():
                space[name] = self._value(name, value)
            for name, cell in cells.items():
                cell.cell_contents = space.get(name)

        return translated, fill

    def _value(self, name: str, value: Any) -> Any:
        value = _unwrapped(value)
        if isinstance(value, _PLAIN) or (type(value) is np.ndarray and value.dtype != object):
            return value.copy() if isinstance(value, np.ndarray) else value
        if isinstance(value, list | tuple | range):
            return self._sequence(name, value)
        if isinstance(value, type) and issubclass(value, BaseException):
            return value
        if id(value) in REPLACEMENTS:
            return REPLACEMENTS[id(value)]
        if id(value) not in self._done:
            self._translate(name, value)
        translated = self._done[id(value)][1]
        if isinstance(translated, _Refused):
            self.advice[name] = translated.advice
        return translated

    def _translate(self, name: str, value: Any) -> None:
        namespaces = self._namespaces
        package = str(getattr(value, "__module__", None) or getattr(value, "__name__", ""))
        if package.startswith(("numpy.random", "random")) or isinstance(value, np.random.Generator):
            made: Any = _Refused(_OWN_GENERATOR)
        elif isinstance(value, FunctionType) and namespaces.may_compile(value):
            function, fill = self._unfilled(value)
            self._done[id(value)] = value, backend.compile_user_function(function)
            return fill()
        elif isinstance(value, type) and (fields := _record_fields(value)) is not None:
            made = value if issubclass(value, tuple) else named_tuple(value.__name__, *fields)
        elif isinstance(value, ModuleType) and package.startswith(("numpy", "math")):
            self._done[id(value)] = value, (module := ModuleType(package))
            for key in namespaces.names & vars(value).keys() - {"core", "lib"}:
                setattr(module, key, self._value(key, getattr(value, key)))
            return None
        elif namespaces._is_holder(value):
            self._done[id(value)] = value, (module := ModuleType(name))
            for key, each in namespaces._contents(value).items():
                setattr(module, key, self._value(key, self._unbound(each, module)))
            return None
        elif package.startswith(("builtins", "math", "numpy", "operator", "_operator")) or (
            isinstance(value, np.ufunc) and getattr(np, value.__name__, None) is value
        ):
            made = _Refused(_REFUSED_BUILTINS[name]) if name in _REFUSED_BUILTINS else value
        elif getattr(value, "__module__", "").startswith("bandit_") and not isinstance(value, type):
            made = value
        elif isinstance(value, dict):
            made = _Refused("Use a constant for each entry, or keep the dict in an attribute")
        else:
            made = _Refused("Do this with NumPy or `math`, or in `__init__`")
        self._done[id(value)] = value, made
        return None

    def _unbound(self, value: Any, module: ModuleType) -> Any:
        """A constant object's method, as a function whose `self` is that object."""
        method = getattr(value, "__func__", None)
        if not isinstance(method, FunctionType) or not self._namespaces.may_compile(method):
            return value
        bound = rewriting.forwarding(method, skip=1, first="first")
        target = backend.compile_user_function(self.function(method))
        bound.__globals__.update(target=target, first=module)
        return backend.compile_user_function(bound)

    def _sequence(self, name: str, values: Any) -> Any:
        """A constant list becomes a tuple, since compiled code could not change it."""
        if hasattr(values, "_fields"):
            return type(values)(*(self._value(name, each) for each in values))
        kinds = {type(each) for each in values}
        if kinds <= {int, float} and len(values) > 500:
            return np.array(values)
        if kinds == {int, float} and not isinstance(values, tuple):
            return tuple(map(float, values))
        return tuple(self._value(name, each) for each in values)


@dataclasses.dataclass(frozen=True)
class _Refused:
    advice: str


@functools.cache
def named_tuple(name: str, fields: tuple[str, ...], defaults: tuple[Any, ...] = ()) -> type:
    return collections.namedtuple(name, fields, defaults=defaults)


def _record_fields(cls: type) -> tuple[tuple[str, ...], tuple[Any, ...]] | None:
    """The fields and defaults of a class whose objects may be made as named tuples."""
    if issubclass(cls, tuple) and hasattr(cls, "_fields"):
        return cls._fields, tuple(vars(cls).get("_field_defaults", {}).values())
    if dataclasses.is_dataclass(cls) and not hasattr(cls, "__post_init__"):
        fields = dataclasses.fields(cls)
        defaults = [each.default for each in fields if each.default is not dataclasses.MISSING]
        if not hasattr(cls, "act") and "__call__" not in vars(cls):
            return tuple(each.name for each in fields), tuple(defaults)
    return None


def _is_library(package: str) -> bool:
    file = str(getattr(sys.modules.get(package), "__file__", ""))
    return package in sys.stdlib_module_names or "-packages" in file


def _unwrapped(value: Any) -> Any:
    """The plain function behind a property, a static method or the user's own `numba.njit`."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if type(value).__module__.startswith("numba") and hasattr(value, "py_func"):
        is_ours = value.py_func.__module__.startswith(("bandit_", "compiled"))
        return value if is_ours else value.py_func
    return value


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


@functools.lru_cache(maxsize=1024)
def _global_names(code: CodeType) -> tuple[str, ...]:
    steps = (step for each in _codes(code) for step in dis.get_instructions(each))
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL"))


def _code_digest(code: CodeType) -> str:
    # The place counts too, since an error names it.
    parts = [code.co_filename, code.co_firstlineno]
    for each in _codes(code):
        constants = [repr(value) for value in each.co_consts if not isinstance(value, CodeType)]
        parts += [each.co_code.hex(), repr((constants, each.co_names, each.co_varnames))]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _cells(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # It is still empty.
            if name != "__class__":
                found[name] = cell.cell_contents
    return found


def _references(function: FunctionType) -> dict[str, Any]:
    spaces = collections.ChainMap(function.__globals__, vars(builtins))
    found = {name: spaces[name] for name in _global_names(function.__code__) if name in spaces}
    return found | _cells(function)
