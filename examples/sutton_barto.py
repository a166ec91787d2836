"""Figures 2.2 to 2.6 of Sutton and Barto's "Reinforcement Learning", second edition.

Each curve is a mean over 2,000 ten-armed testbeds. `--quick` plays 20.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

from bandit_agents import evaluate, plot_sweep, sweep

TESTBED = "Bandit/Testbed-v0"
GREEDY = {f"ε = {e}": f"epsilon-greedy:epsilon={e},initial=0" for e in (0.1, 0.01, 0)}
OPTIMISM = {
    "optimistic, greedy": "epsilon-greedy:epsilon=0,initial=5,step=0.1",
    "realistic, ε = 0.1": "epsilon-greedy:epsilon=0.1,initial=0,step=0.1",
}
UCB = {"UCB, c = 2": "ucb1:c=2", "ε = 0.1": GREEDY["ε = 0.1"]}
GRADIENT = {
    f"step {step}, {word} baseline": f"gradient:step={step},baseline={word == 'with'}"
    for word in ("with", "without")
    for step in (0.1, 0.4)
}
FIGURES = [  # The number, the agents, the mean of the arms' means, and what to draw.
    ("2.2", GREEDY, 0, ["reward", "best_pulls"]),
    ("2.3", OPTIMISM, 0, ["best_pulls"]),
    ("2.4", UCB, 0, ["reward"]),
    ("2.5", GRADIENT, 4, ["best_pulls"]),
]
STUDY = {  # Figure 2.6: each agent, its own option, and the powers of 2 to try.
    "ε-greedy": ("epsilon-greedy:initial=0", "epsilon", range(-7, -1)),
    "gradient": ("gradient", "step", range(-5, 3)),
    "UCB": ("ucb1", "c", range(-4, 3)),
    "optimistic, greedy": ("epsilon-greedy:epsilon=0,step=0.1", "initial", range(-2, 3)),
}


def save(figure, number, name):
    figure.axes[0].set_title(f"After Sutton and Barto's figure {number}")
    figure.savefig(f"figure-{number}-{name}.pdf")
    plt.close(figure)


def main(quick=False):
    size = {"runs": 20 if quick else 2000, "horizon": 1000, "loop": "compiled"}
    for number, agents, offset, metrics in FIGURES:
        results = evaluate(agents, TESTBED, env_kwargs={"offset": offset}, checkpoints=1000, **size)
        for metric in metrics:
            save(results.plot(metric, per_round=True, band=None), number, metric)

    frame = pd.concat(
        sweep(
            {label: agent}, TESTBED, agent_grid={x: [2**p for p in powers]}, checkpoints=1, **size
        )
        for label, (agent, x, powers) in STUDY.items()
    )
    options = {label: x for label, (_, x, _) in STUDY.items()}
    save(plot_sweep(frame, options, "reward", per_round=True, log="x"), "2.6", "reward")
    return frame


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
