"""Everything that relies on the inside of Numba or llvmlite. A new Numba can break only this file.

It holds the types of structs, the primitives that are written as LLVM instructions, and the way
that machine code is made, exported and loaded.
"""

import functools
import gc
import operator
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numba


def unsupported(cause: Exception) -> str:
    return (
        f"bandit-envs does not work with the installed Numba {numba.__version__}, which lacks "
        f"something that it relies on ({cause}). Upgrade bandit-envs, or install a Numba that it "
        'knows: pip install "numba>=0.61,<0.69"'
    )


try:
    import llvmlite
    from llvmlite import ir
    from numba.core import config
    from numba.core.caching import FunctionCache
    from numba.core.cgutils import do_boundscheck, get_or_insert_function, raw_memmove, unpack_tuple
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.datamodel.models import PrimitiveModel
    from numba.core.errors import TypingError
    from numba.core.event import Listener, install_listener
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys
    from numba.core.types import Array, Boolean, Float, Integer, Type
    from numba.core.types.containers import StarArgTuple
    from numba.core.types.misc import unliteral
    from numba.core.typing.templates import AttributeTemplate
    from numba.extending import (
        infer_getattr,
        intrinsic,
        lower_getattr_generic,
        lower_setattr_generic,
        overload,
        register_model,
    )
except ImportError as error:
    raise ImportError(unsupported(error)) from error

NUMBA_TYPES = {int: numba.int64, float: numba.float64, None: numba.void}
WIDTH = 8
# Kernels never allocate or raise, so they need no reference counts and no checks for x / 0.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INT, _FLOAT = numba.int64, numba.float64
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


# Machine code


class Code(NamedTuple):
    """A C function in this process."""

    address: int
    symbol: str
    library: Any  # Owns the machine code.


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A helper is linked into each kernel that uses it, so it needs no machine code of its own."""

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _WithoutEnvironments:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        """Only code that handles Python objects reads its environment."""


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _HelperLibrary(target.codegen(), "helper"), *rest)


def compile_helper(function: Any, fastmath: set[str], forceinline: bool) -> Any:
    """The function, to be compiled when a kernel first needs it."""
    return numba.njit(
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=_HelperCompiler,
        forceinline=forceinline,
        fastmath=fastmath,
        **_OPTIONS,
    )(function)


def compile_kernel(function: Any, signature: Any) -> Code:
    if config.DISABLE_JIT:
        raise RuntimeError(
            "bandit-envs must compile its kernels, and NUMBA_DISABLE_JIT forbids that. Unset "
            "NUMBA_DISABLE_JIT, at least for one run, which stores the kernels for later ones."
        )
    was_collecting = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, and each sweep of them frees little.
    try:
        compiled = numba.cfunc(signature, **_OPTIONS)(function)
        return Code(compiled.address, compiled.native_name, compiled._library)
    except AttributeError as error:
        if type(error.obj).__module__.startswith(("numba", "llvmlite", __name__)):
            raise RuntimeError(unsupported(error)) from error
        raise
    finally:
        if was_collecting:
            gc.enable()


def export_code(code: Code) -> Any:
    """What `import_code` takes, or None if the code holds addresses of this process."""
    if code.library.has_dynamic_globals:
        return None
    with global_compiler_lock:
        return code.symbol, code.library.serialize_using_object_code()


def import_code(exported: Any) -> Code:
    """Load machine code without loading Numba's compiler, which takes half a second."""
    symbol, serialized = exported
    with global_compiler_lock:
        context = cpu_target.target_context
        rtsys.initialize(context)  # The code that reports errors links against it.
        library = context.codegen().unserialize_library(serialized)
        return Code(library.get_pointer_to_function(symbol), symbol, library)


def cache_place(function: Any, signature: Any) -> tuple[str, str] | None:
    """A writable folder, and all that the machine code depends on besides the source."""
    try:
        cache = FunctionCache(function)
    except (RuntimeError, OSError):
        return None
    with global_compiler_lock:
        function_and_cpu = cache._index_key(signature, cpu_target.target_context.codegen())
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    settings = config.OPT, config.LOOP_VECTORIZE, config.SLP_VECTORIZE
    return cache.cache_path, repr((function_and_cpu, versions, settings))


def bounds_setting() -> Any:
    """The value of NUMBA_BOUNDSCHECK."""
    return config.BOUNDSCHECK


def on_compiling(notify: Callable[[], None]) -> Any:
    """A context in which `notify` is called once, if anything has to be compiled."""
    once = functools.cache(notify)

    class Notice(Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            once()

        def on_end(self, _: Any) -> None:
            pass

    return install_listener("numba:run_pass", Notice())


# Primitives


class _Value(NamedTuple):
    type: Any
    llvm: Any


def _primitive(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function for kernels from `build(context, builder, *values)`.

    Each argument is cast to its parameter's type, or left as it is where that is None.
    """

    def decorate(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            built = build(context, builder, *map(_Value, signature.args, values))
            return context.get_dummy_value() if result == numba.void else built

        def typed(*given: Any) -> Any:
            kinds = (wanted or kind for wanted, kind in zip(parameters, given, strict=True))
            return result(*kinds), generate

        # Numba reads the number of arguments from the function's own signature.
        by_count = {
            1: lambda _, a: typed(a),
            2: lambda _, a, b: typed(a, b),
            3: lambda _, a, b, c: typed(a, b, c),
            4: lambda _, a, b, c, d: typed(a, b, c, d),
        }
        return intrinsic(by_count[len(parameters)])

    return decorate


def _reinterpret(source: Any, target: Any) -> Any:
    return _primitive(target, source)(
        lambda context, builder, x: builder.bitcast(x.llvm, context.get_value_type(target))
    )


def _extreme(name: str) -> Any:
    def build(context: Any, builder: Any, first: _Value, second: _Value) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        function = get_or_insert_function(builder.module, prototype, name)
        return builder.call(function, [first.llvm, second.llvm], fastmath=("nnan", "nsz"))

    return _primitive(_FLOAT, _FLOAT, _FLOAT)(build)


bits, from_bits = _reinterpret(_FLOAT, _INT), _reinterpret(_INT, _FLOAT)
lesser, greater = _extreme("llvm.minnum.f64"), _extreme("llvm.maxnum.f64")


def _span(context: Any, builder: Any, array: _Value, start: _Value, count: Any) -> Any:
    """The address of array[start : start + count]."""
    view = context.make_array(array.type)(context, builder, array.llvm)
    if context.enable_boundscheck:
        for edge in (start.llvm, builder.add(start.llvm, count)):
            do_boundscheck(context, builder, edge, builder.add(view.nitems, _WORD(1)))
    return builder.gep(view.data, [start.llvm])


@_primitive(numba.void, None, _INT, _INT, _INT)
def move(context: Any, builder: Any, array: _Value, to: Any, start: Any, count: Any) -> None:
    target, source = (_span(context, builder, array, each, count.llvm) for each in (to, start))
    size = context.get_abi_sizeof(context.get_data_type(array.type.dtype))
    raw_memmove(builder, target, source, count.llvm, _WORD(size))


@_primitive(_INT, _INT, _INT)
def high_product(context: Any, builder: Any, *factors: _Value) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(*(builder.zext(each.llvm, wide) for each in factors))
    return builder.trunc(builder.lshr(product, wide(64)), _WORD)


# Lanes


class _LanesType(Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _as_vector(context: Any, builder: Any, value: _Value) -> Any:
    if value.type == _LANES:
        return value.llvm
    number = context.cast(builder, value.llvm, value.type, _FLOAT)
    return _shuffled(builder, builder.insert_element(_VECTOR(None), number, _INDEX(0)), [0] * WIDTH)


def _define(operation: Any, instruction: str) -> None:
    @_primitive(_LANES, None, None)
    def apply(context: Any, builder: Any, *operands: _Value) -> Any:
        vectors = (_as_vector(context, builder, each) for each in operands)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    def implement(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: apply(left, right)) if _LANES in (left, right) else None

    overload(operation, jit_options={"forceinline": True, "_nrt": False})(implement)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _lanes_at(context: Any, builder: Any, array: _Value, start: _Value) -> Any:
    address = _span(context, builder, array, start, _WORD(WIDTH))
    return builder.bitcast(address, _VECTOR.as_pointer())


@_primitive(_LANES, None, _INT)
def load_lanes(context: Any, builder: Any, array: _Value, start: _Value) -> Any:
    return builder.load(_lanes_at(context, builder, array, start), align=8)


@_primitive(numba.void, None, _INT, _LANES)
def store_lanes(context: Any, builder: Any, array: _Value, start: _Value, lanes: _Value) -> None:
    builder.store(lanes.llvm, _lanes_at(context, builder, array, start), align=8)


@_primitive(_FLOAT, _LANES)
def total_of_lanes(context: Any, builder: Any, lanes: _Value) -> Any:
    vector = lanes.llvm
    for step in (4, 2, 1):
        partners = _shuffled(builder, vector, [lane ^ step for lane in range(WIDTH)])
        vector = builder.fadd(vector, partners)
    return builder.extract_element(vector, _INDEX(0))


@_primitive(_LANES, _LANES, None)
def first_lanes(context: Any, builder: Any, lanes: _Value, count: _Value) -> Any:
    places = _VECTOR([float(lane) for lane in range(WIDTH)])
    is_kept = builder.fcmp_ordered("<", places, _as_vector(context, builder, count))
    return builder.select(is_kept, lanes.llvm, _VECTOR(None))


# Structs


class Field(NamedTuple):
    word: int
    type: Any


class StructType(Type):
    def __init__(self, name: str, fields: dict[str, Field]) -> None:
        self.fields = fields
        super().__init__(name)


class KernelType(Type):
    def __init__(self, result: Any) -> None:
        self.result = result
        super().__init__(f"Kernel[{result}]")


def array_type(dtype: Any, ndim: int) -> Any:
    return Array(numba.from_dtype(dtype), ndim, "C")


@register_model(StructType)
@register_model(KernelType)
class _PointerModel(PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _FieldTyping(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return struct.fields[name].type if name in struct.fields else None


def _slot(builder: Any, struct: Any, word: int, llvm_type: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(word)]), llvm_type.as_pointer())


def _load_field(context: Any, builder: Any, struct_type: Any, struct: Any, name: str) -> Any:
    word, kind = struct_type.fields[name]
    if kind == numba.boolean:
        return builder.icmp_signed(
            "!=", builder.load(_slot(builder, struct, word, _WORD)), _WORD(0)
        )
    if not isinstance(kind, Array):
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
    if isinstance(kind, Array):
        raise TypeError(f"A kernel cannot replace the array {name}.")
    value = context.cast(builder, value, signature.args[1], kind)
    if kind == numba.boolean:
        value = builder.zext(value, _WORD)
    builder.store(value, _slot(builder, struct, word, value.type))


lower_getattr_generic(StructType)(_load_field)
lower_setattr_generic(StructType)(_store_field)


def _passed_as(kind: Any) -> Any:
    """The type in which a kernel takes such an argument. A narrower one would leave stray bits."""
    if isinstance(kind, Integer | Boolean):
        return _INT
    if isinstance(kind, Float):
        return _FLOAT
    if isinstance(kind, StructType):
        return kind
    raise TypingError(f"A kernel takes structs, ints and floats, not {kind}.")


def _call(typing_context: Any, target: Any, *arguments: Any) -> Any:
    if not isinstance(target, KernelType):
        raise TypingError(f"call needs a struct's Kernel field, not {target}.")
    given = [unliteral(each) for each in arguments]
    wanted = [_passed_as(each) for each in given]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        casts = zip(unpack_tuple(builder, values[1]), given, wanted, strict=True)
        passed = [context.cast(builder, *each) for each in casts]
        is_void = target.result == numba.void
        result = ir.VoidType() if is_void else context.get_value_type(target.result)
        prototype = ir.FunctionType(result, [value.type for value in passed])
        returned = builder.call(builder.bitcast(values[0], prototype.as_pointer()), passed)
        return context.get_dummy_value() if is_void else returned

    return target.result(target, StarArgTuple.from_types(given)), generate


call = intrinsic(_call)


def from_address(struct_type: StructType) -> Any:
    return _primitive(struct_type, _INT)(
        lambda context, builder, address: builder.inttoptr(address.llvm, _WORD.as_pointer())
    )
