"""Eight numbers worked on at once, for loops too short for the compiler to vectorise well.

In a kernel, `Lanes` take + − × ÷ with each other and with floats. LLVM splits them to fit any CPU.
"""

from collections.abc import Callable
from typing import Protocol

from . import backend
from .structs import Floats

WIDTH = backend.WIDTH


class Lanes(Protocol):
    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


load: Callable[[Floats, int], Lanes] = backend.load_lanes
store: Callable[[Floats, int, Lanes], None] = backend.store_lanes
total: Callable[[Lanes], float] = backend.total_of_lanes
# first(lanes, count) keeps that many, and has 0 in the rest.
first: Callable[[Lanes, int], Lanes] = backend.first_lanes
