"""Vectors into words of 32 bits. For bit fields, each lane collects a byte string of its own."""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from fronthaul.simd.vector import _address, _widen, intrinsic

WORD_BITS = 32
_WORD = ir.IntType(WORD_BITS)


@intrinsic
def append_bits(_: Any, held: Any, numbers: Any, width: Any) -> Any:
    """Shift the low `width` bits of whole floating-point numbers into a vector of uint64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = values[0].type
        whole = builder.zext(builder.fptosi(values[1], ir.VectorType(_WORD, held.lanes)), wide)
        shift, one = _widen(context, builder, values[2], width, held), wide([1] * held.lanes)
        mask = builder.sub(builder.shl(one, shift), one)
        return builder.or_(builder.shl(values[0], shift), builder.and_(whole, mask))

    return held(held, numbers, width), emit


@intrinsic
def store_words(_: Any, array: Any, index: Any, held: Any, later: Any) -> Any:
    """Write each lane's 32 bits before its `later` last ones, from a uint32 `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        shifted = builder.lshr(values[2], _widen(context, builder, values[3], later, held))
        words = builder.trunc(shifted, ir.VectorType(_WORD, held.lanes))
        if sys.byteorder == "little":
            kind, name = ir.FunctionType(words.type, [words.type]), f"llvm.bswap.v{held.lanes}i32"
            swap = cgutils.get_or_insert_function(builder.module, kind, name)
            words = builder.call(swap, [words])
        builder.store(words, _address(context, builder, signature, values, held.lanes), align=1)

    return types.none(array, index, held, later), emit


@intrinsic
def put_word(_: Any, array: Any, index: Any, word: Any) -> Any:
    """Copy one word of `store_words` to any place in an array of bytes, its highest byte first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _address(context, builder, signature, values, WORD_BITS // 8)
        builder.store(values[2], builder.bitcast(place, _WORD.as_pointer()), align=1)

    return types.none(array, index, types.uint32), emit


@intrinsic
def get_word(_: Any, array: Any, index: Any) -> Any:
    """The 32 bits from any place in an array of bytes on, the highest byte first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature, values, WORD_BITS // 8)
        word = builder.load(builder.bitcast(place, _WORD.as_pointer()), align=1)
        return builder.bswap(word) if sys.byteorder == "little" else word

    return types.uint32(array, index), emit


@intrinsic
def store_pairs(_: Any, array: Any, index: Any, real: Any, imaginary: Any) -> Any:
    """Round two vectors of double precision, and write them as pairs from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = real.lanes
        parts = (builder.fptrunc(part, ir.VectorType(ir.FloatType(), lanes)) for part in values[2:])
        order = [lane + offset for lane in range(lanes) for offset in (0, lanes)]
        pairs = builder.shuffle_vector(*parts, ir.VectorType(_WORD, 2 * lanes)(order))
        builder.store(pairs, _address(context, builder, signature, values, 2 * lanes), align=1)

    return types.none(array, index, real, imaginary), emit
