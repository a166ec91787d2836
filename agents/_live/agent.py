"""The methods that every built-in agent has, all derived from its algorithm's declaration."""

import contextlib
import copy
import dataclasses
import os
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from bandit_envs import FeatureEncoding
from bandit_envs._internal import Aspect, Setting, require_memory
from bandit_envs._internal import checks as check
from bandit_envs._jit import Flags, Floats, Ints
from bandit_envs._jit.random import Stream

from .._core.algorithm import Algorithm, S, widened_row
from .._core.problem import Problem, encoded_size, extra_entries
from .._core.rewards import RewardRule
from .constructors import spelt_out
from .decisions import (
    Decision,
    Open,
    OpenDecisions,
    as_list,
    check_one_id,
    checked_mask,
    looks_like_arms,
)
from .fitting import arguments_for
from .observations import mask_advice, read_advice, read_features
from .saving import book_entries, state_entries, write_archive

T = TypeVar("T")
NO_ARM = -1
STREAM_TAG = 0xA6E47  # Keeps the stream apart from that of an environment with the same seed.
# Each of this package's classes that gives itself a `name`, in the order of their definition.
ALGORITHMS: list[type["BuiltInAgent[Any]"]] = []


class _Size(Generic[T]):
    """One of the setting's sizes. A subclass may set it to the value that it already has."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, agent: Any, owner: type | None = None) -> T:
        known: dict[str, Any] = vars(agent) if agent is not None else {self._name: self}
        if "_setting" not in known and self._name in known:
            return known[self._name]  # type: ignore[no-any-return]
        return getattr(agent._setting, self._name)  # type: ignore[no-any-return]

    def __set__(self, agent: Any, value: T) -> None:
        if "_setting" not in vars(agent):
            vars(agent)[self._name] = value
        elif value != self.__get__(agent):
            raise AttributeError(f"{self._name} is fixed when an agent is made, and cannot be set.")


class BuiltInAgent(Algorithm[S]):
    """What all built-in agents can do, and the keywords that they all take.

    In a simulation, call `act` and `update` in turn. In service, call `decide`, and `learn`
    whenever a reward comes. All methods but `act` and `update` are safe across threads.

    Args:
        n_arms: The number of arms.
        n_experts: The number of experts, for an agent that has an expert form.
        n_features: The number of features in an observation, for an agent that learns from them.
        encoding: A `FeatureEncoding`, in place of `n_features`. An observation may then also be a
            raw row, such as a dict.
        seed: Seeds the agent's own generator.
        low: The worst reward (0). The agent's rule sees `low` as 0 and `high` as 1, so with
            `low > high` it learns from losses. An agent whose rule needs no bound takes any finite
            reward as it is, if `low` is −∞ and `high` is ∞.
        high: The best reward (1).
        clip: Take a reward outside that range as its nearer end. It is otherwise an error.

    Attributes:
        n_arms: The number of arms.
        n_experts: The number of experts, or `None` if the agent takes no advice.
        n_features: The number of features, or `None` if the agent takes none.
    """

    n_arms = _Size[int]()
    n_experts = _Size[int | None]()
    n_features = _Size[int | None]()
    _encoding: FeatureEncoding | None = None

    _changing: ClassVar[tuple[str, ...]] = ("_state", "_open")  # What a copy needs its own of.

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" in vars(cls) and cls.__module__.startswith("bandit_agents."):
            cls.__init__ = spelt_out(cls.__init__, BuiltInAgent.__init__, cls._supports)  # type: ignore[method-assign]
            ALGORITHMS.append(cls)

    def __init__(
        self,
        *,
        n_arms: int,
        n_experts: int | None = None,
        n_features: int | None = None,
        encoding: FeatureEncoding | None = None,
        seed: int | None = None,
        low: float | None = None,
        high: float | None = None,
        clip: bool = False,
        **options: Any,
    ) -> None:
        setting = Setting.checked(n_arms, n_experts, encoded_size(encoding, n_features))
        if vars(self).setdefault("_setting", setting) != setting:
            raise ValueError("An agent's sizes are fixed when it is made. Make a new agent.")
        self._encoding = encoding
        unbounded = Aspect.UNBOUNDED in self._supports
        self._rewards = RewardRule.checked(low, high, clip, may_be_unbounded=unbounded)
        self._options = self._completed_options(**options)
        self._kernels = self._kernels_in_use()
        require_memory(120 * setting.n_choices + 12 * setting.context_size, "This agent")
        entropy = None if seed is None else check.whole("seed", seed, low=0)
        key = np.random.SeedSequence(entropy, spawn_key=(STREAM_TAG,)).generate_state(1, np.uint64)
        self._state = self._blank_state(setting, Stream(state=int(key.view(np.int64)[0])))
        self._refresh(self._state)
        self._awaited = NO_ARM  # The arm of an `act` that has had no `update`.
        self._extra_entries = 0
        self._is_shown_observations = setting.context is not None
        self._open = OpenDecisions(len(self._state.ticket.slots), setting.n_arms)
        self._connect()

    @property
    def encoding(self) -> FeatureEncoding | None:
        """What lets this agent take a raw row as an observation, or `None`."""
        return self._encoding

    # Simulation.

    def act(self, obs: Any = None) -> int:
        """Choose an arm. A second `act` replaces one that has had no `update`."""
        if self._has_context:
            self._read_context(obs)
        self._awaited = arm = self._choose()
        return arm

    def update(self, arm: int, reward: float) -> None:
        """Learn from the reward of the arm that `act` chose."""
        if type(reward) is not float or not self._least <= reward <= self._most:
            reward = self._rewards.scaled(reward)
        if type(arm) is not int or arm != self._awaited or arm < 0:
            arm = self._checked_arm(arm)
        self._learn(arm, reward)
        self._awaited = NO_ARM

    def probabilities(self, obs: Any = None, available: Iterable[int] | None = None) -> Floats:
        """The chance of each arm in the coming round. Changes no state."""
        mask = self._checked_mask(obs, available)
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
            return self._chances(self._state).copy()

    # Service.

    def decide(self, obs: Any = None, available: Iterable[int] | None = None) -> Decision:
        """Choose among the `available` arm numbers (by default, all) and keep the decision open."""
        mask = self._checked_mask(obs, available)
        with self._lock:
            state, arms = self._state_for(obs, mask)
            with self._ticket_borrowed():
                chances = self._arm_chances(state)
                choice = self._kernels.choose.raw(state.address)
                self._kernels.weigh.raw(state.address)
                whole = self._state.ticket
                ticket = whole.read() if arms is None else widened_row(state.ticket, whole, arms)
            arm = choice if arms is None else int(arms[choice])
            id = self._open.add(Open(arm, ticket, None if arms is None else mask))
            return Decision(id, arm, min(float(chances[choice]), 1.0))

    def learn(self, id: int, reward: float) -> None:
        """Give an open decision its reward. Rewards may come in any order, or never."""
        check_one_id(id)
        reward = self._rewards.scaled(reward)
        with self._lock:
            self._learn_from(self._open.close(id), reward)

    def learn_many(self, ids: Iterable[int], rewards: Iterable[float]) -> None:
        """`learn` for each of several decisions, in order. One bad entry changes nothing."""
        listed, given = as_list("ids", ids), as_list("rewards", rewards)
        if len(listed) != len(given):
            raise ValueError(f"learn_many() got {len(listed):,} ids, but {len(given):,} rewards.")
        checked = []
        for place, reward in enumerate(given):
            try:
                checked.append(self._rewards.scaled(reward))
            except ValueError as fault:
                raise ValueError(f"Entry {place} of rewards is bad. {fault}") from None
        with self._lock:
            self._open.require_open(listed)
            for id, reward in zip(listed, checked, strict=True):
                self._learn_from(self._open.close(id), reward)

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
        if type(self) not in ALGORITHMS:
            raise TypeError(
                f"save() cannot keep the subclass {type(self).__name__}, since loading runs no "
                "code of yours. Pickle it instead."
            )
        if reason := self._obstacle():
            raise TypeError(f"save() cannot keep this {self.name}, as {reason}. Pickle it instead.")
        # The lock is held to the end, so that an older state never replaces a newer one.
        with self._lock:
            header = {
                "agent": type(self).name,
                "arguments": self._arguments(),
                "extra_entries": self._extra_entries,
            }
            if self._encoding is not None:
                header["encoding"] = self._encoding.to_dict()
            arrays = state_entries(self._state) | book_entries(self._open, self._state, self.n_arms)
            for prefix, part in self._parts().items():
                arrays |= {f"{prefix}.{k}": v for k, v in state_entries(part._state).items()}
            write_archive(path, header, arrays | {"awaited": np.array(self._awaited, np.int64)})

    # The inside.

    @classmethod
    def _for_problem(cls, problem: Problem, seed: int | None, **options: Any) -> Self:
        agent = cls(seed=seed, **arguments_for(cls, problem, options))
        if agent.n_experts:
            agent._extra_entries = extra_entries(problem)
        if agent._encoding is None and agent.n_features == problem.n_features:
            agent._encoding = problem.encoding
        # Another library's environment may well observe whole numbers.
        agent._is_shown_observations |= problem.observation_space.dtype != np.float32
        return agent

    def _parts(self) -> dict[str, "BuiltInAgent[Any]"]:
        """The agents within this one. Their tickets lie in turn in its ticket's `parts`."""
        return {}

    def _add_arms(self, count: int) -> None:
        state = self._state_over(self._state, np.arange(self.n_arms), count)
        self._setting = dataclasses.replace(self._setting, n_arms=self.n_arms + count)
        self._state = state
        self._connect()

    def _arguments(self) -> dict[str, Any]:
        return self._setting.arguments() | self._own_arguments()

    def _own_arguments(self) -> dict[str, Any]:
        """An option that was left as None is not listed."""
        given = {name: value for name, value in self._options.items() if value is not None}
        return given | self._rewards.arguments()

    def _connect(self) -> None:
        self._least, self._most = map(float, self._rewards.unchanged)
        self._lock = threading.RLock()
        self._has_context = self._setting.context is not None
        self._has_features = self.n_features is not None
        self._choose = self._kernels.choose.bound(self._state)
        self._learn = self._kernels.learn.bound(self._state)

    def _read_context(self, obs: Any) -> None:
        if self._has_features:
            read_features(self._state, obs, self._encoding)
        else:
            read_advice(self._state, obs, self._extra_entries)

    def _learn_from(self, decision: Open, reward: float) -> None:
        with self._ticket_borrowed():
            self._state.ticket.write(decision.ticket)
            if decision.available is not None:
                self._charge_absent(self._state, ~decision.available, 1.0 - reward)
            self._learn(decision.arm, reward)

    def _checked_mask(self, obs: Any, available: Any) -> Flags | None:
        if available is None and not self._is_shown_observations and looks_like_arms(obs):
            warnings.warn(
                f"{self.name} takes no observation, so it ignores {check.shown(obs)} and may play "
                "any arm. To choose among some arms, pass them as available=[...].",
                stacklevel=3,
            )
        return checked_mask(available, self.n_arms)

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
        if self._has_features and self._awaited == NO_ARM:
            raise ValueError(
                f"There was no act() since the last update(), so {self.name} has no features to go "
                "with this reward. For late rewards, use decide() and learn()."
            )
        return number

    def _state_for(self, obs: Any, mask: Flags | None) -> tuple[S, Ints | None]:
        """The state to choose from, and the arms that it covers if those are not all."""
        if self._has_context:
            self._read_context(obs)
        if mask is None:
            return self._state, None
        if self.n_experts:
            mask_advice(self._state, mask)
            return self._state, None
        arms = np.flatnonzero(mask)
        return self._state_over(self._state, arms), arms

    def _chances(self, state: S) -> Floats:
        self._kernels.chances.raw(state.address)
        return state.chances

    def _arm_chances(self, state: S) -> Floats:
        chances = self._chances(state)
        return chances @ state.advice if self.n_experts else chances.copy()

    @contextlib.contextmanager
    def _ticket_borrowed(self) -> Iterator[None]:
        """Keep safe the ticket of an `act` that still waits for its `update`."""
        if self._awaited == NO_ARM:
            yield
            return
        state = self._state
        self._kernels.weigh.raw(state.address)
        waiting = state.ticket.read()
        try:
            yield
        finally:
            state.ticket.write(waiting)

    def __getstate__(self) -> dict[str, Any]:
        local = ("_lock", "_choose", "_learn")
        return {name: value for name, value in vars(self).items() if name not in local}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._connect()

    def __copy__(self) -> Self:
        """Two agents must never share one state, so even a shallow copy gets its own."""
        twin = object.__new__(type(self))
        with self._lock:
            own = copy.deepcopy({name: vars(self)[name] for name in self._changing})
            twin.__setstate__(self.__getstate__() | own)
        return twin

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"
