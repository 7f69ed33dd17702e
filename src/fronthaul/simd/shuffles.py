"""Move numbers between the lanes of several vectors, without a branch."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fronthaul.simd.vector import PERMUTED_LANES as LANES
from fronthaul.simd.vector import if_less, inlined, intrinsic, permute

_KEYS = ir.VectorType(ir.IntType(32), LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def _permute_two_at_once(_: Any, first: Any, second: Any, sources: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS, _KEYS, _FLOATS])
        name = "llvm.x86.avx512.vpermi2var.ps.512"
        instruction = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(instruction, [values[0], builder.fptosi(values[2], _KEYS), values[1]])

    return first(first, second, sources), emit


@inlined
def _permute_each_of_two(first: Any, second: Any, sources: Any) -> Any:
    return if_less(sources, LANES, permute(first, sources), permute(second, sources))


permute_two: Any = _permute_two_at_once if LANES == 16 else _permute_each_of_two
"""As `permute`, from the lanes of two vectors in a row. Only AVX-512 has 16 lanes."""


@intrinsic
def lesser_half(_: Any, values: Any, least: Any, places: Any, vectors: Any) -> Any:
    """Write the lesser half of the values in rising order, and the places that they came from.

    Floats that are not negative are ordered as their bits are. So each value's place takes its
    lowest bits, and travels with it. The values lose those bits.

    Args:
        values: 2 n floats of single precision, none negative.
        least, places: Each gets n floats.
        vectors: A tuple with an item for each vector of the n, whose number is a power of two.
    """
    count = len(vectors)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def vector_at(argument: int, index: int) -> Any:
            array = context.make_array(signature.args[argument])
            first = builder.bitcast(
                array(context, builder, arguments[argument]).data, _KEYS.as_pointer()
            )
            return cgutils.gep(builder, first, index)

        place_bits = _KEYS([2 * count * LANES - 1] * LANES)
        value_bits = builder.not_(place_bits)
        keys = []
        for index in range(2 * count):
            value = builder.and_(builder.load(vector_at(0, index), align=4), value_bits)
            keys.append(builder.or_(value, _KEYS(list(_places(index)))))
        for index, key in enumerate(_sorted(builder, keys)[:count]):
            place = builder.sitofp(builder.and_(key, place_bits), _FLOATS)
            builder.store(builder.and_(key, value_bits), vector_at(1, index), align=4)
            builder.store(builder.bitcast(place, _KEYS), vector_at(2, index), align=4)

    return types.none(values, least, places, vectors), emit


def _places(index: int) -> range:
    return range(index * LANES, (index + 1) * LANES)


def _sorted(builder: Any, keys: list[Any]) -> list[Any]:
    """Batcher's bitonic network: merge runs that rise and fall in turn into ever longer ones."""
    run = 2
    while run <= len(keys) * LANES:
        distance = run // 2
        while distance:
            keys = [_exchanged(builder, keys, index, run, distance) for index in range(len(keys))]
            distance //= 2
        run *= 2
    return keys


def _exchanged(builder: Any, keys: list[Any], index: int, run: int, distance: int) -> Any:
    """One vector, after each key and its partner at this distance are in their run's order."""
    own = keys[index]
    if distance >= LANES:
        partner = keys[index ^ (distance // LANES)]
    else:
        partner = builder.shuffle_vector(own, own, _KEYS([i ^ distance for i in range(LANES)]))
    is_less = builder.icmp_signed("<", own, partner)
    lesser, greater = builder.select(is_less, own, partner), builder.select(is_less, partner, own)
    takes_lesser = [bool(place & distance) == bool(place & run) for place in _places(index)]
    return builder.select(ir.VectorType(ir.IntType(1), LANES)(takes_lesser), lesser, greater)
