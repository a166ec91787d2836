"""Structs: named state that Python and kernels share, passed as one pointer.

A struct is a block of 8-byte words. A number takes one word. An array takes its address and its
shape, and a kernel or another struct its address. Passing one costs far less than passing Numba's
structrefs or tuples of arrays, and any struct fits through the same function pointer.
"""

import inspect
from collections.abc import Callable
from struct import Struct as Layout
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, TypeVar, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import StarArgTuple
from numba.core.types.misc import unliteral
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numpy.typing import NDArray

from .kernels import NUMBA_TYPES, Kernel

R = TypeVar("R")
S = TypeVar("S", bound="Struct")

Floats = Annotated[NDArray[np.float64], "float64", 1]
# For an array that a `vectorised` helper writes. The struct keeps its own copy: see `_Isolated`.
Scratch = Annotated[NDArray[np.float64], "float64", 1, "isolated"]
Matrix = Annotated[NDArray[np.float64], "float64", 2]
SingleMatrix = Annotated[NDArray[np.float32], "float32", 2]
Ints = Annotated[NDArray[np.int64], "int64", 1]
Int32s = Annotated[NDArray[np.int32], "int32", 1]
Flags = Annotated[NDArray[np.bool_], "bool", 1]

_WORD = ir.IntType(64)
_MARGIN = 128  # In numbers: more than one turn of any vectorised loop.


class _Field(NamedTuple):
    word: int
    type: Any


class _StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, _Field]) -> None:
        self.fields = fields
        super().__init__(name)


class _KernelType(types.Type):
    def __init__(self, result: Any) -> None:
        self.result = result
        super().__init__(f"Kernel[{result}]")


def _number(word: int, kind: type) -> property:
    if kind is float:
        return property(lambda s: s._floats[word], lambda s, x: s._floats.__setitem__(word, x))
    return property(lambda s: kind(s._words[word]), lambda s, x: s._words.__setitem__(word, x))


class _Reference:
    """Keeps the object alive and its address in the words. Reads go to the instance's dict."""

    def __init__(self, name: str, word: int, array: tuple[str, int] | None = None) -> None:
        self.name, self.offset = name, 8 * word
        self.dtype: Any = np.dtype(array[0]) if array else None
        self.ndim = array[1] if array else 0
        self.write = Layout(f"{1 + self.ndim}q").pack_into

    def __set__(self, struct: "Struct", value: Any) -> None:
        if self.dtype is None:
            words = (value.address,)
        elif value.dtype == self.dtype and value.ndim == self.ndim and value.flags.c_contiguous:
            words = (value.ctypes.data, *value.shape)
        else:
            raise TypeError(
                f"{self.name} must be a contiguous {self.ndim}-d array of {self.dtype}."
            )
        # Wherever an interruption falls, the words are whole and what they point to is alive.
        struct._arriving.append(value)
        self.write(struct._words, self.offset, *words)
        vars(struct)[self.name] = value
        struct._arriving.pop()


class _Isolated(_Reference):
    """Copies an array to the start of a cache line, with a margin on both sides.

    LLVM takes a scalar form of a loop if it writes close to what it reads. That form rounds its
    sums differently, so without the margin, results would depend on where arrays happen to lie.
    """

    def __set__(self, struct: "Struct", value: Any) -> None:
        room = np.empty(len(value) + 2 * _MARGIN + 8)
        copy = room[_MARGIN + -room.ctypes.data % 64 // 8 :][: len(value)]
        copy[:] = value
        super().__set__(struct, copy)


class Struct:
    """Subclasses list their fields as annotations. A field that is not given is zero or empty.

    A subclass may list an inherited field again, to give it other marks or a narrower struct.

    Attributes:
        marks: For each field, whatever else its `Annotated` type holds.
    """

    numba_type: ClassVar[Any] = _StructType("Struct", {})
    marks: ClassVar[dict[str, tuple[Any, ...]]] = {}
    _n_words: ClassVar[int] = 0
    _numbers: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        fields, cls.marks = dict(cls.numba_type.fields), dict(cls.marks)
        for name, annotation in inspect.get_annotations(cls, eval_str=True).items():
            kind, *marks = (
                get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
            )
            is_new, width = name not in fields, 1
            word = cls._n_words if is_new else fields[name].word
            access: object = _Reference(name, word)
            if kind in (int, float, bool):
                numba_type = numba.boolean if kind is bool else NUMBA_TYPES[kind]
                access = _number(word, kind)
                cls._numbers += (name,) * is_new
            elif marks and isinstance(marks[0], str):
                dtype, ndim, *marks = marks
                numba_type = types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C")
                access = (_Isolated if "isolated" in marks else _Reference)(
                    name, word, (dtype, ndim)
                )
                width += ndim
            elif getattr(kind, "__origin__", None) is Kernel:
                numba_type = _KernelType(NUMBA_TYPES.get(get_args(kind)[0], numba.void))
            else:
                numba_type = kind.numba_type
            cls._n_words += width * is_new
            fields[name], cls.marks[name] = _Field(word, numba_type), tuple(marks)
            setattr(cls, name, access)
        cls.numba_type = _StructType(f"{cls.__module__}.{cls.__qualname__}", fields)

    def __init__(self, **fields: Any) -> None:
        self._allocate(0)
        for name, value in fields.items():
            if name not in self.marks:
                raise TypeError(f"{type(self).__name__} has no field {name!r}.")
            setattr(self, name, value)

    def _allocate(self, n_spare: int) -> NDArray[np.float64]:
        """Make the block of words, with this many more at its end."""
        block = np.zeros(max(self._n_words + n_spare, 1))
        self._floats: Any = block.data
        self._words = block.data.cast("B").cast("q")
        self._arriving: list[Any] = []
        self.address: int = block.ctypes.data
        return block

    @classmethod
    def _word_of(cls, name: str) -> int:
        return int(cls.numba_type.fields[name].word)

    def __getstate__(self) -> dict[str, Any]:
        given = (*self._numbers, *(name for name in vars(self) if name in self.numba_type.fields))
        return {name: getattr(self, name) for name in given}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray) and not value.flags.writeable:
                fields[name] = value.copy()  # Unpickled from a read-only buffer.
        Struct.__init__(self, **fields)


@register_model(_StructType)
@register_model(_KernelType)
class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _FieldTyping(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name].type if name in struct.fields else None


def _slot(builder: Any, struct: Any, word: int, llvm_type: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(word)]), llvm_type.as_pointer())


def _load_field(context: Any, builder: Any, struct_type: Any, struct: Any, name: str) -> Any:
    word, kind = struct_type.fields[name]
    if kind == numba.boolean:
        return builder.icmp_signed(
            "!=", builder.load(_slot(builder, struct, word, _WORD)), _WORD(0)
        )
    if not isinstance(kind, types.Array):
        return builder.load(_slot(builder, struct, word, context.get_value_type(kind)))
    array = context.make_array(kind)(context, builder)
    item = context.get_data_type(kind.dtype)
    size = _WORD(context.get_abi_sizeof(item))
    shape = [builder.load(_slot(builder, struct, word + 1 + i, _WORD)) for i in range(kind.ndim)]
    context.populate_array(
        array,
        data=builder.load(_slot(builder, struct, word, item.as_pointer())),
        shape=shape,
        strides=[size] if kind.ndim == 1 else [builder.mul(shape[1], size), size],
        itemsize=size,
        meminfo=None,
    )
    return array._getvalue()


def _store_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, value = arguments
    word, kind = signature.args[0].fields[name]
    if isinstance(kind, types.Array):
        raise TypeError(f"A kernel cannot replace the array {name}.")
    value = context.cast(builder, value, signature.args[1], kind)
    if kind == numba.boolean:
        value = builder.zext(value, _WORD)
    builder.store(value, _slot(builder, struct, word, value.type))


lower_getattr_generic(_StructType)(_load_field)
lower_setattr_generic(_StructType)(_store_field)


def _call(typing_context: Any, target: Any, *arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = cgutils.unpack_tuple(builder, values[1])
        is_void = target.result == numba.void
        result = ir.VoidType() if is_void else context.get_value_type(target.result)
        prototype = ir.FunctionType(result, [value.type for value in passed])
        returned = builder.call(builder.bitcast(values[0], prototype.as_pointer()), passed)
        return context.get_dummy_value() if is_void else returned

    packed = StarArgTuple.from_types([unliteral(each) for each in arguments])
    return target.result(target, packed), generate


class _Call(Protocol):
    def __call__(self, target: Kernel[R], *arguments: Any) -> R: ...


# In compiled code, calls the kernel that a struct holds. Argument types must match exactly.
call: _Call = intrinsic(_call)


def struct_at(kind: type[S]) -> Callable[[int], S]:
    """For compiled code: the function from the address of such a struct to the struct."""

    def from_address(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], _WORD.as_pointer())

        return kind.numba_type(numba.int64), generate

    return intrinsic(from_address)  # type: ignore[no-any-return]
