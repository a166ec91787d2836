"""Run one benchmark, or all of them in turn. docs/results.md has their figures.

    python benchmarks/run.py all
    python benchmarks/run.py service late    # a script's name, and then its own arguments

What a script prints is also kept in results/benchmarks/NAME.txt, under its command and the
machine's description. It exits with 1 if any script fails or misses a target.
"""

import argparse
import os
import platform
import re
import shlex
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from harness import HERE

OUT = Path("results", "benchmarks")


def scripts():
    """Every file here that can be run, so that a new one needs no listing."""
    return {
        path.stem: path
        for path in sorted(HERE.glob("*.py"))
        if path.stem != "run" and '__name__ == "__main__"' in path.read_text(encoding="utf-8")
    }


def machine():
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.+)", about.read_text())
    cpu = named[1] if named else platform.processor() or platform.machine()
    return f"{os.cpu_count()} × {cpu}, Python {platform.python_version()}, Numba {version('numba')}"


def run(path, arguments):
    """Whether it passed, and the seconds that it took."""
    began, command = time.perf_counter(), [sys.executable, "-u", "-X", "utf8", path, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    with (OUT / f"{path.stem}.txt").open("w", encoding="utf-8", buffering=1) as record:

        def say(text):
            print(text, flush=True)
            print(text, file=record)

        say(f"$ {shlex.join(['python', f'benchmarks/{path.name}', *arguments])}\n{machine()}")
        with subprocess.Popen(command, errors="replace", **pipes) as process:
            for line in process.stdout:
                say(line.rstrip("\n"))
        seconds = time.perf_counter() - began
        say(f"Took {seconds:,.0f} s, and exited with {process.returncode}.\n")
    return process.returncode == 0, seconds


def main():
    known = scripts()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", choices=["all", *known])
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="for the script")
    given = parser.parse_args()
    if given.name == "all" and given.arguments:
        parser.error("each script has arguments of its own, so `all` takes none")
    sys.stdout.reconfigure(encoding="utf-8")
    OUT.mkdir(parents=True, exist_ok=True)
    names = known if given.name == "all" else [given.name]
    outcomes = {name: run(known[name], given.arguments) for name in names}
    for name, (has_passed, seconds) in outcomes.items():
        print(f"{name:<20}{seconds:>8,.0f} s  {'passed' if has_passed else 'FAILED OR MISSED'}")
    sys.exit(not all(has_passed for has_passed, _ in outcomes.values()))


if __name__ == "__main__":
    main()
