"""How the compiled loop calls a user's agent. These are compiled together with the user's code."""

from typing import Any

import numpy as np

from bandit_envs._internal import Host
from bandit_envs._jit import SingleMatrix

from ..._core.problem import Problem
from ..._core.state import AgentState
from ..._core.ticket import Ticket


class UserTicket(Ticket):
    id: float  # Of the user's own decision.


class UserState(AgentState):
    ticket: UserTicket
    host: Host
    observation: SingleMatrix  # The world's own.
    n_arms: int
    is_choosing: bool
    played: int  # The arm as the agent gave it, even if there is no such arm.


def act(agent: Any, state: UserState) -> int:
    """act(obs) must return an arm's number, as an integer"""
    return _checked(agent.act(_observed(state)), state)


def update(agent: Any, state: UserState, arm: int, reward: float) -> int:
    """update(arm, reward) must take an arm and its reward"""
    agent.update(arm, reward)
    return 0


def decide(agent: Any, state: UserState) -> int:
    """decide(obs) must return a named tuple or a dataclass with an integer `id` and `arm`"""
    decision = agent.decide(_observed(state))
    state.ticket.id = decision.id | 0
    if not abs(decision.id) < 2**53:
        raise OverflowError("In compiled code, a decision's id must be below 2**53.")
    return _checked(decision.arm, state)


def learn(agent: Any, state: UserState, arm: int, reward: float) -> int:
    """learn(id, reward) must take that id and its reward"""
    agent.learn(np.int64(state.ticket.id), reward)
    return 0


def _observed(state: UserState) -> Any:
    """The agent may keep or change its observation, so any context is copied."""
    state.is_choosing = True
    shown = state.observation.ravel()
    return shown.copy() if len(shown) > 1 or shown[0] != 0 else shown


def _checked(action: Any, state: UserState) -> int:
    state.played = arm = int(action)  # It is a float if it shares a variable with one.
    if arm != action:
        raise TypeError("Its action must be an integer.")
    if not 0 <= arm < state.n_arms:
        raise IllegalArmError
    state.is_choosing = False
    return state.played


class IllegalArmError(ValueError):
    pass


class CompiledProblem:
    """Stands in for the `Problem` that an agent keeps."""

    def __init__(self, problem: Problem) -> None:
        self.n_arms, self.n_experts = problem.n_arms, problem.n_experts
        self.horizon, self.n_features = problem.horizon, problem.n_features
        self.unbounded = problem.unbounded
        self.n_rows = problem.n_experts or 0

    def advice(self, obs: Any) -> Any:
        if self.n_rows == 0:
            raise ValueError("This problem has no experts, so its observations hold no advice.")
        advice = np.ascontiguousarray(obs).astype(np.float64).reshape((self.n_rows, self.n_arms))
        for row in advice:
            row /= row.sum()
        return advice
