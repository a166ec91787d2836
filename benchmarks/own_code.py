"""Measure users' compiled code against its targets. docs/results.md holds the results.

    python benchmarks/own_code.py                  # everything: a few minutes
    python benchmarks/own_code.py agent adversary  # some parts

It exits with 1 if a target is missed.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import HERE, Bench, show
from release import RELEASE, command_for, copy_packages, copy_packages_of

from bandit_agents import compiled, evaluate

MEANS = np.linspace(0.3, 0.7, 8)
SEEDS = 200


class Optimist:
    """The manual's agent."""

    def __init__(self, problem, seed, bonus=1.0):
        self.bonus = bonus
        self.pulls, self.earned = np.ones((2, problem.n_arms))

    def act(self, obs):
        return int(np.argmax(self.earned / self.pulls + self.bonus / np.sqrt(self.pulls)))

    def update(self, arm, reward):
        self.pulls[arm] += 1
        self.earned[arm] += reward


CompiledOptimist = compiled(Optimist)


def vectorised_optimist(horizon, bonus=1.0):
    """The same agent and problem for all seeds at once, with the regret at 100 checkpoints."""
    rng, starts = np.random.default_rng(0), np.arange(SEEDS) * len(MEANS)
    pulls, earned = np.ones((2, SEEDS, len(MEANS)))
    flat_pulls, flat_earned, regret = pulls.ravel(), earned.ravel(), []
    for t in range(1, horizon + 1):
        arms = (earned / pulls + bonus / np.sqrt(pulls)).argmax(axis=1)
        places = starts + arms
        flat_pulls[places] += 1
        flat_earned[places] += rng.random(SEEDS) < MEANS[arms]
        if t % max(1, horizon // 100) == 0:
            regret.append((pulls - 1) @ (MEANS.max() - MEANS))
    return regret


def starve_the_last_arm(view):
    """The manual's adversary."""
    means = np.full(view.n_arms, 0.7)
    if view.last_arm is not None:
        means[view.last_arm] = 0.2
    return means


def cpu_seconds(function, *arguments, **options):
    began = time.process_time()
    function(*arguments, **options)
    return time.process_time() - began


def a_round(agent, env, options, horizon, runs, loop):
    """The CPU time of a whole `evaluate`, for each round played."""
    settings = {"env_kwargs": options, "horizon": horizon, "runs": runs, "loop": loop}
    return lambda: cpu_seconds(evaluate, agent, env, **settings) / (horizon * runs)


def agent(bench, horizon):
    """Optimist on 8 arms. The time to compile is given apart, and is not counted."""
    problem = "Bandit/Stochastic-v0", {"means": MEANS}
    a_round("uniform", *problem, 1, 1, "compiled")()
    print(f"  compiling: {a_round(Optimist, *problem, 1, 1, 'compiled')():.1f} s")
    figures = bench.in_turns(
        {
            "step loop": a_round(Optimist, *problem, horizon, 1, "step"),
            "by hand": lambda: cpu_seconds(vectorised_optimist, horizon) / (horizon * SEEDS),
            "compiled": a_round(Optimist, *problem, horizon, SEEDS, "compiled"),
        },
        warm_up=False,
    )
    show(figures, "ns a round", 1e9)
    bench.judge("step loop / compiled", figures["step loop"] / figures["compiled"], at_least=30)
    bench.judge("compiled / by hand", figures["compiled"] / figures["by hand"], at_most=2)


def adversary(bench, horizon):
    """ftpl-spm against starve_the_last_arm on 8 arms. The time to compile is not counted."""
    problem = "Bandit/Adversarial-v0", {"adversary": starve_the_last_arm, "n_arms": len(MEANS)}
    a_round("ftpl-spm", *problem, 1, 1, "step")()
    print(f"  compiling: {a_round('ftpl-spm', *problem, 1, 1, 'compiled')():.1f} s")
    figures = bench.in_turns(
        {
            "Python": a_round("ftpl-spm", *problem, horizon, 1, "step"),
            "compiled": a_round("ftpl-spm", *problem, horizon, 20, "compiled"),
        },
        warm_up=False,
    )
    show(figures, "ns a round", 1e9)
    bench.judge("Python / compiled", figures["Python"] / figures["compiled"], at_least=20)


def study(bench, _):
    """`bandits study --quick --jobs 1`, in a new process. The time to compile is counted."""

    def seconds(*more):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "bandit_agents", "study", "--quick", "--jobs", "1"]
            before = os.times().children_user
            subprocess.run(
                [*command, "--out", folder, *more], cwd=HERE, check=True, stdout=subprocess.DEVNULL
            )
            return os.times().children_user - before

    mine = "--agent", "own_code.CompiledOptimist"
    seconds()  # Our own kernels may need compiling first.
    figures = bench.in_turns({"without": seconds, "with": lambda: seconds(*mine)}, 1, False)
    show(figures, "s", 1)
    bench.judge("with / without", figures["with"] / figures["without"], at_most=1.5)


_TIMER = """
import time, other_styles, textbook
from bandit_agents import evaluate
agents = {cls.__name__: cls for cls in textbook.AGENTS + other_styles.AGENTS}
print(*agents, flush=True)
for line in sys.stdin:
    name, horizon = line.split()
    env = "ExpertAdvice/Stochastic-v0" if name == "Exp4" else "Bandit/Constrained-v0"
    options = {"horizon": int(horizon), "runs": 1, "loop": "compiled"}
    began = time.process_time()
    evaluate(agents[name], env, delay=(0, 5) if "Delayed" in name else None, **options)
    print((time.process_time() - began) / int(horizon), flush=True)
"""


def release(bench, horizon):
    """The tests' agents, in runs that took the release a second. Compiling is not counted."""
    with contextlib.ExitStack() as stack:
        folder, sides = Path(stack.enter_context(tempfile.TemporaryDirectory())), {}
        copy_packages(HERE.parent, folder / "now")
        copy_packages_of(RELEASE, folder / "release")
        for side in ("now", "release"):
            program = f"sys.path.append({str(HERE.parent / 'tests')!r})" + _TIMER
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen(**command_for(program, folder / side), **pipes)
            sides[side] = stack.enter_context(process)
            names = process.stdout.readline().split()

        def seconds(process, name, horizon):
            print(name, horizon, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        for name in names:
            for process in sides.values():
                seconds(process, name, 100)
            short = {side: seconds(each, name, horizon) for side, each in sides.items()}
            print(f"  {name}, in {horizon:,} rounds: {short['now'] / short['release']:.2f}")
            rounds = round(1 / short["release"])
            timers = {side: partial(seconds, each, name, rounds) for side, each in sides.items()}
            figures = bench.in_turns(timers, warm_up=False)
            what = f"{name}, {np.median(figures['now']) * 1e6:.2f} µs a round, now / release"
            bench.judge(what, figures["now"] / figures["release"], at_most=1.2)


PARTS = {part.__name__: part for part in (agent, adversary, study, release)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--repeats", type=int, default=5, help="the most turns of each measure")
    parser.add_argument("--horizon", type=int, default=100_000, help="the rounds in a run")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    bench = Bench(arguments.repeats)
    for name in arguments.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}")
        PARTS[name](bench, arguments.horizon)
    if bench.misses:
        sys.exit("Missed: " + "; ".join(bench.misses))


if __name__ == "__main__":
    main()
