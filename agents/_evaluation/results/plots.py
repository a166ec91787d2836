"""Plots. Each line has its own dashes and marker, so that they can be read without colour."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from bandit_envs._internal import checks as check

from ..._core.text import plot_text
from .report import describe_env
from .results import Results
from .statistics import mean_and_margin

if TYPE_CHECKING:
    from ..trace import Trace

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>PX*h"
_MAX_LINES = 10
_JUMPY = 0.05  # The mean share that moves from one round to the next, past which lines blur.
_PANELS = ("arms", "rewards", "probabilities", "expert_weights", "beta", "regret")


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5,
        "linewidth": 1.6,
    }


def _draw_line(ax: Axes, x: NDArray[Any], y: NDArray[Any], index: int, label: str) -> None:
    # Markers are staggered, so that lines that coincide can still be told apart.
    step = max(1, len(x) // 7)
    marked = slice(step * (1 + index % 5) // 6, None, step)
    text = plot_text(label)
    # A legend leaves out labels that start with an underscore.
    ax.plot(
        x, y, label=f" {text}" if text[:1] == "_" else text, markevery=marked, **line_style(index)
    )


def _finish(ax: Axes, ylabel: str) -> Figure:
    ax.set(xlabel="round", ylabel=ylabel)
    ax.margins(x=0.01)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax.figure.figure  # A subfigure's figure is the whole one.


def _new_axes(rows: int = 1, height: float = 4.5) -> list[Axes]:
    from matplotlib import pyplot

    _, axes = pyplot.subplots(
        rows, figsize=(8, height), layout="constrained", sharex=True, squeeze=False
    )
    return list(axes[:, 0])


def _running_mean(values: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """The mean of the latest rows at each row, and how many rows that is."""
    window = max(1, len(values) // 25)
    totals = np.insert(values.cumsum(axis=0), 0, 0, axis=0)
    ends = np.arange(1, len(values) + 1)
    starts = np.maximum(0, ends - window)
    return ((totals[ends] - totals[starts]).T / (ends - starts)).T, window


def draw_curves(ax: Axes, results: Results, metric: str, confidence: float = 0.95) -> Figure:
    rounds = np.append(0, results.rounds)
    for index, (label, agent) in enumerate(results.items()):
        mean, margin = mean_and_margin(results.curve(label, metric), confidence)
        mean, margin = np.append(0, mean), np.append(0, margin)
        _draw_line(ax, rounds, mean, index, label + " (ignores advice)" * agent.ignores_advice)
        colour = line_style(index)["color"]
        ax.fill_between(rounds, mean - margin, mean + margin, color=colour, alpha=0.15, linewidth=0)
    has_band = results.parameters["runs"] > 1
    detail = f" (mean, {confidence * 100:g}% interval)" if has_band else ""
    return _finish(ax, f"cumulative {metric.replace('_', ' ')}{detail}")


def plot_results(results: Results, metric: str, ax: Axes | None, confidence: float) -> Figure:
    results.mean(next(iter(results)), metric, confidence)  # Bad input must leave no figure open.
    ax = ax or _new_axes()[0]
    figure = draw_curves(ax, results, metric, confidence)
    ax.set_title(plot_text(describe_env(results)), fontsize="medium", wrap=True)
    ax.legend(frameon=False, handlelength=3.2)
    return figure


def draw_shares(
    ax: Axes, rounds: NDArray[Any], shares: NDArray[Any], names: Sequence[str] | None, kind: str
) -> Figure:
    """One line for each arm or expert, or for those that ever held the most if there are many."""
    shown = np.sort(np.argsort(-shares.max(axis=0), kind="stable")[:_MAX_LINES])
    for style, index in enumerate(shown):
        _draw_line(
            ax, rounds, shares[:, index], style, names[index] if names else f"{kind} {index}"
        )
    title = f"top {len(shown)} of {shares.shape[1]:,}" if len(shown) < shares.shape[1] else None
    ax.legend(
        frameon=False,
        handlelength=3.2,
        fontsize="small",
        labelspacing=0.25,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        title=title,
    )
    ax.set_ylim(-0.02, 1.02)
    return _finish(ax, "weight on each expert" if kind == "expert" else "chance of each arm")


def plot_trace(trace: "Trace", what: str | None, ax: Axes | None) -> Figure:
    panels = [name for name in _PANELS if getattr(trace, name) is not None]
    if what is not None:
        if check.choice("panel", what, _PANELS) not in panels:
            raise ValueError(f"This trace has no {what}. It has: {', '.join(panels)}.")
        panels = [what]
    elif ax is not None:
        panels = [
            next(name for name in ("expert_weights", "probabilities", "arms") if name in panels)
        ]
    elif "expert_weights" in panels and "probabilities" in panels:
        panels.remove("probabilities")  # They jump with each round's advice.
    axes = [ax] if ax else _new_axes(len(panels), max(4, 1.9 * len(panels)))
    for panel, panel_axes in zip(panels, axes, strict=True):
        figure = _draw_panel(panel_axes, trace, panel)
    for upper in axes[:-1]:
        upper.set_xlabel("")
    if len(axes) > 1:
        figure.align_ylabels(axes)
    axes[0].set_title(plot_text(trace.label), fontsize="medium")
    return figure


def _draw_panel(ax: Axes, trace: "Trace", panel: str) -> Figure:
    rounds, values = trace.rounds, getattr(trace, panel)
    if panel == "probabilities":
        return _draw_probabilities(ax, trace, values)
    if panel == "expert_weights":
        return draw_shares(ax, rounds, values, trace.expert_names, "expert")
    if panel == "arms":
        return _draw_arms(ax, trace)
    label = {"beta": "β", "regret": "cumulative regret"}.get(panel, "reward")
    if panel == "rewards":
        ax.plot(rounds, values, ".", color="#999999", markersize=1.5, rasterized=True)
        values, window = _running_mean(values)
        label += f", and mean\nof the last {window:,}" * (window > 1)
    ax.plot(rounds, values, color=_COLOURS[0], linewidth=1.6, marker="o" * (len(rounds) == 1))
    return _finish(ax, label)


def _draw_probabilities(ax: Axes, trace: "Trace", chances: NDArray[Any]) -> Figure:
    # UCB1's chances flip between 0 and 1, and an expert agent's follow each round's advice.
    moved = np.abs(np.diff(chances, axis=0)).sum() / (2 * len(chances))
    is_jumpy = moved > _JUMPY or np.mean(chances.max(axis=1) == 1) > 0.9
    chances, window = _running_mean(chances) if is_jumpy else (chances, 1)
    figure = draw_shares(ax, trace.rounds, chances, trace.arm_names, "arm")
    if window > 1:
        ax.set_ylabel(f"{ax.get_ylabel()},\nmean of the last {window:,}")
    return figure


def _draw_arms(ax: Axes, trace: "Trace") -> Figure:
    opacity = min(1.0, max(0.1, 1000 / len(trace.rounds)))
    ax.plot(trace.rounds, trace.arms, "|", color=_COLOURS[0], alpha=opacity, rasterized=True)
    # An arm that was never played keeps its row: its absence is the news.
    n_arms = trace.n_arms or int(trace.arms.max()) + 1
    if n_arms <= _MAX_LINES:
        names = trace.arm_names or [str(arm) for arm in range(n_arms)]
        ax.set_yticks(range(n_arms), [plot_text(name) for name in names])
    else:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    margin = max(0.5, n_arms / 30)
    ax.set_ylim(-margin, n_arms - 1 + margin)
    return _finish(ax, "arm played")
