"""What a shared agent's round costs beside bare SQLite, as its file grows.

Run `python benchmarks/shared_agent.py`. docs/results.md holds the results. It exits with 1 if a
target is missed.
"""

import sqlite3
import sys
import tempfile
from pathlib import Path

from harness import Bench, seconds_of, show

from bandit_agents import Problem, make_agent, open_agent

ROUNDS, BATCH = 2000, 1000  # A turn is long enough to store the whole state a few times.
SIZES = 10**4, 10**6


def serve(agents):
    """With two, each must first learn what the other did."""
    for t in range(ROUNDS):
        decision = agents[0].decide()
        agents[-1].learn(decision.id, float(t % (2 + decision.arm) == 0))


def bare_commits(path):
    connection = sqlite3.connect(path, isolation_level=None)
    connection.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; CREATE TABLE t (id, line)"
    )

    def commit():
        for id in range(2 * ROUNDS):
            connection.execute("BEGIN IMMEDIATE")
            connection.execute("INSERT INTO t VALUES (?, ?)", (id, "x" * 100))
            connection.execute("COMMIT")

    return commit


def with_history(path, name, size):
    agent = open_agent(path, make_agent(name, Problem(8), 0))
    for _ in range(size // BATCH):
        made = agent.decide_many(BATCH)
        agent.learn_many([each.id for each in made], [each.id % 3 / 2 for each in made])
    return agent


def reopen(path):
    with open_agent(path) as agent:
        agent.decide()


def measure(bench, folder, name, sizes):
    print(name)
    paths = {size: folder / f"{name}-{size}.db" for size in sizes}
    shared = {size: with_history(path, name, size) for size, path in paths.items()}
    plain, commit = make_agent(name, Problem(8), 0), bare_commits(folder / f"{name}.sqlite")
    pair = shared[sizes[0]], open_agent(paths[sizes[0]])
    contenders = {
        "two bare commits": lambda: seconds_of(commit),
        "a round in memory": lambda: seconds_of(serve, [plain]),
        **{f"after {n:,}": lambda n=n: seconds_of(serve, [shared[n]]) for n in sizes},
        "by two handles in turn": lambda: seconds_of(serve, pair),
    }
    show(times := bench.in_turns(contenders), "µs", 1e6 / ROUNDS)
    floor = times["two bare commits"] + times["a round in memory"]
    rounds = [times[f"after {size:,}"] for size in sizes]
    bench.judge(f"{name}: shared over the first two", rounds[0] / floor, at_most=3)
    if len(sizes) > 1:
        bench.judge("a round, late over early", rounds[1] / rounds[0], at_most=1.1)
        opens = {f"open after {n:,}": lambda n=n: seconds_of(reopen, paths[n]) for n in sizes}
        for agent in shared.values():
            agent.timeout = None  # This stores the state, so that both have as little to read.
        show(times := bench.in_turns(opens), "ms", 1e3)
        early, late = times.values()
        bench.judge("opening, late over early", late / early, at_most=1.1)


if __name__ == "__main__":
    bench = Bench(repeats=9)
    with tempfile.TemporaryDirectory() as temporary:
        measure(bench, Path(temporary), "ftpl-spm-rv", SIZES)
        for name in ("portfolio", "thompson"):
            measure(bench, Path(temporary), name, SIZES[:1])
    sys.exit(bool(bench.misses))
