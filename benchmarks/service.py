"""Agents in service: the cost of `decide`, rewards and arms that come late, and warm starts.

Run `python benchmarks/service.py [speed] [delay] [late] [warm]`. docs/results.md holds the
results. It exits with 1 if a target is missed.
"""

import argparse
import copy
import sys
import time
from typing import Any

import numpy as np

from bandit_agents import Log, Problem, evaluate, make_agent
from bandit_agents._service.agent import BUILT_IN_AGENTS
from bandit_envs._jit import Floats, Struct, kernel
from bandit_envs._jit.random import Stream, normal, uniform

WEIGHTED = ("ftpl", "ftpl-spm", "ftpl-spm-rv", "exp3", "exp3-ix", "tsallis-ftrl", "tsallis-spm")
LEARNERS = [
    cls.name
    for cls in BUILT_IN_AGENTS
    if cls._rule.seeks_reward and not cls._rule.needs_arm_features and cls.name != "bayes-optimal"
]
LINEAR = ("linucb", "lin-thompson", "squarecb")
MOST_RATIO = 4.0
MEANS = [0.5, 0.4, 0.4, 0.3]
BETTER, WORSE = 0.9, 0.1
BEFORE, AFTER, LAST, RUNS = 100_000, 10_000, 1000, 10
MOST_WASTE = 0.25  # Of the rounds after it comes, the share that a far worse arm may take.


class _Draws(Struct):
    rng: Stream
    features: Floats
    luck: Floats


@kernel
def _draw(draws: _Draws, n_features: int) -> None:
    for t in range(len(draws.luck)):
        for i in range(n_features):
            draws.features[t * n_features + i] = normal(draws.rng)
        draws.luck[t] = uniform(draws.rng)


def play(agent: Any, means: list[float], rounds: int, rng: Stream) -> Floats:
    """`act` and `update` on Bernoulli arms; features are noise. Returns each arm's pulls."""
    size, pulls = agent.n_features or 0, np.zeros(len(means))
    _draw(draws := _Draws(rng=rng, features=np.zeros(rounds * size), luck=np.zeros(rounds)), size)
    for obs, luck in zip(draws.features.reshape(rounds, size), draws.luck.tolist(), strict=True):
        arm = agent.act(obs if size else None)
        agent.update(arm, 1.0 if luck < means[arm] else 0.0)
        pulls[arm] += 1
    return pulls


def round_costs(name: str) -> tuple[float, float]:
    """Microseconds for `act` and `update`, and for `decide` and `learn`: the least of 7 turns."""
    table = (np.random.default_rng(0).random((4000, 8)) < np.linspace(0.3, 0.7, 8)) * 1.0
    rewards, simulated, served = table.tolist(), [], []
    one, other = (make_agent(name, Problem(8), 0) for _ in range(2))
    for _ in range(7):
        start = time.process_time()
        for row in rewards:
            arm = one.act()
            one.update(arm, row[arm])
        middle = time.process_time()
        for row in rewards:
            decision = other.decide()
            other.learn(decision.id, row[decision.arm])
        simulated.append(middle - start)
        served.append(time.process_time() - middle)
    return 1e6 * min(simulated) / len(rewards), 1e6 * min(served) / len(rewards)


def speed() -> bool:
    print(f"{'K = 8':22}{'act, µs':>10}{'decide, µs':>12}{'ratio':>8}")
    is_met = True
    for name in (*WEIGHTED, "thompson"):
        simulated, served = round_costs(name)
        print(f"{name:22}{simulated:10.2f}{served:12.2f}{served / simulated:8.1f}")
        is_met &= name == "thompson" or served <= MOST_RATIO * simulated
    return is_met


def delay() -> bool:
    """There is no target."""
    print(f"{'ftpl-spm, delay':22}{'regret':>8}  95% interval")
    for rounds in (0, 100, 1000):
        results = evaluate("ftpl-spm", "Bandit/Stochastic-v0", runs=200, delay=rounds)
        mean, low, high = results.mean("ftpl-spm")
        print(f"{rounds:<22,}{mean:8.0f}  [{low:.0f}, {high:.0f}]")
    return True


def late_arm(name: str, n_features: int | None, seed: int) -> tuple[float, float, float]:
    """A better arm's share of the last rounds and the regret until then; a worse arm's cost."""
    problem = Problem(4, horizon=BEFORE + AFTER, n_features=n_features)
    old, rng = make_agent(name, problem, seed), Stream(state=seed)
    play(old, MEANS, BEFORE, rng)
    old.add_arm()
    twin, means = copy.copy(old), [*MEANS, BETTER]
    early, last = play(old, means, AFTER - LAST, rng), play(old, means, LAST, rng)
    wasted = play(twin, [*MEANS, WORSE], AFTER, rng)[-1]
    regret = (early + last) @ (BETTER - np.array(means))
    return last[-1] / LAST, regret, wasted * (max(MEANS) - WORSE)


def late() -> bool:
    print(f"{'A late arm':22}{'least share':>12}{'better: regret':>16}{'worse: cost':>13}")
    is_met = True
    for name, size in [(name, None) for name in LEARNERS] + [(name, 5) for name in LINEAR]:
        shares, regrets, costs = np.array([late_arm(name, size, seed) for seed in range(RUNS)]).T
        label = f"{name}, d = {size}" if size else name
        print(f"{label:22}{shares.min():12.2f}{regrets.mean():16.0f}{costs.mean():13.0f}")
        is_met &= shares.min() > 0.5 and costs.mean() < MOST_WASTE * AFTER * (max(MEANS) - WORSE)
    return is_met


def uniform_log(count: int, seed: int) -> Log:
    rng = np.random.default_rng(seed)
    arms = rng.integers(4, size=count)
    return Log(arms, 1.0 * (rng.random(count) < np.take(MEANS, arms)), np.full(count, 0.25), 4)


def warm() -> bool:
    print(f"{'Regret in 2,000':22}{'cold':>8}{'5,000 rows':>12}{'10⁶ rows, s':>13}")
    is_met, gaps, large = True, max(MEANS) - np.array(MEANS), uniform_log(10**6, 0)
    for name in LEARNERS:
        regrets = np.zeros(2)
        for seed in range(RUNS):
            agents = [make_agent(name, Problem(4, horizon=10_000), seed) for _ in range(2)]
            agents[1].fit(uniform_log(5000, seed))
            regrets += [play(each, MEANS, 2000, Stream(state=seed)) @ gaps for each in agents]
        start = time.process_time()
        make_agent(name, Problem(4, horizon=10_000), 0).fit(large)
        seconds = time.process_time() - start
        print(f"{name:22}{regrets[0] / RUNS:8.0f}{regrets[1] / RUNS:12.0f}{seconds:13.2f}")
        is_met &= regrets[1] < regrets[0]
    return is_met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, delay, late, warm)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = [name for name in chosen or parts if not parts[name]()]
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
