"""An MkDocs hook. The API reference reads the source, and looks for each package by its name."""

import shutil
import tomllib
from pathlib import Path

import bandit_agents

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def on_startup(**_):
    copies = ROOT / ".api_cache"
    shutil.rmtree(copies, ignore_errors=True)
    for package, folder in PROJECT["tool"]["setuptools"]["package-dir"].items():
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / folder, copies / package, ignore=ignored)
    # This package works out its `__all__` when it is imported.
    with (copies / "bandit_agents" / "__init__.py").open("a", encoding="utf-8") as source:
        source.write(f"__all__ = {bandit_agents.__all__}\n")
