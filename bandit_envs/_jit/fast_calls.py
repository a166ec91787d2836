"""Built-in Python functions that call machine code, at a fraction of the cost of ctypes.

For each signature there is one small C function, which unboxes the arguments, calls the address
that its `self` holds, and boxes the result. It uses only CPython's stable ABI.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from . import backend

_METH_FASTCALL = 0x80


class _MethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.POINTER(_MethodDef), ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))
_keep_for_ever = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))


def fast_call(address: int, result: Any, arguments: tuple[type, ...]) -> Callable[..., Any]:
    """A function that keeps the GIL. Each type is `int` or `float`, and a result may be `None`."""
    function: Callable[..., Any] = _new_function(_definition(result, arguments), address, None)
    return function


@functools.cache
def _definition(result: Any, arguments: tuple[type, ...]) -> _MethodDef:
    code = backend.compile_adapter(result, arguments, _python_function)
    definition = _MethodDef(b"kernel", code.address, _METH_FASTCALL)
    _keep_for_ever((code, definition))  # Functions point to both, even while Python shuts down.
    return definition


def _python_function(name: str) -> Any:
    return ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value
