"""What kind of problem is played. An environment states it, and an algorithm what it can use."""

import enum
from dataclasses import dataclass
from typing import Any, Self

from . import checks as check
from .limits import MAX_ARMS, MAX_FEATURES


class Aspect(enum.Flag):
    """The ways in which a setting can go beyond one of K arms with a reward in [0, 1]."""

    NONE = 0
    ADVICE = enum.auto()
    UNBOUNDED = enum.auto()  # A reward may be any finite number.
    FEATURES = enum.auto()


@dataclass(frozen=True)
class Advice:
    """Before each round, every expert gives a probability for every arm."""

    n_experts: int
    aspect = Aspect.ADVICE


@dataclass(frozen=True)
class Features:
    """Before each round, some numbers describe the request."""

    n_features: int
    aspect = Aspect.FEATURES


@dataclass(frozen=True)
class Setting:
    """The shape of a problem. `context` is what can be seen before an arm is chosen."""

    n_arms: int
    context: Advice | Features | None = None
    is_bounded: bool = True  # Every mean and every reward lies in [0, 1].

    @classmethod
    def checked(cls, n_arms: Any, n_experts: Any = None, n_features: Any = None) -> Self:
        n_arms = check.whole("n_arms", n_arms, limit=MAX_ARMS)
        if n_features is not None:
            if n_experts is not None:
                raise ValueError("Give n_experts or n_features, not both.")
            return cls(n_arms, Features(check.whole("n_features", n_features, limit=MAX_FEATURES)))
        context = None if n_experts is None else Advice(check.expert_count(n_experts, n_arms))
        return cls(n_arms, context)

    @property
    def aspects(self) -> Aspect:
        context = self.context.aspect if self.context else Aspect.NONE
        return context if self.is_bounded else context | Aspect.UNBOUNDED

    @property
    def n_experts(self) -> int | None:
        return self.context.n_experts if isinstance(self.context, Advice) else None

    @property
    def n_features(self) -> int | None:
        return self.context.n_features if isinstance(self.context, Features) else None

    @property
    def n_choices(self) -> int:
        """How many things compete to be the best: the experts if there are any, or the arms."""
        return self.n_experts or self.n_arms

    @property
    def context_size(self) -> int:
        """How many numbers the context of one round has."""
        return self.n_features or self.n_arms * (self.n_experts or 0)

    def arguments(self) -> dict[str, Any]:
        """The keywords that give an agent this setting."""
        sizes = {"n_arms": self.n_arms, "n_experts": self.n_experts, "n_features": self.n_features}
        return {name: size for name, size in sizes.items() if size is not None}
