"""Play generated agents in Python and compiled. docs/results.md holds the results.

    python benchmarks/generated_agents.py               # seeds 0 to 1,099: half an hour
    python benchmarks/generated_agents.py --seeds 0 60  # from the first, up to the second
    python benchmarks/generated_agents.py --show 17     # an agent's source

It exits with 1 if any agent differs, or crashes its process.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter

from harness import HERE

sys.path.append(str(HERE.parent / "tests"))
import generated

_SEEDS_A_PROCESS = 300  # Machine code is never freed, but a new process compiles NumPy anew.
_MOST_CPU_SECONDS = 120


def work(seeds):
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # LAPACK prints its complaints there.
    for seed in seeds:
        if hasattr(signal, "setitimer"):  # A hang ends the process, and so counts as a crash.
            signal.setitimer(signal.ITIMER_PROF, _MOST_CPU_SECONDS)
        began = time.process_time()
        outcomes = generated.outcomes_of(seed)
        print(json.dumps([outcomes, time.process_time() - began]), file=answers, flush=True)


def played(first, end):
    """Each seed, its plays' outcomes and its CPU time. A new process takes over after a crash."""
    while first < end:
        last = min(first + _SEEDS_A_PROCESS, end)
        command = [sys.executable, __file__, "--work", "--seeds", str(first), str(last)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                yield first, *json.loads(line)
                first += 1
        if first < last or process.returncode:
            yield min(first, last - 1), [("crashed", f"exit code {process.returncode}")], 0.0
            first = min(first + 1, last)


def report(first, end):
    agents, plays = Counter(), Counter()

    def show_totals():
        order = (*generated.OUTCOMES, "crashed")
        print("Agents:", ", ".join(f"{count} {name}" for name, count in agents.items()))
        print("Plays:", ", ".join(f"{plays[name]} {name}" for name in order), flush=True)

    for seed, outcomes, seconds in played(first, end):
        counts = Counter(name for name, _ in outcomes)
        plays += counts
        ends = [name for name in ("crashed", "differ", "refused") if name in counts]
        agents["in all"] += 1
        agents[ends[0] if ends else "played" if "equal" in counts else "always raised"] += 1
        print(f"{seed} ({seconds:.1f} s):", ", ".join(f"{n} {name}" for name, n in counts.items()))
        for play, (name, why) in enumerate(outcomes):
            if name in ends:
                print(f"    {name} in play {play}: {why}")
                break
        if agents["in all"] % 50 == 0 and seed < end - 1:
            show_totals()
        sys.stdout.flush()
    show_totals()
    return plays["differ"] + plays["crashed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 1100), metavar=("FIRST", "END"))
    parser.add_argument("--show", type=int, metavar="SEED", help="print this agent, and play none")
    parser.add_argument("--work", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.show is not None:
        print(generated.source_of(arguments.show))
    elif arguments.work:
        work(range(*arguments.seeds))
    elif report(*arguments.seeds):
        sys.exit("Some agents differ or crash.")


if __name__ == "__main__":
    main()
