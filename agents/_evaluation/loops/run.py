"""What one run needs, and what it yields."""

import weakref
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import ACCOUNT_NAMES

from ..._compiler.frontend.sources import KnownSources
from ..._core.problem import Problem
from ..._service.registry import Recipe
from .delay import Delay
from .source import EnvSource

CURVES = ("reward", *ACCOUNT_NAMES)  # The rows of the table that each loop fills in.


class AgentError(RuntimeError):
    """An agent raised, or broke the protocol, during a run. The cause holds its traceback."""


@dataclass(frozen=True)
class Run:
    """One finished run. It has no curve for an account that the environment does not report."""

    index: int
    curves: Mapping[str, NDArray[np.float64]]  # By metric, with a value for each checkpoint.
    pulls: NDArray[np.int64]
    seconds: float
    loop: str
    has_users_compiled_code: bool = False  # It is not stored.


@dataclass(frozen=True)
class Runs:
    """Some runs of one agent, as one `Run` with a first axis more. Short ones come in thousands."""

    indices: NDArray[np.int64]
    curves: Mapping[str, NDArray[np.float64]]
    pulls: NDArray[np.int64]
    seconds: NDArray[np.float64]
    loop: str
    has_users_compiled_code: bool = False

    @classmethod
    def of(cls, run: Run) -> "Runs":
        curves = {name: curve[None] for name, curve in run.curves.items()}
        indices, seconds = np.array([run.index], np.int64), np.array([run.seconds])
        return cls(indices, curves, run.pulls[None], seconds, run.loop, run.has_users_compiled_code)

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[Run]:
        for i, index in enumerate(self.indices.tolist()):
            curves = {name: table[i] for name, table in self.curves.items()}
            yield Run(index, curves, self.pulls[i], float(self.seconds[i]), self.loop)


def named_curves(
    table: NDArray[np.float64], names: Sequence[str] = CURVES
) -> dict[str, NDArray[np.float64]]:
    """A table's rows by name, without the accounts that NaN marks as unreported."""
    is_nan = np.isnan(table)
    if not np.count_nonzero(is_nan):
        return {name: table[row] for row, name in enumerate(names)}
    has_nans: Any = is_nan.any(axis=1)
    rows = zip(names, table, has_nans.tolist(), strict=True)
    return {name: row for name, row, has_nan in rows if name not in ACCOUNT_NAMES or not has_nan}


_runs_served: dict[int, object] = {}  # By the id of each agent that is still alive.
_held: deque[Any] = deque()  # The latest that have no weak references, as with `__slots__`.


def _require_fresh(agent: Any, label: str, run: object) -> None:
    """What an agent has learnt in one run would count in the next."""
    if id(agent) not in _runs_served:
        _runs_served[id(agent)] = run
        try:
            weakref.finalize(agent, _runs_served.pop, id(agent), None)
        except TypeError:
            _held.append(agent)
            if len(_held) > 16:
                oldest = _held.popleft()  # While it lives, no other thread's agent has its id.
                del _runs_served[id(oldest)]
    elif _runs_served.get(id(agent), run) != run:
        raise ValueError(
            f"The factory of {label!r} returns the same object as for an earlier run, so what it "
            "has learnt carries over. Make a new agent in the factory, or return a deep copy."
        )


class _Cache(dict[str, Any]):
    """What one run leaves for the next. A copy, such as a worker's, starts empty."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, ()


@dataclass(frozen=True)
class Experiment:
    """What all agents and runs of one evaluation have in common."""

    source: EnvSource
    problem: Problem
    rounds: NDArray[np.int64]
    seed: int
    delay: Delay | None
    loop: str
    _identity: object = field(default_factory=object, repr=False, compare=False)
    _sources: KnownSources = field(default_factory=KnownSources, repr=False, compare=False)
    cache: _Cache = field(default_factory=_Cache, init=False, repr=False, compare=False)

    @property
    def horizon(self) -> int:
        return int(self.rounds[-1])

    def make_agent(self, label: str, recipe: Recipe, index: int, seed: int) -> Any:
        try:
            agent = recipe.make(self.problem, seed)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            if recipe.is_built_in:
                raise
            raise blame(label, index, "before round 1", error) from error
        if not recipe.is_built_in:
            _require_fresh(agent, label, (self._identity, label, index))
        if self.delay is not None:
            self.delay.prepare(label, agent)
        return agent


def blame(label: str, index: int, moment: str, error: BaseException) -> AgentError:
    cause = f"{type(error).__name__}: {error}"
    return AgentError(f"Agent {label!r} failed in run {index}, {moment}. {cause}")
