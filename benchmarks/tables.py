"""The time and memory that reading a file takes: beside the last release, and as it grows.

Each reading is a new process, with its libraries imported first. Times are CPU times.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import HERE, Bench, show
from release import RELEASE, command_for, copy_packages, copy_packages_of

READ = """
import json, time, bs4, gymnasium as gym, pandas, pyarrow.parquet, psutil
from harness import _PEAK_BYTES
from bandit_agents import read_log
from bandit_envs._tables import read_labelled, read_table
exec(_PEAK_BYTES)
path, before, began = {path!r}, peak_bytes(), time.process_time()
{call}
print(json.dumps([time.process_time() - began, peak_bytes() - before]))
"""
CALLS = {
    "table": "read_table(path)",
    "labelled": "read_labelled(path)",
    "log": "read_log(path, 'page', 'click', 'p', ['age', 'plan'])",
}
FORMS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "decimal commas": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "json lines": lambda frame, path: frame.to_json(path, orient="records", lines=True),
}
CASES = [
    *(("table", form) for form in ("csv", "decimal commas", "parquet")),
    ("labelled", "csv"),
    *(("log", form) for form in ("csv", "parquet", "json lines")),
]


def frame_of(kind, n_rows, n_columns):
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.random((n_rows, n_columns)).round(4)).add_prefix("model ")
    plans, clicks = rng.choice(["free", "paid", "trial"], n_rows), rng.integers(0, 2, n_rows)
    ids = pd.DataFrame({"user": [f"u{row}" for row in range(n_rows)]})
    if kind == "table":
        return ids.join(numbers)
    if kind == "labelled":
        return numbers.assign(plan=plans, kind=clicks)
    of_new, ages = numbers.iloc[:, 0] / 2 + 0.1, rng.integers(18, 80, n_rows)
    is_new = rng.random(n_rows) < of_new  # The reader refuses a log whose chances are false.
    pages, chances = np.where(is_new, "new", "old"), np.where(is_new, of_new, 1 - of_new).round(5)
    return ids.assign(page=pages, click=clicks, p=chances, age=ages, plan=plans)


def reader(packages, kind, form, n_rows, n_columns=5):
    path = packages.parent / f"{kind} {form} {n_rows} {n_columns}"
    if not path.exists():
        FORMS[form](frame_of(kind, n_rows, n_columns), path)
    command = command_for(READ.format(path=str(path), call=CALLS[kind]), packages)
    return lambda: json.loads(subprocess.check_output(**command))


def compare(bench, title, contenders, most_time, most_memory=None):
    print(title)
    figures = bench.in_turns(contenders, warm_up=False)
    show({name: each[:, 0] for name, each in figures.items()}, "s", 1)
    show({name: each[:, 1] for name, each in figures.items()}, "MB", 1e-6)
    first, second = figures.values()
    bench.judge(f"{title}, time", second[:, 0] / first[:, 0], at_most=most_time)
    if most_memory:
        bench.judge(f"{title}, memory", second[:, 1] / first[:, 1], at_most=most_memory)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    bench = Bench(parser.parse_args().repeats)
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "old"), Path(folder, "new")
        copy_packages_of(RELEASE, old)
        copy_packages(HERE.parent, new)
        for case in CASES:
            sides = {RELEASE: reader(old, *case, 10**6), "now": reader(new, *case, 10**6)}
            compare(bench, f"10⁶ rows: {', '.join(case)}", sides, 1)
        for kind in CALLS:
            sizes = {f"{n:,} rows": reader(new, kind, "csv", n) for n in (10**5, 10**6)}
            compare(bench, f"Ten times the rows: {kind}", sizes, 13, 13)
        for kind in ("table", "labelled"):
            sizes = {f"{n:,} columns": reader(new, kind, "csv", 1000, n) for n in (500, 5000)}
            compare(bench, f"Ten times the columns: {kind}", sizes, 13, 13)
    return bool(bench.misses)


if __name__ == "__main__":
    sys.exit(main())
