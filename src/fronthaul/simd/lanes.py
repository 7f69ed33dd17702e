"""Small complex matrices in double precision, for several drops at once: a lane is a drop.

An entry is `LANES` real parts followed by as many imaginary ones. A `Matrix` is four integers and
not an array, because slicing arrays and counting their references would cost more than the sums
themselves, in run time and in compilation. Nothing here checks bounds.
"""

from typing import Any, NamedTuple

import numba
from llvmlite import ir

from fronthaul.simd.vector import Vector, intrinsic, splat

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
def every(number: float) -> Any:
    """The same number for every drop."""
    return splat(number, LANES)


@short
def band(matrix: Matrix, index: int, height: int) -> Matrix:
    """One of a stack of matrices."""
    return block(matrix, index * height, 0, height, matrix.columns)


@short
def strip(matrix: Matrix, index: int, width: int) -> Matrix:
    """One of several matrices that stand side by side."""
    return block(matrix, 0, index * width, matrix.rows, width)


@intrinsic
def _split(_: Any, vector: Any) -> Any:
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

    return numba.types.UniTuple(vector, 2)(vector), emit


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
