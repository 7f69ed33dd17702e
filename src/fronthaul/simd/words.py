"""Vectors into words of 32 bits. For bit fields, each lane collects a byte string of its own."""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from fronthaul.simd.vector import Vector, _address, _widen, inlined, intrinsic

WORD_BITS = 32
_WORD = ir.IntType(WORD_BITS)


def _highest_byte_first(builder: Any, words: Any) -> Any:
    """Between a word's value and its bytes in a stream, for one word or a vector of them."""
    if sys.byteorder == "big":
        return words
    if not isinstance(words.type, ir.VectorType):
        return builder.bswap(words)
    kind, name = ir.FunctionType(words.type, [words.type]), f"llvm.bswap.v{words.type.count}i32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [words])


@intrinsic
def append_bits(_: Any, held: Any, numbers: Any, width: Any) -> Any:
    """Shift the low bits of whole numbers into a vector of uint32. The `width` is below 32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = values[0].type
        if isinstance(numbers.dtype, types.Float):
            whole = builder.fptosi(values[1], words)
        else:
            is_wider = numbers.dtype.bitwidth > WORD_BITS
            extend = builder.sext if numbers.dtype.signed else builder.zext
            whole = (builder.trunc if is_wider else extend)(values[1], words)
        shift, one = _widen(context, builder, values[2], width, held), words([1] * held.lanes)
        mask = builder.sub(builder.shl(one, shift), one)
        return builder.or_(builder.shl(values[0], shift), builder.and_(whole, mask))

    return held(held, numbers, width), emit


@intrinsic
def between(_: Any, earlier: Any, held: Any, taken: Any, later: Any) -> Any:
    """What was held after `taken` more bits than `earlier`, and `later` fewer bits than now."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        high = builder.shl(values[0], _widen(context, builder, values[2], taken, held))
        low = builder.lshr(values[1], _widen(context, builder, values[3], later, held))
        return builder.or_(high, low)

    return held(earlier, held, taken, later), emit


@intrinsic
def as_bytes(_: Any, words: Any) -> Any:
    """A vector of uint32 as `put_word` takes its lanes."""
    return words(words), lambda _, builder, __, values: _highest_byte_first(builder, values[0])


@intrinsic
def put_word(_: Any, array: Any, index: Any, word: Any) -> Any:
    """Copy one word of `as_bytes` to any place in an array of bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _address(context, builder, signature, values, WORD_BITS // 8)
        builder.store(values[2], builder.bitcast(place, _WORD.as_pointer()), align=1)

    return types.none(array, index, types.uint32), emit


@intrinsic
def _number_as_bytes(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _highest_byte_first(builder, values[0])

    return types.uint32(types.uint32), emit


@inlined
def put_number(array: Any, index: Any, number: Any) -> None:
    """Write the low 32 bits of a number to any place in an array of bytes, the highest first."""
    put_word(array, index, _number_as_bytes(number))


@intrinsic
def get_word(_: Any, array: Any, index: Any) -> Any:
    """The 32 bits from any place in an array of bytes on, the highest byte first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature, values, WORD_BITS // 8)
        word = builder.load(builder.bitcast(place, _WORD.as_pointer()), align=1)
        return _highest_byte_first(builder, word)

    return types.uint32(array, index), emit


@intrinsic
def load_pairs(_: Any, array: Any, index: Any, places: Any) -> Any:
    """The pairs of float32 at a vector of places after `array[index]`. The place −1 gives zeros."""
    pairs = Vector(types.float32, 2 * places.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values, 2)
        first, zeros = builder.bitcast(first, ir.IntType(64).as_pointer()), values[2].type(None)
        is_present = builder.icmp_signed(">=", values[2], zeros)
        offsets, taken = builder.select(is_present, values[2], zeros), zeros
        for lane in map(_WORD, range(places.lanes)):
            place = builder.gep(first, [builder.extract_element(offsets, lane)])
            taken = builder.insert_element(taken, builder.load(place, align=4), lane)
        taken = builder.select(is_present, taken, zeros)
        return builder.bitcast(taken, context.get_value_type(pairs))

    return pairs(array, index, places), emit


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
