"""The agents that learn from features: their speed, their accuracy and their rewards.

    python benchmarks/features.py                              # `speed` and `long`
    python benchmarks/features.py tables shifts --data FOLDER  # the rewards on five tables

docs/results.md holds the results. It exits with 1 if a target is
missed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import PEERS, Bench, Peers, show
from peers.rounds import seconds_a_round

from bandit_agents import LinUCB, Problem, evaluate, make_agent

AGENTS = ["linucb", "linucb:alpha=0.25", "lin-thompson", "squarecb", "kernel-ucb"]
# Vowpal Wabbit 9.11.9's mean reward over 3 seeds, with the best of up to 60 settings for each.
PEER = {"adult": 0.842, "letter": 0.387, "mushroom": 0.995, "pendigits": 0.847, "shuttle": 0.943}


def speed(bench, folder):
    peers = Peers(folder)
    for d, target in (16, 8), (64, 4):
        print(f"A round from Python, with 10 arms and {d} features")
        contenders = {
            "linucb": partial(seconds_a_round, f"features {d} linucb", 10),
            "Vowpal Wabbit": partial(peers.seconds_a_round, f"features {d} vowpalwabbit", 10),
        }
        show(times := bench.in_turns(contenders), "µs", 1e6)
        bench.judge(f"Speed at d = {d}", times["Vowpal Wabbit"] / times["linucb"], at_least=target)


def long_run(bench):
    """One arm takes all 10⁷ rows. The direct solve is a Householder QR, a block at a time."""
    rng, agent = np.random.default_rng(0), LinUCB(n_arms=1, n_features=8, high=1)
    triangle = np.eye(9, 10)  # The prior's rows. The last column is the reward.
    for _ in range(100):
        base = rng.normal(size=(100_000, 3))
        rows = base[:, [0, 0, 0, 1, 1, 2, 2, 2]] * [1e8, 1e8, 1e-8, 1e-6, 1e6, 1, 1e-3, 0]
        rows += [0, 0, 0, 0, 1e7, 0, 0, 1e4]
        rewards = 1.0 * (base.sum(axis=1) > rng.normal(size=len(rows)))
        for row, reward in zip(rows, rewards.tolist(), strict=True):
            agent.update(agent.act(row), reward)
        block = np.column_stack([np.ones(len(rows)), rows, rewards])
        triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")[:9]
    direct = block[:1000, :9] @ np.linalg.solve(triangle[:, :9], triangle[:, 9])
    errors = np.abs([agent.predicted_rewards(row)[0] for row in rows[:1000]] - direct)
    bench.judge("The largest error of a prediction after 10⁷ rounds", [errors.max()], at_most=1e-6)


def encoded(path):
    frame = pd.read_csv(path)
    labels, _ = pd.factorize(frame.pop("label"))
    numbers = frame.select_dtypes("number").columns
    frame[numbers] = (frame[numbers] - frame[numbers].mean()) / frame[numbers].std()
    return pd.get_dummies(frame).to_numpy(np.float32), labels


def mean_reward(name, rows, labels, seed):
    agent = make_agent(name, Problem(int(labels.max()) + 1, n_features=rows.shape[1]), seed=seed)
    rewards = []
    for i in np.random.default_rng(seed).permutation(len(rows))[:10_000]:
        arm = agent.act(rows[i])
        rewards.append(float(arm == labels[i]))
        agent.update(arm, rewards[-1])
    return np.mean(rewards)


def tables(bench, folder):
    figures = pd.DataFrame(index=AGENTS)
    for table in PEER:
        data = encoded(folder / f"{table}.csv")
        figures[table] = [
            np.mean([mean_reward(name, *data, seed) for seed in range(3)]) for name in AGENTS
        ]
    means = figures.mean(axis=1)
    print(figures.assign(mean=means).round(3))
    bench.judge("The best agent's mean reward", [means.max()], at_least=0.88)
    lead = (figures.loc[means.idxmax()] - pd.Series(PEER)).min()
    bench.judge("Its least lead over Vowpal Wabbit's best", [lead], at_least=-0.01)


def lopsided_regret(name, rows, is_edible, seed):
    """Not eating pays 0. Eating pays 5, or if the mushroom is poisonous, 5 or −35."""
    agent = make_agent(name, Problem(2, n_features=rows.shape[1], unbounded=True), seed=seed)
    rng, regret = np.random.default_rng(seed), 0.0
    for i in rng.integers(len(rows), size=2000):
        is_harmless, eats = rng.random() < 0.5 or is_edible[i], agent.act(rows[i])
        agent.update(eats, eats * (5.0 if is_harmless else -35.0))
        regret += 5 * (1 - eats) if is_edible[i] else 15 * eats
    return regret


def lopsided(bench, folder):
    rows, labels = encoded(folder / "mushroom.csv")
    is_edible = labels == np.bincount(labels).argmax()  # They are the larger class.
    for name in "linucb", "lin-thompson", "squarecb", "kernel-ucb", "portfolio":
        regrets = [lopsided_regret(name, rows, is_edible, seed) for seed in range(40)]
        print(f"{name}: {np.mean(regrets):,.0f} ± {np.std(regrets, ddof=1) / np.sqrt(40):.0f}")
        if name in ("kernel-ucb", "portfolio"):
            bench.judge(f"The regret of {name}", [np.mean(regrets)], at_most=1300)


def shifted_rewards(name, folder, shift):
    figures = {}
    for table in PEER:
        path = folder / f"{table}.csv"
        horizon = min(len(pd.read_csv(path)), 10_000)
        options = {"data": path, "label": "label", "shift": shift, "horizon": horizon}
        results = evaluate(name, "Contextual/Classification-v0", env_kwargs=options, runs=2)
        figures[table] = results.mean(name, "reward").mean / horizon
    figures = pd.Series(figures | {"mean": np.mean(list(figures.values()))})
    print(f"{name}, shift={shift}", figures.round(3).to_dict(), flush=True)
    return figures["mean"]


def shifts(bench, folder):
    for shift, target in (None, 0.88), (0.45, 0.72):
        mean = shifted_rewards("portfolio", folder, shift)
        bench.judge(f"The portfolio's mean reward with shift={shift}", [mean], at_least=target)
    for name in "kernel-ucb", "kernel-ucb:restart=True":
        shifted_rewards(name, folder, 0.45)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="any of speed, long, tables, shifts and lopsided")
    parser.add_argument("--repeats", type=int, default=9, help="the most turns of each measure")
    parser.add_argument("--peers", type=Path, default=PEERS, help="their environments")
    parser.add_argument("--data", type=Path, help=f"a folder with CSV files of {', '.join(PEER)}")
    arguments = parser.parse_args()
    bench = Bench(arguments.repeats)
    parts = {
        "speed": partial(speed, bench, arguments.peers / "others"),
        "long": partial(long_run, bench),
    }
    if arguments.data:
        parts |= {
            part.__name__: partial(part, bench, arguments.data)
            for part in (tables, shifts, lopsided)
        }
    elif not arguments.parts:
        print("The parts `tables`, `shifts` and `lopsided` are left out, as they need --data.")
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part, or it needs --data: {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        parts[name]()
    if bench.misses:
        sys.exit("Missed: " + "; ".join(bench.misses))


if __name__ == "__main__":
    main()
