"""No address outlives its owner, and a kernel is never given what it would misread."""

import copy
import gc
import os
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

from bandit_envs._jit import Floats, Int32s, Kernel, Struct, call, kernel, lanes, maths


class Row(Struct):
    values: Floats
    scale: float


class Caller(Struct):
    row: Row
    places: Int32s
    read: Kernel[float]


@kernel
def read(row: Row, place: int, shift: float) -> float:
    return row.scale * row.values[place] + shift


@kernel
def count(row: Row) -> int:
    return len(row.values)


@kernel
def call_with_narrow_numbers(caller: Caller) -> float:
    return call(caller.read, caller.row, caller.places[0], np.float32(0.5))


@kernel
def call_with_an_array(caller: Caller) -> float:
    return call(caller.read, caller.row, caller.places, 0.5)


@kernel
def reach(row: Row, way: int, start: int) -> float:
    if way == 0:
        return row.values[start + 7]
    if way == 1:
        return lanes.total(lanes.load(row.values, start))
    maths.move(row.values, start, 0, 8)
    return 0.0


def make_caller():
    row = Row(values=np.arange(4.0), scale=2.0)
    return Caller(row=row, places=np.array([-1], np.int32), read=read)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda struct: pickle.loads(pickle.dumps(struct))]
)
def test_a_copy_owns_all_that_it_points_to(duplicate):
    original = make_caller()
    twin = duplicate(original)
    assert twin.address != original.address
    del original
    gc.collect()
    assert twin._words[Caller._word_of("row")] == twin.row.address
    assert twin.row._words[Row._word_of("values")] == twin.row.values.ctypes.data
    assert call_with_narrow_numbers(twin) == 6.5


def test_a_bound_kernel_and_its_copy_keep_their_struct():
    row = Row(values=np.zeros(3))
    owner, bound = weakref.ref(row), count.bound(row)
    del row
    assert owner() is not None
    assert bound() == 3
    with pytest.raises((ValueError, TypeError, AttributeError, pickle.PicklingError)):
        copy.deepcopy(bound)  # It would pair the old address with a new owner.


def test_a_struct_that_is_made_again_keeps_the_block_that_others_point_to():
    caller = make_caller()
    old = weakref.ref(caller.row.values), weakref.ref(caller.row._floats.obj)
    caller.row.__init__(values=np.zeros(1))
    assert all(each() is not None for each in old)


def test_what_would_be_misread_is_refused():
    caller = make_caller()
    for name, value in (("row", caller), ("row", read), ("read", count), ("read", caller.row)):
        with pytest.raises(TypeError, match=f"{name} must be"):
            setattr(caller, name, value)
    for misuse in (count, count.bound):
        with pytest.raises(TypeError, match="takes a Row, not Caller"):
            misuse(caller)
    with pytest.raises(Exception, match="takes structs, ints and floats, not array"):
        call_with_an_array(caller)
    assert call_with_narrow_numbers(caller) == 6.5


def test_the_bounds_check_reports_each_index_out_of_range():
    program = (
        "import sys, numpy, test_structs as here\n"
        "row = here.Row(values=numpy.zeros(16))\n"
        "for start in (8, 9):\n"
        "    sys.unraisablehook = lambda error: print(start, error.exc_type.__name__)\n"
        "    for way in range(3):\n"
        "        here.reach(row, way, start)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parent,
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1"},
        text=True,
    )
    assert printed.splitlines() == ["9 IndexError"] * 3
