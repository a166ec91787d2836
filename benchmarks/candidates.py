"""The regret and speed of agents whose arms have features. docs/results.md holds the results.

    python benchmarks/candidates.py [cw-oful linear news speed] [--tables FOLDER]

With the folder of arylation.csv and amination.csv, from github.com/b-shields/edbo, it plays those
too. It exits with 1 if a target is missed.
"""

import argparse
import math
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import PEERS, Bench, Peers, show
from peers.rounds import seconds_a_round

from bandit_agents import evaluate
from bandit_envs import compiled

SEED = 61_000  # No constant was tuned on it.
TUNED = [f"linucb:alpha={alpha}" for alpha in (0.1, 0.3, 1)]


def finals(agents, env, options, metric="regret", **more):
    results = evaluate(agents, env, env_kwargs=options, seed=SEED, progress=False, **more)
    return {name: getattr(results[name], metric)[:, -1] for name in agents}


def print_row(title, samples, digits):
    cells = (
        f"{name} {each.mean():.{digits}f} ± {each.std(ddof=1) / math.sqrt(len(each)):.{digits}f}"
        for name, each in samples.items()
    )
    print(f"  {title}: {', '.join(cells)}", flush=True)


@compiled
def flip_the_sign(view, means):
    return -means if view.t <= 450 else means


def cw_oful(bench, _):
    figures = {"cw-oful": 1109, "cw-oful:alpha=inf,beta=1": 1284, "cw-oful:alpha=inf,beta=0": 1401}
    options = {"arm_features": lambda rng: rng.uniform(-1, 1, (20, 5)) / math.sqrt(5)}
    options |= {"weights": [1 / math.sqrt(5)] * 5, "noise": "gaussian", "sigma": 0.1}
    options |= {"attack": flip_the_sign, "budget": 1e4}
    found = finals(list(figures), "Linear/Corrupted-v0", options, "gap_regret", runs=60)
    print_row("regret on the true means", found, 0)
    errors = [
        abs(x.mean() - figures[k]) / math.hypot(9, x.std() / 60**0.5) for k, x in found.items()
    ]
    bench.judge("the furthest from the reference, in standard errors", [max(errors)], at_most=4)


@compiled
def mirror(view, means):
    return 1 - means if view.t <= 500 else means


def linear(bench, _):
    rng, agents = np.random.default_rng(SEED), ["ftpl-spm-rv", "exp2", "linear-ftrl"]
    sizes = [(3, 10), (3, 500), (20, 40), (20, 500)]
    sizes += [(int(rng.integers(3, 21)), int(np.exp(rng.uniform(3.2, 6.2)))) for _ in range(6)]
    shapes = [{"n_arm_features": d, "n_arms": k, "instance_seed": None} for d, k in sizes]
    worlds = {
        "stochastic": ("Linear/Stochastic-v0", {}),
        "constrained": ("Linear/Constrained-v0", {}),
        "flip attack": ("Linear/Corrupted-v0", {}),
        "mirrored for 500 rounds": ("Linear/Corrupted-v0", {"attack": mirror, "budget": 1e4}),
    }
    ratios = []
    for title, (env, options) in worlds.items():
        played = agents + ["lin-thompson:scale=0.5"] * (title == "stochastic")
        found = [finals(played, env, shape | options, "gap_regret", runs=6) for shape in shapes]
        own, exp2, ftrl, *thompson = np.array([[*each.values()] for each in found]).mean(axis=2).T
        ratios.append(np.exp(np.log(each := own / np.minimum(exp2, ftrl)).mean()))
        print(f"  {title}: {ratios[-1]:.2f} of the better baseline, and at most {each.max():.2f}")
        if thompson:
            print(f"  {title}: {np.exp(np.log(own / thompson[0]).mean()):.2f} of lin-thompson")
    bench.judge("over the better baseline", [np.exp(np.log(ratios).mean())], at_most=0.6)
    worst = 0
    for adversary in ("switching", "drifting", "minimax", "swinging", "sleeper"):
        for shape, (d, k) in zip(shapes[:6], sizes, strict=False):
            options = shape | {"adversary": adversary}
            regret = finals(agents[:1], "Linear/Adversarial-v0", options, runs=6)[agents[0]].mean()
            worst = max(worst, regret / math.sqrt(d * 10_000 * math.log(k)))
    bench.judge("the worst against an oblivious adversary, over √(dT ln K)", [worst], at_most=2)


def news(bench, _):
    for shift in None, 0.5:
        agents = ["uniform", "portfolio", *TUNED, "thompson"]
        found = finals(agents, "Candidates/News-v0", {"shift": shift}, delay=100, runs=60)
        possible = found.pop("uniform")
        # Each run's term in the ratio of the means, to first order.
        ratios = {name: each.sum() / possible.sum() for name, each in found.items()}
        shares = {k: 1 - r - (found[k] - r * possible) / possible.mean() for k, r in ratios.items()}
        print_row(f"share of the possible gain, shift={shift}", shares, 3)
        target = max(shares[name].mean() for name in TUNED) if shift else 0.66
        bench.judge("portfolio's share", [shares["portfolio"].mean()], at_least=target)


def tables(bench, folder):
    reactions = pd.read_csv(folder / "arylation.csv")
    arms = reactions.drop(columns=["entry", "yield"])
    fixed = {"means": reactions["yield"] / 100, "noise": "none", "horizon": 100}
    long = {"data": folder / "amination.csv", "round": ["Aryl_halide_SMILES", "Additive_SMILES"]}
    long |= {"reward": "yield", "scale": (0, 100), "order": "shuffle"}
    worlds = {
        "arylation": ("Bandit/Stochastic-v0", fixed | {"arm_features": arms.astype("category")}),
        "arylation with two numbers": ("Bandit/Stochastic-v0", fixed | {"arm_features": arms}),
        "amination": ("Candidates/Replay-v0", long),
    }
    for title, (env, options) in worlds.items():
        n_rounds, target = (330, 0.47) if title == "amination" else (100, 0.77)
        found = finals(["uniform", "portfolio", *TUNED], env, options, "reward", runs=60)
        print_row(title, {name: each / n_rounds for name, each in found.items()}, 3)
        bench.judge("portfolio's yield", [found["portfolio"].mean() / n_rounds], at_least=target)


def speed(bench, _):
    peers = Peers(PEERS / "others")
    contenders = {
        "linucb": partial(seconds_a_round, "candidates linucb", 20),
        "linucb, 200 candidates": partial(seconds_a_round, "candidates linucb", 200),
        "portfolio": partial(seconds_a_round, "candidates portfolio", 20),
        "Vowpal Wabbit": partial(peers.seconds_a_round, "candidates vowpalwabbit", 20),
        "gittins": partial(peers.seconds_a_round, "candidates gittins", 20),
    }
    show(times := bench.in_turns(contenders), "µs a round", 1e6)
    own = times["linucb"]
    bench.judge("Vowpal Wabbit over linucb", times["Vowpal Wabbit"] / own, at_least=8)
    bench.judge("gittins over linucb", times["gittins"] / own, at_least=1)
    bench.judge("200 candidates over 20", times["linucb, 200 candidates"] / own, at_most=10)


PARTS = {"cw-oful": cw_oful, "linear": linear, "news": news, "speed": speed}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--tables", type=Path)
    given, bench = parser.parse_args(), Bench(repeats=7)
    parts = {name: PARTS[name] for name in given.parts or ([] if given.tables else PARTS)}
    for name, part in (parts | ({"tables": tables} if given.tables else {})).items():
        print(name, flush=True)
        part(bench, given.tables)
    sys.exit(bool(bench.misses))
