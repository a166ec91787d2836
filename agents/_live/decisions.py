"""Decisions that wait for their rewards."""

from collections import OrderedDict
from collections.abc import Collection, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bandit_envs._internal import checks as check
from bandit_envs._jit import Flags, Floats

DEFAULT_MAX_OPEN = 100_000
_MAX_OPEN_BYTES = 2**30


@dataclass(frozen=True)
class Decision:
    """One choice of an arm.

    Attributes:
        id: Pass it to `learn` with the reward. An agent numbers its decisions from 0.
        arm: The arm to play.
        probability: The chance with which that arm was chosen.
    """

    id: int
    arm: int
    probability: float


class UnknownDecisionError(KeyError, ValueError):
    """`learn` was given an id that is not open: unknown, already rewarded, or expired."""

    __str__ = ValueError.__str__


class Open(NamedTuple):
    arm: int
    ticket: Floats
    available: Flags | None


class OpenDecisions:
    """A bounded book of open decisions. When it is full, the oldest expires."""

    def __init__(self, ticket_size: int, n_arms: int) -> None:
        self.limit = min(DEFAULT_MAX_OPEN, max(1, _MAX_OPEN_BYTES // (8 * ticket_size + n_arms)))
        self.next_id = 0
        self.n_expired = 0
        self.last_expired = -1
        self.by_id: OrderedDict[int, Open] = OrderedDict()

    def add(self, decision: Open) -> int:
        self.by_id[self.next_id] = decision
        self.next_id += 1
        self.expire_excess()
        return self.next_id - 1

    def expire_excess(self) -> None:
        while len(self.by_id) > self.limit:
            oldest, _ = self.by_id.popitem(last=False)
            self.last_expired = max(self.last_expired, oldest)
            self.n_expired += 1

    def skip_to(self, next_id: Any) -> None:
        """The ids in between count as expired."""
        next_id = check.whole("next_id", next_id, low=self.next_id, limit=2**62)
        if next_id > self.next_id:
            self.next_id, self.last_expired = next_id, next_id - 1

    def close(self, id: Any) -> Open:
        self._require_open(id)
        return self.by_id.pop(int(id))

    def require_open(self, ids: list[Any]) -> None:
        seen = set()
        for id in ids:
            self._require_open(id)
            if id in seen:
                raise UnknownDecisionError(f"Decision {id} is listed twice.")
            seen.add(id)

    def _require_open(self, id: Any) -> None:
        if isinstance(id, bool) or not isinstance(id, int | np.integer):
            raise UnknownDecisionError(
                f"Unknown decision id {check.shown(id)}: an id is the integer `decision.id`."
            )
        if id in self.by_id:
            return
        if not 0 <= id < self.next_id:
            raise UnknownDecisionError(f"Unknown decision id {id}: this agent has not issued it.")
        if id > self.last_expired:
            raise UnknownDecisionError(f"Decision {id} has already had its reward.")
        raise UnknownDecisionError(
            f"Decision {id} has expired, or has already had its reward. The oldest decision "
            f"expires when more than max_open ({self.limit:,}) are open, and so does any that "
            "next_id was moved past."
        )


def check_one_id(id: Any) -> None:
    if type(id) is not int and _is_several(id):
        raise UnknownDecisionError(
            f"learn() takes one decision and its reward, not {check.shown(id)}. For several, use "
            "learn_many(ids, rewards)."
        )


def as_list(name: str, values: Any) -> list[Any]:
    if not _is_several(values) or isinstance(values, Set | Mapping):
        raise ValueError(f"{name} must be a list, not {check.shown(values)}.")
    return list(values)


def looks_like_arms(obs: Any) -> bool:
    """Whether an observation is more likely meant as the arms that are available."""
    if obs is None or not _is_several(obs):
        return False
    if hasattr(obs, "dtype"):
        return np.ndim(obs) == 1 and np.asarray(obs).dtype.kind in "iubU"
    if isinstance(obs, Mapping):
        return False
    if not isinstance(obs, Collection):  # An iterator would be used up by looking.
        return True
    return all(isinstance(each, int | np.integer | np.bool_ | str) for each in obs)


def _is_several(value: Any) -> bool:
    is_scalar = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar


def checked_mask(available: Any, n_arms: int) -> Flags | None:
    """The available arms as flags, or `None` if all are available."""
    if available is None:
        return None
    try:
        arms = list(available)
    except TypeError:
        raise ValueError(
            f"available must be a list of arm numbers, not {check.shown(available)}."
        ) from None
    if not arms:
        raise ValueError("available is empty: at least one arm must be available.")
    numbers = [check.arm_number("Each arm in available", arm, n_arms) for arm in arms]
    # A 0 or 1 for every arm would otherwise be read as "arms 0 and 1".
    looks_like_flags = len(numbers) == n_arms > len(set(numbers)) and max(numbers) <= 1
    if looks_like_flags or any(isinstance(arm, bool | np.bool_) for arm in arms):
        raise ValueError("available lists arm numbers, not flags: use np.flatnonzero(flags).")
    mask = np.zeros(n_arms, np.bool_)
    mask[numbers] = True
    return None if mask.all() else mask
