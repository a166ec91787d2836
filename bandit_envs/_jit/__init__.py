"""What every kernel is built from: shared structs, two decorators and an indirect call."""

from .backend import on_compiling
from .kernels import Kernel, helper, inline, kernel, vectorised
from .structs import Flags, Floats, Int32s, Ints, Matrix, Scratch, SingleMatrix, Struct, call

__all__ = [
    "Flags",
    "Floats",
    "Int32s",
    "Ints",
    "Kernel",
    "Matrix",
    "Scratch",
    "SingleMatrix",
    "Struct",
    "call",
    "helper",
    "inline",
    "kernel",
    "on_compiling",
    "vectorised",
]
