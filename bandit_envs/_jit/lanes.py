"""Eight numbers worked on at once, for loops too short for the compiler to vectorise well.

In a kernel, `Lanes` take + − × ÷ with each other and with floats. LLVM splits them to fit any CPU.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from .structs import Floats

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class Lanes(Protocol):
    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _primitive(result: Any, build: Callable[..., Any]) -> Any:
    """A function of two arguments. `build` gets each as a pair of its type and its value."""

    def typed(typing_context: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(context, builder, *zip(signature.args, values, strict=True))

        return result(first, second), generate

    return intrinsic(typed)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _as_vector(context: Any, builder: Any, argument: Any) -> Any:
    kind, value = argument
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, numba.float64)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * WIDTH)


def _define(operation: Any, instruction: str) -> None:
    def build(context: Any, builder: Any, *arguments: Any) -> Any:
        vectors = (_as_vector(context, builder, each) for each in arguments)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    def implement(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None

    apply = _primitive(_LANES, build)
    overload(operation, jit_options={"forceinline": True, "_nrt": False})(implement)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, array: Any, start: Any) -> Any:
    view = context.make_array(array[0])(context, builder, array[1])
    if context.enable_boundscheck:
        for index in (start[1], builder.add(start[1], start[1].type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, index, view.nitems)
    return builder.bitcast(builder.gep(view.data, [start[1]]), _VECTOR.as_pointer())


def _store(typing_context: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, (array, values[0]), (start, values[1]))
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return numba.void(array, numba.int64, lanes), generate


def _total(typing_context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for step in (4, 2, 1):
            partners = _shuffled(builder, vector, [lane ^ step for lane in range(WIDTH)])
            vector = builder.fadd(vector, partners)
        return builder.extract_element(vector, _INDEX(0))

    return numba.float64(lanes), generate


def _first(context: Any, builder: Any, lanes: Any, count: Any) -> Any:
    places = _VECTOR([float(lane) for lane in range(WIDTH)])
    is_kept = builder.fcmp_ordered("<", places, _as_vector(context, builder, count))
    return builder.select(is_kept, lanes[1], _VECTOR(None))


load: Callable[[Floats, int], Lanes] = _primitive(
    _LANES, lambda context, builder, *at: builder.load(_address(context, builder, *at), align=8)
)
store: Callable[[Floats, int, Lanes], None] = intrinsic(_store)
total: Callable[[Lanes], float] = intrinsic(_total)
# first(lanes, count) keeps that many, and has 0 in the rest.
first: Callable[[Lanes, int], Lanes] = _primitive(_LANES, _first)
