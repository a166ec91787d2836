"""`check_agent`: plays an agent on small problems, to catch the usual faults."""

import contextlib
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np

from bandit_envs._internal import checks as check
from bandit_envs._internal import is_marked

from .._algorithms.simple.uniform import Uniform
from .._core.problem import Problem
from .._live.registry import AgentLike, Recipe, resolve
from .compiled_play import compiled_fault
from .generators import generator_states, global_generators_kept, global_states

_KINDS = {"arms": (3, None), "experts": (4, 3)}  # The numbers of arms and of experts.
_SEEDS = (11, 22, 33)
_SHORT_RUN = 300
_PASS_MARK = 0.5  # The best arm's share of late pulls. Chance gives a third, or a quarter.


class AgentCheckError(AssertionError):
    """An agent breaks the protocol, or has one of the usual faults."""


class _RefusedError(AgentCheckError):
    """It raised before finishing one round, as an agent made for the other kind of problem does."""


def check_agent(
    factory: AgentLike, *, kind: str | None = None, learns: bool = True, horizon: int = 2000
) -> None:
    """Raise `AgentCheckError`, saying what is wrong, unless the agent is sound.

    A sound agent plays only arms that exist, leaves the observation alone, takes all its chance
    from its seed, shares no state with other instances, and learns an easy problem. It need not
    be random. One that is marked with `compiled` must compile, and play as it does in Python.

    Args:
        factory: A class or a callable `(problem, seed) -> agent`, or a name with any options.
        kind: The problems that it must play: `"arms"`, `"experts"` or `"both"`. By default it is
            checked on each kind that it accepts; to refuse one, it raises by the end of round 1.
        learns: `False` excuses a baseline from learning. The built-in `uniform` is always excused.
        horizon: The rounds in which it must learn.

    Examples:
        >>> check_agent("ftpl-spm")
        >>> class Stubborn:
        ...     def __init__(self, problem, seed): ...
        ...     def act(self, obs): return 0
        ...     def update(self, arm, reward): ...
        >>> try:
        ...     check_agent(Stubborn)
        ... except AgentCheckError as error:
        ...     print(str(error).partition(":")[0])
        Stubborn does not learn an easy problem with 3 arms
    """
    if kind is not None:
        check.choice("kind", kind, (*_KINDS, "both"))
    learns, horizon = check.flag("learns", learns), check.whole("horizon", horizon, 100, 10**7)
    try:
        recipe = resolve(factory)
    except TypeError as error:
        if isinstance(factory, str) or not callable(factory):
            raise
        raise AgentCheckError(str(error)) from None
    refusals = []
    with global_generators_kept():
        for each in [kind] if kind in _KINDS else _KINDS:
            checker = _Checker(recipe, Problem(*_KINDS[each], horizon=horizon))
            try:
                first = checker.first_run()
            except _RefusedError as refusal:
                refusals.append(refusal)
                continue
            checker.check_independence(first)
            checker.check_use_of_seed(first)
            if learns and type(first.agent) is not Uniform:
                checker.check_learning()
            if is_marked(first.agent) or is_marked(recipe.factory):
                checker.check_compiled_play()
    if len(refusals) >= (1 if kind else len(_KINDS)):
        raise AgentCheckError("\n".join(map(str, refusals))) from refusals[0].__cause__


class _Run:
    """One agent on an easy problem: arm `best` always pays 1, and the others one time in ten.

    With experts, one advises that arm while the others agree on a wrong one.
    """

    def __init__(self, recipe: Recipe, problem: Problem, seed: int, best: int) -> None:
        self._name, self._problem, self._best = recipe.name, problem, best
        self._luck = np.random.default_rng(best)
        self.arms: list[int] = []
        self._t = 0
        with self._blamed("its constructor"):
            self.agent = recipe.make(problem, seed)

    def play(self, rounds: int) -> "_Run":
        for _ in range(rounds):
            self.act()
            self.update()
        return self

    def act(self) -> None:
        self._t += 1
        self._true_obs = self._observation()
        self._obs = self._true_obs.copy()
        with self._blamed("act()"):
            action = self.agent.act(self._obs)
        try:
            self.arms.append(check.arm_number("an action", action, self._problem.n_arms))
        except ValueError as fault:
            message = f"{self._name} played an illegal action {self._when()}: {fault}"
            raise AgentCheckError(message) from None
        self._check_observation("act()")

    def update(self) -> None:
        arm = self.arms[-1]
        reward = float(self._luck.random() < 0.1 or arm == self._best)
        with self._blamed("update()"):
            self.agent.update(arm, reward)
        self._check_observation("update()")

    def _observation(self) -> Any:
        n_arms, n_experts = self._problem.n_arms, self._problem.n_experts
        if n_experts is None:
            return np.zeros(1, np.float32)
        named = np.full(n_experts, (self._best + self._luck.integers(1, n_arms)) % n_arms)
        named[self._best] = self._best
        return (0.96 * np.eye(n_arms)[named] + 0.04 / n_arms).astype(np.float32).ravel()

    def _check_observation(self, method: str) -> None:
        if not np.array_equal(self._obs, self._true_obs):
            raise AgentCheckError(
                f"{self._name} changed the observation in {method} {self._when()}. Its caller "
                "still needs that array: work on obs.copy()."
            )

    def _when(self) -> str:
        moment = f"in round {self._t} of" if self._t else "for"
        return f"{moment} a problem with {_sizes(self._problem)}"

    @contextlib.contextmanager
    def _blamed(self, place: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            fault = (
                _RefusedError if self._t <= 1 and isinstance(error, Exception) else AgentCheckError
            )
            cause = f"{type(error).__name__}: {error}"
            raise fault(f"{self._name} failed in {place} {self._when()}. {cause}") from error


class _Checker:
    def __init__(self, recipe: Recipe, problem: Problem) -> None:
        self._recipe, self._problem, self._name = recipe, problem, recipe.name
        self._horizon = problem.horizon or _SHORT_RUN
        self._short = min(_SHORT_RUN, self._horizon)
        self._draws_globally = False

    def _start(self, seed: int = _SEEDS[0], best: int = 1) -> _Run:
        return _Run(self._recipe, self._problem, seed, best)

    def first_run(self) -> _Run:
        run = self._start()
        before = global_states()
        run.play(self._short)
        self._draws_globally = pickle.dumps(before) != pickle.dumps(global_states())
        return run

    def check_independence(self, first: _Run) -> None:
        """The same seed must give the same run: again, and beside a twin on another problem."""
        again = self._start()
        if again.agent is first.agent:
            raise AgentCheckError(
                f"{self._name} shares its state between runs: it returned the same instance twice."
            )
        if again.play(self._short).arms != first.arms:
            self._explain("two runs with the same seed and the same rewards differ", alone=True)
        beside, twin = self._start(), self._start(_SEEDS[1], best=2)
        for _ in range(self._short):
            for step in (beside.act, twin.act, beside.update, twin.update):
                step()
        if beside.arms != first.arms:
            self._explain("it plays differently while another instance plays", alone=False)

    def _explain(self, symptom: str, alone: bool) -> None:
        one, other = self._start(), self._start()
        ours, theirs = generator_states(one.agent), generator_states(other.agent)
        own_generator = "Draw only from its own np.random.default_rng(seed)."
        if self._draws_globally:
            fault = "ignores its seed for a global generator, which all instances share"
            remedy = own_generator
        elif ours != theirs:
            fault, remedy = "ignores its seed", own_generator
        elif (shared := _changing_shared_attribute(one, other)) or not alone:
            fault = "has state shared between instances" + (f", in {shared!r}" if shared else "")
            remedy = "Make all its state in __init__: not in the class, a default or a global."
        else:
            fault = "ignores its seed, or has state shared between instances"
            remedy = f"{own_generator} Make all its state in __init__."
        raise AgentCheckError(f"{self._name} {fault}: {symptom}. {remedy}")

    def check_use_of_seed(self, first: _Run) -> None:
        """Playing alike under every seed is sound, unless the agent draws random numbers."""
        used = []  # For each seed, the final states of the generators that it drew from.
        for seed in _SEEDS[1:]:
            run = self._start(seed)
            fresh = generator_states(run.agent)
            if run.play(self._short).arms != first.arms:
                return
            used.append(set(generator_states(run.agent)).difference(fresh))
        if not used[0] or used[0] != used[1]:
            return
        raise AgentCheckError(
            f"{self._name} ignores its seed: it draws the same random numbers under seeds "
            f"{_SEEDS}, so all its runs would be alike. Pass the seed on to its generator."
        )

    def check_compiled_play(self) -> None:
        if fault := compiled_fault(self._recipe, self._problem):
            raise AgentCheckError(fault)

    def check_learning(self) -> None:
        # One seed throughout, so that an agent that sticks to a random arm cannot be lucky.
        for best in range(self._problem.n_experts or self._problem.n_arms):
            late = self._start(best=best).play(self._horizon).arms[self._horizon // 2 :]
            share = late.count(best) / len(late)
            if share <= _PASS_MARK:
                advised = f", as expert {best} advised" if self._problem.n_experts else ""
                raise AgentCheckError(
                    f"{self._name} does not learn an easy problem with {_sizes(self._problem)}: "
                    f"arm {best} always paid 1{advised}, and the others one time in ten, yet it "
                    f"had {share:.0%} of the last {len(late):,} pulls. More reward is better. "
                    "For a slow learner pass a longer horizon, and for a baseline learns=False."
                )


def _sizes(problem: Problem) -> str:
    experts = f" and {problem.n_experts} experts" if problem.n_experts else ""
    return f"{problem.n_arms} arms{experts}"


def _changing_shared_attribute(playing: _Run, idle: _Run) -> str | None:
    """An attribute of the idle agent that changes while the other one plays."""

    def snapshot() -> dict[str, bytes]:
        pickled = {}
        for owner in (*reversed(type(idle.agent).__mro__[:-1]), idle.agent):
            for name, value in getattr(owner, "__dict__", {}).items():
                with contextlib.suppress(Exception):  # What cannot be pickled goes unnamed.
                    pickled[name] = pickle.dumps(value)
        return pickled

    before = snapshot()
    playing.play(20)
    after = snapshot()
    return next((name for name in before if before[name] != after.get(name)), None)
