"""Plots. Each line has its own dashes and marker, so that they can be read without colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from ..._core.text import plot_text
from .data import ResultsData
from .metrics import LABELS
from .report import describe_env
from .statistics import mean_and_ends

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>PX*h"
MAX_LINES = 10


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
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


def finish_axes(ax: Axes, ylabel: str) -> Figure:
    ax.set(xlabel="round", ylabel=ylabel)
    ax.margins(x=0.01)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax.figure.figure  # A subfigure's figure is the whole one.


def new_axes(rows: int = 1, height: float = 4.5) -> list[Axes]:
    from matplotlib import pyplot

    _, axes = pyplot.subplots(
        rows, figsize=(8, height), layout="constrained", sharex=True, squeeze=False
    )
    return list(axes[:, 0])


def draw_curves(ax: Axes, results: ResultsData, metric: str, confidence: float = 0.95) -> Figure:
    rounds = np.append(0, results.rounds)
    for index, (label, agent) in enumerate(results.items()):
        curves = mean_and_ends(results.curve(label, metric), confidence)
        mean, low, high = (np.append(0, curve) for curve in curves)
        _draw_line(ax, rounds, mean, index, label + " (ignores advice)" * agent.ignores_advice)
        colour = line_style(index)["color"]
        ax.fill_between(rounds, low, high, color=colour, alpha=0.15, linewidth=0)
    has_band = results.parameters["runs"] > 1
    detail = f" (mean, {confidence * 100:g}% interval)" if has_band else ""
    return finish_axes(ax, f"cumulative {LABELS[metric]}{detail}")


def plot_results(results: ResultsData, metric: str, ax: Axes | None, confidence: float) -> Figure:
    results.mean(next(iter(results)), metric, confidence)  # Bad input must leave no figure open.
    ax = ax or new_axes()[0]
    figure = draw_curves(ax, results, metric, confidence)
    ax.set_title(plot_text(describe_env(results)), fontsize="medium", wrap=True)
    ax.legend(frameon=False, handlelength=3.2)
    return figure


def draw_shares(
    ax: Axes, rounds: NDArray[Any], shares: NDArray[Any], names: Sequence[str] | None, kind: str
) -> Figure:
    """One line for each arm or expert, or for those that ever held the most if there are many."""
    shown = np.sort(np.argsort(-shares.max(axis=0), kind="stable")[:MAX_LINES])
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
    return finish_axes(ax, "weight on each expert" if kind == "expert" else "chance of each arm")
