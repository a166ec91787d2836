"""Measure ftpl-spm-rv against its targets. docs/results.md holds the results.

    python benchmarks/rv_regret.py                  # everything: about a quarter of an hour
    python benchmarks/rv_regret.py seven tail       # some parts
    python benchmarks/rv_regret.py --effort 0.1     # a tenth of the runs

No seed here, and none of the fresh instances, was used in tuning. It exits with 1 if a target is
missed. The digits need scikit-learn.
"""

import argparse
import itertools
import math
import runpy
import sys
from pathlib import Path

import numpy as np

from bandit_agents import evaluate
from bandit_envs import experts_from_classifiers

OURS, RIVAL = "ftpl-spm-rv", "tsallis-ftrl"
SEED = 20_261_225
SIZES = (2, 8, 32, 128)
STOCHASTIC, CONSTRAINED = "Bandit/Stochastic-v0", "Bandit/Constrained-v0"
ADVERSARIAL = "Bandit/Adversarial-v0"
OBLIVIOUS = ("switching", "drifting", "minimax", "swinging", "sleeper")
ADAPTIVE = ("punishing", "baiting")

SEVEN = {
    "gap 0.04": (STOCHASTIC, {"n_arms": 8, "gap": 0.04}),
    "gap 0.125": (STOCHASTIC, {"n_arms": 8, "gap": 0.125}),
    "gap 0.25": (STOCHASTIC, {"n_arms": 8, "gap": 0.25}),
    "constrained, gap 0.125": (CONSTRAINED, {"n_arms": 8, "gap": 0.125}),
    "0.05 and seven of 0.02": (STOCHASTIC, {"means": [0.05] + [0.02] * 7}),
    "0.98 and seven of 0.95": (STOCHASTIC, {"means": [0.98] + [0.95] * 7}),
    "0.9 and three of 0.1": (STOCHASTIC, {"means": [0.9] + [0.1] * 3}),
}


class Bench:
    def __init__(self, effort, jobs, ours=OURS, longest=10**6):
        self.effort, self.jobs, self.misses = effort, jobs, []
        self.ours, self.longest = ours, longest

    def play(self, agents, env, options, horizon, runs):
        runs = max(3, round(runs * self.effort))
        return evaluate(
            agents,
            env,
            env_kwargs=options,
            horizon=horizon,
            runs=runs,
            seed=SEED,
            checkpoints=1,
            jobs=self.jobs,
        )

    def regrets(self, agents, env, options, horizon, runs):
        """Each agent's final regret in every run; under corruption, on the true means."""
        results = self.play(agents, env, options, horizon, runs)
        return [results[agent].gap_regret[:, -1] for agent in agents]

    def judge(self, what, value, limit):
        met = value <= limit
        print(f"  => {what}: {value:.3f}, target {limit:g}: {'met' if met else 'MISSED'}")
        if not met:
            self.misses.append(what)


def shown(values, digits=0):
    """The mean and its standard error."""
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return f"{np.mean(values):.{digits}f} ± {error:.{digits}f}"


def row(label, *cells):
    print(f"  {label:<58}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


def geometric_mean(ratios):
    return math.exp(np.log(ratios).mean())


def runs_for(horizon, rounds=4e6):
    return int(np.clip(rounds / horizon, 8, 200))


def seven(bench):
    """Mean regret on the seven standard instances, at T = 10,000."""
    agents, ratios = [OURS, RIVAL, "ftpl-spm", "thompson", f"{OURS}:forgetting=0"], []
    row("", *agents[:-1], "forgetting=0", "ratio")
    for label, (env, options) in SEVEN.items():
        regrets = bench.regrets(agents, env, options, 10_000, 500)
        ratios.append(regrets[0].mean() / regrets[1].mean())
        row(label, *map(shown, regrets), f"{ratios[-1]:.2f}")
    bench.judge("seven instances, geometric mean ratio", geometric_mean(ratios), 0.65)
    bench.judge("seven instances, largest ratio", max(ratios), 1.05)


def fresh_instances():
    """Every level at every horizon, with the other features drawn at random."""
    rng = np.random.default_rng(SEED)
    levels = ("low", "middle", "high", "constrained")
    for horizon, level, _ in itertools.product(10 ** np.arange(3, 7), levels, range(5)):
        size = int(rng.choice([k for k in (2, 3, 4, 8, 16, 32, 64, 128) if 30 * k <= horizon]))
        smallest = max(0.01, math.sqrt(size / horizon))  # Below it, no agent can learn much.
        gap = math.exp(rng.uniform(math.log(smallest), math.log(0.5)))
        spread = rng.choice(["equal", "unequal"])
        gaps = np.append(
            0, gap * rng.uniform(*(1, 1) if spread == "equal" else (0.4, 1.8), size - 1)
        )
        rng.shuffle(gaps)
        noise = str(rng.choice(["bernoulli", "beta", "none"], p=[0.7, 0.2, 0.1]))
        if level == "constrained":
            env, options = CONSTRAINED, {"gap": gaps}
        else:
            best = {"low": gaps.max() + 0.03, "middle": (1 + gaps.max()) / 2, "high": 0.96}[level]
            env, options = STOCHASTIC, {"means": best - gaps}
        label = f"{level}, K={size}, T={horizon}, {spread} {gap:.3f}, {noise}"
        groups = (level, noise, f"{level}, {noise}", f"T={horizon}")
        yield label, groups, env, options | {"noise": noise}, int(horizon)


def fresh(bench):
    """Mean regret on 80 instances drawn at random."""
    ratios = {}
    row("", OURS, RIVAL, "ratio")
    for label, groups, env, options, horizon in fresh_instances():
        ours, rival = bench.regrets([OURS, RIVAL], env, options, horizon, runs_for(horizon))
        ratio = ours.mean() / rival.mean()
        for group in ("all", *groups):
            ratios.setdefault(group, []).append(ratio)
        row(label, shown(ours), shown(rival), f"{ratio:.2f}")
    row("", "instances", "geometric mean", "largest")
    for group, each in sorted(ratios.items()):
        row(group, len(each), f"{geometric_mean(each):.2f}", f"{max(each):.2f}")
    bench.judge("fresh instances, geometric mean ratio", geometric_mean(ratios["all"]), 0.7)


def hostile_tables(size, horizon):
    """Means by round and arm. Arm 0 is the best in the end."""
    t = np.arange(horizon)[:, None]
    arms = np.arange(size)
    for period in (1, 3, 30, 1000):
        level = np.broadcast_to(t // period % 2, (horizon, size))
        yield (
            f"tied swings of {period}, then a winner",
            np.where(t < 0.8 * horizon, level, arms == 0),
        )
    for lag, start in itertools.product((0.02, 0.3), (1 / 3, 3 / 4, 9 / 10)):
        early = np.where(arms == 1, 0.5, 0.5 - lag)
        yield (
            f"behind by {lag}, wakes at {start:.2f}",
            np.where(t < start * horizon, early, arms == 0),
        )
    yield "arms take turns", np.where(t < 0.9 * horizon, t % size != arms, arms == 0)
    yield "steady decoy, noisy winner", np.where(arms == 0, t % 20 < 11, 0.5)


def oblivious(bench):
    """Mean regret over √(KT) against oblivious adversaries."""
    worst = -math.inf

    def measure(label, env, options, size, horizon, runs):
        nonlocal worst
        regrets = np.divide(
            bench.regrets([bench.ours, RIVAL], env, options, horizon, runs),
            math.sqrt(size * horizon),
        )
        worst = max(worst, regrets[0].mean())
        row(f"{label}, K={size}, T={horizon}", *(shown(each, 2) for each in regrets))

    row("", bench.ours, RIVAL)
    for name, size, horizon in itertools.product(OBLIVIOUS, SIZES, (10**3, 10**4, bench.longest)):
        # A long run is hardest with a gap near the lower bound's.
        gap = 0.125 if horizon < bench.longest else min(0.5, 4 * math.sqrt(size / horizon))
        options = {"n_arms": size, "adversary": name, "gap": gap}
        measure(f"{name}, gap {gap:.3f}", ADVERSARIAL, options, size, horizon, runs_for(horizon))
    rng, horizon = np.random.default_rng(SEED), 20_000
    for size in SIZES:
        for label, means in hostile_tables(size, horizon):
            tables = {label: means.astype(float)}
            if ((means > 0) & (means < 1)).any():
                tables[f"{label}, noisy"] = (rng.random(means.shape) < means).astype(float)
            for name, table in tables.items():
                runs = 400 // math.isqrt(2 * size)
                measure(name, "Bandit/Replay-v0", {"rewards": table}, size, horizon, runs)
    bench.judge("oblivious, largest mean regret over √(KT)", worst, 2)


def adaptive(bench):
    """Mean regret over √(KT) against adaptive adversaries."""
    worst = -math.inf
    row("", bench.ours, RIVAL, "limit")
    for name, size, horizon in itertools.product(
        ADAPTIVE, (2, 8, 16, 32, 128), (10**4, bench.longest)
    ):
        options = {"n_arms": size, "adversary": name}
        runs = 2 * runs_for(horizon)
        regrets = bench.regrets([bench.ours, RIVAL], ADVERSARIAL, options, horizon, runs)
        ours, rival = np.divide(regrets, math.sqrt(size * horizon))
        limit = max(2, 1.25 * rival.mean())
        worst = max(worst, ours.mean() / limit)
        row(f"{name}, K={size}, T={horizon}", shown(ours, 2), shown(rival, 2), f"{limit:.2f}")
    bench.judge("adaptive, largest share of the limit", worst, 1)


def corrupted(bench):
    """Mean regret on the uncorrupted means."""
    ratios = []
    row("", bench.ours, RIVAL, "ratio")
    short = itertools.product(SIZES, (0.125, 0.4), (10, 100, 1000), [10**4])
    long = itertools.product((2, 8), [0.125], (100, 5000), [bench.longest])
    for (size, gap, budget, horizon), attack in itertools.product(
        [*short, *long], ("flip", "targeted")
    ):
        options = {"n_arms": size, "gap": gap, "budget": budget, "attack": attack}
        runs = 32 if horizon > 10**4 else 1000 // math.isqrt(2 * size)
        ours, rival = bench.regrets(
            [bench.ours, RIVAL], "Bandit/Corrupted-v0", options, horizon, runs
        )
        ratios.append(ours.mean() / rival.mean())
        label = f"{attack}, K={size}, gap {gap}, budget {budget}, T={horizon}"
        row(label, shown(ours), shown(rival), f"{ratios[-1]:.2f}")
    print(f"  geometric mean ratio: {geometric_mean(ratios):.2f}")
    bench.judge("corrupted, largest ratio", max(ratios), 1.25)


def digits_env():
    from sklearn.datasets import load_digits
    from sklearn.model_selection import train_test_split

    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "digits_experts.py"))
    seen_images, images, seen_digits, digits = train_test_split(
        *load_digits(return_X_y=True), train_size=0.4, random_state=SEED
    )
    classifiers = example["fitted_classifiers"](seen_images, seen_digits)
    return experts_from_classifiers(images, digits, classifiers, order="resample")


def experts(bench):
    """Mean regret with expert advice: on 4 arms, but for the digits."""
    agents, ratios = [OURS, "exp4", "ftpl-spm"], []
    cases = [("digits", digits_env(), None, 100)]
    for size, (kind, extra) in itertools.product(
        SIZES,
        [("Stochastic", {}), ("Constrained", {})]
        + [("Corrupted", {"attack": attack}) for attack in ("flip", "targeted")],
    ):
        label = ", ".join([kind.lower(), *extra.values(), f"K={size}"])
        runs = 200 // math.isqrt(2 * size)
        cases.append((label, f"ExpertAdvice/{kind}-v0", {"n_experts": size, **extra}, runs))
    row("T=10000", *agents, "ratio to exp4")
    for label, env, options, runs in cases:
        regrets = bench.regrets(agents, env, options, 10_000, runs)
        ratios.append(regrets[0].mean() / regrets[1].mean())
        row(label, *map(shown, regrets), f"{ratios[-1]:.2f}")
    bench.judge("experts, largest ratio to exp4", max(ratios), 1)
    many = bench.regrets(agents, "ExpertAdvice/Stochastic-v0", {"n_experts": 1024}, 10_000, 10)
    row("beyond the target: stochastic, K=1024", *map(shown, many))

    worst = -math.inf
    row("over √(TN ln K)", *agents[:2])
    for name, (size, horizon) in itertools.product(
        OBLIVIOUS + ADAPTIVE, [(2, 10**4), (8, 10**4), (128, 10**4), (8, 10**6)]
    ):
        options = {"n_experts": size, "adversary": name}
        runs = runs_for(horizon, 2e6 / math.isqrt(2 * size))
        regrets = bench.regrets(agents[:2], "ExpertAdvice/Adversarial-v0", options, horizon, runs)
        regrets = np.divide(regrets, math.sqrt(horizon * 4 * math.log(size)))
        worst = max(worst, regrets[0].mean())
        row(f"{name}, K={size}, T={horizon}", *(shown(each, 2) for each in regrets))
    bench.judge("experts, largest mean regret over √(TN ln K)", worst, 2)


def tail(bench):
    """Regret over √(KT) against `sleeper` at T = 30,000: mean / worst 5% / worst of 1,000 runs."""
    agents, horizon = [OURS, f"{OURS}:forgetting=0", RIVAL, "ftpl-spm"], 30_000
    row("", OURS, "forgetting=0", *agents[2:])
    for size, gap in itertools.product((2, 8), (0.02, 0.05, 0.125, 0.3)):
        options = {"n_arms": size, "adversary": "sleeper", "gap": gap}
        regrets = np.sort(bench.regrets(agents, ADVERSARIAL, options, horizon, 1000))
        cells = [
            f"{each.mean():.1f}/{each[-len(each) // 20 :].mean():.1f}/{each[-1]:.1f}"
            for each in regrets / math.sqrt(size * horizon)
        ]
        row(f"K={size}, gap {gap}", *cells)


PARTS = {
    part.__name__: part for part in (seven, fresh, oblivious, adaptive, corrupted, experts, tail)
}


def main(parts=PARTS, ours=OURS, doc=__doc__):
    parser = argparse.ArgumentParser(description=doc.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the number of runs")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--longest", type=int, default=10**6, help="the long adversarial horizon")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    sys.stdout.reconfigure(encoding="utf-8")
    bench = Bench(arguments.effort, arguments.jobs, ours, arguments.longest)
    for name in arguments.parts or parts:
        print(f"\n{name}: {parts[name].__doc__}")
        parts[name](bench)
    if bench.misses:
        sys.exit("Missed: " + "; ".join(bench.misses))


if __name__ == "__main__":
    main()
