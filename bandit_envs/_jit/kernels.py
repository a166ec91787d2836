"""Kernels: C functions that Numba compiles on first use and caches on disk.

Python and other kernels call the same machine code through its address. That is why the step loop
and the compiled loop agree to the bit, and why no loop is compiled for each pair of agent and
environment.
"""

import contextlib
import ctypes
import functools
import hashlib
import importlib
import inspect
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R", covariant=True)

# Kernels never allocate or raise, so they need no reference counts and no checks for x / 0.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_PACKAGES = ("bandit_envs", "bandit_agents")
_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, None: None}
NUMBA_TYPES = {int: numba.int64, float: numba.float64, None: numba.void}
_compiling = threading.RLock()


def _jit(function: F, fastmath: set[str], forceinline: bool) -> F:
    decorate = numba.njit(
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        forceinline=forceinline,
        fastmath=fastmath,
        **_OPTIONS,
    )
    return cast(F, decorate(function))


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
        return self._unlocked(*[getattr(each, "address", each) for each in arguments])

    @functools.cached_property
    def raw(self) -> Callable[..., R]:
        """The cheapest call from Python: it takes each struct's `address` and keeps the GIL."""
        return self._bind(ctypes.PYFUNCTYPE)

    def bound(self, struct: Any) -> Callable[..., R]:
        """`raw` with a struct as its first argument, which it keeps alive."""
        call = functools.partial(self.raw, struct.address)
        vars(call)["owner"] = struct
        return call

    @functools.cached_property
    def address(self) -> int:
        with _compiling:
            if "_compiled" not in vars(self):
                self._compiled = self._compile()
        return int(self._compiled.address)

    @functools.cached_property
    def _unlocked(self) -> Callable[..., R]:
        return self._bind(ctypes.CFUNCTYPE)

    def _bind(self, prototype: Any) -> Callable[..., R]:
        arguments = [_C_TYPES.get(kind, ctypes.c_void_p) for kind in self._arguments]
        return cast(Callable[..., R], prototype(_C_TYPES[self._result], *arguments)(self.address))

    def _compile(self) -> Any:
        arguments = [NUMBA_TYPES.get(kind) or kind.numba_type for kind in self._arguments]
        signature = NUMBA_TYPES[self._result](*arguments)
        function = self._function
        # Numba names cache files after the function, and notices edits to its own file alone.
        function.__qualname__ = f"{function.__name__}_{source_digest(function.__module__)}"
        with contextlib.suppress(Exception):  # It relies on Numba's inside, and is never needed.
            if cached := _load_quickly(function, signature):
                return cached
        try:
            return numba.cfunc(signature, cache=True, **_OPTIONS)(function)
        except numba.core.errors.NumbaError:
            raise
        except Exception:
            # No folder is writable, the disk is full, or the cached file is damaged.
            return numba.cfunc(signature, **_OPTIONS)(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_kernel, (self._function.__module__, self._function.__name__)


class _Loaded(NamedTuple):
    address: int
    owner: Any  # Keeps the machine code alive.


def _load_quickly(function: FunctionType, signature: Any) -> _Loaded | None:
    """Read the cache without first loading Numba's compiler, which takes half a second."""
    from numba.core.caching import FunctionCache
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        context = cpu_target.target_context
        rtsys.initialize(context)  # The code that reports errors links against it.
        result = FunctionCache(function)._load_overload(signature, context)
        if result is None:
            return None
        name = result.fndesc.llvm_cfunc_wrapper_name
        return _Loaded(result.library.get_pointer_to_function(name), result)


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
    return hashlib.sha256(everything + repr(numba.config.BOUNDSCHECK).encode()).hexdigest()[:12]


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
