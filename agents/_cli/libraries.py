"""Importing SciPy and Matplotlib quickly, since that is most of a short comparison's time."""

import gc
import importlib
import importlib.util
import sys


def import_quickly(name: str) -> None:
    if name in sys.modules:
        return
    # What is imported stays to the end, so searching it for garbage is wasted time.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        importlib.import_module(name)
        gc.freeze()
    finally:
        if was_enabled:
            gc.enable()
