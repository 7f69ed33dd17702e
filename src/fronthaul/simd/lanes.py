"""Small complex matrices in double precision, whose entries are vectors of `LANES` numbers.

An entry is `LANES` real parts followed by as many imaginary ones. The lanes have two uses. In the
precoder, each lane is a drop, so a `Matrix` is the same matrix for several drops. In noise shaping,
a row of entries holds one *long vector*, whose numbers run through the lanes of entry after entry.

A `Matrix` is four integers and not an array, because slicing arrays and counting their references
would cost more than the sums themselves, in run time and in compilation. Nothing here checks
bounds.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from fronthaul.simd.vector import Vector, inlined, intrinsic, splat

LANES = 8
ENTRY = 2 * LANES * 8
"""Bytes."""
TINY = 1e-140
"""Stands in for zero in a divisor. Its square is still a normal number."""

_OPTIONS: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
routine: Any = numba.njit(**_OPTIONS, forceinline=False)
short: Any = numba.njit(**_OPTIONS, forceinline=True)
_WORD, _REALS = ir.IntType(64), Vector(numba.float64, LANES)


class Matrix(NamedTuple):
    """A view of memory that someone else keeps alive. `stride` is the bytes from row to row."""

    address: int
    rows: int
    columns: int
    stride: int


def _address(builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    down = builder.mul(row, builder.extract_value(matrix, 3))
    offset = builder.add(down, builder.mul(column, _WORD(ENTRY)))
    return builder.add(builder.extract_value(matrix, 0), offset)


def _parts(builder: Any, *place: Any) -> list[Any]:
    """Pointers to an entry's real and imaginary parts."""
    pointer = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
    real = builder.inttoptr(_address(builder, *place), pointer)
    return [real, builder.gep(real, [_WORD(1)])]


@intrinsic
def block(_: Any, matrix: Any, row: Any, column: Any, rows: Any, columns: Any) -> Any:
    """The part of `rows` × `columns` entries that begins at [row, column]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stride = builder.extract_value(values[0], 3)
        return context.make_tuple(
            builder, matrix, (_address(builder, *values[:3]), *values[3:], stride)
        )

    return matrix(matrix, *[numba.int64] * 4), emit


@intrinsic
def get(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """An entry's real and imaginary parts."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.load(part, align=8) for part in _parts(builder, *values)]
        return context.make_tuple(builder, signature.return_type, parts)

    return numba.types.UniTuple(_REALS, 2)(matrix, numba.int64, numba.int64), emit


@intrinsic
def put(_: Any, matrix: Any, row: Any, column: Any, real: Any, imag: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for value, part in zip(values[3:], _parts(builder, *values[:3]), strict=True):
            builder.store(value, part, align=8)

    return numba.none(matrix, numba.int64, numba.int64, _REALS, _REALS), emit


@intrinsic
def at(_: Any, column: Any, row: Any) -> Any:
    """An entry of a real column."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_parts(builder, *values, _WORD(0))[0], align=8)

    return _REALS(column, numba.int64), emit


@intrinsic
def set_at(_: Any, column: Any, row: Any, real: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _parts(builder, *values[:2], _WORD(0))[0], align=8)

    return numba.none(column, numba.int64, _REALS), emit


@intrinsic
def numbers(_: Any, matrix: Any, row: Any) -> Any:
    """A pointer to a row's single numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(builder, values[0], values[1], _WORD(0))
        return builder.inttoptr(address, ir.DoubleType().as_pointer())

    return numba.types.CPointer(numba.float64)(matrix, numba.int64), emit


@intrinsic
def compact(_: Any) -> Any:
    """Keep the calling routine whole and its loops rolled: they are too short to gain from more."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("noinline")
        builder.function.attributes.add("optsize")

    return numba.none(), emit


@short
def every(value: float) -> Any:
    """The same number in every lane."""
    return splat(value, LANES)


@short
def band(matrix: Matrix, index: int, height: int) -> Matrix:
    """One of a stack of matrices."""
    return block(matrix, index * height, 0, height, matrix.columns)


@short
def strip(matrix: Matrix, index: int, width: int) -> Matrix:
    """One of several matrices that stand side by side."""
    return block(matrix, 0, index * width, matrix.rows, width)


@inlined
def entries_for(length: int) -> int:
    """The entries that a long vector of so many numbers takes."""
    return (length + LANES - 1) // LANES


@inlined
def long_vectors(count: int, length: int) -> tuple[Matrix, np.ndarray]:
    """A matrix of `count` long vectors of zeros, and its memory, which goes to `release`."""
    columns = entries_for(length)
    # With an odd stride, the entries of a column do not compete for a few sets of the cache.
    stride = ENTRY * (columns if columns < 4 else columns | 1)
    memory = np.zeros((count * stride + ENTRY) // 8)
    aligned: Any = (np.int64(memory.ctypes.data) + ENTRY - 1) // ENTRY * ENTRY
    return Matrix(aligned, count, columns, stride), memory


@inlined
def release(memory: np.ndarray) -> None:
    """Call this after the last use of a matrix. Numba frees an array once no line names it."""


@inlined
def vector(matrix: Matrix, row: int) -> Matrix:
    """One long vector of a matrix."""
    return block(matrix, row, 0, 1, matrix.columns)


@inlined
def number(matrix: Matrix, row: int, index: int) -> complex:
    """One number of a long vector."""
    parts, place = numbers(matrix, row), index + (index & -LANES)
    return complex(parts[place], parts[place + LANES])


@inlined
def set_number(matrix: Matrix, row: int, index: int, value: complex) -> None:
    parts, place = numbers(matrix, row), index + (index & -LANES)
    parts[place], parts[place + LANES] = value.real, value.imag


@intrinsic
def _split(_: Any, reals: Any) -> Any:
    """Positive numbers as a mantissa from 1 to 2, and an exponent."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, real = ir.VectorType(ir.IntType(64), LANES), values[0].type
        bits = builder.bitcast(values[0], whole)
        fraction = builder.and_(bits, whole([2**52 - 1] * LANES))
        mantissa = builder.bitcast(builder.or_(fraction, whole([1023 << 52] * LANES)), real)
        biased = builder.lshr(bits, whole([52] * LANES))
        biased = builder.sitofp(builder.trunc(biased, ir.VectorType(ir.IntType(32), LANES)), real)
        exponent = builder.fsub(biased, real([1023.0] * LANES))
        return context.make_tuple(builder, signature.return_type, (mantissa, exponent))

    return numba.types.UniTuple(reals, 2)(reals), emit


@routine
def log(x: Any) -> Any:
    """The natural logarithm to 12 digits, by the series of 2 artanh((x − 1) / (x + 1))."""
    compact()
    mantissa, exponent = _split(x * 2**0.5)
    z = (mantissa - 2**0.5) / (mantissa + 2**0.5)
    w = z * z
    series = 2.0 + w * (
        2 / 3 + w * (2 / 5 + w * (2 / 7 + w * (2 / 9 + w * (2 / 11 + w * (2 / 13)))))
    )
    return series * z + exponent * 0.6931471805599453
