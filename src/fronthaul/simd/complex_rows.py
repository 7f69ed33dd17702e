"""Small complex vectors and matrices in double precision, whose rows are a vector's lanes.

A complex vector is [part, row], with the real parts first, and padded to whole `LANES`. An array of
them is [vector, part, row], and a matrix is the array of its columns.
"""

import numpy as np

from fronthaul.simd.vector import inlined, load, nested, splat, store, total

LANES = 8


@inlined
def apply(matrix: np.ndarray, vectors: np.ndarray, source: int, result: int) -> float:
    """Set vectors[result] = matrix · v for v = vectors[source]; return Re(vᴴ · matrix · v)."""
    inner, own = splat(0.0, LANES), np.uint64(source)
    for lane in range(0, vectors.shape[2], LANES):
        rr = ii = ri = ir = splat(0.0, LANES)
        for column in range(len(matrix)):
            real = load(matrix, (column, 0, lane), LANES)
            imaginary = load(matrix, (column, 1, lane), LANES)
            x, y = vectors[own, 0, column], vectors[own, 1, column]
            rr, ii, ri, ir = rr + real * x, ii + imaginary * y, ri + real * y, ir + imaginary * x
        store(vectors, (result, 0, lane), rr - ii)
        store(vectors, (result, 1, lane), ri + ir)
        inner += (rr - ii) * load(vectors, (source, 0, lane), LANES)
        inner += (ri + ir) * load(vectors, (source, 1, lane), LANES)
    return total(inner)


@inlined
def subtract(matrix: np.ndarray, vectors: np.ndarray, left: int, right: int, size: float) -> None:
    """Subtract size · vectors[left] · vectors[right]ᴴ from a matrix."""
    own = np.uint64(right)
    for lane in range(0, vectors.shape[2], LANES):
        real = load(vectors, (left, 0, lane), LANES) * size
        imaginary = load(vectors, (left, 1, lane), LANES) * size
        for column in range(len(matrix)):
            x, y = vectors[own, 0, column], vectors[own, 1, column]
            first, second = (column, 0, lane), (column, 1, lane)
            store(matrix, first, load(matrix, first, LANES) - real * x - imaginary * y)
            store(matrix, second, load(matrix, second, LANES) - imaginary * x + real * y)


@nested
def inner_product(vectors: np.ndarray, left: int, right: int) -> complex:
    """vectors[left]ᴴ · vectors[right]."""
    real = imaginary = splat(0.0, LANES)
    for lane in range(0, vectors.shape[2], LANES):
        a, b = load(vectors, (left, 0, lane), LANES), load(vectors, (left, 1, lane), LANES)
        x, y = load(vectors, (right, 0, lane), LANES), load(vectors, (right, 1, lane), LANES)
        real, imaginary = real + a * x + b * y, imaginary + a * y - b * x
    return complex(total(real), total(imaginary))


@nested
def combine(vectors: np.ndarray, result: int, kept: float, source: int, factor: complex) -> None:
    """Set vectors[result] = kept · vectors[result] + factor · vectors[source]."""
    for lane in range(0, vectors.shape[2], LANES):
        x, y = load(vectors, (source, 0, lane), LANES), load(vectors, (source, 1, lane), LANES)
        i, q = (result, 0, lane), (result, 1, lane)
        store(vectors, i, load(vectors, i, LANES) * kept + x * factor.real - y * factor.imag)
        store(vectors, q, load(vectors, q, LANES) * kept + x * factor.imag + y * factor.real)


@inlined
def entry_at(array: np.ndarray, which: int, row: int) -> complex:
    return complex(array[which, 0, row], array[which, 1, row])


@inlined
def set_entry(array: np.ndarray, which: int, row: int, value: complex) -> None:
    array[which, 0, row], array[which, 1, row] = value.real, value.imag


@inlined
def clear(matrix: np.ndarray) -> None:
    for column in range(len(matrix)):
        for lane in range(0, matrix.shape[2], LANES):
            store(matrix, (column, 0, lane), splat(0.0, LANES))
            store(matrix, (column, 1, lane), splat(0.0, LANES))
