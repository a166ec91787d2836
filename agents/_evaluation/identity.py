"""What makes two runs the same, so that a store may reuse one for the other."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from bandit_envs import __version__
from bandit_envs._jit.kernels import source_digest

from .._registry import Recipe
from .run import Experiment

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
        name_of = repr if exact else str
        return {name_of(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        if len(value) > _MAX_LISTED and not exact:
            return f"a list of {len(value):,} items"
        return [describe(item) for item in value]
    name = getattr(value, "__qualname__", type(value).__qualname__)
    if not exact:
        return name
    if isinstance(value, functools.partial) and _is_ours(value.func):
        return describe([value.func, value.args, value.keywords])
    if _is_ours(value) and dataclasses.is_dataclass(value):
        return {name: describe(vars(value))}
    if _is_ours(value) and hasattr(value, "__qualname__"):
        return {name: source_digest(value.__module__)}
    if callable(value) and getattr(value, "version", None) is not None:
        return {"callable": name, "version": str(value.version)}
    raise UnknownCodeError(name)


def _is_ours(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).startswith(("bandit_envs.", "bandit_agents."))


def _file_digest(name: str) -> str:
    with Path(name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _key(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def experiment_key(experiment: Experiment) -> str:
    """Covers the instance, table contents included, and the code that plays it."""
    source, env = experiment.source, experiment.source.shared
    if env is not None:
        instance: Any = [type(env), env._law(), source.arm_names, source.expert_names]
    elif isinstance(source.given, str):
        spec = gym.spec(source.name)
        module = str(spec.entry_point).partition(":")[0].partition(".")[0]
        code = _installed_version(module) if isinstance(spec.entry_point, str) else spec.entry_point
        instance = [spec.id, spec.kwargs, spec.max_episode_steps, code, source.kwargs]
    else:
        instance = [source.given, source.kwargs]
    parts = [instance, experiment.rounds, experiment.seed, experiment.delay]
    loops = source_digest(f"{__package__}.runner")
    return _key([__version__, loops, described(parts, exact=True)])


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
    return _key([recipe.name, recipe.version, described(recipe.options, exact=True)])
