"""From constructor arguments to plans. Arm and expert environments share these."""

import copy
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core import checks as check
from .._core.limits import MAX_ARMS, MAX_EXPERTS, MAX_HORIZON
from .._core.sharing import one_copy
from .._jit import Floats, Matrix, SingleMatrix
from .regimes import ADVERSARIES
from .regimes.constrained import constrained
from .regimes.plan import Instance, Plan, Regime
from .regimes.replay import ORDERS, replay
from .regimes.stochastic import fixed

DEFAULT_SIZE = 8
DEFAULT_GAP = 0.125
DEFAULT_HORIZON = 10_000
_LIMITS = {"n_arms": MAX_ARMS, "n_experts": MAX_EXPERTS}


def checked_horizon(horizon: Any) -> int:
    return check.whole("horizon", horizon, limit=MAX_HORIZON)


def checked_size(name: str, size: Any) -> int:
    return check.whole(name, DEFAULT_SIZE if size is None else size, limit=_LIMITS[name])


def instance_rng(instance_seed: Any) -> np.random.Generator:
    seed = check.whole("instance_seed", 0 if instance_seed is None else instance_seed, low=0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(b"instance")))


def _instance(name: str, size: Any, gap: Any, horizon: Any, instance_seed: Any) -> Instance:
    size = checked_size(name, size)
    gap = check.number("gap", DEFAULT_GAP if gap is None else gap, 0, 1)
    pair = instance_rng(instance_seed).choice(size, 2, replace=size < 2)
    return Instance(size, checked_horizon(horizon), gap, int(pair[0]), int(pair[1]))


def _listed_size(name: str, size: Any, source: str, listed: Floats) -> int:
    if size is not None and checked_size(name, size) != len(listed):
        raise ValueError(f"{name} is {size}, but {source} has {len(listed)} entries.")
    return checked_size(name, len(listed))


def _from_array(make: Callable[[Floats], Regime], array: Floats, *_: Any) -> Regime:
    return make(array)


def _from_instance(
    make: Callable[[Instance], Regime], instance: Instance, horizon: int, _: np.random.Generator
) -> Regime:
    return make(dataclasses.replace(instance, horizon=horizon))


def _drawn_means(draw: Callable[..., Any], size: int | None, rng: np.random.Generator) -> Floats:
    return check.unit_vector("The result of means(rng)", copy.deepcopy(draw)(rng), size)


def _redrawn(draw: Callable[..., Any], size: int, _: int, rng: np.random.Generator) -> Regime:
    return fixed(_drawn_means(draw, size, rng))


def stochastic_plan(
    name: str, size: Any, means: Any, gap: Any, horizon: Any, instance_seed: Any, source: str
) -> Plan:
    """`name` is the argument that counts arms or experts, and `source` the one that lists means."""
    if means is None:
        means = _instance(name, size, gap, horizon, instance_seed).means()
    elif gap is not None:
        raise ValueError(f"Give {source} or gap, not both: {source} already fixes the gaps.")
    rng, horizon = instance_rng(instance_seed), checked_horizon(horizon)
    if callable(means):
        size = _listed_size(name, size, source, _drawn_means(means, None, rng))
        return Plan(size, horizon, partial(_redrawn, copy.deepcopy(means), size), redraws=True)
    means = check.unit_vector(source, means, limit=_LIMITS[name])
    size = _listed_size(name, size, source, means)
    return Plan(size, horizon, partial(_from_array, fixed, means))


def constrained_plan(name: str, size: Any, gap: Any, horizon: Any, instance_seed: Any) -> Plan:
    if isinstance(gap, list | tuple | range) or check.entries(gap) > 1 or np.ndim(gap):
        gaps = check.unit_vector("gap", gap, limit=_LIMITS[name])
        if gaps.min() != 0:
            raise ValueError(f"gap must hold a 0 for the best, but its smallest is {gaps.min()}.")
        size = _listed_size(name, size, "gap", gaps)
    else:
        instance = _instance(name, size, gap, horizon, instance_seed)
        size, gaps = instance.size, np.full(instance.size, instance.gap)
        gaps[instance.first] = 0
    return Plan(size, checked_horizon(horizon), partial(_from_array, constrained, gaps))


def adversarial_plan(
    name: str, size: Any, gap: Any, adversary: Any, horizon: Any, instance_seed: Any
) -> Plan:
    instance = _instance(name, size, gap, horizon, instance_seed)
    if callable(adversary):
        return Plan(instance.size, instance.horizon, adversary=copy.deepcopy(adversary))
    make = ADVERSARIES[check.choice("adversary", adversary, ADVERSARIES)]
    return Plan(instance.size, instance.horizon, partial(_from_instance, make, instance))


def replay_plan(
    size: int, rewards: Matrix, advice: SingleMatrix | None, order: Any, horizon: Any
) -> Plan:
    order = check.choice("order", order, ORDERS)
    horizon = checked_horizon(len(rewards) if horizon is None else horizon)
    n_rows = None if order == "resample" else len(rewards)
    return Plan(
        size, horizon, partial(replay, one_copy(rewards), one_copy(advice), order), n_rows=n_rows
    )
