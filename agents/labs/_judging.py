"""What the checks share: calling an answer, and reading what it gives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import checks as check

Answer = Callable[..., Any]
# It raises Mistake, says whether the answer is right, or returns a remark on a right one.
Check = Callable[..., str | bool | None]
Array = NDArray[Any]

# A right answer's seeded average strays this many standard errors about once in 150,000 times.
STANDARD_ERRORS = 4.5


class Mistake(Exception):
    """Raise it in a check of your own, with the explanation of a wrong answer."""


def shown(value: Any) -> str:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.size > 24:
        return check.shown(value)
    if array.ndim:
        return f"[{', '.join(map(shown, array))}]"
    return f"{array.item():.4g}"


def numbers(value: Any) -> Array:
    """What an answer returned, as floats."""
    if value is None:
        raise Mistake("Your function returned nothing. Does it end with `return`?")
    if value is Ellipsis:
        raise NotImplementedError
    return check.float_array("What you return", value)


def arm_from(value: Any, n_arms: int, source: str = "act()") -> int:
    if value is None:
        raise Mistake(f"{source} returned nothing. Every path through it must `return` an arm.")
    try:
        return check.arm_number("An arm", value, n_arms)
    except ValueError:
        raise Mistake(
            f"{source} must return an arm's number, an integer from 0 to {n_arms - 1}, but "
            f"returned {check.shown(value)}. np.argmax gives the place of the largest entry, "
            "where np.max gives its value."
        ) from None


def called(answer: Answer, *arguments: Any) -> Any:
    """Call an answer on copies of its arguments, which it must leave alone."""
    given = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
    value = answer(*given)
    for before, after in zip(arguments, given, strict=True):
        if isinstance(before, np.ndarray) and not np.array_equal(before, after):
            raise Mistake(
                f"Your function changed an array that it was given, from {shown(before)} to "
                f"{shown(after)}. Its caller still needs that array: write `x = x - y` rather "
                "than `x -= y`, or work on `x.copy()`."
            )
    return value


def close(first: Any, second: Any, tolerance: float = 1e-6) -> bool:
    same_shape = np.shape(first) == np.shape(second)
    return same_shape and bool(np.allclose(first, second, tolerance, 1e-7, equal_nan=True))


def fits_chances(counts: Array, chances: Array) -> bool:
    """Whether each count is as near its expectation as chance allows."""
    expected = counts.sum() * chances
    allowed = STANDARD_ERRORS * np.sqrt(expected * (1 - chances)) + 1
    return bool((np.abs(counts - expected) <= allowed).all())


def require_seeded(sample: Callable[[int], Any], generator: str) -> None:
    """Require `sample(seed)` to depend on its seed, and on nothing else."""
    if not np.array_equal(sample(1), sample(1)):
        raise Mistake(
            f"The same seed gave two different results. Draw from {generator} alone, not from "
            "np.random or random, so that an experiment can be repeated."
        )
    if np.array_equal(sample(1), sample(2)):
        raise Mistake(
            f"Two different seeds gave the same result. Draw from {generator} on every call, and "
            "make no generator of your own."
        )
