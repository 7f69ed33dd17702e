"""Linear algebra on the matrices of `simd.lanes`. The output's size sets the loops' bounds.

The first routines work lane by lane. Those from `fill` on are for long vectors, and hold a
Hermitian matrix as the long vectors of its columns.
"""

from typing import Any

import numpy as np

from fronthaul.simd.lanes import (
    TINY,
    Matrix,
    block,
    compact,
    every,
    get,
    number,
    put,
    routine,
    set_number,
    short,
)
from fronthaul.simd.vector import if_less, inlined, maximum, nested, sqrt, total


@routine
def times(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out = a b."""
    compact()
    for i in range(out.rows):
        for j in range(out.columns):
            rr = ii = ri = ir = every(0.0)
            for t in range(a.columns):
                (ar, ai), (br, bi) = get(a, i, t), get(b, t, j)
                rr, ii, ri, ir = rr + ar * br, ii + ai * bi, ri + ar * bi, ir + ai * br
            put(out, i, j, rr - ii, ri + ir)


@routine
def inner(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out = aᴴ b."""
    compact()
    for i in range(out.rows):
        for j in range(out.columns):
            rr = ii = ri = ir = every(0.0)
            for t in range(a.rows):
                (ar, ai), (br, bi) = get(a, t, i), get(b, t, j)
                rr, ii, ri, ir = rr + ar * br, ii + ai * bi, ri + ar * bi, ir + ai * br
            put(out, i, j, rr + ii, ri - ir)


@routine
def lower(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out = a bᴴ, on and below the diagonal."""
    compact()
    for i in range(out.rows):
        for j in range(min(i + 1, out.columns)):
            rr = ii = ri = ir = every(0.0)
            for t in range(a.columns):
                (ar, ai), (br, bi) = get(a, i, t), get(b, j, t)
                rr, ii, ri, ir = rr + ar * br, ii + ai * bi, ri + ar * bi, ir + ai * br
            put(out, i, j, rr + ii, ir - ri)


@routine
def mirror(out: Matrix) -> None:
    """Complete a Hermitian matrix from its lower triangle."""
    compact()
    for i in range(out.rows):
        for j in range(i):
            real, imag = get(out, i, j)
            put(out, j, i, real, 0.0 - imag)


@short
def gram(out: Matrix, a: Matrix) -> None:
    """out = a aᴴ."""
    lower(out, a, a)
    mirror(out)


@routine
def add(out: Matrix, a: Matrix, factor: Any) -> None:
    """out += factor · a."""
    compact()
    for i in range(out.rows):
        for j in range(out.columns):
            (old_real, old_imag), (real, imag) = get(out, i, j), get(a, i, j)
            put(out, i, j, old_real + factor * real, old_imag + factor * imag)


@routine
def scale(out: Matrix, a: Matrix, factor: Any) -> None:
    """out = factor · a."""
    compact()
    for i in range(out.rows):
        for j in range(out.columns):
            real, imag = get(a, i, j)
            put(out, i, j, factor * real, factor * imag)


@routine
def copy_where(out: Matrix, a: Matrix, flag: Any) -> None:
    """out = a, for the drops whose flag is above 0."""
    compact()
    zero = every(0.0)
    for i in range(out.rows):
        for j in range(out.columns):
            (old_real, old_imag), (real, imag) = get(out, i, j), get(a, i, j)
            real, imag = if_less(zero, flag, real, old_real), if_less(zero, flag, imag, old_imag)
            put(out, i, j, real, imag)


@routine
def clear(out: Matrix) -> None:
    compact()
    for i in range(out.rows):
        for j in range(out.columns):
            put(out, i, j, every(0.0), every(0.0))


@routine
def shift(out: Matrix, diagonal: Any) -> None:
    """out += diagonal · I."""
    compact()
    for i in range(out.rows):
        put(out, i, i, get(out, i, i)[0] + diagonal, every(0.0))


@routine
def dot(a: Matrix, b: Matrix) -> Any:
    """Re tr(aᴴ b)."""
    compact()
    real = imag = every(0.0)
    for i in range(a.rows):
        for j in range(a.columns):
            (ar, ai), (br, bi) = get(a, i, j), get(b, i, j)
            real, imag = real + ar * br, imag + ai * bi
    return real + imag


@routine
def inverse_root(root: Matrix, a: Matrix, least: float) -> Any:
    """Factor a = C Cᴴ, set root = C⁻ᴴ, and return det C. C replaces the lower triangle of a.

    Args:
        least: A bound below the squares of C's diagonal, which rounding must not undercut.
    """
    compact()
    zero, determinant = every(0.0), every(1.0)
    for j in range(a.rows):
        pivot = get(a, j, j)[0]
        for t in range(j):
            real, imag = get(a, j, t)
            pivot -= real * real + imag * imag
        pivot = sqrt(maximum(pivot, least))
        factor, determinant = 1.0 / pivot, determinant * pivot
        put(a, j, j, pivot, zero)
        put(root, j, j, factor, zero)
        # Below the diagonal of C and above that of the root, the same recursion holds.
        for i in range(a.rows):
            if i == j:
                continue
            matrix = a if i > j else root
            real, imag = get(a, i, j) if i > j else (zero, zero)
            for t in range(0 if i > j else i, j):
                (xr, xi), (cr, ci) = get(matrix, i, t), get(a, j, t)
                real, imag = real - (xr * cr + xi * ci), imag - (xi * cr - xr * ci)
            put(root, i, j, zero, zero)
            put(matrix, i, j, real * factor, imag * factor)
    return determinant


@routine
def eigenvectors(a: Matrix) -> None:
    """Replace a positive semidefinite matrix by its eigenvectors, the strongest first.

    One-sided Jacobi rotations make the columns orthogonal. Each gets a real first entry, and those
    of eigenvalue 0 vanish.
    """
    compact()
    size, zero = a.rows, every(0.0)
    # A fixed number of sweeps keeps a drop's rounding independent of the other lanes.
    for _ in range(1 if size <= 2 else 5 if size <= 4 else 9):
        for p in range(size - 1):
            for q in range(p + 1, size):
                half = real = imag = zero
                for i in range(size):
                    (pr, pi), (qr, qi) = get(a, i, p), get(a, i, q)
                    half += 0.5 * (pr * pr + pi * pi - qr * qr - qi * qi)
                    real, imag = real + pr * qr + pi * qi, imag + pr * qi - pi * qr
                cross = real * real + imag * imag
                large = sqrt(half * half + cross) + if_less(half, 0.0, 0.0 - half, half) + TINY
                norm = 1.0 / sqrt(large * large + cross)
                # (x, y) is the stronger eigenvector of the two columns' Gram matrix.
                xr, xi = if_less(half, 0.0, real, large), if_less(half, 0.0, imag, 0.0)
                yr, yi = if_less(half, 0.0, large, real), if_less(half, 0.0, 0.0, 0.0 - imag)
                xr, xi, yr, yi = xr * norm, xi * norm, yr * norm, yi * norm
                for i in range(size):
                    (pr, pi), (qr, qi) = get(a, i, p), get(a, i, q)
                    real = pr * xr - pi * xi + qr * yr - qi * yi
                    put(a, i, p, real, pr * xi + pi * xr + qr * yi + qi * yr)
                    real = qr * xr + qi * xi - pr * yr - pi * yi
                    put(a, i, q, real, qi * xr - qr * xi + pr * yi - pi * yr)
    floor = 1e-28 * dot(a, a) + TINY
    for j in range(size):
        column = block(a, 0, j, size, 1)
        xr, xi = get(a, 0, j)
        xr = if_less(xr * xr + xi * xi, TINY, 1.0, xr)
        norm = 1.0 / sqrt((dot(column, column) + floor) * (xr * xr + xi * xi))
        for i in range(size):
            real, imag = get(a, i, j)
            put(a, i, j, norm * (real * xr + imag * xi), norm * (imag * xr - real * xi))


@nested
def fill(out: Matrix, values: np.ndarray) -> None:
    """Copy a complex array [vector, number] into long vectors."""
    compact()
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            set_number(out, i, j, values[i, j])


@nested
def extract(out: np.ndarray, vectors: Matrix) -> None:
    """Copy long vectors into a complex array [vector, number]."""
    compact()
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = number(vectors, i, j)


@inlined
def inner_product(x: Matrix, y: Matrix) -> complex:
    """xᴴ y."""
    real = imag = every(0.0)
    for j in range(x.columns):
        (xr, xi), (yr, yi) = get(x, 0, j), get(y, 0, j)
        real, imag = real + xr * yr + xi * yi, imag + xr * yi - xi * yr
    return complex(total(real), total(imag))


@inlined
def combine(out: Matrix, kept: float, x: Matrix, factor: complex) -> None:
    """out = kept · out + factor · x."""
    for j in range(out.columns):
        (real, imag), (xr, xi) = get(out, 0, j), get(x, 0, j)
        real = real * kept + xr * factor.real - xi * factor.imag
        put(out, 0, j, real, imag * kept + xr * factor.imag + xi * factor.real)


@inlined
def apply(out: Matrix, hermitian: Matrix, x: Matrix, listed: np.ndarray) -> float:
    """Set out = M x and return xᴴ M x, for an x that is zero but for the `listed` numbers."""
    form = every(0.0)
    for j in range(out.columns):
        rr = ii = ri = ir = every(0.0)
        for column in listed:
            (mr, mi), factor = get(hermitian, column, j), number(x, 0, column)
            rr, ii = rr + mr * factor.real, ii + mi * factor.imag
            ri, ir = ri + mr * factor.imag, ir + mi * factor.real
        put(out, 0, j, rr - ii, ri + ir)
        xr, xi = get(x, 0, j)
        form += (rr - ii) * xr + (ri + ir) * xi
    return total(form)


@inlined
def subtract_outer(matrix: Matrix, v: Matrix, d: Matrix, listed: np.ndarray) -> None:
    """M −= v dᴴ, in the `listed` columns."""
    for j in range(matrix.columns):
        vr, vi = get(v, 0, j)
        for column in listed:
            (real, imag), q = get(matrix, column, j), number(d, 0, column)
            put(
                matrix,
                column,
                j,
                real - vr * q.real - vi * q.imag,
                imag - vi * q.real + vr * q.imag,
            )


@inlined
def subtract_pair(hermitian: Matrix, d: Matrix, v: Matrix, listed: np.ndarray) -> None:
    """M −= d vᴴ + v dᴴ, in the `listed` columns."""
    for j in range(hermitian.columns):
        (dr, di), (vr, vi) = get(d, 0, j), get(v, 0, j)
        for column in listed:
            real, imag = get(hermitian, column, j)
            p, q = number(v, 0, column), number(d, 0, column)
            real = real - dr * p.real - di * p.imag - vr * q.real - vi * q.imag
            imag = imag - di * p.real + dr * p.imag - vi * q.real + vr * q.imag
            put(hermitian, column, j, real, imag)


@nested
def mirror_columns(hermitian: Matrix, listed: np.ndarray) -> None:
    """Copy the `listed` columns, conjugated, into the rows of the same numbers."""
    compact()
    for other in range(hermitian.rows):
        for column in listed:
            set_number(hermitian, other, column, number(hermitian, column, other).conjugate())
