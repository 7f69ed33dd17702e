"""Give each RU in turn its beams of least cost, allowing for the others' streams to follow.

Let R be an RU's response over the root of its price, U its beams, and T the target. The other RUs
leave it the cost (R x − T s)ᴴ C (R x − T s) + ‖x‖², where C⁻¹ = I + Σ R U Uᴴ Rᴴ over those RUs. The
minimum under a limit on the rank is a reduced-rank regression: the beams span the leading
eigenvectors of X Pᴴ, with the pull P = Rᴴ C T and the full-rank solution X = (I + Rᴴ C R)⁻¹ P.

With the precoder's own directions instead, the rate falls by 0.7% at 4 beams for 8 layers, and by
4% at 2. The lanes of `simd.lanes` are groups.
"""

from typing import NamedTuple

import numpy as np

from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import (
    LANES,
    TINY,
    Matrix,
    band,
    block,
    compact,
    every,
    long_vectors,
    numbers,
    release,
    routine,
    strip,
)
from fronthaul.simd.vector import if_less, kernel, sqrt

_STEPS = 6
"""Of the subspace iteration. It is slow only between directions that save about equally much."""
_NEGLIGIBLE = 1e-24
"""A beam that keeps less of its energy beside the earlier ones is rounding error."""


class _Work(NamedTuple):
    """C⁻¹, T, and spare matrices that are each as large as any product."""

    inverse_c: Matrix
    target: Matrix
    spares: Matrix


@routine
def _take(out: Matrix, values: np.ndarray, group: int) -> None:
    """[group, row, column] from one group on into the lanes. The last fills those that are left."""
    compact()
    for lane in range(LANES):
        source = min(group + lane, len(values) - 1)
        for i in range(out.rows):
            for j in range(out.columns):
                numbers(out, i)[2 * LANES * j + lane] = values[source, i, j].real
                numbers(out, i)[2 * LANES * j + LANES + lane] = values[source, i, j].imag


@routine
def _give(values: np.ndarray, group: int, matrix: Matrix) -> None:
    compact()
    for lane in range(min(LANES, len(values) - group)):
        for i in range(matrix.rows):
            for j in range(matrix.columns):
                row, place = numbers(matrix, i), 2 * LANES * j + lane
                values[group + lane, i, j] = complex(row[place], row[place + LANES])


@routine
def _spare(work: _Work, index: int, rows: int, columns: int) -> Matrix:
    return block(work.spares, index * work.spares.columns, 0, rows, columns)


@routine
def _hear(work: _Work, response: Matrix, beams: Matrix, sign: float) -> None:
    """Add an RU's term to C⁻¹, or take it out."""
    rows = response.rows
    heard, term = _spare(work, 0, rows, beams.columns), _spare(work, 1, rows, rows)
    mat.times(heard, response, beams)
    mat.gram(term, heard)
    mat.add(work.inverse_c, term, every(sign))


@routine
def _orthonormalize(work: _Work, beams: Matrix) -> None:
    """By Gram and Schmidt, twice over, as the columns differ widely in length."""
    compact()
    for beam in range(beams.columns):
        own, earlier = strip(beams, beam, 1), block(beams, 0, 0, beams.rows, beam)
        shares, along = _spare(work, 0, beam, 1), _spare(work, 1, beams.rows, 1)
        least = _NEGLIGIBLE * mat.dot(own, own) + TINY
        for _ in range(2):
            mat.inner(shares, earlier, own)
            mat.times(along, earlier, shares)
            mat.add(own, along, every(-1.0))
        left = mat.dot(own, own)
        mat.scale(own, own, if_less(least, left, 1.0 / sqrt(left + TINY), 0.0))


@routine
def _regress(work: _Work, response: Matrix, beams: Matrix) -> None:
    """Improve one RU's beams [antenna, beam], while C⁻¹ holds the other RUs."""
    compact()
    rows, antennas, streams = response.rows, response.columns, work.target.columns
    factor, root = _spare(work, 0, rows, rows), _spare(work, 1, rows, rows)
    mat.scale(factor, work.inverse_c, every(1.0))
    mat.inverse_root(root, factor, 1.0)
    white, wanted = _spare(work, 2, rows, antennas), _spare(work, 0, rows, streams)
    pull, full_rank = _spare(work, 3, antennas, streams), _spare(work, 2, antennas, streams)
    mat.inner(white, root, response)
    mat.inner(wanted, root, work.target)
    mat.inner(pull, white, wanted)
    curvature, root = _spare(work, 0, antennas, antennas), _spare(work, 1, antennas, antennas)
    mat.inner(curvature, white, white)
    mat.shift(curvature, every(1.0))
    mat.inverse_root(root, curvature, 1.0)
    halfway, mixture = _spare(work, 0, antennas, streams), _spare(work, 0, streams, beams.columns)
    mat.inner(halfway, root, pull)
    mat.times(full_rank, root, halfway)
    for _ in range(_STEPS):
        mat.inner(mixture, pull, beams)
        mat.times(beams, full_rank, mixture)
        _orthonormalize(work, beams)


@kernel
def cheapest_beams(
    first: int,
    last: int,
    response: np.ndarray,
    target: np.ndarray,
    counts: np.ndarray,
    narrowed: np.ndarray,
    beams: np.ndarray,
) -> None:
    """Improve the beams of the `narrowed` RUs in place, for some sets of `LANES` groups.

    Args:
        response: Complex128 [group, RU · row, antenna], padded with zeros.
        target: Complex128 [group, row, stream].
        counts: [RU], of beams.
        beams: Complex128 [group, RU · antenna, beam], padded with zeros.
    """
    (_, rows, streams), antennas, rus = target.shape, response.shape[2], len(counts)
    size = max(rows, streams, antennas)
    responses, response_memory = long_vectors(rus * rows, LANES * antennas)
    all_beams, beam_memory = long_vectors(rus * antennas, LANES * beams.shape[2])
    rest, memory = long_vectors(2 * rows + 4 * size, LANES * size)
    spares = block(rest, 2 * rows, 0, 4 * size, size)
    work = _Work(block(rest, 0, 0, rows, rows), block(rest, rows, 0, rows, streams), spares)
    for group in range(first * LANES, last * LANES, LANES):
        _take(responses, response, group)
        _take(all_beams, beams, group)
        _take(work.target, target, group)
        mat.clear(work.inverse_c)
        mat.shift(work.inverse_c, every(1.0))
        for ru in range(rus):
            _hear(work, band(responses, ru, rows), band(all_beams, ru, antennas), 1.0)
        for ru in narrowed:
            own = band(responses, ru, rows)
            own_beams = block(all_beams, ru * antennas, 0, antennas, counts[ru])
            _hear(work, own, own_beams, -1.0)
            _regress(work, own, own_beams)
            _hear(work, own, own_beams, 1.0)
        _give(beams, group, all_beams)
    release(response_memory)
    release(beam_memory)
    release(memory)
