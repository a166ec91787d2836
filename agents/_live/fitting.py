"""The keywords with which a built-in agent fits a problem."""

import math
from typing import Any

from bandit_envs._internal import Aspect

from .._core.problem import Problem
from .constructors import FROM_PROBLEM, takes


def arguments_for(cls: Any, problem: Problem, options: dict[str, Any]) -> dict[str, Any]:
    sizes = problem._setting.arguments()
    usable = {name: size for name, size in sizes.items() if FROM_PROBLEM[name] in cls._supports}
    if problem.horizon and options.get("horizon") is None and takes(cls, "horizon"):
        options = options | {"horizon": problem.horizon}
    has_range = options.get("clip") or any(options.get(end) is not None for end in ("low", "high"))
    if problem.unbounded and not has_range and takes(cls, "low"):
        options = options | _for_unbounded_rewards(cls, problem)
    return usable | options


def ignored(cls: Any, problem: Problem) -> dict[str, bool]:
    """What the problem shows and the algorithm cannot use, under the names that results use."""
    return {
        "ignores_advice": bool(problem.n_experts) and Aspect.ADVICE not in cls._supports,
        "ignores_features": bool(problem.n_features) and Aspect.FEATURES not in cls._supports,
    }


def _for_unbounded_rewards(cls: Any, problem: Problem) -> dict[str, float]:
    if Aspect.UNBOUNDED in cls._supports:
        return {"low": -math.inf, "high": math.inf}
    if problem._may_be_bounded:
        return {}  # A reward out of range will be refused when it comes.
    raise ValueError(
        f"{cls.name} needs bounded rewards, and this problem's are unbounded. Give it the "
        f"options low, high and clip, as in '{cls.name}:low=-3,high=3,clip=True'."
    )
