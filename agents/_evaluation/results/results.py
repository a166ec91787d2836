"""What an evaluation returns."""

import os
from typing import TYPE_CHECKING

from ..._core.text import write_csv
from .columns import summary_rows, tidy_columns
from .data import ResultsData
from .report import results_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(ResultsData):
    """Each agent's `AgentResults` by its label. Printing it gives a table.

    Where a method takes a `metric`, that is the name of any curve of `AgentResults`, such as
    `"gap_regret"`. The default is regret, or reward if the environment reports no regret.

    Attributes:
        rounds: The checkpoints, ending at the horizon.
        parameters: The environment, its arguments, the horizon, the root seed, the delay, and each
            agent's options, as plain data.
        version: The release of bandit-envs that produced the runs.
        arm_names: A table's names for the arms, or `None`.
        expert_names: The experts' names, or `None`.
        notes: What was assumed or left out while reading a table.
    """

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
        return results_table(self)
