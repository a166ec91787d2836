"""The disk cache of kernels notices edits, and is never needed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bandit_envs

FILES = {
    "inner.py": "from ._jit import inline\n@inline\ndef base():\n    return 10\n",
    "middle.py": "from ._jit import inline\nfrom .inner import base\n"
    "@inline\ndef passed_on():\n    return base()\n",
    "outer.py": "from ._jit import kernel\nfrom .middle import passed_on\n"
    "@kernel\ndef answer() -> int:\n    return passed_on()\n",
}


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "bandit_envs"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(bandit_envs.__file__).parent, folder, ignore=ignored)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def answer(package, **variables):
    program = "from bandit_envs.outer import answer; print(answer())"
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", program]
    return int(subprocess.check_output(command, cwd=package.parent, env=environment))


def test_an_edit_two_files_away_is_noticed(package):
    assert answer(package) == 10
    assert list(package.glob("__pycache__/outer.*.nbc"))
    (package / "inner.py").write_text(FILES["inner.py"].replace("10", "20"))
    assert answer(package) == 20


def test_a_damaged_cache_is_ignored(package):
    answer(package)
    for cached in package.glob("__pycache__/*.nbc"):
        cached.write_bytes(b"rubbish")
    assert answer(package) == 10


def test_no_folder_need_be_writable(package):
    # A file in a folder's place stops even an administrator from writing there.
    blocked = package / "__pycache__"
    blocked.touch()
    assert answer(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == 10


def test_cached_kernels_load_without_the_compiler():
    """Loading it would add half a second to every command."""
    program = (
        "import sys, bandit_agents\n"
        "results = bandit_agents.evaluate('ftpl-spm', 'Bandit/Corrupted-v0', runs=1)\n"
        "print(results['ftpl-spm'].regret[0, -1], 'numba.np.linalg' in sys.modules)"
    )
    command = [sys.executable, "-c", program]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    assert second == [first[0], "False"]
