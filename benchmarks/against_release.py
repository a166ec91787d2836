"""Measure this checkout beside an earlier commit, through the public interface alone.

    python benchmarks/against_release.py                      # beside the last release
    python benchmarks/against_release.py --commit HEAD~1 python starts
    python benchmarks/against_release.py compiled --agents ucb1

Each side has its own process and its own cache of kernels, and they take turns. A figure is the
least CPU time of several turns. It exits with 1 if this checkout is over 10% slower at anything,
or if a run's set-up takes more than a third as long as that of 538d9ae.
"""

import argparse
import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from functools import cache, partial
from pathlib import Path

import numpy as np
from harness import HERE, Bench, show

RELEASE = "538d9ae"
MOST = 1.1
SET_UP_TARGETS = {"538d9ae": 1 / 3}
ARMS, EXPERTS = "Bandit/Stochastic-v0", "ExpertAdvice/Stochastic-v0"
_SECONDS = 0.25  # A turn's least length, so that a run's set-up does not count.
_START = f"import bandit_agents; bandit_agents.evaluate('ftpl-spm', {ARMS!r}, runs=1)"


# What each side's process does. The library is imported late, because each has its own.


def agents_for(env_id, wanted):
    import gymnasium as gym

    from bandit_agents import Problem, agent_names, make_agent

    problem, names = Problem.from_env(gym.make(env_id)), []
    for name in agent_names():
        if not name.startswith("sb3") and name in (wanted or [name]):
            with contextlib.suppress(ValueError):  # It does not play this kind of problem.
                make_agent(name, problem, seed=0)
                names.append(name)
    return names


def compiled_rounds(agent, env_id, options):
    from bandit_agents import evaluate

    settings = {"env_kwargs": dict(options), "runs": 1, "checkpoints": 1, "loop": "compiled"}
    return lambda count: evaluate(agent, env_id, horizon=count, **settings)


def short_runs(agent, env_id):
    from bandit_agents import evaluate

    return lambda count: evaluate(agent, env_id, horizon=10, runs=count, loop="compiled")


def resets(env_id):
    import gymnasium as gym

    env = gym.make(env_id)

    def play(count):
        for seed in range(count):
            env.reset(seed=seed)

    return play


def agent_rounds(name):
    from bandit_agents import Problem, make_agent

    def play(count):
        agent = make_agent(name, Problem(8), seed=0)
        for t in range(count):
            arm = agent.act(None)
            agent.update(arm, 1.0 if t % 16 < (7 if arm else 9) else 0.0)

    return play


def steps(env_id, n_envs):
    import gymnasium as gym

    from bandit_envs import make_vec

    def play(count):
        env = make_vec(env_id, n_envs) if n_envs else gym.make(env_id, horizon=count + 1)
        action = np.arange(n_envs) % 2 if n_envs else 1
        env.reset(seed=0)
        for _ in range(count):
            env.step(action)

    return play


def seconds_a_round(player, arguments, count):
    play = globals()[player](*arguments)
    began = time.process_time()
    play(count)
    return (time.process_time() - began) / count


def serve():
    import bandit_envs

    if not bandit_envs.__file__.startswith(os.environ["PYTHONPATH"]):
        sys.exit(f"The wrong copy was imported: {bandit_envs.__file__}")
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(globals()[name](*arguments)), flush=True)


class Side:
    """A copy of one tree's packages, under the names that they install as."""

    def __init__(self, tree, folder):
        project = tomllib.loads((tree / "pyproject.toml").read_text())
        ignored = shutil.ignore_patterns("__pycache__")
        for package, source in project["tool"]["setuptools"]["package-dir"].items():
            shutil.copytree(tree / source, folder / package, ignore=ignored)
        self._folder = folder
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        self._kernels = folder / "kernels"
        variables = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(self._kernels)}
        self._where = {"cwd": folder, "env": os.environ | variables}
        command = [sys.executable, "-c", "import sys; sys.path.append(sys.argv[1])\n"]
        command[-1] += "import against_release; against_release.serve()"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen([*command, HERE], text=True, **pipes, **self._where)

    def ask(self, *question):
        print(json.dumps(question), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            sys.exit(f"The side {self._folder.name!r} failed at {question}.")
        return json.loads(answer)

    def seconds_to_start(self, is_first):
        if is_first:
            shutil.rmtree(self._kernels, ignore_errors=True)
        program = f"{_START}; import time; print(time.process_time())"
        return float(subprocess.check_output([sys.executable, "-c", program], **self._where))


class Comparison:
    def __init__(self, sides, repeats, agents):
        self.sides, self.bench = sides, Bench(repeats)
        self.earlier = next(iter(sides.values()))
        self.agents_for = cache(lambda env_id: self.earlier.ask("agents_for", env_id, agents))

    def judge(self, what, measure, unit, scale, most=MOST, **turns):
        contenders = {name: partial(measure, side) for name, side in self.sides.items()}
        figures = self.bench.in_turns(contenders, **turns)
        show(figures, unit, scale)
        before, now = (each.min() for each in figures.values())
        self.bench.judge(what, [now / before], at_most=most)

    def rounds(self, what, player, *arguments, most=MOST):
        """Both sides play the same number of rounds, as a round's cost may change with time."""
        question = "seconds_a_round", player.__name__, arguments
        count = 1000
        self.earlier.ask(*question, count)  # It compiles.
        while count * self.earlier.ask(*question, count) < _SECONDS:
            count *= 2
        self.judge(what, lambda side: side.ask(*question, count), "ns", 1e9, most)


def compiled(comparison):
    """A round in the compiled loop."""
    problems = {
        "K=8": (ARMS, {"n_arms": 8}),
        "K=1,024": (ARMS, {"n_arms": 1024}),
        "experts": (EXPERTS, {}),
    }
    for label, (env_id, options) in problems.items():
        for agent in comparison.agents_for(env_id):
            comparison.rounds(f"{agent}, {label}", compiled_rounds, agent, env_id, options)


def python(comparison):
    """A round from Python."""
    for agent in comparison.agents_for(ARMS):
        comparison.rounds(f"act and update, {agent}", agent_rounds, agent)
    for env_id in (ARMS, EXPERTS):
        comparison.rounds(f"a step of {env_id}", steps, env_id, 0)
        comparison.rounds(f"a step of 64 of {env_id}", steps, env_id, 64)


def setups(comparison):
    """A run of 10 rounds, which is nearly all set-up, and a reset."""
    most = SET_UP_TARGETS.get(next(iter(comparison.sides)), MOST)
    for env_id in (ARMS, EXPERTS):
        for agent in comparison.agents_for(env_id):
            comparison.rounds(f"a run of {agent} on {env_id}", short_runs, agent, env_id, most=most)
        comparison.rounds(f"a reset of {env_id}", resets, env_id)


def starts(comparison):
    """A process that imports the library and plays one run."""
    first, later = (partial(Side.seconds_to_start, is_first=each) for each in (True, False))
    comparison.judge("a start with an empty cache", first, "s", 1, repeats=3, warm_up=False)
    comparison.judge("a start with a warm cache", later, "s", 1)


def main():
    parts = {part.__name__: part for part in (compiled, python, setups, starts)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--agents", nargs="+", help="by default, all that the commit has")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=HERE.parent)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder / "tree", filter="data")
        sides = {
            arguments.commit: Side(folder / "tree", folder / "earlier"),
            "this checkout": Side(HERE.parent, folder / "now"),
        }
        for side in sides.values():
            stack.enter_context(side.process)
        comparison = Comparison(sides, arguments.repeats, arguments.agents)
        for name in arguments.agents or ():
            if not any(name in comparison.agents_for(each) for each in (ARMS, EXPERTS)):
                parser.error(f"{arguments.commit} has no agent {name!r}")
        for name in arguments.parts or parts:
            print(parts[name].__doc__, flush=True)
            parts[name](comparison)
    if misses := comparison.bench.misses:
        sys.exit(f"Too slow: {'; '.join(misses)}")


if __name__ == "__main__":
    main()
