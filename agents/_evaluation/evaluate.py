"""`evaluate`: many seeded runs of several agents on one environment."""

import contextlib
import os
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs import __version__
from bandit_envs._internal import MAX_RUNS, require_memory
from bandit_envs._internal import checks as check

from .._live.registry import AgentLike, Recipe, resolve
from .loops.delay import DelayLike, checked_delay
from .loops.run import CURVES, Experiment, Run, run_seeds
from .loops.runner import no_report, started
from .loops.source import EnvLike, EnvSource
from .loops.workers import Assignment, Workers
from .results.results import Results, gathered
from .store.identity import UnknownCodeError, agent_key, described, experiment_key
from .store.store import Store

Agents = AgentLike | Iterable[AgentLike] | Mapping[str, AgentLike]
Checkpoints = int | Sequence[int] | NDArray[np.integer[Any]]
StorePath = str | os.PathLike[str]
DEFAULT_RUNS = 20
DEFAULT_CHECKPOINTS = 100


def evaluate(
    agents: Agents,
    env: EnvLike,
    *,
    env_kwargs: Mapping[str, Any] | None = None,
    horizon: int | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    checkpoints: Checkpoints | None = None,
    jobs: int | None = 1,
    loop: str = "auto",
    executor: Executor | None = None,
    store: StorePath | None = None,
    delay: DelayLike | None = None,
    progress: bool = False,
) -> Results:
    """Play each agent for several runs, in which all agents meet the same luck.

    Args:
        agents: Names such as `"ftpl-spm:alpha=3"`, built-in classes, or factories
            `(problem, seed) -> agent`. A dict gives each its label.
        env: An environment's id, a factory, or an environment to copy.
        env_kwargs: Arguments for that id or factory.
        horizon: The rounds in a run. It sets the horizon of our environments, and any other is
            reset as often as it takes. By default, the environment's own, or 10,000.
        runs: The number of runs of each agent.
        seed: The root of every run's seeds.
        checkpoints: How many evenly spaced rounds to record (100), or a list of them. The horizon
            is always one.
        jobs: The number of worker processes; -1 uses every core.
        loop: `"auto"` compiles where it can, `"step"` never does, and `"compiled"` insists. The
            results are the same.
        executor: Any `concurrent.futures` executor to run on, such as Dask's.
        store: The path of a file that keeps each finished run, so that none is played twice.
        delay: How many rounds late each reward comes: a number, a pair `(low, high)` to draw
            uniformly from, or a callable `rng -> rounds`.
        progress: Show a progress bar on long work.

    Raises:
        AgentError: An agent raised, or played an arm that does not exist.
        StoreError: The store cannot be read or written.

    Examples:
        >>> results = evaluate(["ftpl-spm", "uniform"], "Bandit/Stochastic-v0", runs=10)
        >>> results["ftpl-spm"].regret.shape
        (10, 100)
        >>> results.difference("ftpl-spm", "uniform").high < 0
        True
    """
    workers = Workers(jobs, executor)
    experiment = plan_experiment(env, env_kwargs, horizon, seed, checkpoints, loop, delay)
    evaluation = Evaluation(experiment, labelled(agents), runs)
    with workers, progress_bar(evaluation.n_rounds, progress) as report:
        return evaluation.run(workers, store, report)


def load_results(store: StorePath, **where: Any) -> list[Results]:
    """Everything in a store, without running anything: one `Results` for each experiment.

    An experiment is an environment with its arguments, seed, checkpoints and delay. They come
    oldest first, each with every agent and run that was stored for it. Of agents that share a
    label, the later are numbered, as in `"mine (2)"`.

    Args:
        store: The store's path.
        **where: Keep only experiments with this `env`, `horizon`, `seed` or `delay`, or that were
            given this argument of the environment, as in `load_results(path, gap=0.2)`.

    Raises:
        StoreError: The file is damaged, of another kind, or from a newer release.
    """
    loaded = []
    with Store(store, create=False) as opened:
        experiments = opened.experiments()
        if experiments:
            names = {name: None for _, each in experiments for name in _settings(each)}
            check.known_options("This store", where, names)
        wanted = described(where)
        for experiment, description in experiments:
            settings = _settings(description)
            if any(name not in settings or settings[name] != wanted[name] for name in wanted):
                continue
            agents: dict[str, Any] = {}
            for series, label, agent in opened.series(experiment):
                if runs := opened.runs(series):
                    agents[_unused(label, agents)] = gathered(runs, agent)
            if agents:
                loaded.append(Results(description, agents))
    return loaded


def _settings(description: Mapping[str, Any]) -> dict[str, Any]:
    own = {name: description[name] for name in ("env", "seed", "delay")}
    return {**description["env_kwargs"], **own, "horizon": description["rounds"][-1]}


def plan_experiment(
    env: EnvLike,
    env_kwargs: Mapping[str, Any] | None = None,
    horizon: int | None = None,
    seed: int = 0,
    checkpoints: Checkpoints | None = None,
    loop: str = "auto",
    delay: DelayLike | None = None,
) -> Experiment:
    seed = check.whole("seed", seed, low=0)
    loop = check.choice("loop", loop, ("auto", "step", "compiled"))
    source = EnvSource(env, env_kwargs, horizon)
    rounds = _checkpoint_rounds(checkpoints, source.horizon)
    return Experiment(source, source.problem, rounds, seed, checked_delay(delay), loop)


def labelled(agents: Any) -> dict[str, Recipe]:
    if isinstance(agents, Mapping):
        recipes = {str(label): resolve(agent) for label, agent in agents.items()}
    else:
        recipes = {}
        is_list = isinstance(agents, Iterable) and not isinstance(agents, str)
        for agent in agents if is_list else [agents]:
            recipe = resolve(agent)
            if isinstance(agent, str) and agent in recipes:
                raise ValueError(f"The agent {agent!r} is listed twice.")
            recipes[agent if isinstance(agent, str) else _unused(recipe.name, recipes)] = recipe
    if not recipes:
        raise ValueError("agents is empty: name at least one, such as 'ftpl-spm'.")
    return recipes


class Evaluation:
    """A request that has been checked, so that a mistake shows before any long work."""

    def __init__(self, experiment: Experiment, recipes: Mapping[str, Recipe], runs: int) -> None:
        self.experiment, self.recipes = experiment, recipes
        self._runs = check.whole("runs", runs, limit=MAX_RUNS)
        self.n_rounds = len(recipes) * self._runs * experiment.horizon
        numbers = len(CURVES) * len(experiment.rounds) + experiment.problem.n_arms + 50
        self.n_bytes = 16 * numbers * self._runs * len(recipes)
        require_memory(self.n_bytes, "The results", "Ask for fewer runs or checkpoints.")
        self._agents = {label: self._describe(label, recipe) for label, recipe in recipes.items()}

    def run(
        self, workers: Workers, store: StorePath | None, report: Callable[[int], None]
    ) -> Results:
        description = self._describe_experiment()
        finished: dict[str, dict[int, Run]] = {label: {} for label in self.recipes}
        series: dict[str, int] = {}
        with contextlib.nullcontext() if store is None else Store(store) as opened:
            if opened:
                series = self._find_series(opened, description)
                for label, id in series.items():
                    stored = opened.runs(id, self._runs, skip_damaged=True)
                    finished[label] = {run.index: run for run in stored}
                    report(len(stored) * self.experiment.horizon)
                if any(len(runs) < self._runs for runs in finished.values()):
                    opened.require_writable()

            def advance(n_rounds: int) -> None:
                report(n_rounds)
                if opened:  # Quick runs must not wait for the end of a long one.
                    opened.commit_if_due()

            def finish(label: str, run: Run) -> None:
                finished[label][run.index] = run
                if opened:
                    opened.add(series[label], run)

            assignments = [
                Assignment(
                    label, recipe, [i for i in range(self._runs) if i not in finished[label]]
                )
                for label, recipe in self.recipes.items()
            ]
            workers.play(self.experiment, assignments, finish, advance)
        agents = {
            label: gathered(list(runs.values()), self._agents[label])
            for label, runs in finished.items()
        }
        return Results(description, agents)

    def _describe(self, label: str, recipe: Recipe) -> dict[str, Any]:
        options, ignores_advice = recipe.options, False
        if recipe.is_built_in:
            # This also compiles the kernels once, here, rather than once in each worker.
            with started(self.experiment, label, recipe, 0) as (_, agent):
                options = agent._options
                ignores_advice = bool(self.experiment.problem.n_experts and not agent.n_experts)
        elif self.experiment.delay is not None:  # An agent unfit for it is refused now.
            self.experiment.make_agent(label, recipe, 0, run_seeds(self.experiment.seed, 0)[1])
        return {
            "name": recipe.name,
            "options": described(options),
            "version": __version__ if recipe.is_built_in else recipe.version,
            "ignores_advice": ignores_advice,
        }

    def _describe_experiment(self) -> dict[str, Any]:
        experiment, source, delay = self.experiment, self.experiment.source, self.experiment.delay
        shown_delay: Any = None
        if delay is not None:
            bounds = delay.low if delay.low == delay.high else [delay.low, delay.high]
            shown_delay = described(delay.draw or bounds)
        return {
            "env": source.name,
            "env_kwargs": described(source.kwargs),
            "seed": experiment.seed,
            "delay": shown_delay,
            "rounds": experiment.rounds.tolist(),
            "version": __version__,
            "arm_names": source.arm_names,
            "expert_names": source.expert_names,
            "notes": source.notes,
        }

    def _find_series(self, store: Store, description: dict[str, Any]) -> dict[str, int]:
        try:
            key = experiment_key(self.experiment)
        except UnknownCodeError as code:
            key = _never_reused(code, "Give your callable or factory a `version` attribute")
        series = {}
        for label, recipe in self.recipes.items():
            agent = self._agents[label]
            try:
                own_key = agent_key(recipe, agent["options"])
            except UnknownCodeError as code:
                own_key = _never_reused(code, "Use register_agent(name, factory, version=…)")
            series[label] = store.series_id(key, description, own_key, label, agent)
        return series


def _never_reused(code: UnknownCodeError, remedy: str) -> str:
    warnings.warn(
        f"These runs are stored but will not be reused, since a change in {code} would go unseen. "
        f"{remedy}, and change that version with the code.",
        stacklevel=5,
    )
    return uuid.uuid4().hex


def _unused(label: str, taken: Mapping[str, Any]) -> str:
    candidates = (f"{label} ({n})" if n > 1 else label for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def _checkpoint_rounds(checkpoints: Any, horizon: int) -> NDArray[np.int64]:
    if isinstance(checkpoints, np.ndarray) and not checkpoints.ndim:
        checkpoints = checkpoints.item()
    if isinstance(checkpoints, Iterable) and not isinstance(checkpoints, str):
        if isinstance(checkpoints, Sized):
            require_memory(100 * len(checkpoints), "So many checkpoints")
        rounds = {check.whole("Each of the checkpoints", each) for each in checkpoints}
        if max(rounds, default=0) > horizon:
            raise ValueError(f"checkpoints has round {max(rounds)}, past the horizon of {horizon}.")
        return np.array(sorted(rounds | {horizon}), np.int64)
    count = DEFAULT_CHECKPOINTS if checkpoints is None else check.whole("checkpoints", checkpoints)
    count = min(count, horizon)
    require_memory(100 * count, "So many checkpoints")
    steps = np.arange(1, count + 1, dtype=np.int64)
    return steps * (horizon // count) + steps * (horizon % count) // count


@contextlib.contextmanager
def progress_bar(n_rounds: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields the function that counts finished rounds. The bar appears after a second."""
    if not shown:
        yield no_report
        return
    from tqdm.auto import tqdm

    # A log file gets few updates; a terminal or a notebook gets many.
    is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
    pace = {"delay": 1, "mininterval": 0.1 if is_live else 5}
    with tqdm(total=n_rounds, unit=" rounds", unit_scale=True, leave=False, **pace) as bar:
        yield bar.update
