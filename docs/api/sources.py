"""An MkDocs hook. The API reference reads the source, and looks for each package by its name."""

import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = {"bandit_envs": "bandit_envs", "bandit_wrappers": "wrappers", "bandit_agents": "agents"}


def on_startup(**_):
    copies = ROOT / ".api_cache"
    shutil.rmtree(copies, ignore_errors=True)
    for package, folder in FOLDERS.items():
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / folder, copies / package, ignore=ignored)
