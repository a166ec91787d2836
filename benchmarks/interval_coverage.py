"""Measure how often a 95% interval holds the true mean. docs/results.md holds the results.

    python benchmarks/interval_coverage.py                 # a few minutes
    python benchmarks/interval_coverage.py --pool 100000   # no two repeats share a run

Each agent plays one pool of runs on the default problem, and the pool's mean stands for the truth.
The repeats are disjoint slices of the pool if it is large enough, and are otherwise drawn from it
with replacement. The interval was tuned on seed 777. It exits with 1 if a target is missed.
"""

import argparse
import sys

import numpy as np
from scipy import stats

from bandit_agents import evaluate
from bandit_agents._evaluation.results.statistics import mean_and_ends

AGENTS = ("ftpl-spm-rv", "epsilon-greedy", "thompson", "ftpl-spm")
LEAST_COVERAGE = {20: 0.91, 100: 0.93}  # By the number of runs.
REPEATS = 1000
CONFIDENCE = 0.95


def repeats_from(pool, runs, rng):
    """A column for each repeat."""
    if len(pool) >= runs * REPEATS:
        return pool[: runs * REPEATS].reshape(REPEATS, runs).T
    return rng.choice(pool, (runs, REPEATS))


def measure(samples, truth):
    """Our coverage, Student's, and the mean ratio of our width to Student's."""
    mean, low, high = mean_and_ends(samples, CONFIDENCE)
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, len(samples) - 1) * stats.sem(samples)
    return (
        np.mean((low <= truth) & (truth <= high)),
        np.mean(np.abs(mean - truth) <= margin),
        np.mean((high - low) / (2 * margin)),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pool", type=int, default=20_000, help="runs of each agent")
    parser.add_argument("--seed", type=int, default=20_261_225)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    options = {"runs": arguments.pool, "seed": arguments.seed, "jobs": arguments.jobs}

    rng, is_met = np.random.default_rng(arguments.seed), True
    print(f"{'agent':<16}{'runs':>5}{'covers':>8}{'Student':>9}{'width':>7}  target")
    for agent in AGENTS:
        results = evaluate(agent, "Bandit/Stochastic-v0", checkpoints=1, **options)
        pool = results[agent].regret[:, -1]
        for runs, least in LEAST_COVERAGE.items():
            ours, students, width = measure(repeats_from(pool, runs, rng), pool.mean())
            is_met &= ours >= least
            verdict = f"{least:.0%}: {'met' if ours >= least else 'MISSED'}"
            figures = f"{runs:>5}{ours:>8.1%}{students:>9.1%}{width:>7.2f}"
            print(f"{agent:<16}{figures}  {verdict}", flush=True)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
