"""The files that `bandits compare` writes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bandit_envs._internal import write_whole, written_whole

from .._core.text import plot_text, write_csv
from .._evaluation.evaluate import Evaluation
from .._evaluation.results.columns import summary_rows, tidy_columns
from .._evaluation.results.report import describe_env
from .._evaluation.results.results import Results
from .._evaluation.trace import expert_weight_history

_CSV_NAMES = ("summary.csv", "curves.csv", "pulls.csv")
_MAX_WEIGHTS_KEPT = 10**7


def check_not_output(table: Path, folder: Path) -> None:
    for name in _CSV_NAMES:
        if (folder / name).exists() and table.samefile(folder / name):
            raise ValueError(f"The output would replace the table {table}. Use another --out.")


def write_tables(folder: Path, worlds: Mapping[str, Results], document: str) -> list[Path]:
    """With several worlds, each table starts with a column that names the world."""
    paths = [folder / name for name in _CSV_NAMES]
    for path, table in zip(paths, (_summary, _curves, _pulls), strict=True):
        tables = {name: table(results) for name, results in worlds.items()}
        header = [next(rows) for rows in tables.values()][0]  # noqa: RUF015 (Skips every header.)
        lead = len(worlds) > 1
        lines = ([name] * lead + [*row] for name, rows in tables.items() for row in rows)
        write_csv(path, ["world"] * lead + header, lines)
    paths.append(folder / "summary.json")
    write_whole(paths[-1], document + "\n")
    return paths


def _summary(results: Results) -> Iterator[Any]:
    rows = summary_rows(results)
    yield ["agent", *next(iter(rows.values()))]
    yield from ([label, *row.values()] for label, row in rows.items())


def _curves(results: Results) -> Iterator[Any]:
    columns = tidy_columns(results)
    yield list(columns)
    yield from zip(*(column.tolist() for column in columns.values()), strict=True)


def _pulls(results: Results) -> Iterator[Any]:
    yield ["agent", "arm", "mean_pulls"]
    for label, agent in results.items():
        means = agent.pulls.mean(axis=0).tolist()
        for arm, pulls in zip(results.arm_names or range(len(means)), means, strict=True):
            yield label, arm, pulls


def plot_worlds(
    folder: Path, worlds: Mapping[str, Results], evaluations: Mapping[str, Evaluation]
) -> list[Path]:
    # A bare Figure needs no screen, and spares the import of pyplot.
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from .._evaluation.results.plots import draw_curves

    first = next(iter(worlds.values()))
    paths = [folder / f"{first.metric}.png"]
    if len(worlds) == 1:
        figure = Figure((8, 4.8))
        first.plot(ax=figure.add_subplot())
        # A figure that kept its layout engine would be drawn twice.
        ConstrainedLayoutEngine().execute(figure)
    else:
        # Fixed margins: a layout engine would draw the figure twice.
        figure = Figure((12, 4.4))
        margins = {"left": 0.06, "right": 0.975, "bottom": 0.21, "top": 0.87, "wspace": 0.28}
        axes = figure.subplots(1, len(worlds), gridspec_kw=margins)
        for ax, (name, results) in zip(axes, worlds.items(), strict=True):
            # Plain regret forgives what the attack took, and so would hide its harm.
            draw_curves(ax, results, "gap_regret" if name == "corrupted" else results.metric)
            ax.set_ylabel(ax.get_ylabel().removeprefix("cumulative "))
            title = f"{name.capitalize()} world\n{plot_text(describe_env(results))}"
            ax.set_title(title, fontsize="medium", y=1.0)
        entries = axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="lower center", ncols=6, frameon=False, handlelength=3.2)
    with written_whole(paths[0]) as file:
        figure.savefig(file, format="png", dpi=120, pil_kwargs={"compress_level": 2})
    for evaluation in evaluations.values():
        paths += _plot_expert_weights(folder / "weights.png", evaluation)
    return paths


def _plot_expert_weights(path: Path, evaluation: Evaluation) -> list[Path]:
    from matplotlib.figure import Figure

    from .._evaluation.results.plots import draw_shares

    experiment = evaluation.experiment
    if not 0 < (experiment.problem.n_experts or 0) * len(experiment.rounds) <= _MAX_WEIGHTS_KEPT:
        return []
    histories = {
        label: history
        for label, recipe in evaluation.recipes.items()
        if (history := expert_weight_history(experiment, label, recipe)) is not None
    }
    if not histories:
        return []
    figure = Figure((8, 0.6 + 2.2 * len(histories)), layout="constrained")
    axes = figure.subplots(len(histories), squeeze=False)[:, 0]
    for ax, (label, history) in zip(axes, histories.items(), strict=True):
        draw_shares(ax, experiment.rounds, history, experiment.source.expert_names, "expert")
        ax.set_title(f"{plot_text(label)}, first run", fontsize="medium")
    with written_whole(path) as file:
        figure.savefig(file, format="png", dpi=120)
    return [path]
