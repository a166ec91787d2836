"""What makes two runs the same, so that a store may reuse one for the other."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import BuiltinFunctionType, CodeType, EllipsisType, FunctionType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from bandit_envs import __version__
from bandit_envs._jit.kernels import source_digest

from ..._live.registry import Recipe
from ..loops.run import CURVES, Experiment
from ..loops.runner import play_run

_MAX_LISTED = 1000


class UnknownCodeError(Exception):
    """Something holds a user's code with no version, so a change in it would go unseen."""


def described(value: Any, *, exact: bool = False) -> Any:
    """A value as plain JSON data. With `exact`, unequal values get unequal descriptions."""
    describe = functools.partial(described, exact=exact)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, str | os.PathLike):
        name = os.fspath(value)
        is_file = exact and os.path.isfile(name)  # noqa: PTH113 (Path raises on long names.)
        return {"file": name, "sha256": _file_digest(name)} if is_file else name
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        if value.size <= _MAX_LISTED and not exact:
            return describe(value.tolist())
        digest = hashlib.sha256(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return {"array": str(value.dtype), "shape": value.shape, "sha256": digest.hexdigest()}
    if isinstance(value, Mapping):
        if exact:  # The order can matter, as in a dict of columns.
            return {"items": describe(list(value.items()))}
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        width = len(value[0]) if value and isinstance(value[0], list | tuple) else 1
        if len(value) * width > _MAX_LISTED and not exact:
            return f"a list of {len(value):,} items"
        return [describe(item) for item in value]
    name = getattr(value, "__qualname__", type(value).__qualname__)
    if not exact:
        return name.rpartition("<locals>.")[2]
    if isinstance(value, functools.partial) and _is_ours(value.func):
        return describe([value.func, value.args, value.keywords])
    if _is_ours(value) and dataclasses.is_dataclass(value):
        return {name: describe(vars(value))}
    if _is_ours(value) and hasattr(value, "__qualname__"):
        return {name: source_digest(value.__module__)}
    if callable(value) and getattr(value, "version", None) is not None:
        with contextlib.suppress(Exception):  # It holds a lock, say, or refers to itself.
            return {"version": str(value.version), "callable": _settings(value)}
    raise UnknownCodeError(name)


def _settings(value: Any) -> Any:
    """A version vouches for a callable's code, but not for the values that it was made with."""
    if isinstance(value, type | ModuleType):
        return getattr(value, "__qualname__", value.__name__)
    if isinstance(value, CodeType):  # All lambdas have one name.
        return _settings([value.co_code.hex(), value.co_consts, value.co_names])
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        made_with = [cell for cell in cells if cell is not value]
        defaults = value.__defaults__, value.__kwdefaults__
        return _settings([value.__qualname__, value.__code__, defaults, made_with, vars(value)])
    if isinstance(value, list | tuple):
        return [_settings(item) for item in value]
    if type(value) is dict:
        return {"items": _settings(list(value.items()))}
    if isinstance(value, set | frozenset):
        return {"set": sorted(json.dumps(_settings(item)) for item in value)}
    if isinstance(value, bytes | complex | EllipsisType | BuiltinFunctionType | np.ufunc):
        return {"repr": repr(value)}
    if not callable(value):
        with contextlib.suppress(UnknownCodeError):
            return described(value, exact=True)
    # What pickle would keep: the class, its arguments and its state.
    parts = value.__reduce_ex__(2)
    return _settings([list(part) if isinstance(part, Iterator) else part for part in parts])


def _is_ours(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).startswith(("bandit_envs.", "bandit_agents."))


def _file_digest(name: str) -> str:
    with Path(name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _key(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def experiment_key(experiment: Experiment) -> str:
    """Covers the instance, table contents included, the code that plays it, and what it records."""
    source, env = experiment.source, experiment.source.shared
    kwargs = sorted(source.kwargs.items())
    if env is not None:
        instance: Any = [type(env), env._law(), source.arm_names, source.expert_names]
    elif isinstance(source.given, str):
        spec = gym.spec(source.name)
        module = str(spec.entry_point).partition(":")[0].partition(".")[0]
        code = _installed_version(module) if isinstance(spec.entry_point, str) else spec.entry_point
        instance = [spec.id, spec.kwargs, spec.max_episode_steps, spec.additional_wrappers]
        instance += [code, kwargs]
    else:
        instance = [source.given, kwargs]
    parts = [instance, experiment.rounds, experiment.seed, experiment.delay]
    loops = source_digest(play_run.__module__)
    return _key([__version__, loops, CURVES, described(parts, exact=True)])


def _installed_version(module: str) -> str:
    owners = importlib.metadata.packages_distributions().get(module, [])
    in_site = "-packages" in str(getattr(sys.modules.get(module), "__file__", ""))
    if not owners or not in_site:
        raise UnknownCodeError(module)
    return importlib.metadata.version(owners[0])


def agent_key(recipe: Recipe, resolved_options: Mapping[str, Any]) -> str:
    """A built-in agent is known by its code, and its options with their defaults filled in."""
    if recipe.is_built_in:
        return _key([described(recipe.factory, exact=True), resolved_options])
    if recipe.version is None:
        raise UnknownCodeError(recipe.name)
    options = described(sorted(recipe.options.items()), exact=True)
    return _key([recipe.name, recipe.version, options])
