"""Everything that relies on the inside of Numba or llvmlite. A new Numba can break only this file.

It holds the types of structs, the primitives that are written as LLVM instructions, the way that
machine code is made, exported and loaded, and the additions to the compiler that users' code needs.
"""

import contextlib
import functools
import gc
import importlib
import inspect
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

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
    from numba.core import config, ir_utils
    from numba.core import ir as numba_ir
    from numba.core.analysis import compute_cfg_from_blocks
    from numba.core.caching import FunctionCache
    from numba.core.callconv import create_error_model
    from numba.core.cgutils import (
        alloca_once_value,
        do_boundscheck,
        get_or_insert_function,
        raw_memmove,
        unpack_tuple,
    )
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler, DefaultPassBuilder
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.compiler_machinery import register_pass
    from numba.core.datamodel.models import PrimitiveModel
    from numba.core.errors import TypingError
    from numba.core.event import Listener, install_listener
    from numba.core.lowering import Lower
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys
    from numba.core.typed_passes import NativeLowering, NopythonTypeInference, type_inference_stage
    from numba.core.types import Array, Boolean, Float, Integer, Type
    from numba.core.types.containers import DictType, List, StarArgTuple
    from numba.core.types.misc import Optional, unliteral
    from numba.core.typing.templates import AttributeTemplate
    from numba.extending import (
        infer_getattr,
        intrinsic,
        lower_getattr_generic,
        lower_setattr_generic,
        overload,
        overload_attribute,
        overload_method,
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


def compile_kernel(function: Any, signature: Any, *, allocates: bool = False) -> Code:
    if config.DISABLE_JIT:
        raise RuntimeError(
            "bandit-envs must compile its kernels, and NUMBA_DISABLE_JIT forbids that. Unset "
            "NUMBA_DISABLE_JIT, at least for one run, which stores the kernels for later ones."
        )
    was_collecting = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, and each sweep of them frees little.
    try:
        compiled = numba.cfunc(signature, **_OPTIONS | {"_nrt": allocates})(function)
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


def compile_adapter(result: Any, arguments: tuple[type, ...], find: Callable[[str], int]) -> Code:
    """The C function behind `fast_call`. `find` gives the address of a function of CPython's."""
    binding = llvmlite.binding
    types = {int: _WORD, float: ir.DoubleType(), None: ir.VoidType()}  # A pointer is a word.
    unbox = {int: "PyLong_AsUnsignedLongLongMask", float: "PyFloat_AsDouble"}
    box = {int: "PyLong_FromLongLong", float: "PyFloat_FromDouble"}
    module = ir.Module()
    module.triple = binding.get_process_triple()
    prototype = ir.FunctionType(_WORD, [_WORD, _WORD.as_pointer(), _WORD])
    function = ir.Function(module, prototype, "adapter")
    target, given, count = function.args
    builder = ir.IRBuilder(function.append_basic_block())

    def call_at(address: Any, returns: Any, *values: Any) -> Any:
        kind = ir.FunctionType(types[returns], [value.type for value in values])
        return builder.call(builder.inttoptr(address, kind.as_pointer()), values)

    def python(name: str, returns: Any, *values: Any) -> Any:
        return call_at(_WORD(find(name)), returns, *values)

    with builder.if_then(builder.icmp_signed("!=", count, _WORD(len(arguments)))):
        python("PyErr_BadArgument", None)
        builder.ret(_WORD(0))
    values = []
    for place, kind in enumerate(arguments):
        values.append(python(unbox[kind], kind, builder.load(builder.gep(given, [_WORD(place)]))))
        with builder.if_then(builder.icmp_signed("!=", python("PyErr_Occurred", int), _WORD(0))):
            builder.ret(_WORD(0))
    returned = call_at(python(unbox[int], int, target), result, *values)
    if result is None:
        python("Py_IncRef", None, _WORD(id(None)))
        builder.ret(_WORD(id(None)))
    else:
        builder.ret(python(box[result], int, returned))
    with global_compiler_lock:
        machine = binding.Target.from_triple(module.triple).create_target_machine(opt=0, jit=True)
        engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        engine.finalize_object()
        return Code(engine.get_function_address("adapter"), "adapter", engine)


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


def from_address(struct_type: Type) -> Any:
    return _primitive(struct_type, _INT)(
        lambda context, builder, address: builder.inttoptr(address.llvm, _WORD.as_pointer())
    )


# Users' objects


class RecordType(Type):
    """A user's object. Its attributes lie in a block of words that Python owns.

    Each has a subclass to itself, since Numba attaches methods to classes of types. An attribute
    in `late` is not set by `__init__`, so it has a flag that says whether it is set yet.
    """

    def __init__(self, name: str, fields: dict[str, Any], late: frozenset[str]) -> None:
        super().__init__(name)
        self.fields = fields
        self.stored = {key: Optional(kind) if key in late else kind for key, kind in fields.items()}
        self.words, self.n_words = {}, 0
        context = cpu_target.target_context
        for key, kind in self.stored.items():
            self.words[key] = self.n_words
            self.n_words += -(-context.get_abi_sizeof(context.get_data_type(kind)) // 8)


def new_record_type(name: str, fields: dict[str, Any], late: frozenset[str]) -> RecordType:
    kind = type("Record", (RecordType,), {})
    register_model(kind)(_PointerModel)
    return kind(name, fields, late)  # type: ignore[no-any-return]


def attach(record: RecordType, name: str, function: Any, *, is_property: bool) -> None:
    """Make a function a method or a property of a record. It is compiled when it is first used."""
    options = {"strict": False, "jit_options": _user_options()}

    def choose(*given: Any, **named: Any) -> Any:
        return function

    vars(choose)["__signature__"] = inspect.signature(function)
    (overload_attribute if is_property else overload_method)(type(record), name, **options)(choose)


@infer_getattr
class _AttributeTyping(AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.fields.get(name)


def _attribute(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    """The address of an attribute, and its value as it is stored."""
    stored = kind.stored[name]
    address = _slot(builder, record, kind.words[name], context.get_data_type(stored))
    return address, context.unpack_value(builder, stored, address)


def _load_attribute(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    _, value = _attribute(context, builder, kind, record, name)
    value = context.cast(builder, value, kind.stored[name], kind.fields[name])
    context.nrt.incref(builder, kind.fields[name], value)
    return value


def _store_attribute(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, given = signature.args
    address, old = _attribute(context, builder, kind, values[0], name)
    value = context.cast(builder, values[1], given, kind.stored[name])
    context.nrt.incref(builder, kind.stored[name], value)
    context.nrt.decref(builder, kind.stored[name], old)
    context.pack_value(builder, kind.stored[name], value, address)


lower_getattr_generic(RecordType)(_load_attribute)
lower_setattr_generic(RecordType)(_store_attribute)


@_primitive(numba.void, None)
def release_attributes(context: Any, builder: Any, record: _Value) -> None:
    for name, kind in record.type.stored.items():
        _, value = _attribute(context, builder, record.type, record.llvm, name)
        context.nrt.decref(builder, kind, value)


def array_at(kind: Any) -> Any:
    """From the address of (data, *shape, *strides) to an array whose memory Python owns."""

    def build(context: Any, builder: Any, address: _Value) -> Any:
        first = builder.inttoptr(address.llvm, _WORD.as_pointer())
        words = [builder.load(_slot(builder, first, i, _WORD)) for i in range(1 + 2 * kind.ndim)]
        array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
        context.populate_array(
            array,
            data=builder.inttoptr(words[0], item.as_pointer()),
            shape=words[1 : 1 + kind.ndim],
            strides=words[1 + kind.ndim :],
            itemsize=_WORD(context.get_abi_sizeof(item)),
            meminfo=None,
        )
        return array._getvalue()

    return _primitive(kind, _INT)(build)


# Users' functions


class Assignment(NamedTuple):
    """`name`, or what lies `depth` indices inside it, must be able to hold values of this type."""

    record: RecordType | None  # None for a local variable.
    name: str
    depth: int
    kind: Any
    line: int
    present: Any = None  # The type that a local variable has there now.


class Supervisor(Protocol):
    """What decides how users' functions are compiled, and hears how it went."""

    def new_division(self) -> int:
        """The address of a word. While it is 0, this x / 0 raises ZeroDivisionError(address)."""

    def assigned(self, function: Any, assignments: list[Assignment]) -> None:
        """Raise if they do not fit."""

    def failed(self, function: Any, line: int | None, error: Exception) -> None: ...

    def check_before(self, operation: Any, left: Any, right: Any) -> Any:
        """A function of both operands that raises where the operation would go wrong, or None."""

    def converter(self, given: Any, wanted: Any) -> Any:
        """A function from one type to the other where a cast will not do, or None."""


_RECURSION = "recursion could overflow the stack"
TOO_LARGE = "In compiled code, a whole number must fit in 64 bits. Use a float."
_DIVISIONS, _WRAPPING = ("truediv", "floordiv", "mod", "pow"), ("add", "sub", "mul")
_supervisors: list[Supervisor] = []
_being_compiled: list[Any] = []


@contextlib.contextmanager
def supervised(supervisor: Supervisor) -> Iterator[None]:
    importlib.import_module("numba.typed.dictobject")  # It gives a dict its size.
    with global_compiler_lock:
        cpu_target.target_context.refresh()
        was_collecting = gc.isenabled()
        gc.disable()
        setting, config.BOUNDSCHECK = config.BOUNDSCHECK, None  # A 0 would override our request.
        _supervisors.append(supervisor)
        try:
            yield
        finally:
            _supervisors.pop()
            config.BOUNDSCHECK = setting
            if was_collecting:
                gc.enable()


def _user_options() -> dict[str, Any]:
    return SUPPORT_OPTIONS | {"pipeline_class": _UserCompiler, "error_model": "python"}


def compile_user_function(function: Any) -> Any:
    return numba.njit(**_user_options())(function)


def _assignments(function_ir: Any, types_of: dict[str, Any]) -> Iterator[Assignment]:
    def kind_of(variable: Any) -> Any:
        kind = unliteral(types_of.get(variable.name, numba.types.unknown))
        return kind if kind != numba.types.unknown and kind.is_precise() else None

    def source_of(variable: Any) -> Any:
        found = ir_utils.guard(ir_utils.get_definition, function_ir, variable)
        return found if isinstance(found, numba_ir.Expr) else numba_ir.Expr("other", variable.loc)

    def into(container: Any, kind: Any) -> Assignment:
        depth, line, present = 0, statement.loc.line, kind_of(container)
        while (source := source_of(container)).op in ("getitem", "static_getitem"):
            container, depth = source.value, depth + 1
        if source.op == "getattr" and isinstance(owner := kind_of(source.value), RecordType):
            return Assignment(owner, source.attr, depth, kind, line)
        return Assignment(None, container.unversioned_name, depth, kind, line, present)

    for statement in (each for block in function_ir.blocks.values() for each in block.body):
        if isinstance(statement, numba_ir.SetAttr):
            owner, value = kind_of(statement.target), kind_of(statement.value)
            if isinstance(owner, RecordType) and value is not None:
                yield Assignment(owner, statement.attr, 0, value, statement.loc.line)
        elif isinstance(statement, numba_ir.SetItem | numba_ir.StaticSetItem):
            index = getattr(statement, "index_var", statement.index)
            held, key, value = map(kind_of, (statement.target, index, statement.value))
            if isinstance(held, DictType) and key is not None and value is not None:
                yield into(statement.target, DictType(key, value))
            elif isinstance(held, List) and isinstance(key, Integer) and value is not None:
                yield into(statement.target, List(value))
        elif isinstance(call := getattr(statement, "value", None), numba_ir.Expr):
            method = source_of(call.func) if call.op == "call" and call.args else call
            if method is not call and method.op == "getattr":
                held, value = kind_of(method.value), kind_of(call.args[-1])
                if isinstance(held, List) and value is not None:
                    if method.attr in ("append", "insert"):
                        yield into(method.value, List(value))
                    elif method.attr == "extend" and isinstance(value, List):
                        yield into(method.value, value)


@register_pass(mutates_CFG=True, analysis_only=False)
class _WatchedInference(NopythonTypeInference):  # type: ignore[misc]
    """Reports what is assigned even if typing fails, since a wider attribute may mend that."""

    _name = "bandit_envs_inference"

    def run_pass(self, state: Any) -> Any:
        def report(types_of: Any) -> None:
            found = list(_assignments(state.func_ir, types_of))
            _supervisors[-1].assigned(state.func_id.func, found)

        try:
            super().run_pass(state)
        except TypingError:
            with contextlib.suppress(Exception):
                contexts = state.typingctx, state.targetctx
                arguments = state.func_ir, state.args, None, state.locals
                report(type_inference_stage(*contexts, *arguments, raise_errors=False).typemap)
            raise
        for name, kind in state.typemap.items():
            if isinstance(kind, numba.types.RecursiveCall):
                raise TypingError(_RECURSION, state.func_ir.get_definition(name).loc)
        report(state.typemap)
        return True


class _CheckedLowering(Lower):  # type: ignore[misc]
    """Adds the checks that Numba leaves out, and lets Ctrl-C stop any loop."""

    _TURNS_BETWEEN_LOOKS = 2**14

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = compute_cfg_from_blocks(self.blocks).loops().values()
        self._loop_heads = {id(self.blocks[loop.header]) for loop in loops}
        self._turns = alloca_once_value(self.builder, _WORD(0))

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        if id(block) not in self._loop_heads:
            return
        builder, python = self.builder, self.context.get_python_api(self.builder)
        turns = builder.add(builder.load(self._turns), _WORD(1))
        builder.store(turns, self._turns)
        is_due = builder.not_(builder.and_(turns, _WORD(self._TURNS_BETWEEN_LOOKS - 1)))
        with builder.if_then(builder.icmp_signed("==", is_due, _WORD(-1)), likely=False):
            lock = python.gil_ensure()
            look = get_or_insert_function(
                builder.module, ir.FunctionType(_INDEX, []), "PyErr_CheckSignals"
            )
            was_interrupted = builder.icmp_signed("<", builder.call(look, []), _INDEX(0))
            python.gil_release(lock)
            with builder.if_then(was_interrupted, likely=False):
                self.call_conv.return_exc(builder)

    def _call(self, function: Any, result: Any, *variables: Any) -> Any:
        signature = result(*(unliteral(self.typeof(each.name)) for each in variables))
        values = list(map(self._cast_var, variables, signature.args))
        return self.context.compile_internal(self.builder, function, signature, values)

    def _check(self, operation: Any, *operands: Any) -> None:
        kinds = (unliteral(self.typeof(each.name)) for each in operands)
        if check := _supervisors[-1].check_before(operation, *kinds):
            self._call(check, numba.void, *operands)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        self._check(operation, expression.lhs, expression.rhs)
        name, operands = operation.__name__.removeprefix("i"), (expression.lhs, expression.rhs)
        kinds = [self.typeof(each.name) for each in operands]
        kinds = [getattr(kind, "type", kind) for kind in kinds]  # Any None has raised by now.
        if not all(isinstance(kind, Integer | Float | Boolean) for kind in kinds):
            return super().lower_binop(result, expression, operation)
        if name in _WRAPPING and self.fndesc.calltypes[expression].return_type == _INT:
            checked = getattr(self.builder, f"s{name}_with_overflow")
            pair = checked(*(self._cast_var(each, _INT) for each in operands))
            with self.builder.if_then(self.builder.extract_value(pair, 1), likely=False):
                self.call_conv.return_user_exc(self.builder, OverflowError, (TOO_LARGE,))
        if name in _DIVISIONS:
            self._check_divisor(name == "pow", *(self._cast_var(each, _FLOAT) for each in operands))
        model = self.context.error_model
        self.context.error_model = create_error_model("numpy", self.context)
        try:
            return super().lower_binop(result, expression, operation)
        finally:
            self.context.error_model = model

    def _check_divisor(self, is_power: bool, left: Any, right: Any) -> None:
        builder, zero, address = self.builder, left.type(0), _supervisors[-1].new_division()
        is_zero = builder.fcmp_ordered("==", left if is_power else right, zero)
        if is_power:
            is_zero = builder.and_(is_zero, builder.fcmp_ordered("<", right, zero))
        with builder.if_then(is_zero, likely=False):
            is_allowed = builder.load(builder.inttoptr(_WORD(address), _WORD.as_pointer()))
            with builder.if_then(builder.icmp_signed("==", is_allowed, _WORD(0))):
                self.call_conv.return_user_exc(builder, ZeroDivisionError, (address,))

    def lower_getitem(self, result: Any, expression: Any, held: Any, index: Any, *rest: Any) -> Any:
        self._check(operator.getitem, held, index)
        return super().lower_getitem(result, expression, held, index, *rest)

    def lower_setitem(self, held: Any, index: Any, *rest: Any) -> Any:
        self._check(operator.getitem, held, index)
        return super().lower_setitem(held, index, *rest)

    def lower_inst(self, statement: Any) -> Any:
        if isinstance(statement, numba_ir.SetAttr):
            owner, given = (self.typeof(each.name) for each in (statement.target, statement.value))
            wanted = owner.fields[statement.attr] if isinstance(owner, RecordType) else given
            if convert := _supervisors[-1].converter(given, wanted):
                value = self._call(convert, wanted, statement.value)
                values = self.loadvar(statement.target.name), value
                signature = numba.void(owner, wanted)
                _store_attribute(self.context, self.builder, signature, values, statement.attr)
                return self.decref(wanted, value)
        return super().lower_inst(statement)


@register_pass(mutates_CFG=True, analysis_only=False)
class _CheckedLoweringPass(NativeLowering):  # type: ignore[misc]
    _name = "bandit_envs_lowering"
    lowering_class = _CheckedLowering


class _UserCompiler(_HelperCompiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        ours = {NopythonTypeInference: _WatchedInference, NativeLowering: _CheckedLoweringPass}
        pipeline.passes = [(ours.get(each, each), about) for each, about in pipeline.passes]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        if function in _being_compiled:
            raise TypingError(_RECURSION)
        _being_compiled.append(function)
        try:
            return super().compile_extra(function)
        except Exception as error:
            place = getattr(error, "loc", None)
            is_own = getattr(place, "filename", None) == function.__code__.co_filename
            _supervisors[-1].failed(function, place.line if place and is_own else None, error)
            raise
        finally:
            _being_compiled.pop()


# For our own functions that users' functions call. Unlike kernels, they may allocate and raise.
SUPPORT_OPTIONS = {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "boundscheck": True,
    "error_model": "numpy",
    "pipeline_class": _HelperCompiler,
}


def support(function: Any) -> Any:
    return numba.njit(**SUPPORT_OPTIONS)(function)


def by_type(choose: Any) -> Any:
    """Makes a function for compiled code from one that picks a body for its arguments' types."""
    return overload(choose, jit_options=SUPPORT_OPTIONS, strict=False)(choose)


def method_by_type(kind: Any, name: str, choose: Any) -> None:
    overload_method(kind, name, jit_options=SUPPORT_OPTIONS, strict=False)(choose)


def new_handle_type(name: str) -> Any:
    """A type of its own for an address."""
    kind = type(name, (Type,), {})
    register_model(kind)(_PointerModel)
    return kind(name)


@_primitive(_INT, None)
def address_of(context: Any, builder: Any, handle: _Value) -> Any:
    return builder.ptrtoint(handle.llvm, _WORD)


def _caught(typing_context: Any, function: Any, error: Any, *arguments: Any) -> Any:
    signature = function.get_call_type(typing_context, arguments, {})

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        compiled = function.dispatcher.get_compile_result(signature)
        context.add_linking_libs([compiled.library])
        passed = unpack_tuple(builder, values[2])
        status, result = context.call_internal_no_propagate(
            builder, compiled.fndesc, signature, passed
        )
        with builder.if_then(status.is_error, likely=False):
            python = context.get_python_api(builder)
            lock = python.gil_ensure()
            context.call_conv.raise_error(builder, python, status)
            words = context.make_array(error)(context, builder, values[1]).data
            python.err_fetch(*(_slot(builder, words, i, python.pyobj) for i in range(3)))
            python.gil_release(lock)
        return builder.select(status.is_error, _WORD(-1), result)

    return _INT(function, error, StarArgTuple.from_types(arguments)), generate


# caught(function, error, *arguments) is function(*arguments), an int. If that raises, it is −1,
# and the three words of `error` own what Python's PyErr_Fetch gives.
caught = intrinsic(_caught)
