"""A paper's experiment section: your agent against baselines, as a PDF and LaTeX tables.

It plays 200 runs of 100,000 rounds on each of two problems. `--quick` plays 10 of 2,000.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from bandit_agents import compiled, evaluate


@compiled
class FadingOptimist:
    """An upper confidence bound on counts that fade by `discount` each round."""

    def __init__(self, problem, seed, discount=0.9999):
        self.discount = discount
        self.pulls, self.earned = np.full(problem.n_arms, 1e-9), np.zeros(problem.n_arms)

    def act(self, obs):
        return int(np.argmax(self.earned / self.pulls + np.sqrt(2 / self.pulls)))

    def update(self, arm, reward):
        self.pulls *= self.discount
        self.earned *= self.discount
        self.pulls[arm] += 1
        self.earned[arm] += reward


def main(quick=False):
    runs, horizon = (10, 2000) if quick else (200, 100_000)
    size = {"runs": runs, "horizon": horizon, "loop": "compiled"}
    gaussian = evaluate(
        {"Ours": FadingOptimist, "UCB1": "ucb1", "Thompson sampling": "gaussian-thompson"},
        "Bandit/Stochastic-v0",
        env_kwargs={"means": [1, 0.6, 0.4, 0.2, 0], "noise": "gaussian"},
        checkpoints="log",
        **size,
    )
    piecewise = evaluate(
        {"Ours": FadingOptimist, "UCB1": "ucb1", "Discounted Thompson": "discounted-thompson"},
        "Bandit/Piecewise-v0",
        env_kwargs={"means": [[0.3, 0.5, 0.9], [0.3, 0.5, 0.1], [0.7, 0.5, 0.1], [0.2, 0.5, 0.8]]},
        **size,
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    gaussian.plot(ax=left, log="x", lower_bound=True)
    piecewise.plot(ax=right, band="quantiles", confidence=0.8)
    left.set_title("Five Gaussian arms")
    right.set_title("Three Bernoulli arms, with three changes")
    with plt.rc_context({"pdf.fonttype": 42}):  # TrueType, in a figure that you made yourself.
        figure.savefig("experiments.pdf")
    plt.close(figure)

    Path("gaussian.tex").write_text(gaussian.to_latex(["regret", "best_pulls"]), "utf-8")
    Path("piecewise.tex").write_text(piecewise.to_latex(["dynamic_regret", "best_pulls"]), "utf-8")
    print(gaussian, piecewise, sep="\n\n")
    return gaussian, piecewise


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
