"""Measure the portfolio against its targets. docs/results.md holds the results.

    python benchmarks/portfolio_regret.py                    # everything: about an hour
    python benchmarks/portfolio_regret.py changing seven     # some parts
    python benchmarks/portfolio_regret.py --effort 0.05 --longest 100000

No seed here, and none of the changing problems, was used in tuning. It exits with 1 if a target is
missed.
"""

import itertools
import math
import time

import numpy as np
from real_rates import late_shops, regrets, shops
from rv_regret import (
    ADVERSARIAL,
    RIVAL,
    SEED,
    SEVEN,
    STOCHASTIC,
    adaptive,
    corrupted,
    fresh_instances,
    geometric_mean,
    main,
    oblivious,
    row,
    runs_for,
    shown,
)

from bandit_envs import compiled

OURS = "portfolio"
TRACKERS = ("sw-ucb", "discounted-thompson", "exp3-s", "glr-klucb")


def against(bench, problems, rivals):
    """On each problem, our mean regret over that of the better rival."""
    ratios = []
    row("", OURS, *rivals, "ratio")
    for shop in problems:
        seeds = range(SEED, SEED + max(3, round(bench.effort * runs_for(shop.horizon, 3e6))))
        found = [regrets(name, shop, seeds) for name in (OURS, *rivals)]
        ratios.append(found[0].mean() / min(each.mean() for each in found[1:]))
        row(shop.label, *map(shown, found), f"{ratios[-1]:.2f}")
    print(f"  geometric mean {geometric_mean(ratios):.2f}, largest {max(ratios):.2f}")
    return ratios


def rates(bench):
    """Mean regret at rates near 0 and near 1, and on sparse revenue."""
    rng, ratios = np.random.default_rng(SEED), []
    for kind in ("clicks", "near 1", "revenue"):
        ratios += against(bench, shops(rng, kind, 8, 200_000), ("thompson", "ftpl-spm-rv"))
    bench.judge("real rates, geometric mean ratio", geometric_mean(ratios), 1.25)
    bench.judge("real rates, largest ratio", max(ratios), 2)


def late(bench):
    """Mean regret with delays and batches of up to 5% of the horizon."""
    ratios = against(bench, late_shops(np.random.default_rng(SEED), 16), ("thompson",))
    bench.judge("late rewards, geometric mean ratio", geometric_mean(ratios), 1.5)


def unbounded(bench):
    """Mean regret with noise of any centre and scale, beside a sampler that is told both."""
    rng = np.random.default_rng(SEED)
    for noise, limit in (({"noise": "gaussian"}, 1.5), ({"noise": "student", "df": 2.5}, 1)):
        ratios = []
        row(noise["noise"], OURS, "told", "ratio")
        for size in (2, 3, 4, 6, 8, 12, 20, 30):
            means = rng.normal(0, spread := math.exp(rng.uniform(-2, 0)), size)
            centre, scale = rng.normal(0, 100), math.exp(rng.uniform(-5, 5))
            hidden = {"means": centre + scale * means, "sigma": scale, **noise}
            (ours,) = bench.regrets([OURS], STOCHASTIC, hidden, 10_000, 100)
            rival = ["gaussian-thompson:sigma=1"]
            (told,) = bench.regrets(rival, STOCHASTIC, {"means": means, **noise}, 10_000, 100)
            ratios.append(ours.mean() / scale / told.mean())
            label = f"K={size}, means spread by {spread:.2f}"
            row(label, shown(ours / scale), shown(told), f"{ratios[-1]:.2f}")
        bench.judge(f"{noise['noise']}, geometric mean ratio", geometric_mean(ratios), limit)


def swap(bench):
    """Mean dynamic regret when the best and the worst of four click rates swap halfway."""
    options = {"means": [[0.02, 0.022, 0.025, 0.03], [0.03, 0.022, 0.025, 0.02]]}
    results = bench.play([OURS, "thompson"], "Bandit/Piecewise-v0", options, 200_000, 60)
    for agent in results:
        row(agent, shown(results[agent].dynamic_regret[:, -1]))


def changing_problems(rng):
    """One problem of each kind: a row of means for each equal segment, and the horizon."""
    one = np.tile(rng.uniform(0.1, 0.9, 3), (5, 1))
    for segment in range(1, 5):
        one[segment:, rng.integers(3)] = rng.uniform(0.1, 0.9)
    yield "one arm moves", one, 5000
    steps = rng.choice([-0.2, -0.1, 0.1, 0.2], (4, 3))
    every = np.vstack([rng.uniform(0.3, 0.9, 3), steps]).cumsum(axis=0)
    yield "all arms move", every.clip(0.05, 0.95), 5000
    yield "5 uniform means, redrawn 19 times", rng.random((20, 5)), 20_000
    yield "10 means, redrawn 3 times", rng.uniform(0.2, 0.8, (4, 10)), 30_000
    walks = rng.uniform(0.2, 0.8, 6) + rng.normal(0, 0.004, (20_000, 6)).cumsum(axis=0)
    yield "6 random walks", 1 - abs(walks % 2 - 1), 20_000
    yield "5 click rates, redrawn 3 times", rng.beta(2, 40, (4, 5)), 40_000
    rising = np.tile(rng.uniform(0.3, 0.5, 4), (2, 1))
    rising[1, rising[0].argmin()] = 0.85
    yield "the worst of 4 rises", rising, 20_000


def changing(bench):
    """Mean dynamic regret on five problems of each kind, beside the best tracker for each."""
    rng, kinds = np.random.default_rng(SEED), {}
    for _ in range(5):
        for kind, means, horizon in changing_problems(rng):
            agents, options = [OURS, *TRACKERS], {"means": means, "horizon": horizon}
            results = bench.play(agents, "Bandit/Piecewise-v0", options, horizon, 100)
            ours, *rivals = (results[each].dynamic_regret[:, -1].mean() for each in agents)
            kinds.setdefault(kind, []).append((ours, min(rivals), ours / min(rivals)))
    row("geometric means", OURS, "best tracker", "ratio", "largest")
    for kind, each in kinds.items():
        ours, best, ratios = np.transpose(each)
        cells = (f"{geometric_mean(values):.0f}" for values in (ours, best))
        row(kind, *cells, f"{geometric_mean(ratios):.2f}", f"{ratios.max():.2f}")
    ratios = np.concatenate([*kinds.values()])[:, 2]
    bench.judge("changing worlds, geometric mean ratio", geometric_mean(ratios), 1.1)


def seven(bench):
    """Mean regret on the seven standard instances, at T = 10,000."""
    agents, ratios = [OURS, RIVAL, "thompson", "ftpl-spm-rv"], {}
    row("", *agents)
    for label, (env, options) in SEVEN.items():
        regrets = bench.regrets(agents, env, options, 10_000, 500)
        ratios[label] = regrets[0].mean() / np.mean(regrets[1:], axis=1)
        row(label, *map(shown, regrets))
    overall = [geometric_mean(each) for each in np.transpose([*ratios.values()])]
    row("geometric mean ratio", "", *(f"{each:.2f}" for each in overall))
    bench.judge("seven instances, geometric mean ratio", overall[0], 0.85)
    bench.judge("constrained, ratio", ratios["constrained, gap 0.125"][0], 1)


def fresh(bench):
    """Mean regret on instances with fixed gaps, drawn at random. There is no target."""
    ratios = {}
    for _, groups, env, options, horizon in fresh_instances():
        if horizon <= bench.longest:
            ours, rival = bench.regrets([OURS, RIVAL], env, options, horizon, runs_for(horizon))
            for group in ("all", *groups):
                ratios.setdefault(group, []).append(ours.mean() / rival.mean())
    row(f"ratio to {RIVAL}", "instances", "geometric mean", "largest")
    for group, each in sorted(ratios.items()):
        row(group, len(each), f"{geometric_mean(each):.2f}", f"{max(each):.2f}")


@compiled
class FalseAlarms:
    """Arm 0 is the best by 0.1, but pays nothing for a while in each period."""

    def __init__(self, period, outage):
        self.period, self.outage = period, outage

    def __call__(self, view):
        means = np.full(view.n_arms, 0.5)
        is_out = view.t % self.period < self.outage
        means[0] = 0.0 if is_out else 0.6 * self.period / (self.period - self.outage)
        return means


@compiled
class Whiplash:
    """An arm pays until it has been played `patience` times in a row, and then stops for a while.

    A learner that follows recent rewards arrives as the arm stops, and leaves before it pays again.
    """

    def __init__(self, patience, rest):
        self.patience, self.rest, self.streak, self.until = patience, rest, 0, 0

    def __call__(self, view):
        self.streak = self.streak + 1 if view.last_arm == 0 else 0
        if self.streak >= self.patience:
            self.until = view.t + self.rest
        means = np.full(view.n_arms, 0.5)
        means[0] = 0.0 if view.t < self.until else 1.0
        return means


@compiled
class Betrayal:
    """The best arm rotates slowly, which wins the tracker trust. Then a neglected arm wakes."""

    def __init__(self, share):
        self.share = share

    def __call__(self, view):
        if view.t < self.share * view.horizon:
            means = np.full(view.n_arms, 0.3)
            means[view.t // 300 % view.n_arms] = 0.7
        else:
            means = np.full(view.n_arms, 0.5)
            means[0] = 0.0 if view.last_arm == 0 else 1.0
        return means


def hostile(bench):
    """Mean regret over √(KT) against adversaries that were built to fool the tracker."""
    adversaries = {
        **{f"false alarms, {n} in {p}": FalseAlarms(p, n) for p, n in [(40, 10), (500, 100)]},
        **{f"whiplash, {n} and {rest}": Whiplash(n, rest) for n, rest in [(1, 1), (1, 5), (5, 20)]},
        "betrayal": Betrayal(0.5),
    }
    agents, worst = [OURS, RIVAL, "tracker"], -math.inf
    row("", *agents)
    for (name, adversary), size, horizon in itertools.product(
        adversaries.items(), (2, 8, 32), (10**4, bench.longest)
    ):
        options = {"n_arms": size, "adversary": adversary}
        regrets = bench.regrets(agents, ADVERSARIAL, options, horizon, runs_for(horizon))
        regrets = np.divide(regrets, math.sqrt(size * horizon))
        worst = max(worst, regrets[0].mean() / max(2, 1.25 * regrets[1].mean()))
        row(f"{name}, K={size}, T={horizon}", *(shown(each, 2) for each in regrets))
    bench.judge("hostile, largest share of the adaptive limit", worst, 1)


def tail(bench):
    """Regret over √(KT) against `sleeper` at T = 30,000, in 1,000 runs."""
    worst, horizon = -math.inf, 30_000
    row("", "mean", "worst")
    for size, gap in itertools.product((2, 8), (0.02, 0.05, 0.125, 0.3)):
        options = {"n_arms": size, "adversary": "sleeper", "gap": gap}
        (regrets,) = bench.regrets([OURS], ADVERSARIAL, options, horizon, 1000)
        regrets = regrets / math.sqrt(size * horizon)
        worst = max(worst, regrets.max())
        row(f"K={size}, gap {gap}", f"{regrets.mean():.2f}", f"{regrets.max():.2f}")
    bench.judge("sleeper, worst run over √(KT)", worst, 3)


def speed(bench):
    """The time of a compiled round, over ftpl-spm-rv's. Run it with one job."""

    def seconds(agent, size):
        start = time.process_time()
        bench.play([agent], STOCHASTIC, {"n_arms": size}, 800_000 // size, 20)
        return time.process_time() - start

    for size in (8, 128):
        ours, rival = (min(seconds(each, size) for _ in range(3)) for each in (OURS, "ftpl-spm-rv"))
        row(f"K={size}", f"{ours / rival:.1f}")
        if size == 8:
            bench.judge("time of a round at K = 8, ratio", ours / rival, 10)


PARTS = (
    *(rates, late, unbounded, swap, changing, seven, fresh),
    *(oblivious, adaptive, corrupted, hostile, tail, speed),
)

if __name__ == "__main__":
    main({part.__name__: part for part in PARTS}, OURS, __doc__)
