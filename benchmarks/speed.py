"""Measure speed and memory against their targets. docs/results.md holds the results.

    make bench                                 # everything, with the peers: about six minutes
    python benchmarks/speed.py rival vector    # some parts; `peers` and `index_rules` need peers

Run it on an idle machine with two cores or more. It exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import literal_ftpl_spm
import numpy as np
from harness import PEERS, Bench, Peers, in_new_process, seconds_of, show, spread
from peers.rounds import seconds_a_round

import bandit_envs
from bandit_agents import evaluate

STOCHASTIC = "Bandit/Stochastic-v0"
TSALLIS_INF = "SMPyBandits TsallisInf"
PEER_POLICIES = {
    "smpybandits": [
        TSALLIS_INF,
        *(f"SMPyBandits {name}" for name in ("Exp3Decreasing", "UCB", "Thompson")),
    ],
    "others": [
        *(f"river {name}" for name in ("Exp3", "UCB", "ThompsonSampling")),
        "vowpalwabbit cb_explore",
        "coba epsilon-greedy",
        "mabwiser UCB1",
    ],
}


def compiled_round(agent, n_arms, horizon):
    """Seconds a round in the compiled loop, environment included."""
    options = {"env_kwargs": {"n_arms": n_arms}, "horizon": horizon, "loop": "compiled"}
    return evaluate(agent, STOCHASTIC, runs=1, checkpoints=1, **options)[agent].seconds[0] / horizon


def compiled_in_turns(bench, settings):
    contenders = {
        f"{agent}, K={n_arms:,}, T={horizon:,}": partial(compiled_round, agent, n_arms, horizon)
        for agent, n_arms, horizon in settings
    }
    figures = bench.in_turns(contenders)
    show(figures, "ns", 1e9)
    return list(figures.values())


def peers(bench, arguments):
    """A round from Python, beside other libraries."""
    processes = {name: Peers(Path(arguments.peers, name)) for name in PEER_POLICIES}
    for n_arms in (8, 128, 1024):
        contenders = {"ftpl-spm": partial(seconds_a_round, "ftpl-spm", n_arms)}
        for name, policies in PEER_POLICIES.items():
            ask = processes[name].seconds_a_round
            contenders |= {policy: partial(ask, policy, n_arms) for policy in policies}
        figures = bench.in_turns(contenders)
        print(f"  choose and learn, K={n_arms:,}")
        show(figures, "µs", 1e6)
        ours = figures.pop("ftpl-spm")
        fastest = np.min(list(figures.values()), axis=0)
        bench.judge(f"fastest peer over ftpl-spm, K={n_arms:,}", fastest / ours, at_least=1)
        ratios = figures[TSALLIS_INF] / ours
        bench.judge(f"TsallisInf over ftpl-spm, K={n_arms:,}", ratios, at_least=50)

    buffalo = partial(processes["others"].seconds_a_round, "step Buffalo-v0", 8)
    step = partial(seconds_a_round, f"step {STOCHASTIC}", 8)
    figures = bench.in_turns({"buffalo-gym's step": buffalo, "our step": step})
    show(figures, "µs", 1e6)
    bench.judge("buffalo-gym's step over ours", np.divide(*figures.values()), at_least=4)

    figures = bench.in_turns(
        {
            TSALLIS_INF: partial(processes["smpybandits"].seconds_a_round, TSALLIS_INF, 8),
            # The whole call, with the set-up of every run.
            "evaluate": lambda: seconds_of(evaluate, "ftpl-spm", STOCHASTIC, runs=100) / 10**6,
        }
    )
    show(figures, "ns", 1e9)
    bench.judge("TsallisInf's loop over evaluate", np.divide(*figures.values()), at_least=1000)


def index_rules(bench, arguments):
    """A compiled round of the index rules, beside SMPyBandits' and each other's."""
    ask = Peers(Path(arguments.peers, "smpybandits")).seconds_a_round
    for agent, policy in (("kl-ucb", "SMPyBandits klUCB"), ("moss", "SMPyBandits MOSS")):
        ours = partial(compiled_round, agent, 8, 10**5)
        figures = bench.in_turns({policy: partial(ask, policy, 8), agent: ours})
        show(figures, "ns", 1e9)
        bench.judge(f"{policy} over {agent}", np.divide(*figures.values()), at_least=100)
    glr, plain = compiled_in_turns(bench, [(agent, 8, 10**6) for agent in ("glr-klucb", "kl-ucb")])
    bench.judge("glr-klucb over kl-ucb", glr / plain, at_most=20)


def literal(bench, _):
    """A compiled round, beside a compiled transcription of the paper."""
    for n_arms, horizon, target in ((8, 500_000, 10), (1024, 20_000, 50)):
        means = np.array([0.5625] + [0.4375] * (n_arms - 1))
        play = partial(seconds_of, literal_ftpl_spm.regret, means, horizon, 0)
        figures = bench.in_turns(
            {
                f"literal, K={n_arms:,}": lambda play=play, horizon=horizon: play() / horizon,
                f"ftpl-spm, K={n_arms:,}": partial(compiled_round, "ftpl-spm", n_arms, horizon),
            }
        )
        show(figures, "ns", 1e9)
        ratios = np.divide(*figures.values())
        bench.judge(f"literal over ftpl-spm, K={n_arms:,}", ratios, at_least=target)

    means = np.array([0.5625] + [0.4375] * 7)
    theirs = np.array([literal_ftpl_spm.regret(means, 10_000, seed) for seed in range(400)])
    ours = evaluate("ftpl-spm", STOCHASTIC, runs=400)["ftpl-spm"].regret[:, -1]
    error = np.sqrt((theirs.var() + ours.var()) / 400)
    print(f"  mean regret at K=8, T=10,000: literal {theirs.mean():.0f}, ours {ours.mean():.0f}")
    apart = abs(theirs.mean() - ours.mean()) / error
    bench.judge("standard errors between those", [apart], at_most=4)


def rival(bench, _):
    """A compiled round, beside our own Tsallis-FTRL."""
    for n_arms, horizon, target in ((8, 10**6, 1), (1024, 10**5, 4), (65_536, 10**4, 30)):
        agents = ("tsallis-ftrl", "ftpl-spm")
        theirs, ours = compiled_in_turns(bench, [(agent, n_arms, horizon) for agent in agents])
        bench.judge(f"tsallis-ftrl over ftpl-spm, K={n_arms:,}", theirs / ours, at_least=target)


def arms(bench, _):
    """How the cost of a compiled round grows with K."""
    few, many = compiled_in_turns(bench, [("ftpl-spm", n_arms, 10**6) for n_arms in (8, 65_536)])
    bench.judge("ftpl-spm, K=65,536 over K=8", many / few, at_most=15)
    for horizon in (10**5, 10**6):
        settings = [("ftpl-spm-rv", n_arms, horizon) for n_arms in (8, 65_536)]
        few, many = compiled_in_turns(bench, settings)
        bench.judge(f"ftpl-spm-rv, K=65,536 over K=8, T={horizon:,}", many / few, at_most=25)


def alpha(bench, _):
    """What other shapes cost."""
    settings = [(f"ftpl-spm:alpha={value}", 1024, 10**5) for value in (2, 1.5, 3)]
    default, *others = compiled_in_turns(bench, settings)
    for value, other in zip((1.5, 3), others, strict=True):
        bench.judge(f"α={value} over α=2", other / default, at_most=10)


def rv(bench, _):
    """What ftpl-spm-rv costs."""
    for other, n_arms, target in (("ftpl-spm", 8, 4), ("tsallis-ftrl", 1024, 1)):
        settings = [(agent, n_arms, 10**5) for agent in ("ftpl-spm-rv", other)]
        ratios = np.divide(*compiled_in_turns(bench, settings))
        bench.judge(f"ftpl-spm-rv over {other}, K={n_arms:,}", ratios, at_most=target)


def vector(bench, _):
    """A step of 64 environments."""

    def timer(envs):
        envs.reset(seed=0)
        actions = np.arange(64) % 8
        return lambda: seconds_of(lambda: [envs.step(actions) for _ in range(500)]) / 500

    synchronous = gym.make_vec(STOCHASTIC, 64, vectorization_mode="sync")
    native = bandit_envs.make_vec(STOCHASTIC, 64)
    figures = bench.in_turns({"SyncVectorEnv": timer(synchronous), "make_vec": timer(native)})
    show(figures, "µs", 1e6)
    bench.judge("SyncVectorEnv over make_vec", np.divide(*figures.values()), at_least=10)


def jobs(bench, _):
    """A study of 4·10⁸ rounds, with the start of the workers."""
    study = partial(evaluate, ["ftpl-spm", "tsallis-ftrl"], STOCHASTIC, horizon=10**6, runs=200)
    study(runs=1)
    contenders = {f"jobs={count}": partial(seconds_of, study, jobs=count) for count in (1, 2)}
    figures = bench.in_turns(contenders, repeats=3, warm_up=False)
    show(figures, "s", 1)
    bench.judge("jobs=1 over jobs=2", np.divide(*figures.values()), at_least=1.7)


def memory(bench, _):
    """The peak memory of a process that plays one run."""
    code = (
        "from bandit_agents import evaluate\n"
        f"evaluate('ftpl-spm', {STOCHASTIC!r}, horizon={{}}, runs=1)\n"
        "print(peak_bytes())"
    )
    compiled_round("ftpl-spm", 8, 10)  # Or the first process would count its compiler.
    contenders = {f"T={t:,}": partial(in_new_process, code.format(t)) for t in (10**8, 10**6)}
    figures = bench.in_turns(contenders, repeats=3, warm_up=False)
    show(figures, "MiB", 2**-20)
    bench.judge("10⁸ rounds over 10⁶", np.divide(*figures.values()), at_most=1.1)


def start(bench, _):
    """A whole `bandits compare` with its plot, once the kernels are cached."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, check=True, capture_output=True, cwd=folder, env=environment)
        default = [sys.executable, "-m", "bandit_agents", "compare"]
        small = [*default, "--env", STOCHASTIC, "--horizon", "1000", "--runs", "10"]
        imports = [sys.executable, "-c", "import numba, gymnasium, matplotlib.pyplot"]
        print(f"  the first run, which compiles: {seconds_of(run, default):.1f} s")
        commands = {"the imports alone": imports, "a small problem": small, "no arguments": default}
        figures = bench.in_turns({k: partial(seconds_of, run, v) for k, v in commands.items()})
    show(figures, "s", 1)
    floor, small_problem, no_arguments = figures.values()
    print(f"  no arguments over the imports: {spread(no_arguments / floor)}")
    bench.judge("a small problem over the imports", small_problem / floor, at_most=2)


def curve(bench, arguments):
    """Nanoseconds a compiled round against K, for the plot."""
    from matplotlib.figure import Figure

    from bandit_agents._evaluation.results.plots.axes import line_style

    sizes = [2, 8, 32, 128, 1024, 8192, 65_536]
    agents = ["ftpl-spm", "ftpl-spm-rv", "tsallis-ftrl", "exp3", "ucb1", "thompson"]
    costs = []
    for n_arms in sizes:
        horizon = min(10**5, 2**28 // n_arms)
        contenders = {agent: partial(compiled_round, agent, n_arms, horizon) for agent in agents}
        costs.append([np.median(each) * 1e9 for each in bench.in_turns(contenders, 3).values()])
        listed = ", ".join(f"{a} {cost:,.0f}" for a, cost in zip(agents, costs[-1], strict=True))
        print(f"  K={n_arms:,}, T={horizon:,}: {listed}", flush=True)
    figure = Figure((7, 4.2), layout="constrained")
    ax = figure.add_subplot(xscale="log", yscale="log", xlabel="arms, K", ylabel="ns a round")
    for index, (agent, line) in enumerate(zip(agents, np.transpose(costs), strict=True)):
        ax.plot(sizes, line, label=agent, **line_style(index))
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.minorticks_off()
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, handlelength=3.2)
    arguments.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.plot, dpi=120)
    print(f"  Wrote {arguments.plot}")


_IN_ORDER = (
    peers,
    index_rules,
    literal,
    rival,
    arms,
    alpha,
    rv,
    vector,
    jobs,
    memory,
    start,
    curve,
)
PARTS = {part.__name__: part for part in _IN_ORDER}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--repeats", type=int, default=9, help="the most turns of each measure")
    parser.add_argument("--peers", default=PEERS, help="their environments")
    parser.add_argument("--plot", type=Path, default=Path("results/cost-by-arms.png"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    sys.stdout.reconfigure(encoding="utf-8")
    print("Each figure is a median over the turns, with its range.")
    bench = Bench(arguments.repeats)
    for name in arguments.parts or PARTS:
        print(f"\n{name}: {PARTS[name].__doc__}")
        PARTS[name](bench, arguments)
    if bench.misses:
        sys.exit("Missed: " + "; ".join(bench.misses))


if __name__ == "__main__":
    main()
