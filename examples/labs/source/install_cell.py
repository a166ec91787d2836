# Run this cell first. It installs what the lab needs, and does nothing if that is already there.
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

# Where bandit-envs comes from: a wheel, a folder or a git URL. If empty, the cell looks around.
SOURCE = ""
EXTRAS = {}


def find_source():
    here = Path.cwd()
    if given := os.environ.get("BANDIT_ENVS_SOURCE") or SOURCE:
        if "://" in given:
            return given
        if (path := Path(given).expanduser()).exists():
            return str(path.resolve())  # pip would look a bare name up online.
    elif wheels := list(here.glob("bandit_envs-*-any.whl")):
        return str(max(wheels, key=os.path.getmtime))
    else:
        for folder in (here, *here.parents):
            if (folder / "pyproject.toml").exists() and (folder / "bandit_envs").is_dir():
                return str(folder)
    raise RuntimeError(
        f"This lab needs the file {given or 'bandit_envs-VERSION-py3-none-any.whl'} from your "
        f"lecturer. Put it in {here} (on Colab, upload it with the folder icon on the left), and "
        "run this cell again. If you were given a git URL, set SOURCE above to git+THE_URL."
    )


missing = [name for module, name in EXTRAS.items() if not importlib.util.find_spec(module)]
if not importlib.util.find_spec("bandit_agents"):
    missing.append(find_source())
if missing:
    print(f"Installing {', '.join(missing)}. This can take a few minutes.", flush=True)
    command = [sys.executable, "-m", "pip", "install"]
    if not importlib.util.find_spec("pip") and shutil.which("uv"):
        command = ["uv", "pip", "install", "--python", sys.executable]
    done = subprocess.run([*command, *missing], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RuntimeError(f"The installation failed:\n{done.stderr[-2000:]}")
    importlib.invalidate_caches()
    print("Done. If the next cell fails, restart the kernel and run the cells again.")
