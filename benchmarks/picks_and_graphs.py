"""Measure ftpl-spm-rv with picks and with graphs. docs/results.md holds the results.

    python benchmarks/picks_and_graphs.py                 # everything: about three minutes
    python benchmarks/picks_and_graphs.py graphs speed    # some parts
    python benchmarks/picks_and_graphs.py --effort 10     # ten times the runs

No seed here, and none of the fresh instances, was used in tuning. It exits with 1 if a target is
missed.
"""

import itertools
import math
from functools import partial

import harness
import numpy as np
from rv_regret import ADAPTIVE, OBLIVIOUS, OURS, SEED, geometric_mean, main, row, shown

from bandit_agents import evaluate

FTPL, HYBRID, EXP3 = "ftpl", "hybrid-ftrl", "exp3"
LEVELS = ("low", "middle", "high", "constrained")


def runs_for(size, horizon, steps):
    return int(np.clip(steps / (horizon * (size + 16)), 3, 100))


def with_gaps(family, level, gaps):
    """The environment whose arms are so far behind the best, at this level of rewards."""
    if level == "constrained":
        return f"{family}/Constrained-v0", {"gap": gaps}
    best = {"low": gaps.max() + 0.03, "middle": (1 + gaps.max()) / 2, "high": 0.96}[level]
    return f"{family}/Stochastic-v0", {"means": best - gaps}


def fresh_instances():
    """Every level with every share of picks, and the other features drawn at random."""
    rng = np.random.default_rng(SEED)
    for level, share, _ in itertools.product(LEVELS, ("few", "some", "half", "most"), range(4)):
        size = int(rng.choice([6, 12, 24, 48, 100, 256]))
        horizon = int(rng.choice([3000, 10_000, 30_000 if size > 50 else 100_000]))
        few, some = int(rng.integers(1, 4)), max(2, size // int(rng.integers(4, 17)))
        picks = {"few": few, "some": some, "half": size // 2, "most": size - few}[share]
        smallest = max(0.02, math.sqrt(size / picks / horizon))  # Below it, little can be learnt.
        gap = math.exp(rng.uniform(math.log(smallest), math.log(0.45)))
        layout = str(rng.choice(["equal", "unequal", "spread"]))
        gaps = np.where(np.arange(size) < picks, 0, gap)
        if layout == "unequal":
            gaps *= rng.uniform(0.4, 1.8, size)
        if layout == "spread":
            gaps = np.append(0, rng.uniform(0, min(0.9, 4 * gap), size - 1))
        rng.shuffle(gaps)
        noise = str(rng.choice(["bernoulli", "beta", "none"], p=[0.7, 0.2, 0.1]))
        env, options = with_gaps("SemiBandit", level, gaps)
        label = f"{level}, {picks} of {size}, T={horizon}, {layout}, {noise}"
        groups = (f"level: {level}", f"picks: {share}", f"noise: {noise}", f"gaps: {layout}")
        groups += ("K ≥ 100" if size >= 100 else "K < 100", f"T = {horizon}", f"{level}, {noise}")
        yield label, groups, env, options | {"noise": noise, "picks": picks}, size, horizon


def picks(bench):
    """Mean regret for m of K: 3 of 10 at T = 10,000, and then 64 instances drawn at random."""
    agents, ratios = [OURS, FTPL, HYBRID], {}
    row("", *agents, "to ftpl", "to hybrid")
    for regime in ("Stochastic", "Constrained"):
        options = {"n_arms": 10, "picks": 3, "gap": 0.125}
        regrets = bench.regrets(agents, f"SemiBandit/{regime}-v0", options, 10_000, 100)
        row(f"{regime.lower()}, 3 of 10, gap 0.125", *map(shown, regrets))
    for label, groups, env, options, size, horizon in fresh_instances():
        regrets = bench.regrets(agents, env, options, horizon, runs_for(size, horizon, 5e6))
        pair = [regrets[0].mean() / rival.mean() for rival in regrets[1:]]
        for group in ("all", *groups):
            ratios.setdefault(group, []).append(pair)
        row(label, *map(shown, regrets), *(f"{ratio:.2f}" for ratio in pair))
    row("geometric mean (largest)", "instances", "to ftpl", "to hybrid")
    for group, pairs in sorted(ratios.items()):
        cells = (f"{geometric_mean(each):.2f} ({max(each):.2f})" for each in np.transpose(pairs))
        row(group, len(pairs), *cells)
    to_ftpl, to_hybrid = map(geometric_mean, np.transpose(ratios["all"]))
    bench.judge("geometric mean ratio to ftpl", to_ftpl, 0.5)
    bench.judge("geometric mean ratio to hybrid-ftrl", to_hybrid, 1)


def oblivious(bench):
    """Mean regret over √(mKT) against the oblivious adversaries."""
    worst = dict.fromkeys(OBLIVIOUS, -math.inf)
    shapes = [(4, 2), (10, 3), (16, 15), (64, 4), (64, 32), (256, 16)]
    row("", *OBLIVIOUS)
    for (size, picks), horizon in itertools.product(shapes, (1000, 10_000, 50_000)):
        # A long run is hardest with a gap near the lower bound's.
        for gap in (0.125, min(0.5, 3 * math.sqrt(size / picks / horizon))):
            cells, env = [], "SemiBandit/Adversarial-v0"
            for name in OBLIVIOUS:
                options = {"n_arms": size, "picks": picks, "adversary": name, "gap": gap}
                # The sleeper's regret varies far more from run to run.
                runs = runs_for(size, horizon, 6e7 if name == "sleeper" else 5e6)
                (regrets,) = bench.regrets([OURS], env, options, horizon, runs)
                regrets = regrets / math.sqrt(picks * size * horizon)
                worst[name] = max(worst[name], regrets.mean())
                cells.append(shown(regrets, 2))
            row(f"{picks} of {size}, T={horizon}, gap {gap:.3f}", *cells)
    row("largest", *(f"{each:.2f}" for each in worst.values()))
    bench.judge("oblivious, largest mean regret over √(mKT)", max(worst.values()), 2)


def nested_graphs(size):
    """Each has the edges of the one before."""
    steps = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    steps = np.minimum(steps, size - steps)
    return {"no edges": steps == 0, "ring": "ring", "wide ring": steps <= 3, "full": "full"}


def other_graphs(size):
    arms, rng = np.arange(size), np.random.default_rng(SEED)
    random = (rng.random((size, size)) < 0.2) | (arms[:, None] == arms)
    return {"random": random, "lower arms": arms[:, None] >= arms}


def graphs(bench):
    """Mean regret with side observations: ours / exp3's, at T = 10,000."""
    rng, to_exp3, rises = np.random.default_rng(SEED), {}, []
    cases = [
        (f"{level}, K={size}, gap {gap}", level, gap * (rng.permutation(size) > 0), runs)
        for level, size, gap, runs in [
            ("middle", 16, 0.125, 60),
            ("constrained", 16, 0.125, 60),
            ("middle", 10, 0.05, 60),
            ("low", 20, 0.08, 30),
            ("high", 20, 0.2, 30),
            ("middle", 64, 0.3, 10),
            ("constrained", 64, 0.2, 10),
        ]
    ]
    cases.append(("spread means, K=24", "middle", rng.permutation(np.linspace(0, 0.8, 24)), 30))
    row("", *nested_graphs(8), *other_graphs(8))
    for label, level, gaps, runs in cases:
        (env, options), ours, cells = with_gaps("Bandit", level, gaps), [], []
        for name, graph in (nested_graphs(len(gaps)) | other_graphs(len(gaps))).items():
            regrets = bench.regrets([OURS, EXP3], env, options | {"graph": graph}, 10_000, runs)
            own, rival = np.mean(regrets, axis=1)
            to_exp3.setdefault(name, []).append(own / rival)
            ours.append(own)
            cells.append(f"{own:.0f} / {rival:.0f}")
        rises += [ours[step + 1] / ours[step] for step in range(3)]
        row(label, *cells)
    for summary in (geometric_mean, max):
        row(f"ratio, {summary.__name__}", *(f"{summary(each):.2f}" for each in to_exp3.values()))
    bench.judge("on the ring, largest ratio to exp3", max(to_exp3["ring"]), 1)
    bench.judge("largest ratio to the regret with fewer edges", max(rises), 1)


def risks(bench):
    """Regret with no target, over √(mKT) at T = 10,000: mean / worst 5% / worst run."""
    horizon, adversaries = 10_000, ("sleeper", *ADAPTIVE)
    row("gap 0.05", *adversaries)
    for family, options, rival in [
        ("SemiBandit", {"n_arms": 4, "picks": 2}, HYBRID),
        ("SemiBandit", {"n_arms": 32, "picks": 4}, HYBRID),
        ("Bandit", {"n_arms": 16, "graph": "ring"}, EXP3),
        ("Bandit", {"n_arms": 16, "graph": "full"}, EXP3),
    ]:
        unit, cells = math.sqrt(options.get("picks", 1) * options["n_arms"] * horizon), []
        for name in adversaries:
            setting = options | {"adversary": name, "gap": 0.05}
            runs = 200 if name == "sleeper" else 20
            found = bench.regrets([OURS, rival], f"{family}/Adversarial-v0", setting, horizon, runs)
            cells.append(
                [
                    f"{each.mean():.1f}/{each[-len(each) // 20 :].mean():.1f}/{each[-1]:.1f}"
                    for each in np.sort(found) / unit
                ]
            )
        label = ", ".join(f"{key}={value}" for key, value in options.items())
        for agent, own in zip((OURS, rival), zip(*cells, strict=True), strict=True):
            row(f"{agent}, {label}", *own)


def seconds_a_round(agent, options, horizon=20_000):
    """In the compiled loop, with the environment."""
    env = "SemiBandit/Stochastic-v0" if "picks" in options else "Bandit/Stochastic-v0"
    results = evaluate(
        agent, env, env_kwargs=options, horizon=horizon, runs=1, checkpoints=1, loop="compiled"
    )
    return results[agent].seconds[0] / horizon


def speed(bench):
    """A compiled round, beside a rival's: the median of seven turns, and the range."""
    judged = {"n_arms": 1024, "picks": 16}
    for rival, options in [
        (HYBRID, judged),
        (HYBRID, {"n_arms": 1024, "picks": 2}),
        (HYBRID, {"n_arms": 256, "picks": 128}),
        (HYBRID, {"n_arms": 10, "picks": 3}),
        (EXP3, {"n_arms": 16, "graph": "ring"}),
        (EXP3, {"n_arms": 256, "graph": "ring"}),
    ]:
        print(f"  {options}")
        contenders = {agent: partial(seconds_a_round, agent, options) for agent in (OURS, rival)}
        figures = harness.Bench(repeats=7).in_turns(contenders)
        harness.show(figures, "µs", 1e6)
        ratios = np.divide(*figures.values())
        print(f"  {'ratio':<40}{harness.spread(ratios)}")
        if options is judged:
            bench.judge("a round over hybrid-ftrl's, 16 of 1,024", np.median(ratios), 2)


if __name__ == "__main__":
    main({part.__name__: part for part in (picks, oblivious, graphs, risks, speed)}, doc=__doc__)
