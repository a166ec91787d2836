"""The public face of a built-in agent.

It holds an `Algorithm`. A `Player` plays that a round at a time, and a `Decider` serves it with
late rewards.
"""

import bisect
import copy
import dataclasses
import datetime
import functools
import math
import operator
import os
import secrets
import threading
import time
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from bandit_envs import FeatureEncoding
from bandit_envs._internal import MAX_CANDIDATES, Setting, in_order_of, write_whole
from bandit_envs._internal import checks as check
from bandit_envs._jit import Flags, Floats
from bandit_envs._jit.random import Stream

from .._core.algorithm import Algorithm
from .._core.compatibility import require_fittable, require_playable
from .._core.problem import Problem, encoded_size, extra_entries
from .._core.rewards import RewardRule
from .._logs.candidates import Offer
from .._logs.database import plain_file
from .._logs.file import LogFile
from .._logs.log import Log
from .._logs.writer import LogWriter, arms_of, rewards_of, start_of
from . import forks
from .arms import first_arms
from .candidates import checked_offer
from .constructors import BUILT_IN_AGENTS as BUILT_IN_AGENTS
from .constructors import built_in_rules, spelt_out
from .decider import Decider
from .decisions import Decision, Open
from .fitting import fit
from .observations import looks_like_arms
from .player import NO_ARM, Player
from .problems import arguments_for
from .restoring import SavedAgentError, restored
from .saving import archive_of, entries_of
from .sequences import as_list
from .silence import Silence

A = TypeVar("A", bound=Algorithm[Any])
Arms = Iterable[int | str]
STREAM_TAG = 0xA6E47  # Keeps the stream apart from that of an environment with the same seed.
_FIRST_ROOM = 32  # For candidates.


class BuiltInAgent(Generic[A]):
    """What all built-in agents can do, and the keywords that they all take.

    In a simulation, call `act` and `update` in turn. In service, call `decide`, and `learn`
    whenever a reward comes. All methods but `act`, `update` and `observe` are safe across threads.

    Args:
        n_arms: The number of arms.
        arms: A name for each arm, in place of `n_arms`.
        n_experts: The number of experts, for an agent that has an expert form.
        n_features: The number of features in an observation, for an agent that learns from them.
        encoding: A `FeatureEncoding`, in place of `n_features`. An observation may then also be a
            raw row, such as a dict.
        arm_features: A row of numbers for each arm, for an agent that learns from them. It may
            stand in for `n_arms`.
        n_arm_features: In place of fixed arms: each decision has its own `candidates`, with so
            many features each. `n_arms` is then needed only to read an environment's observations.
        arm_encoding: A `FeatureEncoding`, in place of `n_arm_features`. A candidate may then also
            be a raw row, and `arm_features` a frame of them.
        picks: How many arms to play in each round, for an agent that can play several.
        graph: The side observations, as for an environment, for an agent that learns from them.
        seed: Seeds the agent's own generator.
        low: The worst reward. The agent's rule sees `low` as 0 and `high` as 1, so with
            `low > high` it learns from losses. An agent whose rule needs no bound takes any finite
            reward as it is, if `low` is −∞ and `high` is ∞. The range is [0, 1] by default, but an
            agent that learns the rewards' scale has none unless it gets `low`, `high` or `clip`.
        high: The best reward.
        clip: Take a reward outside that range as its nearer end. It is otherwise an error.
        silence: What a decision counts as while it has no reward: `"worst"`, which is `low`; some
            other reward; or `"unknown"`, as when only a sample is graded. A reward that comes later
            takes its place.
        timeout: The seconds, or a `timedelta`, after which silence counts. By default the agent
            judges that from how late rewards have come.
    """

    name: ClassVar[str]
    _rule: ClassVar[type[Algorithm[Any]]]
    _rule_for_arm_features: ClassVar[type[Algorithm[Any]] | None] = None  # If it is another.

    def __init_subclass__(cls, **keywords: Any) -> None:
        """`class UCB1(BuiltInAgent[ucb1.UCB1])` adds an agent that holds that algorithm."""
        super().__init_subclass__(**keywords)
        for base in vars(cls).get("__orig_bases__", ()):
            for rule in typing.get_args(base):
                if isinstance(rule, type) and issubclass(rule, Algorithm):
                    cls.name, cls._rule = rule.name, rule
                    aspects = functools.reduce(operator.or_, rule.combines, rule.supports)
                    cls.__init__ = spelt_out(cls.__init__, BuiltInAgent.__init__, aspects)  # type: ignore[method-assign]
                    bisect.insort(BUILT_IN_AGENTS, cls, key=lambda each: each.name)

    def __init__(
        self,
        *,
        n_arms: int | None = None,
        arms: Iterable[str] | None = None,
        n_experts: int | None = None,
        n_features: int | None = None,
        encoding: FeatureEncoding | None = None,
        arm_features: Any = None,
        n_arm_features: int | None = None,
        arm_encoding: FeatureEncoding | None = None,
        picks: int | None = None,
        graph: Any = None,
        seed: int | None = None,
        low: float | None = None,
        high: float | None = None,
        clip: bool = False,
        silence: str | float = "worst",
        timeout: float | datetime.timedelta | None = None,
        **options: Any,
    ) -> None:
        n_arm_features = encoded_size(arm_encoding, n_arm_features, "arm_")
        arm_list, arm_features = first_arms(
            type(self).__name__, arms, n_arms, arm_features, n_arm_features, arm_encoding
        )
        room = arm_list.size or max(_FIRST_ROOM, check.whole("picks", picks or 1))
        setting = Setting.checked(room, n_experts, encoded_size(encoding, n_features))
        setting = setting.with_picks_or_graph(picks, in_order_of(arm_list.names, graph))
        setting = setting.with_arm_features(arm_features, n_arm_features)
        require_playable(self._rule, setting, built_in_rules())
        rewards = RewardRule.checked(
            low,
            high,
            clip,
            may_be_unbounded=not self._rule.needs_bounds(options),
            is_so_by_default=self._rule.has_no_default_range(options),
        )
        if rewards.high == math.inf:
            setting = dataclasses.replace(setting, is_bounded=False)
        entropy = None if seed is None else check.whole("seed", seed, low=0)
        key = np.random.SeedSequence(entropy, spawn_key=(STREAM_TAG,)).generate_state(1, np.uint64)
        rng = Stream(state=int(key.view(np.int64)[0]))

        self._algorithm = self._new_algorithm(setting, rng, options)
        self._player = Player(self._algorithm, arm_list, rewards, encoding, arm_encoding)
        self._decider = Decider(self._player, Silence())
        self._decider.silence.set(silence, timeout, rewards)
        self._is_seeded = seed is not None
        self._is_shown_observations = setting.context_size > 0
        self._lock = threading.RLock()
        forks.watch(self)

    @property
    def n_arms(self) -> int:
        """The number of arms, with any that have been removed. With candidates it may be 0."""
        return self._player.arms.size

    @property
    def n_experts(self) -> int | None:
        """The number of experts, or `None` if the agent takes no advice."""
        return self._algorithm.setting.n_experts

    @property
    def n_features(self) -> int | None:
        """The number of features, or `None` if the agent takes none."""
        return self._algorithm.setting.n_features

    @property
    def n_arm_features(self) -> int | None:
        """The number of each arm's or candidate's features, or `None` if the agent takes none."""
        return self._algorithm.setting.n_arm_features

    @property
    def arm_encoding(self) -> FeatureEncoding | None:
        """What lets this agent take a raw row as a candidate, or `None`."""
        return self._player.arm_encoding

    @property
    def picks(self) -> int | None:
        """How many arms it plays in a round, or `None` if it was made without picks."""
        return self._algorithm.setting.picks

    @property
    def graph(self) -> Any:
        """A new K × K array whose row a marks the arms that a pull of a shows, or `None`."""
        graph = self._algorithm.setting.graph
        return graph and graph.matrix()

    @property
    def encoding(self) -> FeatureEncoding | None:
        """What lets this agent take a raw row as an observation, or `None`."""
        return self._player.encoding

    @property
    def arm_names(self) -> tuple[str, ...] | None:
        """The name of each arm, in the order of their numbers, or `None` if they have none."""
        return self._player.arms.names

    @property
    def removed_arms(self) -> list[int]:
        """The numbers of the arms that have been removed."""
        return sorted(self._player.arms.removed)

    # Simulation.

    def act(self, obs: Any = None) -> Any:
        """Choose an arm. A second `act` replaces one that has had no `update`.

        With picks, the action is a score for each arm: 1 for those chosen, and 0 for the others.
        """
        player = self._player
        if not player.acts_fast:
            return player.act(obs)
        if player.has_context:
            player.rounds.read(obs, None)
        player.awaited = arm = player.fast_act()
        return arm

    def update(self, arm: Any, reward: float) -> None:
        """Learn from the reward of the arm that `act` chose.

        With picks or a graph, call `observe` too. If an agent with a graph gets no `observe`
        before its next `act`, it then learns from this reward alone.
        """
        player = self._player
        if player.turn is not None:
            player.hold(player.turn, arm, reward)
            return
        if type(reward) is not float or not player.least <= reward <= player.most:
            reward = player.rewards.scaled(reward)
        if type(arm) is not int or arm != player.awaited or arm < 0:
            arm = player.checked_arm(arm)
        if player.acts_fast:
            player.fast_update(arm, reward)
        else:
            player.teach(arm, reward)
        player.awaited = NO_ARM

    def observe(self, arms: Arms, rewards: Iterable[float]) -> None:
        """Learn from all that a round showed: `info["arms"]` and `info["rewards"]`.

        An agent that was made with neither picks nor a graph ignores this.

        It may come before or after `update`, and does the learning, so a subclass that changes what
        is learnt must override it too. In service, `learn` takes its place.
        """
        if (turn := self._player.turn) is not None:
            self._player.observe(turn, arms, rewards)

    def probabilities(
        self, obs: Any = None, available: Arms | None = None, *, candidates: Any = None
    ) -> Floats:
        """The chance that the coming round plays each arm, or each of the `candidates`.

        It changes nothing, but to count any silence that `decide` would count first.
        """
        with self._lock:
            obs = obs if candidates is None else self._offer(obs, candidates)
            player, rounds = self._player, self._player.rounds
            try:
                round = rounds.read(obs, self._checked_mask(obs, available))
                self._decider.count_silence(time.time())
                # While decisions are open, the coming round is taken to be a `decide`.
                player = player if self._decider.book.waiting else player.as_at_next_act()
                return self._player.by_arm(player.algorithm.probabilities(round), 0.0)
            finally:
                rounds.offer(player.arms.in_play)  # The fast paths take the round as they find it.

    def expert_weights(self) -> Floats:
        """The chance of following each expert in the coming round. Changes no state."""
        if not self.n_experts:
            raise ValueError(f"This {self.name} agent has no experts: see probabilities().")
        with self._lock:
            return self._algorithm.weights(self._player.rounds.round)

    # Service.

    def decide(
        self, obs: Any = None, available: Arms | None = None, *, candidates: Any = None
    ) -> Decision:
        """Choose among the `available` arms (by default, all) and keep the decision open.

        An agent that was made with `n_arm_features` chooses among `candidates` instead: a dict
        from each id to its features, a frame whose index has the ids, or with no ids, a list or a
        matrix. The decision's `name` is then the id, and its `arm` the place among them.

        The rule runs on the available arms alone, and each expert's advice is cut down to them.
        Where an encoding has one feature for each column, a list could be raw or encoded, so give a
        dict or what `encode` returns.
        """
        with self._lock:
            if candidates is not None:
                obs = self._offer(obs, candidates)
            if obs is None and available is None:
                mask = self._player.arms.in_play
            else:
                mask = self._checked_mask(obs, available)
            return self._decider.decide(obs, mask)

    def decide_many(
        self, observations: Any, available: Arms | None = None, *, candidates: Any = None
    ) -> list[Decision]:
        """`decide` several times over. One bad entry changes nothing.

        Args:
            observations: A matrix, a frame or a list with a row for each decision. For an agent
                that takes no observation, how many decisions to make.
            available: The arms that may be played, in all of these decisions.
            candidates: The same for all of them, too.
        """
        with self._lock:
            mask = self._checked_mask(None, available)
            offer = None if candidates is None else self._offer(None, candidates)
            batch = self._player.rounds.batch(
                observations, self.name, self._decider.book.limit, offer
            )
            return self._decider.decide_many(batch, mask)

    def learn(self, id: int, reward: Any) -> None:
        """Give an open decision its reward. Rewards may come in any order, or never.

        With picks, give a list in the order of the decision's `arms`, or a dict by arm number or
        name. With a graph, give the same for all the arms that were shown, or one arm's reward.
        """
        with self._lock:
            self._decider.learn(id, reward)

    def learn_many(self, ids: Iterable[int], rewards: Iterable[Any]) -> None:
        """`learn` for each of several decisions, in order. One bad entry changes nothing."""
        listed, given = as_list("ids", ids), as_list("rewards", rewards)
        if len(listed) != len(given):
            raise ValueError(f"learn_many() got {len(listed):,} ids, but {len(given):,} rewards.")
        with self._lock:
            self._decider.learn_many(listed, given)

    def fit(self, log: Log) -> Self:
        """Learn from a log of past pulls, as well as all that it knows. A bad row changes nothing.

        Rows count in proportion to 1/probability. Features are matched by name, and so are arms if
        both sides have names. The rows of removed arms are skipped. Returns the agent itself.

        No weight exceeds K√(n + 100) after n rows, and with candidates each row counts once. The
        result is the same however the rows are split among calls. An agent with no encoding takes
        its columns from the first log. Side observations are not used. The method is our own, and
        has no proved bound.
        """
        require_fittable(self._algorithm)
        with self._lock:
            self._change(lambda player: fit(player, log))
        return self

    def add_arm(self, name: str | None = None) -> int:
        """Add an arm, and return its number. With experts, the advice must then cover it too."""
        self._require_fixed_arms("add_arm()")
        with self._lock:
            arms = self._player.arms.with_arm(name)
            self._change(lambda player: player.change_arms(arms))
            return arms.size - 1

    def remove_arm(self, arm: int | str) -> None:
        """Never play this arm again. Its open decisions can still be given their rewards."""
        self._require_fixed_arms("remove_arm()")
        with self._lock:
            arms = self._player.arms.without(arm, self.picks or 1)
            self._change(lambda player: player.change_arms(arms))

    def log_to(self, path: str | os.PathLike[str] | None) -> None:
        """Append each decision and reward to this file from now on, or with `None`, stop.

        `read_log(path)` reads it. If a logging agent is saved or copied, the new one does not
        decide until this is called. If a line cannot be written, `decide` or `learn` raises an
        `OSError` and can be called again.

        The file is for one process, and `act` and `update` are not logged. A new agent may append
        to it, and arms are matched by name. A torn line is left out when it is read, and of two
        rewards for one decision, the first is kept.
        """
        with self._lock:
            old = self._decider.log
            new = LogWriter(False, old.logged_runs)
            if path is not None:
                new = old.opened(LogFile(path), self._log_start())
                new.write([], self._player.arms)
            self._decider.log = new
            if old.place is not None:
                old.place.close()

    @property
    def silence(self) -> str | float:
        """What a decision with no reward counts as. It can be set."""
        return self._decider.silence.counts_as

    @silence.setter
    def silence(self, counts_as: str | float) -> None:
        with self._lock:
            if counts_as != self.silence and any(e.is_counted for e in self._open().values()):
                raise ValueError(
                    "silence cannot change, as this agent has already learnt from some decisions "
                    f"as {self.silence!r}, and their rewards may still come."
                )
            self._set_silence(counts_as, self.timeout)

    @property
    def timeout(self) -> float | None:
        """The seconds after which silence counts, or `None` if the agent judges. It can be set."""
        return self._decider.silence.timeout

    @timeout.setter
    def timeout(self, seconds: Any) -> None:
        with self._lock:
            self._set_silence(self.silence, seconds)

    @property
    def open_decisions(self) -> list[int]:
        """The ids that can still be given a reward, oldest first."""
        with self._lock:
            return list(self._open())

    @property
    def max_open(self) -> int:
        """The most decisions that stay open. Past it, the oldest expires. It can be set."""
        return self._decider.book.limit

    @max_open.setter
    def max_open(self, limit: int) -> None:
        with self._lock:
            self._decider.book.limit = check.whole("max_open", limit, limit=2**62)
            self._decider.make_room()

    @property
    def n_expired(self) -> int:
        """How many decisions have expired. Each has counted as silence does."""
        return self._decider.book.n_expired

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to one file, atomically. `load_agent` reads it back."""
        plain_file(path, "save the agent as")
        # The lock is held to the end, so that an older state never replaces a newer one.
        with self._lock:
            self._decider.log.require_written()
            write_whole(path, self._saved(self._decider.log.is_wanted))

    # The inside.

    def _offer(self, obs: Any, candidates: Any) -> Offer:
        """Check the candidates, and make room for them."""
        setting, encoding = self._algorithm.setting, self._player.arm_encoding
        if not setting.candidates:
            raise ValueError(
                f"This {self.name} agent has fixed arms, so it takes no candidates. Make one with "
                "n_arm_features, such as a Portfolio, or choose among its arms with available=."
            )
        offer = checked_offer(
            candidates, obs, setting.candidates.size, setting.picks or 1, encoding
        )
        if (count := len(offer.features)) > setting.n_arms:
            room = min(max(count, 2 * setting.n_arms), MAX_CANDIDATES)
            self._change(lambda player: player.make_room(room))
        return offer

    def _require_fixed_arms(self, use: str) -> None:
        if self._algorithm.setting.candidates:
            raise ValueError(
                f"This {self.name} agent has no fixed arms, so it has no use for {use}. Give each "
                "decision its own: decide(candidates={id: features, ...})."
            )

    def _require_savable(self) -> None:
        if type(self) not in BUILT_IN_AGENTS:
            raise TypeError(
                f"A file cannot keep the subclass {type(self).__name__}, since loading runs no "
                "code of yours. Pickle it instead."
            )
        if reason := self._algorithm.need_for_python():
            raise TypeError(f"A file cannot keep this {self.name}, as {reason}. Pickle it instead.")

    def _saved(self, is_logging: bool) -> bytes:
        self._require_savable()
        flags = {"is_unseeded": not self._is_seeded, "is_logging": is_logging}
        header, arrays = entries_of(self._arguments(), flags, self._decider)
        try:
            restored(header, arrays)
        except SavedAgentError as fault:
            raise ValueError(f"The file would not load, as {fault}. Nothing was saved.") from None
        return archive_of(header, arrays)

    def _open(self) -> dict[int, Open]:
        return self._decider.book.entries()

    def _log_start(self) -> dict[str, Any]:
        player, silence = self._player, self.silence
        if silence == "worst" and player.rewards.low > -math.inf:
            silence = player.rewards.low
        start = start_of(self.name, self._algorithm.setting, player.encoding, silence, self.timeout)
        return (
            start | rewards_of(player.rewards) | arms_of(self._algorithm.setting, self.arm_encoding)
        )

    def _set_silence(self, counts_as: Any, timeout: Any) -> None:
        self._decider.silence.set(counts_as, timeout, self._player.rewards)
        self._decider.log.restate(self._log_start())

    def _change(self, change: Callable[[Player], None]) -> None:
        """It is made on a copy, which then takes over in one step. So it is whole or absent."""
        decider = copy.copy(self._decider)
        decider.player = player = self._player.copy()
        change(player)
        vars(self).update(_algorithm=player.algorithm, _player=player, _decider=decider)

    def _before_fork(self) -> None:
        pass

    def _part_ways(self) -> None:
        """After a load, a copy or a fork, nothing that should differ is left as the other's."""
        self._decider.book.draw_ids()
        self._decider.log.begin_run()
        if not self._is_seeded:
            self._algorithm.state.rng.state = secrets.randbits(63)

    def _new_algorithm(self, setting: Setting, rng: Stream, options: dict[str, Any]) -> A:
        rule = (setting.arms and self._rule_for_arm_features) or self._rule
        return typing.cast(A, rule(setting, rng, options))

    @classmethod
    def _with_recipes(cls, options: dict[str, Any]) -> dict[str, Any]:
        """The same options, with any that name other agents looked up in this process."""
        return options

    @classmethod
    def _recipes_within(cls, options: Mapping[str, Any]) -> list[Any]:
        """The recipes of all agents that it may hold."""
        return []

    @classmethod
    def _for_problem(cls, problem: Problem, seed: int | None, **options: Any) -> Self:
        agent = cls(seed=seed, **arguments_for(cls, problem, options))
        player = agent._player
        if agent.n_experts or agent._algorithm.setting.candidates:
            player.extra_entries = extra_entries(problem)
        if agent._algorithm.setting.candidates:
            player.arm_encoding = player.arm_encoding or problem.arm_encoding
        if player.encoding is None and agent.n_features == problem.n_features:
            player.encoding = problem.encoding
        if player.extra_entries or player.encoding:
            player.connect()
        # Another library's environment may well observe whole numbers.
        agent._is_shown_observations |= problem.observation_space.dtype != np.float32
        return agent

    def _need_for_python(self) -> str | None:
        """Why its kernels alone would not play as `act` and `update` do, if they would not."""
        if self._player.arms.removed:
            return "an arm has been removed from it"
        return self._algorithm.need_for_python()

    def _arguments(self) -> dict[str, Any]:
        sizes = self._algorithm.setting.arguments()
        sizes["n_arms"] = self.n_arms
        if not self.n_arms:
            del sizes["n_arms"]
        if names := self._player.arms.names:
            del sizes["n_arms"]
            sizes = {"arms": list(names)} | sizes
        return sizes | self._own_arguments()

    def _own_arguments(self) -> dict[str, Any]:
        """An option that is `None` is switched off, and is not listed."""
        options = self._algorithm.options
        given = {name: value for name, value in options.items() if value is not None}
        span = self._player.rewards.arguments(self._rule.has_no_default_range(options))
        return given | span | self._decider.silence.arguments()

    def _checked_mask(self, obs: Any, available: Any) -> Flags | None:
        if available is not None:
            self._require_fixed_arms("available")
        if available is None and not self._is_shown_observations and looks_like_arms(obs):
            raise ValueError(
                f"{self.name} takes no observation, so it has no use for {check.shown(obs)}. To "
                "choose among some arms, pass them as available=[...]."
            )
        return self._player.arms.mask(available, self._algorithm.setting.picks or 1)

    def __getstate__(self) -> dict[str, Any]:
        """Two agents must never share one state, so even a shallow copy gets its own."""
        with self._lock:
            own = {name: vars(self)[name] for name in ("_algorithm", "_player", "_decider")}
            return {k: v for k, v in vars(self).items() if k != "_lock"} | copy.deepcopy(own)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes, _lock=threading.RLock())
        self._part_ways()
        forks.watch(self)

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"
