"""The manual's samples and the docstrings' examples run."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from places import ROOT

from bandit_agents import FTPLSPM
from bandit_agents._study.suite import DEFAULT_SUITE

BLOCK = re.compile(r'^```(python|sh)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)
PAGES = [
    pytest.param(path, id=path.name, marks=() if path.name == "README.md" else pytest.mark.slow)
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search(r"^(```python|bandits )", path.read_text(encoding="utf-8"), re.MULTILINE)
]
PACKAGES = ("bandit_envs", "bandit_wrappers", "bandit_agents")
# So that a page's studies take seconds. The CI script runs a whole quick one.
SMALL_STUDY = ["--quick", "--section", "gaps", "--only", "arms", "--suite", "short.toml"]


def write_users_files(folder):
    (folder / "clicks.csv").write_text("date,a,b\n" + "2024-03-01,1,0\n2024-03-02,0,0\n" * 20)
    (folder / "examples").mkdir()
    shutil.copy(ROOT / "examples/clicks.csv", folder / "examples")
    (folder / "scores.csv").write_text("a,b,c,d\n" + "1,0,0.5,1\n0,0,0.25,1\n" * 20)
    rows = [(n % 3, n % 7, "abc"[n % 3], n % 2, n // 2 % 2) for n in range(60)]
    for name, header in (
        ("letters", "x,y,letter,p,q"),
        ("questions", "k,n_words,subject,small,large"),
    ):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    suite = re.sub(r"horizon = [\d_]+", "horizon = 300", DEFAULT_SUITE.read_text(encoding="utf-8"))
    (folder / "short.toml").write_text(suite, encoding="utf-8")
    book = openpyxl.Workbook()
    for row in [("a", "b"), (1, 5), (None, 4), (2, 3)]:
        book.active.append(row)
    book.save(folder / "stars.xlsx")
    for _, name, code in BLOCK.findall((ROOT / "docs/evaluation.md").read_text(encoding="utf-8")):
        if name:
            (folder / name).write_text(code, encoding="utf-8")


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_samples(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    if "stable_baselines3" in text:
        pytest.importorskip("stable_baselines3")
    write_users_files(tmp_path)
    blocks = BLOCK.findall(text)
    program = "\n".join(code for kind, name, code in blocks if kind == "python" and not name)
    (tmp_path / "sample.py").write_text(program, encoding="utf-8")
    printed = run(tmp_path, "sample.py")
    for line in (line for kind, _, code in blocks if kind == "sh" for line in code.splitlines()):
        if line.startswith("bandits "):
            arguments = shlex.split(line, comments=True)[1:]
            arguments += SMALL_STUDY * (arguments[0] == "study")
            printed += run(tmp_path, "-m", "bandit_agents", *arguments)
    assert printed


@pytest.mark.parametrize("package", PACKAGES)
def test_the_docstrings_examples(package, tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bandit_agents._service.registry._registered", {})
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in found]
    assert sum(each.attempted for each in outcomes) > 10
    assert not any(each.failed for each in outcomes)


def literal_algorithms():
    """The functions that the manual prints as the paper's algorithms."""
    names = {}
    for kind, _, code in BLOCK.findall((ROOT / "docs/methods.md").read_text(encoding="utf-8")):
        if kind == "python" and "def " in code:
            exec(code, names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_experts", "alpha"), [(None, 1.5), (None, 2), (None, 3), (4, 2), (4, 3)]
)
def test_the_manuals_literal_algorithms_are_the_compiled_ones(n_experts, alpha):
    """Both play each round from the compiled agent's state."""
    manual, rng, losses = literal_algorithms(), np.random.default_rng(0), [0.9, 0.1, 0.5]
    advice = np.array([[6, 2, 0], [1, 1, 6], [0, 8, 0], [2, 2, 4]]) / 8
    obs = advice.astype(np.float32).ravel() if n_experts else None
    play = manual["algorithm_2" if n_experts else "algorithm_1"]
    tune = manual["tune_for_experts" if n_experts else "tune_for_arms"]
    given, sizes = ([advice], [3]) if n_experts else ([], [])
    differences = []
    for seed in range(500):
        agent = FTPLSPM(n_arms=3, n_experts=n_experts, alpha=alpha, beta1=2, seed=seed)
        for t in range(1, 13):
            before, beta = agent.loss_estimates, agent.beta
            arm = agent.act(obs)
            agent.update(arm, 1 - losses[arm])
            after = agent.loss_estimates
            assert agent.beta == pytest.approx(tune(after, beta, alpha, t, *sizes), rel=1e-10)
            literal, _ = play(before, beta, alpha, t, *given, losses.__getitem__, rng)
            steps = (np.array([after, literal]) - before)[:, before.argsort(kind="stable")]
            ours, theirs = np.hstack([steps > 0, np.log1p(steps)])
            differences.append(ours - theirs)
    # By rank, how often and how far an estimate rises must agree within four standard errors.
    differences = np.array(differences)
    assert (abs(differences.sum(axis=0)) <= 4 * np.sqrt((differences**2).sum(axis=0))).all()


@pytest.mark.parametrize(
    ("alpha", "lag", "cap"), [(2, 0.0, 3), (1.5, 0.0, 3), (1.5, 1.6, 2), (2, 1.1, 3)]
)
def test_the_manuals_resampling_stops_at_the_papers_cap(alpha, lag, cap):
    """In round 2 on three arms the cap is ⌈3 ln 2⌉, or ⌈2 ln 2⌉ for a clear leader if α < 2."""
    play, rng = literal_algorithms()["algorithm_1"], np.random.default_rng(0)
    start = np.array([0, lag, lag])
    # With a loss of 1, the leader's estimate is the number of trials.
    assert max(play(start, 1, alpha, 2, lambda arm: 1, rng)[0][0] for _ in range(1000)) == cap
