"""The manual's samples and the docstrings' examples run."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(python|sh)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)
PAGES = [
    path
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if re.search(r"^(```python|bandits )", path.read_text(encoding="utf-8"), re.MULTILINE)
]
PACKAGES = ("bandit_envs", "bandit_wrappers", "bandit_agents")
# So that a page's studies take seconds. The CI script runs a whole quick one.
SMALL_STUDY = ["--quick", "--section", "gaps", "--only", "arms"]


def write_users_files(folder):
    (folder / "clicks.csv").write_text("date,a,b\n" + "2024-03-01,1,0\n2024-03-02,0,0\n" * 20)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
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
    monkeypatch.setattr("bandit_agents._live.registry._registered", {})
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    outcomes = [doctest.testmod(importlib.import_module(module.name)) for module in found]
    assert sum(each.attempted for each in outcomes) > 10
    assert not any(each.failed for each in outcomes)
