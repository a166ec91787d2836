"""What an evaluation returns."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bandit_envs._internal import checks as check

from ..._core.text import write_csv
from ..loops.run import CURVES, Run, run_seeds
from .statistics import Estimate, estimate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class AgentResults:
    """One agent's runs. The curves are cumulative, with shape (runs, checkpoints).

    Attributes:
        regret: Against the best fixed arm or expert; `None` if the environment reports none.
        reward: The total reward.
        gap_regret: The regret on the uncorrupted means, or `None`.
        corruption: The budget that an attack has spent, or `None`.
        pulls: How often each arm was played, with shape (runs, arms).
        seconds: The time that each run took.
        loop: `"compiled"` or `"step"`.
        runs: Each run's number. Runs with the same number met the same luck.
        parameters: The agent's name, options and version.
        ignores_advice: Whether this is an arm-only agent on an expert problem.
    """

    regret: NDArray[np.float64] | None
    reward: NDArray[np.float64]
    gap_regret: NDArray[np.float64] | None
    corruption: NDArray[np.float64] | None
    pulls: NDArray[np.int64]
    seconds: NDArray[np.float64]
    loop: str
    runs: NDArray[np.int64]
    parameters: Mapping[str, Any]
    ignores_advice: bool


def gathered(runs: Sequence[Run], description: Mapping[str, Any]) -> AgentResults:
    runs = sorted(runs, key=lambda run: run.index)
    curves: dict[str, Any] = {}
    for row, name in enumerate(CURVES):
        curve = np.array([run.curves[row] for run in runs])
        curves[name] = None if name != "reward" and np.isnan(curve).any() else curve
    return AgentResults(
        **curves,
        pulls=np.array([run.pulls for run in runs]),
        seconds=np.array([run.seconds for run in runs]),
        loop="compiled" if all(run.loop == "compiled" for run in runs) else "step",
        runs=np.array([run.index for run in runs]),
        parameters={key: description[key] for key in ("name", "options", "version")},
        ignores_advice=description["ignores_advice"],
    )


class Results(Mapping[str, AgentResults]):
    """Each agent's `AgentResults` by its label. Printing it gives a table.

    Where a method takes a `metric`, that is `"regret"`, `"reward"`, `"gap_regret"` or
    `"corruption"`. The default is regret, or reward if the environment reports no regret.

    Attributes:
        rounds: The checkpoints, ending at the horizon.
        parameters: The environment, its arguments, the horizon, the root seed, the delay, and each
            agent's options, as plain data.
        version: The release of bandit-envs that produced the runs.
        arm_names: A table's names for the arms, or `None`.
        expert_names: The experts' names, or `None`.
        notes: What was assumed or left out while reading a table.
    """

    def __init__(self, description: Mapping[str, Any], agents: Mapping[str, AgentResults]) -> None:
        self._agents = dict(agents)
        self.rounds: NDArray[np.int64] = np.array(description["rounds"], np.int64)
        self.version: str = description["version"]
        self.parameters: dict[str, Any] = {
            **{key: description[key] for key in ("env", "env_kwargs", "seed", "delay")},
            "horizon": int(self.rounds[-1]),
            "runs": max(len(each.runs) for each in agents.values()),
            "agents": {label: dict(each.parameters) for label, each in agents.items()},
        }
        names = description["arm_names"], description["expert_names"]
        self.arm_names, self.expert_names = (tuple(each) if each else None for each in names)
        self.notes: tuple[str, ...] = tuple(description["notes"])

    def __getitem__(self, label: str) -> AgentResults:
        if label not in self._agents:
            raise KeyError(f"No agent is labelled {label!r}. {check.suggest(label, self._agents)}")
        return self._agents[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._agents)

    def __len__(self) -> int:
        return len(self._agents)

    @property
    def seeds(self) -> NDArray[np.int64]:
        """For each run number, the seeds given to the environment's `reset` and to the agent."""
        count = 1 + max(int(each.runs[-1]) for each in self.values())
        return np.array([run_seeds(self.parameters["seed"], index) for index in range(count)])

    @property
    def metric(self) -> str:
        """The default metric."""
        return "reward" if any(each.regret is None for each in self.values()) else "regret"

    def curve(self, label: str, metric: str | None = None) -> NDArray[np.float64]:
        """One agent's metric, with shape (runs, checkpoints)."""
        name = check.choice("metric", metric or self.metric, CURVES)
        curve: NDArray[np.float64] | None = getattr(self[label], name)
        if curve is None:
            raise ValueError(f"This environment reports no {metric}. Use metric='reward'.")
        return curve

    def mean(self, label: str, metric: str | None = None, confidence: float = 0.95) -> Estimate:
        """One agent's final mean, with Student's confidence interval."""
        return estimate(self.curve(label, metric)[:, -1], confidence)

    def difference(
        self, first: str, second: str, metric: str | None = None, confidence: float = 0.95
    ) -> Estimate:
        """The final mean of `first` less that of `second`, paired run by run."""
        _, ours, theirs = np.intersect1d(self[first].runs, self[second].runs, return_indices=True)
        if not len(ours):
            raise ValueError(f"{first!r} and {second!r} have no run in common, so none is paired.")
        finals = self.curve(first, metric)[ours, -1] - self.curve(second, metric)[theirs, -1]
        return estimate(finals, confidence)

    def summary(self, confidence: float = 0.95) -> "pd.DataFrame":
        """One row an agent: each final mean with its interval, the time a run, and the loop."""
        import pandas as pd

        rows = summary_rows(self, confidence)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("agent")

    def to_frame(self) -> "pd.DataFrame":
        """A tidy frame: one row for each agent, run and checkpoint, and a column a metric."""
        import pandas as pd

        frame = pd.DataFrame(tidy_columns(self))
        frame.attrs.update(self.parameters.items(), version=self.version)
        return frame

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the tidy frame. A name that a spreadsheet would run gets a leading apostrophe."""
        columns = tidy_columns(self)
        cells = [column.tolist() for column in columns.values()]
        write_csv(path, list(columns), zip(*cells, strict=True))

    def plot(
        self, metric: str | None = None, *, ax: "Axes | None" = None, confidence: float = 0.95
    ) -> "Figure":
        """Draw each agent's mean curve and its confidence band, on `ax` or on a new figure."""
        from .plots import plot_results

        return plot_results(self, metric or self.metric, ax, confidence)

    def __repr__(self) -> str:
        from .report import results_table

        return results_table(self)


def reported_metrics(results: Results) -> list[str]:
    order = ("regret", "reward", "gap_regret", "corruption")
    return [name for name in order if all(getattr(e, name) is not None for e in results.values())]


def summary_rows(results: Results, confidence: float = 0.95) -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for label, agent in results.items():
        row = rows[label] = {}
        for metric in reported_metrics(results):
            keys = (metric, f"{metric}_low", f"{metric}_high")
            row.update(zip(keys, results.mean(label, metric, confidence), strict=True))
        row["runs"], row["seconds"] = len(agent.runs), float(agent.seconds.mean())
        row["loop"], row["ignores_advice"] = agent.loop, agent.ignores_advice
    return rows


def tidy_columns(results: Results) -> dict[str, NDArray[Any]]:
    agents, width = list(results.values()), len(results.rounds)
    runs = np.concatenate([each.runs for each in agents])
    labels = np.array(list(results), object)
    return {
        "agent": labels.repeat([len(each.runs) * width for each in agents]),
        "run": runs.repeat(width),
        "round": np.tile(results.rounds, len(runs)),
        **{
            metric: np.concatenate([getattr(each, metric).ravel() for each in agents])
            for metric in reported_metrics(results)
        },
    }
