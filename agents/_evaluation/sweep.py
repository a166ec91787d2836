"""`sweep`: `evaluate` over a grid."""

import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from bandit_envs import __version__
from bandit_envs import _checks as check

from .._registry import Recipe
from .delay import DelayLike
from .evaluate import (
    DEFAULT_RUNS,
    Agents,
    Checkpoints,
    Evaluation,
    StorePath,
    labelled,
    plan_experiment,
    progress_bar,
)
from .identity import described
from .run import CURVES
from .source import EnvLike
from .workers import Workers

if TYPE_CHECKING:
    import pandas as pd

Grid = Mapping[str, Iterable[Any]]
_OWN_COLUMNS = ("agent", "run", "round", *CURVES)


def sweep(
    agents: Agents,
    env: EnvLike,
    *,
    agent_grid: Grid | None = None,
    env_grid: Grid | None = None,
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
) -> "pd.DataFrame":
    """Run `evaluate` over every combination of the listed options.

    Args:
        agent_grid: Values for each agent option. An agent that lacks an option, or has it set in
            its name, is not swept over it, and gets a missing value in that column.
        env_grid: Values for each environment argument, or for `horizon` or `delay`.

    The other arguments are those of `evaluate`.

    Returns:
        The tidy frame of `Results.to_frame`, with a column for each option.

    Example:
        >>> frame = sweep(["ftpl-spm"], "Bandit/Stochastic-v0", agent_grid={"alpha": [2, 3]},
        ...               env_grid={"gap": [0.1, 0.2]}, horizon=100, runs=5, checkpoints=1)
        >>> frame.groupby(["alpha", "gap"]).size().tolist()
        [5, 5, 5, 5]
    """
    import pandas as pd

    workers = Workers(jobs, executor)
    agent_axes, env_axes = _axes("agent_grid", agent_grid), _axes("env_grid", env_grid)
    names = [*agent_axes, *env_axes]
    for name in names:
        if names.count(name) > 1 or name in _OWN_COLUMNS:
            raise ValueError(f"The option {name!r} would give the frame two columns of that name.")
    recipes, origins = _variants(labelled(agents), agent_axes)
    cells = []
    for setting in _combinations(env_axes):
        arguments = {**(env_kwargs or {}), **setting}
        length = arguments.pop("horizon") if "horizon" in setting else horizon
        lateness = arguments.pop("delay") if "delay" in setting else delay
        experiment = plan_experiment(env, arguments, length, seed, checkpoints, loop, lateness)
        cells.append((setting, Evaluation(experiment, recipes, runs)))

    frames = []
    with workers, progress_bar(sum(cell.n_rounds for _, cell in cells), progress) as report:
        for setting, cell in cells:
            frame = cell.run(workers, store, report).to_frame()
            frame.attrs = {}
            for variant, rows in frame.groupby("agent", sort=False):
                label, options = origins[str(variant)]
                values = {**options, **setting}
                columns = {name: [_cell(value)] * len(rows) for name, value in values.items()}
                frames.append(rows.assign(agent=label, **columns))
    whole = pd.concat(frames, ignore_index=True)
    whole = whole.reindex(columns=["agent", *names, *(c for c in _OWN_COLUMNS[1:] if c in whole)])
    fixed = {"env": cells[0][1].experiment.source.name, "env_kwargs": described(env_kwargs or {})}
    whole.attrs = {**fixed, "seed": seed, "runs": runs, "version": __version__}
    return whole


def _axes(argument: str, grid: Any) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping | None):
        raise TypeError(f"{argument} must be a dict of lists, not {check.shown(grid)}.")
    axes = {}
    for name, values in (grid or {}).items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str)
        axes[name] = list(values) if is_list else []
        if not axes[name]:
            raise ValueError(f"{argument}[{name!r}] must list values, not {check.shown(values)}.")
    return axes


def _combinations(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _variants(
    recipes: Mapping[str, Recipe], axes: Mapping[str, list[Any]]
) -> tuple[dict[str, Recipe], dict[str, tuple[str, dict[str, Any]]]]:
    """Each agent at each setting under a label of its own, and where each label came from."""
    variants: dict[str, Recipe] = {}
    origins = {}
    swept: set[str] = set()
    for label, recipe in recipes.items():
        valid = recipe.option_defaults()
        free = [name for name in (axes if valid is None else valid) if name not in recipe.options]
        swept.update(free)
        for options in _combinations({name: axes[name] for name in axes if name in free}):
            listed = ",".join(f"{name}={_cell(value)}" for name, value in options.items())
            variant = f"{label}{',' if ':' in label else ':'}{listed}" if options else label
            while variant in variants:
                variant += "'"
            variants[variant] = recipe.with_options(options)
            origins[variant] = (label, options)
    check.known_options("Among these agents, agent_grid", axes, sorted(swept))
    return variants, origins


def _cell(value: Any) -> Any:
    """A value that a frame can group by."""
    plain = described(value)
    if isinstance(plain, list):
        return tuple(_cell(item) for item in plain)
    return str(plain) if isinstance(plain, dict) else plain
