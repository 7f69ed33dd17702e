"""The two passes of `shaping.design` for one drop, on the long vectors of `simd.lanes`.

A coordinate reads and changes only the listed columns of the matrix. For a neighbourhood, those
are mirrored into the rows before the turn of another RU.
"""

from typing import NamedTuple

import numpy as np

from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import Matrix, block, entries_for, get, put, set_number, vector
from fronthaul.simd.vector import inlined, nested
from fronthaul.tensors import TINY


class Work(NamedTuple):
    """Long vectors over the rows of the residual, and then over the symbols.

    Attributes:
        columns, pulls, gains: One for each coordinate. There may be no pulls.
        noise, mixing: Those of `Receivers`.
        mixed: The columns, the noise and the mixing together, which a refit treats alike.
        inside: One for each RU, which is 1 where its gains may be other than 0.
        matrix: P or C, with a vector for each number that a gain has.
        spare: A single vector.
        rows: Of the residual.
        heard: How many of those an RU reaches. They are the first that are listed for it.
    """

    columns: Matrix
    pulls: Matrix
    gains: Matrix
    noise: Matrix
    mixing: Matrix
    mixed: Matrix
    inside: Matrix
    matrix: Matrix
    spare: Matrix
    rows: int
    heard: int


class Turns(NamedTuple):
    """One drop's coordinates. `listed` [RU, place] says where `Work.inside` is 1."""

    order: np.ndarray
    owner: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    listed: np.ndarray


@inlined
def _cut(vectors: Matrix, length: int) -> Matrix:
    return block(vectors, 0, 0, vectors.rows, entries_for(length))


@inlined
def _beyond(vectors: Matrix, length: int) -> Matrix:
    """The entries that `_cut` leaves out."""
    first = entries_for(length)
    return block(vectors, 0, first, vectors.rows, vectors.columns - first)


@inlined
def _update(
    matrix: Matrix, d: Matrix, u: Matrix, e: float, kept: float, listed: np.ndarray, length: int
) -> None:
    """The change that both passes make, for a d that is zero from `length` on. u becomes v."""
    if kept > 0:
        mat.combine(u, kept, d, complex(-kept * e / 2))
        mat.subtract_pair(_cut(matrix, length), d, u, listed)
        mat.subtract_outer(_beyond(matrix, length), _beyond(u, length), d, listed)


@nested
def backwards(work: Work, turns: Turns, curvatures: np.ndarray) -> None:
    """Find the gains, and raise the curvatures [coordinate] from the price of power."""
    to_go, u = _cut(work.matrix, work.matrix.rows), _cut(work.spare, work.matrix.rows)
    mat.clear(to_go)
    for row in range(work.rows):
        set_number(to_go, row, row, 1 + 0j)
    is_local, last = work.heard < work.rows, -1
    for turn in range(len(turns.order) - 1, -1, -1):
        j = turns.order[turn]
        if not turns.weights[j] > 0:
            continue
        ru, gain = turns.owner[j], vector(work.gains, j)
        if is_local and last >= 0 and last != ru:
            mat.mirror_columns(to_go, turns.listed[last])
        last, heard = ru, turns.listed[ru, : work.heard]
        curvatures[j] += mat.apply(u, to_go, vector(work.columns, j), heard)
        if work.pulls.rows:
            mat.combine(u, 1.0, vector(work.pulls, j), 1 + 0j)
        inverse = 1 / max(curvatures[j], TINY)
        for entry in range(u.columns):
            (real, imag), factor = get(u, 0, entry), get(work.inside, ru, entry)[0] * inverse
            put(gain, 0, entry, real * factor, imag * factor)
        kept = 1 - turns.shares[j]
        if is_local:
            _update(to_go, gain, u, curvatures[j], kept, turns.listed[ru], to_go.rows)
        elif kept > 0:
            # With whole gains, v is parallel to d, and the two terms of the update are equal.
            mat.combine(u, kept, u, 0j)
            mat.subtract_outer(to_go, u, gain, heard)


@nested
def _start(covariance: Matrix, target: np.ndarray, spare: Matrix) -> None:
    """Set the covariance of T s with s appended. T is mostly zeros."""
    rows, streams = target.shape
    mat.clear(covariance)
    for stream in range(streams):
        mat.clear(spare)
        for row in range(rows):
            set_number(spare, 0, row, target[row, stream])
        set_number(spare, 0, rows + stream, 1 + 0j)
        for row in range(rows):
            if target[row, stream] != 0:
                mat.combine(vector(covariance, row), 1.0, spare, target[row, stream].conjugate())
        if covariance.rows > rows:
            mat.combine(vector(covariance, rows + stream), 1.0, spare, 1 + 0j)


@nested
def forwards(
    work: Work, turns: Turns, target: np.ndarray, variance: np.ndarray, with_symbols: bool
) -> None:
    """Find the variances [coordinate]. C is left in the matrix, `with_symbols` if so asked."""
    length = work.rows + target.shape[1] if with_symbols else work.matrix.rows
    covariance, u = _cut(work.matrix, length), _cut(work.spare, length)
    _start(covariance, target, work.spare)
    is_local, last = work.heard < work.rows, -1
    for j in turns.order:
        variance[j] = 0
        if not turns.weights[j] > 0:
            continue
        ru = turns.owner[j]
        if is_local and last >= 0 and last != ru:
            mat.mirror_columns(covariance, turns.listed[last, : work.heard])
        last, listed = ru, turns.listed[ru]
        variance[j] = max(mat.apply(u, covariance, vector(work.gains, j), listed), 0.0)
        column, kept = vector(work.columns, j), 1 - turns.shares[j]
        _update(covariance, column, u, variance[j], kept, listed, work.rows)
