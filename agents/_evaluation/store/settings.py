"""What a user's code was made with. A version vouches for code, but not for these values."""

import dis
import functools
import gc
import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, EllipsisType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from bandit_envs import BanditEnv
from bandit_envs._jit.kernels import source_digest

from ..files_read import file_digest, is_installed

OUR_PACKAGES = ("bandit_envs", "bandit_agents", "bandit_wrappers")
# Compiled libraries open these without Python seeing it, so they are looked for by name.
_OPENED_UNSEEN = (".parquet", ".feather", ".arrow", ".h5", ".hdf5", ".onnx", ".safetensors")
_SET_BY_A_RUN = ("_np_random", "_np_random_seed", "_cached_spec")
_VARIABLE_LOADS = (
    "LOAD_GLOBAL",
    "LOAD_NAME",
    "LOAD_DEREF",
    "LOAD_CLASSDEREF",
    "LOAD_FROM_DICT_OR_DEREF",
)
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_DEFINED_IN_PYTHON = 1 << 9  # Among a class's flags.


def is_ours(module: object) -> bool:
    return str(module).partition(".")[0] in OUR_PACKAGES


def array_settings(array: Any) -> dict[str, Any]:
    digest = hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    if isinstance(array, np.ma.MaskedArray):
        digest.update(np.ma.getmaskarray(array).tobytes())
    return {"array": str(array.dtype), "shape": array.shape, "sha256": digest.hexdigest()}


def settings(value: Any) -> Any:
    """JSON data that differ whenever anything that `value` holds or refers to differs.

    Raises whatever pickling would, for a value that cannot be looked into.
    """
    return _Walk().of(value)


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[int, Any]] = {}  # Holds each value, so that its id stays its.

    def of(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int):
            return value
        if type(value) is str or isinstance(value, os.PathLike):
            name = os.fsdecode(value)
            return [name, file_digest(name)] if name.endswith(_OPENED_UNSEEN) else name
        if type(value) in (float, complex, range, EllipsisType) or isinstance(value, np.ufunc):
            return {"repr": repr(value)}
        if type(value) in (bytes, bytearray):
            return {"bytes": hashlib.sha256(value).hexdigest()}
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
            return array_settings(value)
        if type(value) in (list, tuple):
            return [self.of(item) for item in value]
        if type(value) in (dict, MappingProxyType):
            return {"items": self.of(list(value.items()))}
        if type(value) in (set, frozenset):
            return {"set": sorted(json.dumps(settings(item)) for item in value)}
        if isinstance(value, CodeType):  # All lambdas have one name.
            return self.of([value.co_code, value.co_consts, value.co_names])
        if id(value) in self._seen:
            return {"again": self._seen[id(value)][0]}
        self._seen[id(value)] = len(self._seen), value
        return self.of(_parts(value))


def _parts(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return [value.__name__, str(vars(value).get("__version__"))]
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if callable(value) and hasattr(value, "py_func"):  # Numba's pickles hold a random id.
        return [value.py_func]
    if isinstance(value, functools._lru_cache_wrapper):
        # What it remembers may come from a file that it will not open again.
        return [value.__wrapped__] if _is_library(value) else gc.get_referents(value)
    if isinstance(value, staticmethod | classmethod):
        return [value.__wrapped__]
    if isinstance(value, gym.Env | gym.Space):
        return [type(value), _env_state(value)]
    # What pickle would keep: the class, its arguments and its state.
    parts = value.__reduce_ex__(4)
    if isinstance(parts, str):
        return [getattr(value, "__module__", None), parts]
    method = getattr(value, "__func__", None)
    return [method, *(list(part) if isinstance(part, Iterator) else part for part in parts)]


def _env_state(env: Any) -> dict[str, Any]:
    state = {name: item for name, item in vars(env).items() if name not in _SET_BY_A_RUN}
    if isinstance(env, BanditEnv):  # Its blueprint holds all that it was asked for.
        return state | {"spec": None, "_current": None}
    if isinstance(env, gym.Env) and env.unwrapped is env and env.spec and _is_library(type(env)):
        # A simulator may hold handles that cannot be looked into.
        plain = bool | int | float | str | np.ndarray
        state = {name: item for name, item in state.items() if isinstance(item, plain)}
        state["spec"] = env.spec.kwargs
    return state


def _is_library(value: Any) -> bool:
    """Whether a class, function or module is one that users do not edit."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__
    if name == "builtins" and isinstance(value, type):  # So are classes that `exec` made.
        return not value.__flags__ & _DEFINED_IN_PYTHON
    file = getattr(sys.modules.get(name), "__file__", None)
    return is_ours(name) or name in sys.builtin_module_names or bool(file and is_installed(file))


def _class_parts(cls: type) -> list[Any]:
    if is_ours(cls.__module__):
        return [cls.__qualname__, source_digest(cls.__module__)]
    if _is_library(cls):
        return [cls.__module__, cls.__qualname__, sys.modules.get(cls.__module__.partition(".")[0])]
    methods = [each.__code__ for each in vars(cls).values() if isinstance(each, FunctionType)]
    read, tallied = _names_used(methods)
    attributes = {
        name: item
        for name, item in vars(cls).items()
        if isinstance(item, FunctionType) or not name.startswith(("__", "_abc_"))
        if f".{name}" in read or f".{name}" not in tallied
    }
    return [cls.__qualname__, cls.__bases__, attributes]


def _function_parts(function: FunctionType) -> list[Any]:
    code, outer = function.__code__, function.__globals__
    read, _ = _names_used([code])
    variables = {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if name in read or name == "__class__":
            variables[name] = cell.cell_contents
    if not is_ours(outer.get("__name__")) and not is_installed(outer.get("__file__") or "."):
        variables = {name: outer[name] for name in sorted(read & outer.keys())} | variables
    for name, module in list(variables.items()):
        if isinstance(module, ModuleType) and not _is_library(module):
            used = [each for each in vars(module) if f".{each}" in read]
            variables |= {f"{name}.{each}": vars(module)[each] for each in used}
    if read & {"environ", "getenv", ".environ", ".getenv"}:
        texts = [each for each in (*code.co_consts, *variables.values()) if isinstance(each, str)]
        variables["os.environ"] = [os.environ.get(text) for text in texts]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__qualname__, code, defaults, variables, vars(function)]


def _names_used(codes: Iterable[CodeType]) -> tuple[set[str], set[str]]:
    """The names that the code reads, and those that it adds to, as in `log.append(x)` or `n += 1`.

    A log or a count that is only added to cannot change a run, though every run changes it. An
    attribute's name starts with a dot.
    """
    read: set[str] = set()
    tallied: set[str] = set()
    for code in codes:
        steps = list(dis.get_instructions(code))
        for place, step in enumerate(steps):
            if step.opname in _VARIABLE_LOADS + _ATTRIBUTE_LOADS:
                name = f".{step.argval}" if step.opname in _ATTRIBUTE_LOADS else step.argval
                (tallied if _only_adds(steps[place + 1 : place + 7]) else read).add(name)
        inner = _names_used(each for each in code.co_consts if isinstance(each, CodeType))
        read, tallied = read | inner[0], tallied | inner[1]
    return read, tallied


def _only_adds(steps: list[dis.Instruction]) -> bool:
    if steps and steps[0].opname in _ATTRIBUTE_LOADS:
        return steps[0].argval in ("append", "extend")
    if [step.opname for step in steps[:3]] == ["LOAD_CONST", "COPY", "COPY"]:  # counts["a"] += 1
        steps = steps[4:]
    return [step.argrepr for step in steps[:2]] == ["1", "+="]
