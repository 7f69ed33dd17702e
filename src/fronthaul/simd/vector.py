"""A vector type for Numba, so that a kernel keeps its sums in registers.

LLVM maps the vectors to whatever the processor has. Its own vectorizer leaves the short inner
loops of these kernels in memory, several times slower. Nothing here checks bounds: arrays are
padded to whole vectors along their last axis, which must be contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable

from fronthaul.simd.kernel_cache import cached_jit

kernel: Any = cached_jit(nogil=True, error_model="numpy")
summing_kernel: Any = cached_jit(nogil=True, error_model="numpy", fastmath=True)
"""For plain loops over finite numbers, whose sums the compiler may reorder to vectorize them."""
inlined: Any = register_jitable(error_model="numpy", forceinline=True)
"""For a function that only kernels call. It compiles once for all constant arguments, and needs no
wrapper for Python, which would take longer to compile than the function itself."""
nested: Any = register_jitable(error_model="numpy", _nrt=False)
"""As `inlined`, for a larger function that makes no arrays, and so needs no reference counts."""
intrinsic: Any = numba.extending.intrinsic

_INDEX = ir.IntType(32)


class Vector(types.Type):
    """`lanes` numbers. Arithmetic is for floating-point ones, and `simd.words` for the others."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _widen(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(given, Vector):
        return value
    blank = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(
        blank, context.cast(builder, value, given, vector.dtype), _INDEX(0)
    )
    return builder.shuffle_vector(first, blank, ir.VectorType(_INDEX, vector.lanes)(None))


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: int) -> Any:
    array, index = signature.args[:2]
    indices = [
        context.cast(builder, value, given, types.intp)
        for value, given in zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    ]
    view = context.make_array(array)(context, builder, values[0])
    pointer = cgutils.get_item_pointer(context, builder, array, view, indices)
    element = context.get_data_type(array.dtype)
    return builder.bitcast(pointer, ir.VectorType(element, lanes).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The `lanes` numbers from `array[index]` on. `lanes` is a constant."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, vector.lanes), align=1)

    return vector(array, index, lanes), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from `array[index]` on; into an integer array, truncated."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value = values[2]
        if isinstance(array.dtype, types.Integer) and isinstance(vector.dtype, types.Float):
            value = builder.fptosi(value, ir.VectorType(_INDEX, vector.lanes))
            value = builder.trunc(
                value, ir.VectorType(context.get_data_type(array.dtype), vector.lanes)
            )
        builder.store(value, _address(context, builder, signature, values, vector.lanes), align=1)

    return types.none(array, index, vector), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch the memory at `array[index]`, which will soon be written."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = builder.bitcast(_address(context, builder, signature, values, 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_writing, to_the_nearest_cache, of_data = _INDEX(1), _INDEX(3), _INDEX(1)
        builder.call(function, [place, for_writing, to_the_nearest_cache, of_data])

    return types.none(array, index), emit


@intrinsic(prefer_literal=True)
def splat(_: Any, number: Any, lanes: Any) -> Any:
    """A number in each of `lanes` lanes, in its own precision."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(number, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[0], number, vector)

    return vector(number, lanes), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, lanes = values[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            halves = (list(range(lanes)), list(range(lanes, 2 * lanes)))
            masks = (ir.VectorType(_INDEX, lanes)(half) for half in halves)
            value = builder.fadd(*(builder.shuffle_vector(value, value, mask) for mask in masks))
        return builder.extract_element(value, _INDEX(0))

    return vector.dtype(vector), emit


@intrinsic
def unzip(_: Any, vector: Any) -> Any:
    """The even lanes and the odd lanes, as two vectors of half the length."""
    pair = types.UniTuple(Vector(vector.dtype, vector.lanes // 2), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [list(range(first, vector.lanes, 2)) for first in (0, 1)]
        masks = (ir.VectorType(_INDEX, len(each))(each) for each in lanes)
        halves = [builder.shuffle_vector(values[0], values[0], mask) for mask in masks]
        return context.make_tuple(builder, pair, halves)

    return pair(vector), emit


@intrinsic
def high_product(_: Any, a: Any, b: Any) -> Any:
    """⌊a · b / 2^64⌋ of two unsigned 64-bit numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def either(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """One of two numbers of one type, without a branch."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = builder.select(*values)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return yes(types.boolean, yes, yes), emit


_PERMUTATIONS = {
    16: ("avx512f", "llvm.x86.avx512.permvar.sf.512"),
    8: ("avx2", "llvm.x86.avx2.permps"),
}
"""For single-precision vectors of so many lanes: the processor's feature, and its instruction."""


def _has(feature: str) -> bool:
    """Whether the processor that Numba compiles for has a feature."""
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


PERMUTED_LANES = 16 if _has("avx512f") else 8
"""The most lanes of single precision that `permute` moves in one instruction."""


@intrinsic
def permute(_: Any, vector: Any, sources: Any) -> Any:
    """Lane i gets the vector's lane `sources[i]`, which is rounded down and wraps around."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, real = ir.VectorType(_INDEX, vector.lanes), values[0].type
        lanes = builder.and_(builder.fptosi(values[1], whole), whole(vector.lanes - 1))
        feature, name = _PERMUTATIONS.get(vector.lanes, ("", ""))
        if vector.dtype == types.float32 and _has(feature):
            kind = ir.FunctionType(real, [real, whole])
            instruction = cgutils.get_or_insert_function(builder.module, kind, name)
            return builder.call(instruction, [values[0], lanes])
        moved = real(ir.Undefined)
        for lane in map(_INDEX, range(vector.lanes)):
            taken = builder.extract_element(values[0], builder.extract_element(lanes, lane))
            moved = builder.insert_element(moved, taken, lane)
        return moved

    return vector(vector, sources), emit


def _lanewise(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Let a function take vectors, and numbers among them."""

    def result(*arguments: Any) -> Vector | None:
        return next((item for item in arguments if isinstance(item, Vector)), None)

    typers: dict[int, Any] = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        4: lambda a, b, c, d: result(a, b, c, d),
    }
    type_callable(function)(lambda _: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *p, signature.return_type) for p in pairs))

    lower_builtin(function, Vector, *[types.Any] * (arity - 1))(lower)
    if arity == 2:
        lower_builtin(function, types.Number, Vector)(lower)


def _named(name: str, arity: int, emit: Callable[..., Any]) -> Any:
    def function(*_: Any) -> None:
        raise NotImplementedError(f"{name} exists only inside kernels")

    function.__name__ = function.__qualname__ = name
    _lanewise(function, arity, emit)
    return function


def _llvm(name: str, arity: int = 1) -> Any:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        signature = ir.FunctionType(vector, [vector] * arity)
        symbol = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, symbol), values
        )

    return _named(name, arity, emit)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _if_less(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), yes, no)


for _operators, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
):
    for _operator in _operators:
        _lanewise(_operator, 2, _arithmetic(_instruction))

floor, sqrt, fabs, copysign = _llvm("floor"), _llvm("sqrt"), _llvm("fabs"), _llvm("copysign", 2)
if_less = _named("if_less", 4, _if_less)
minimum = _named("minimum", 2, lambda builder, a, b: _if_less(builder, a, b, a, b))
maximum = _named("maximum", 2, lambda builder, a, b: _if_less(builder, b, a, a, b))
