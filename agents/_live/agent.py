"""The Python face of every built-in agent."""

import contextlib
import inspect
import numbers
import os
import threading
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import MAX_ARMS, checked_advice, require_memory
from bandit_envs._internal import checks as check
from bandit_envs._jit import Flags, Floats
from bandit_envs._jit.random import Stream

from .._core.problem import Problem, extra_entries
from .._core.state import TICKET_HEAD, AgentState, Kernels, take_advice
from .decisions import Decision, Open, OpenDecisions, checked_mask

S = TypeVar("S", bound=AgentState)
NO_ARM = -1


class BuiltInAgent(Generic[S]):
    """What all built-in agents can do.

    In a simulation, call `act` and `update` in turn. In service, call `decide`, and `learn`
    whenever a reward comes. All methods but `act` and `update` are safe across threads.

    Attributes:
        n_arms: The number of arms.
        n_experts: The number of experts, or `None` if the agent takes no advice.
    """

    name: ClassVar[str]
    _kernels: Kernels
    # The fields of the state that are saved. An array among them has one entry an arm or expert.
    _saved: tuple[str, ...] = ()
    _importance_weighted: ClassVar[bool] = True

    def __init__(
        self, n_arms: int, n_experts: int | None, seed: int | None, **options: Any
    ) -> None:
        self.n_arms = check.whole("n_arms", n_arms, limit=MAX_ARMS)
        self.n_experts = None if n_experts is None else check.expert_count(n_experts, self.n_arms)
        self._size = self.n_experts or self.n_arms
        self._options = options
        require_memory(100 * self._size + 12 * self.n_arms * (self.n_experts or 0), "This agent")
        entropy = None if seed is None else check.whole("seed", seed, low=0)
        # The tag keeps the stream apart from that of an environment with the same seed.
        key = np.random.SeedSequence(entropy, spawn_key=(0xA6E47,)).generate_state(1, np.uint64)
        self._state = self._blank_state(self._size, Stream(state=int(key.view(np.int64)[0])))
        self._refresh(self._state)
        self._awaited = NO_ARM  # The arm of an `act` that has had no `update`.
        self._extra_entries = 0
        self._open = OpenDecisions(len(self._state.ticket), self.n_arms)
        self._connect()

    # What an algorithm provides, beside its kernels.

    def _new_state(self, size: int) -> S:
        """The algorithm's own fields before the first round, for this many arms or experts."""
        raise NotImplementedError

    def _weights(self, state: S) -> Floats:
        """The chance of choosing each arm, or of following each expert. Changes no state."""
        raise NotImplementedError

    def _refresh(self, state: S) -> None:
        """Rebuild whatever is derived from the saved fields."""

    def _ticket_lists_all(self) -> bool:
        """Whether a ticket needs a number for each arm or expert."""
        return self.n_experts is not None

    def _charge_absent(self, absent: Flags, loss: float) -> None:
        """Keep the standing of arms that were unavailable, while the others gather losses."""

    # Simulation.

    def act(self, obs: Any = None) -> int:
        """Choose an arm. A second `act` replaces one that has had no `update`."""
        if self.n_experts:
            self._read_advice(obs)
        self._awaited = arm = self._choose(self._address)
        return arm

    def update(self, arm: int, reward: float) -> None:
        """Learn from the reward, in [0, 1], of the arm that `act` chose."""
        if type(reward) is not float or not 0.0 <= reward <= 1.0:
            reward = checked_reward(reward)
        if type(arm) is not int or arm != self._awaited or arm < 0:
            arm = self._checked_arm(arm)
        self._learn(self._address, arm, reward)
        self._awaited = NO_ARM

    def probabilities(self, obs: Any = None, available: Iterable[int] | None = None) -> Floats:
        """The chance of each arm in the coming round. Changes no state."""
        mask = checked_mask(available, self.n_arms)
        with self._lock:
            state, arms = self._state_for(obs, mask)
            probabilities = np.zeros(self.n_arms)
            probabilities[slice(None) if arms is None else arms] = self._arm_chances(state)
            return probabilities

    def expert_weights(self) -> Floats:
        """The chance of following each expert in the coming round. Changes no state."""
        if not self.n_experts:
            raise ValueError(f"This {self.name} agent has no experts: see probabilities().")
        with self._lock:
            return self._weights(self._state)

    # Service.

    def decide(self, obs: Any = None, available: Iterable[int] | None = None) -> Decision:
        """Choose among the `available` arm numbers (by default, all) and keep the decision open."""
        mask = checked_mask(available, self.n_arms)
        with self._lock:
            state, arms = self._state_for(obs, mask)
            with self._ticket_borrowed():
                chances = self._arm_chances(state)
                choice = self._choose(state.address)
                self._kernels.weigh.raw(state.address)
                ticket = state.ticket.copy()
            if arms is not None and self._ticket_lists_all():
                ticket = np.concatenate([ticket[:TICKET_HEAD], np.zeros(self.n_arms)])
                ticket[TICKET_HEAD + arms] = state.ticket[TICKET_HEAD:]
            arm = choice if arms is None else int(arms[choice])
            id = self._open.add(Open(arm, ticket, None if arms is None else mask))
            return Decision(id, arm, min(float(chances[choice]), 1.0))

    def learn(self, id: int, reward: float) -> None:
        """Give an open decision its reward, in [0, 1]. Rewards may come in any order, or never."""
        reward = checked_reward(reward)
        with self._lock:
            arm, ticket, mask = self._open.close(id)
            with self._ticket_borrowed():
                self._state.ticket[:] = ticket
                if mask is not None:
                    self._charge_absent(~mask, 1.0 - reward)
                self._learn(self._address, arm, reward)

    @property
    def open_decisions(self) -> list[int]:
        """The ids that wait for a reward, oldest first."""
        with self._lock:
            return list(self._open.by_id)

    @property
    def max_open(self) -> int:
        """The most decisions that stay open. Past it, the oldest expires. It can be set."""
        return self._open.limit

    @max_open.setter
    def max_open(self, limit: int) -> None:
        with self._lock:
            self._open.limit = check.whole("max_open", limit, limit=2**62)
            self._open.expire_excess()

    @property
    def next_id(self) -> int:
        """The id of the coming decision. After a crash, raise it past any that were not saved."""
        return self._open.next_id

    @next_id.setter
    def next_id(self, id: int) -> None:
        with self._lock:
            self._open.skip_to(id)

    @property
    def n_expired(self) -> int:
        """How many decisions have expired without a reward."""
        return self._open.n_expired

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one file, atomically. `load_agent` reads it back."""
        from .saving import save_agent

        save_agent(self, path)

    # The inside.

    @classmethod
    def _takes_advice(cls) -> bool:
        return any(
            "n_experts" in inspect.signature(vars(base)["__init__"]).parameters
            for base in cls.__mro__[: cls.__mro__.index(BuiltInAgent)]
            if "__init__" in vars(base)
        )

    @classmethod
    def _for_problem(cls, problem: Problem, seed: int | None, **options: Any) -> Self:
        if problem.n_experts and cls._takes_advice():
            options["n_experts"] = problem.n_experts
        agent = cls(n_arms=problem.n_arms, seed=seed, **options)
        agent._extra_entries = extra_entries(problem)
        return agent

    def _blank_state(self, size: int, rng: Stream) -> S:
        state = self._new_state(size)
        state.rng, state.t = rng, 1
        state.ticket = np.zeros(TICKET_HEAD + size * self._ticket_lists_all())
        if self.n_experts:
            state.observed = np.zeros((size, self.n_arms), np.float32)
            state.advice = np.zeros((size, self.n_arms))
        return state

    def _connect(self) -> None:
        self._lock = threading.RLock()
        self._address = self._state.address
        self._choose = self._kernels.choose.raw
        self._learn = self._kernels.learn.raw

    def _read_advice(self, obs: Any) -> None:
        state = self._state
        observed = state.observed
        if self._extra_entries and np.shape(obs) == (observed.size + self._extra_entries,):
            obs = obs[: observed.size]
        if type(obs) is np.ndarray and obs.shape == (observed.size,) and obs.dtype == np.float32:
            observed.ravel()[:] = obs
            if take_advice.raw(self._address):
                return
        observed[:] = checked_advice(obs, *observed.shape)
        take_advice.raw(self._address)

    def _checked_arm(self, arm: Any) -> int:
        number = check.arm_number("The arm", arm, self.n_arms)
        if self._importance_weighted and number != self._awaited:
            cause = (
                "there was no act() since the last update()"
                if self._awaited == NO_ARM
                else f"act() chose arm {self._awaited}"
            )
            raise ValueError(
                f"update() got arm {number}, but {cause}. {self.name} weights each reward by the "
                "chance of its own choice; for late rewards, use decide() and learn()."
            )
        return number

    def _state_for(self, obs: Any, mask: Flags | None) -> tuple[S, NDArray[np.intp] | None]:
        """The state to choose from, and the arms that it covers if those are not all."""
        if self.n_experts:
            self._read_advice(obs)
        if mask is None:
            return self._state, None
        if self.n_experts:
            advice = self._state.advice
            advice *= mask
            advice[~advice.any(axis=1)] = mask  # An expert with no advice left has no preference.
            advice /= advice.sum(axis=1, keepdims=True)
            return self._state, None
        # The same algorithm, with the same generator, on the available arms alone.
        arms = np.flatnonzero(mask)
        state = self._blank_state(len(arms), self._state.rng)
        for field in ("t", *self._saved):
            value = getattr(self._state, field)
            setattr(state, field, value[arms] if isinstance(value, np.ndarray) else value)
        self._refresh(state)
        return state, arms

    def _arm_chances(self, state: S) -> Floats:
        weights = self._weights(state)
        return weights @ state.advice if self.n_experts else weights

    @contextlib.contextmanager
    def _ticket_borrowed(self) -> Iterator[None]:
        """Keep safe the ticket of an `act` that still waits for its `update`."""
        if self._awaited == NO_ARM:
            yield
            return
        self._kernels.weigh.raw(self._address)
        waiting = self._state.ticket.copy()
        try:
            yield
        finally:
            self._state.ticket[:] = waiting

    def __getstate__(self) -> dict[str, Any]:
        local = ("_lock", "_address", "_choose", "_learn")
        return {name: value for name, value in vars(self).items() if name not in local}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._connect()

    def __repr__(self) -> str:
        experts = {"n_experts": self.n_experts} if self.n_experts else {}
        arguments = {"n_arms": self.n_arms, **experts, **self._options}
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        return f"{type(self).__name__}({listed})"


def checked_reward(reward: Any) -> float:
    is_scalar = isinstance(reward, np.ndarray | np.generic) and reward.ndim == 0
    plain = reward.item() if is_scalar else reward
    if not (isinstance(plain, numbers.Real) and not plain < 0 and plain <= 1):
        raise ValueError(
            f"A reward must be a number in [0, 1], not {check.shown(reward)}. Rescale another "
            "range with (reward - low) / (high - low), or with "
            "bandit_wrappers.RescaleReward(env, low, high)."
        )
    return float(plain)
