"""Results as text tables."""

import math

import numpy as np

from bandit_envs._internal import counted, printable

from ..._core.text import text_table
from .columns import reported_metrics
from .data import ResultsData
from .metrics import LABELS
from .statistics import Estimate

_MAX_ARMS_SHOWN = 20
_SHOWN_UNDER_ATTACK = ("gap_regret", "corruption")


def _figure(value: Estimate, sign: str = "") -> str:
    places = 1 if any(abs(each) >= 10 for each in value) else 2
    mean, low, high = (f"{each:{sign},.{places}f}" for each in value)
    return mean if math.isnan(value.low) else f"{mean} [{low}, {high}]"


def results_table(results: ResultsData) -> str:
    """Agents from best to worst, each with its paired difference from the best."""
    metric, horizon = results.metric, int(results.rounds[-1])
    sign = -1 if metric == "reward" else 1
    labels = sorted(results, key=lambda label: sign * results.mean(label).mean)
    metrics = [metric]
    if any(each.corruption is not None and each.corruption.any() for each in results.values()):
        metrics += [name for name in reported_metrics(results) if name in _SHOWN_UNDER_ATTACK]
    header = ["agent", LABELS[metric], "vs best", *(LABELS[name] for name in metrics[1:])]
    runs, seed = results.parameters["runs"], results.parameters["seed"]
    is_uneven = any(len(each.runs) != runs for each in results.values())  # Only from a store.
    rows = []
    for label in labels:
        agent = results[label]
        figures = [_figure(results.mean(label, name)) for name in metrics]
        is_paired = label != labels[0] and np.isin(agent.runs, results[labels[0]].runs).any()
        figures.insert(1, _figure(results.difference(label, labels[0]), "+") if is_paired else "")
        rows.append(
            [
                label + (" (ignores advice)" if agent.ignores_advice else ""),
                *figures,
                f"{agent.reward[:, -1].mean() / horizon:.4f}",
                f"{agent.seconds.mean() / horizon * 1e6:,.3f}",
                agent.loop,
                *[f"{len(agent.runs):,}"] * is_uneven,
            ]
        )
    count = f"{'up to ' * is_uneven}{counted(runs, 'run')} of {horizon:,} rounds"
    title = f"{describe_env(results)}: {count}" + (f", seed {seed}" if seed else "")
    header += ["reward/round", "µs/round", "loop", *["runs"] * is_uneven]
    lines = [title, text_table(header, rows)]
    if runs > 1:
        lines.append("Brackets hold a 95% confidence interval. 'vs best' is paired run by run.")
    return "\n".join(lines)


def pulls_table(results: ResultsData) -> str:
    """Each agent's share of pulls, for the most played of the named arms."""
    shares = np.array([each.pulls.mean(axis=0) for each in results.values()]) / results.rounds[-1]
    names = results.arm_names or [f"arm {arm}" for arm in range(shares.shape[1])]
    shown = np.sort(np.argsort(-shares.max(axis=0), kind="stable")[:_MAX_ARMS_SHOWN])
    rows = [[names[arm], *(f"{share:.1%}" for share in shares[:, arm])] for arm in shown]
    table = text_table(["share of pulls", *results], rows)
    hidden = len(names) - len(shown)
    return f"{table}\n… and {hidden:,} arms played less." if hidden else table


def describe_env(results: ResultsData) -> str:
    options = {**results.parameters["env_kwargs"], "delay": results.parameters["delay"]}
    listed = ", ".join(
        f"{name}={value}"
        for name, value in options.items()
        if value is not None and name != "horizon" and len(str(value)) <= 60
    )
    return printable(results.parameters["env"] + (f" ({listed})" if listed else ""))
