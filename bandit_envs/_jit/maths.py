"""Primitives that Numba lacks: arithmetic that vectorises, a wide product and a memmove."""

import math
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .kernels import inline

_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to an integer, and leaves that in the low bits.
_ROUNDER_BITS = 0x4338000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))


def _reinterpret(source: Any, target: Any) -> Any:
    def reinterpret(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(reinterpret)


_bits: Callable[[float], int] = _reinterpret(numba.float64, numba.int64)
_from_bits: Callable[[int], float] = _reinterpret(numba.int64, numba.float64)


@inline
def exp(x: float) -> float:
    """e to the x, for x up to 700, within a few units in the last place; 0 below −700."""
    bounded = x if x > -700.0 else -700.0
    rounded = bounded * (1 / math.log(2)) + _ROUNDER
    doublings = rounded - _ROUNDER
    rest = (bounded - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    result = _from_bits(_bits(series) + (_bits(rounded) << 52))
    return result if x > -700.0 else 0.0


@inline
def log(x: float) -> float:
    """The logarithm of a positive, normal x, within a few units in the last place."""
    exponent = (_bits(x) - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits(x) - (exponent << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return (_from_bits(_ROUNDER_BITS + exponent) - _ROUNDER) * math.log(2) + ratio * series


def _move(typing_context: Any, array: Any, to: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        if context.enable_boundscheck:
            end = builder.add(view.nitems, ir.IntType(64)(1))
            for first in values[1:3]:
                cgutils.do_boundscheck(context, builder, first, end)
                cgutils.do_boundscheck(context, builder, builder.add(first, values[3]), end)
        target, source = (builder.gep(view.data, [index]) for index in values[1:3])
        cgutils.raw_memmove(builder, target, source, values[3], view.itemsize)
        return context.get_dummy_value()

    return numba.void(array, numba.int64, numba.int64, numba.int64), generate


# move(array, to, start, count) copies array[start : start + count] to array[to:]; they may overlap.
move: Callable[[Any, int, int, int], None] = intrinsic(_move)


def _high_product(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return numba.int64(numba.int64, numba.int64), generate


# The top 64 bits of the product of two words, read as unsigned.
high_product: Callable[[int, int], int] = intrinsic(_high_product)


def _extreme(name: str) -> Callable[[float, float], float]:
    def extreme(typing_context: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
            function = cgutils.get_or_insert_function(builder.module, prototype, name)
            return builder.call(function, values, fastmath=("nnan", "nsz"))

        return numba.float64(numba.float64, numba.float64), generate

    return intrinsic(extreme)  # type: ignore[no-any-return]


# min and max of numbers that are not NaN. Unlike Python's, a running one vectorises.
lesser, greater = _extreme("llvm.minnum.f64"), _extreme("llvm.maxnum.f64")
