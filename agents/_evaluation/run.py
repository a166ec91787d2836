"""What one run needs, and what it yields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._problem import Problem
from .._registry import Recipe
from .delay import Delay
from .source import EnvSource

CURVES = ("reward", "regret", "gap_regret", "corruption")


class AgentError(RuntimeError):
    """An agent raised, or broke the protocol, during a run. The cause holds its traceback."""


@dataclass(frozen=True)
class Run:
    """One finished run. A curve that the environment does not report is NaN."""

    index: int
    curves: NDArray[np.float64]  # CURVES × checkpoints
    pulls: NDArray[np.int64]
    seconds: float
    loop: str


@dataclass(frozen=True)
class Experiment:
    """What all agents and runs of one evaluation have in common."""

    source: EnvSource
    problem: Problem
    rounds: NDArray[np.int64]
    seed: int
    delay: Delay | None
    loop: str

    @property
    def horizon(self) -> int:
        return int(self.rounds[-1])

    def make_agent(self, label: str, recipe: Recipe, index: int, seed: int) -> Any:
        try:
            agent = recipe.make(self.problem, seed)
        except Exception as error:
            if recipe.is_built_in:
                raise
            raise blame(label, index, "before round 1", error) from error
        if self.delay is not None:
            self.delay.prepare(label, agent)
        return agent


def run_seeds(root: int, index: int) -> tuple[int, int]:
    """The seeds of a run's environment and agent. Every agent gets the same pair."""
    env_seed, agent_seed = np.random.SeedSequence(root, spawn_key=(index,)).generate_state(2)
    return int(env_seed), int(agent_seed)


def blame(label: str, index: int, moment: str, error: Exception) -> AgentError:
    cause = f"{type(error).__name__}: {error}"
    return AgentError(f"Agent {label!r} failed in run {index}, {moment}. {cause}")
