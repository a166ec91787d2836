"""Importing SciPy and Matplotlib quickly, since that is most of a short comparison's time."""

import gc
import importlib
import importlib.util
import sys

import numpy as np


def import_quickly(name: str) -> None:
    if name in sys.modules:
        return
    _defer_f2py()
    # What is imported stays to the end, so searching it for garbage is wasted time.
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        importlib.import_module(name)
        gc.freeze()
    finally:
        if was_enabled:
            gc.enable()


def _defer_f2py() -> None:
    """SciPy's `from numpy import *` would load NumPy's Fortran tools. They load on first use."""
    spec = None if "numpy.f2py" in sys.modules else importlib.util.find_spec("numpy.f2py")
    if spec is not None and spec.loader is not None:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[spec.name] = vars(np)["f2py"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
