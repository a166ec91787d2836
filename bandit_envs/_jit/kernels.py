"""Kernels: C functions that Numba compiles on first use and caches on disk.

Python and other kernels call the same machine code through its address. That is why the step loop
and the compiled loop agree to the bit, and why no loop is compiled for each pair of agent and
environment.
"""

import ctypes
import functools
import hashlib
import importlib
import inspect
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, MethodType, ModuleType
from typing import Any, Generic, TypeVar, cast

from . import backend
from .backend import NUMBA_TYPES
from .cache import CacheFile
from .fast_calls import fast_call

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R", covariant=True)

_PACKAGES = ("bandit_envs", "bandit_agents")
_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, None: None}
_compiling = threading.RLock()
# Addresses are handed out as plain numbers, so machine code lives as long as the process.
_all_code: list[backend.Code] = []


def _jit(function: F, fastmath: set[str], forceinline: bool) -> F:
    return cast(F, backend.compile_helper(function, fastmath, forceinline))


def helper(function: F) -> F:
    """A function that only kernels may call."""
    return _jit(function, {"contract"}, forceinline=False)


def inline(function: F) -> F:
    """A helper on a hot path, copied into its callers."""
    return _jit(function, {"contract"}, forceinline=True)


def vectorised(function: F) -> F:
    """A helper whose sums and extremes may be taken in any order, so that its loops use SIMD.

    Any array that it writes must be a `Scratch` field.
    """
    return _jit(function, {"contract", "reassoc", "nsz", "nnan"}, forceinline=False)


class _OwnedAddress(int):
    owner: Any

    def __reduce_ex__(self, protocol: Any) -> Any:
        raise TypeError("A copy would pair the old address with a new owner.")


class Kernel(Generic[R]):
    """A compiled function of structs, ints and floats, typed by its annotations."""

    def __init__(self, function: Callable[..., R]) -> None:
        self._function = cast(FunctionType, function)
        signature = inspect.signature(function)
        self._arguments = [parameter.annotation for parameter in signature.parameters.values()]
        self._result = signature.return_annotation
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> R:
        """Call with structs, and let other threads run meanwhile."""
        for kind, argument in zip(self._arguments, arguments, strict=True):
            self._check(kind, argument)
        return self._unlocked(*[getattr(each, "address", each) for each in arguments])

    @functools.cached_property
    def raw(self) -> Callable[..., R]:
        """The cheapest call from Python: it takes each struct's `address` and keeps the GIL."""
        kinds = tuple(float if kind is float else int for kind in self._arguments)
        return fast_call(self.address, self._result, kinds)

    def bound(self, struct: Any) -> Callable[..., R]:
        """`raw` with a struct as its first argument, which it keeps alive."""
        self._check(self._arguments[0], struct)
        address = _OwnedAddress(struct.address)
        address.owner = struct
        return MethodType(self.raw, address)

    @functools.cached_property
    def address(self) -> int:
        with _compiling:
            if "_compiled" not in vars(self):
                self._compiled = self._load_or_compile()
                _all_code.append(self._compiled)
        return int(self._compiled.address)

    @functools.cached_property
    def _unlocked(self) -> Callable[..., R]:
        arguments: list[Any] = [_C_TYPES.get(kind, ctypes.c_void_p) for kind in self._arguments]
        prototype = ctypes.CFUNCTYPE(_C_TYPES[self._result], *arguments)
        return cast(Callable[..., R], prototype(self.address))

    def _check(self, kind: type, argument: Any) -> None:
        if kind not in _C_TYPES and not isinstance(argument, kind):
            raise TypeError(f"{self!r} takes a {kind.__name__}, not {type(argument).__name__}.")

    def _load_or_compile(self) -> backend.Code:
        arguments = [NUMBA_TYPES.get(kind) or kind.numba_type for kind in self._arguments]
        signature = NUMBA_TYPES[self._result](*arguments)
        function, file = self._function, None
        try:
            file = _cache_file(function, signature)
            if file and (exported := file.read()):
                return backend.import_code(exported)
        except (AttributeError, TypeError) as error:
            _warn_of_no_cache(error)
        code = backend.compile_kernel(function, signature)
        try:
            if file and (exported := backend.export_code(code)):
                file.write(exported)
        except (AttributeError, TypeError) as error:
            _warn_of_no_cache(error)
        return code

    def __repr__(self) -> str:
        return f"<kernel {self._function.__module__}.{self._function.__name__}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_kernel, (self._function.__module__, self._function.__name__)


def _cache_file(function: FunctionType, signature: Any) -> CacheFile | None:
    """None where no folder is writable."""
    if (place := backend.cache_place(function, signature)) is None:
        return None
    folder, target = place
    code = function.__code__
    origin = f"{function.__module__}:{code.co_firstlineno} {source_digest(function.__module__)}"
    key = hashlib.sha256(f"{origin} {target}".encode()).hexdigest()[:16]
    # The symbol is named after this, and must differ from those that other processes have cached.
    function.__qualname__ = f"{function.__name__}_{key}"
    return CacheFile(folder, f"{Path(code.co_filename).stem}.{function.__name__}", key)


def _warn_of_no_cache(cause: Exception) -> None:
    message = f"Kernels cannot be cached, so every start is slow. {backend.unsupported(cause)}"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def kernel(function: Callable[..., R]) -> Kernel[R]:
    """An entry point to compiled code. It must be defined at the top level of its module."""
    return Kernel(function)


def _find_kernel(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


@functools.cache
def source_digest(module_name: str) -> str:
    """A digest of a module and of all our modules that it draws on, however indirectly."""
    digests: dict[str, bytes] = {}
    waiting = [module_name]
    while waiting:
        name = waiting.pop()
        if name not in digests:
            digests[name], uses = _read_module(name)
            waiting += uses
    everything = b"".join(digests[name] for name in sorted(digests))
    return hashlib.sha256(everything + repr(backend.bounds_setting()).encode()).hexdigest()[:12]


@functools.cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    module = sys.modules[name]
    source = Path(module.__file__ or "")
    digest = hashlib.sha256(source.read_bytes() if source.is_file() else name.encode())
    uses = []
    for key, value in vars(module).items():
        if key.isupper() and isinstance(value, int | float):
            digest.update(f"{key}={value}".encode())  # An imported constant hides its origin.
        is_module = isinstance(value, ModuleType)
        origin = getattr(value, "__name__" if is_module else "__module__", None)
        if isinstance(origin, str) and origin.partition(".")[0] in _PACKAGES:
            uses.append(origin)
    return digest.digest(), uses
