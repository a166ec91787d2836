"""What it costs that only clicks are reported, and that the agent allows for it when all are.

Run `python benchmarks/silence.py [--runs N] [--seed N]`. docs/results.md holds the results. It
exits with 1 if a target is missed.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np

from bandit_agents import Problem, make_agent

AGENTS = ("portfolio", "thompson", "ftpl-spm-rv")
ROUNDS = 10_000
DELAYS = {  # Each gives the number of later decisions that come before each reward.
    "500": lambda rng: np.full(ROUNDS, 500),
    "exponential, 300": lambda rng: rng.exponential(300, ROUNDS),
    "lognormal, 50": lambda rng: rng.lognormal(np.log(50), 1.5, ROUNDS),
    "batches of 500": lambda rng: 499 - np.arange(ROUNDS) % 500,
}


def clicks(rng):
    return coins(rng, rng.uniform(0.01, 0.1, rng.integers(2, 7)))


def coins(rng, means):
    return means, 1.0 * (rng.random((ROUNDS, len(means))) < means)


def grades(rng):
    means = rng.uniform(0.4, 0.6, 4)
    return means, rng.beta(4 * means, 4 * (1 - means), (ROUNDS, 4))


REPORTED = {
    "clicks": clicks,
    "rates near 1": lambda rng: coins(rng, rng.uniform(0.9, 0.99, 4)),
    "grades": grades,
}


def regret(name, world, delay, seed, *, has_zeros=True, **options):
    """Every form of a run meets the same arms, rewards and delays."""
    rng = np.random.default_rng(seed)
    (means, table), delays = world(rng), delay(rng).astype(int).tolist()
    agent, due, arms = make_agent(name, Problem(len(means)), seed), defaultdict(list), []
    for option, value in options.items():
        setattr(agent, option, value)
    for t, row in enumerate(table.tolist()):
        arms.append((decision := agent.decide()).arm)
        if (reward := row[decision.arm]) or has_zeros:
            due[t + delays[t]].append((decision.id, reward))
        for id, reward in due.pop(t, ()):
            agent.learn(id, reward)
    return (means.max() - means[arms]).sum()


def ratio(name, world, delay, seeds, **ours):
    """To the regret of an agent that is told every reward, and waits for each. With its error."""
    mine = np.array([regret(name, world, delay, seed, **ours) for seed in seeds])
    told = np.array([regret(name, world, delay, seed, silence="unknown") for seed in seeds])
    ratio = mine.sum() / told.sum()
    return ratio, np.std(mine - ratio * told, ddof=1) / told.mean() / np.sqrt(len(seeds))


def table(title, world, seeds, **ours):
    print(f"{title:36}" + "".join(f"{name:>14}" for name in AGENTS), flush=True)
    found = []
    for label, delay in DELAYS.items():
        found.append(row := [ratio(name, world, delay, seeds, **ours) for name in AGENTS])
        print(f"  {label:34}" + "".join(f"{r:7.2f} ± {e:.2f}" for r, e in row), flush=True)
    return np.array(found).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.runs)
    is_met = table("Only clicks are reported", clicks, seeds, has_zeros=False)[0].max() <= 1.3
    for title, world in REPORTED.items():
        ratios, errors = table(f"All are reported: {title}", world, seeds)
        is_met &= (ratios <= 1 + 3 * errors).all()
    sys.exit(not is_met)
