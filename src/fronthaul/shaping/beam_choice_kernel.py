"""Finding beams, and their side information. `shaping.beam_set` explains them.

An RU's arrays are padded to the most antennas and the most beams that any RU has.
"""

from typing import NamedTuple

import numpy as np

from fronthaul.simd.lanes import Matrix, block, long_vectors, number, release, set_number, vector
from fronthaul.simd.matrices import combine, extract, fill, inner_product
from fronthaul.simd.packing import get_bits, put_bits
from fronthaul.simd.vector import inlined, kernel, nested

MAX_BEAMS = 255
"""Their number then fits the shortest block, of one byte."""
PRECISION_BITS = 4
NEGLIGIBLE = 1e-20
"""A share of an RU's signal below this is rounding error, and gets no beam."""


class Wanted(NamedTuple):
    """The arguments of `choose_beams`. The first axis runs over the RUs of all sets."""

    antennas: np.ndarray
    signals: np.ndarray
    counts: np.ndarray
    precision: np.ndarray


class Found(NamedTuple):
    """The results, as in `BeamSet`, with the first axis of `Wanted`."""

    pivot: np.ndarray
    entries: np.ndarray
    vectors: np.ndarray


@inlined
def bit_length(value: int) -> int:
    bits = 0
    while value >> bits > 0:
        bits += 1
    return bits


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@nested
def _remove(out: Matrix, unit: Matrix) -> None:
    """Take the part along a unit vector out of a vector."""
    combine(out, 1.0, unit, -inner_product(unit, out))


@nested
def _orthonormalize(beams: Matrix, beam: int) -> None:
    """One step of Gram–Schmidt, against the vectors before this one."""
    own = vector(beams, beam)
    for earlier in range(beam):
        _remove(own, vector(beams, earlier))
    length = inner_product(own, own).real
    combine(own, 1 / np.sqrt(length) if length > 0 else 0.0, own, 0j)


@inlined
def _entry(real: int, imaginary: int, precision: int) -> complex:
    step = 1 / (1 << precision)
    return complex((2 * real + 1) * step - 1, (2 * imaginary + 1) * step - 1)


@nested
def _leading(out: Matrix, signals: Matrix, spare: Matrix, least: float, steps: int) -> None:
    """Find the signals' main direction by power iteration, from the strongest of them."""
    largest, strongest = least, 0
    for row in range(signals.rows):
        size = inner_product(vector(signals, row), vector(signals, row)).real
        if size > largest:
            largest, strongest = size, row
    inverse = 1 / largest if largest > least else 0.0
    combine(out, 0.0, vector(signals, strongest), np.sqrt(inverse) + 0j)
    for _ in range(steps):
        combine(spare, 0.0, out, inverse + 0j)
        for row in range(signals.rows):
            signal = vector(signals, row)
            combine(out, 1.0 if row else 0.0, signal, inner_product(signal, spare))


@nested
def _round(beam: Matrix, precision: int, taken: np.ndarray, entries: np.ndarray) -> int:
    """Round a beam to its entries [antenna, 2] as they are sent, and return its pivot."""
    pivot, largest, levels = 0, -1.0, 1 << precision
    for n in range(len(taken)):
        if not taken[n] and _square(number(beam, 0, n)) > largest:
            pivot, largest = n, _square(number(beam, 0, n))
    inverse = np.conj(number(beam, 0, pivot)) * (1 / largest if largest > 0 else 0.0)
    taken[pivot] = True
    for n in range(len(taken)):
        value = (n == pivot) + 0j
        if not taken[n]:
            place = (number(beam, 0, n) * inverse + (1 + 1j)) * (levels / 2)
            real = max(min(int(place.real), levels - 1), 0)
            imaginary = max(min(int(place.imag), levels - 1), 0)
            entries[n, 0], entries[n, 1] = real, imaginary
            value = _entry(real, imaginary, precision)
        set_number(beam, 0, n, value)
    return pivot


@kernel
def choose(start: int, stop: int, wanted: Wanted, found: Found, steps: int) -> None:
    """As `choose_beams`, for the RUs from `start` to `stop`."""
    (_, columns, antennas), most = wanted.signals.shape, found.vectors.shape[1]
    work, memory = long_vectors(2 * most + columns + 1, antennas)
    beams = block(work, 0, 0, most, work.columns)
    as_sent = block(work, most, 0, most, work.columns)
    left = block(work, 2 * most, 0, columns, work.columns)
    spare, taken = vector(work, work.rows - 1), np.empty(antennas, np.bool_)
    for ru in range(start, stop):
        for n in range(antennas):
            taken[n] = n >= wanted.antennas[ru]
        fill(left, wanted.signals[ru])
        least = 0.0
        for row in range(columns):
            least += NEGLIGIBLE * inner_product(vector(left, row), vector(left, row)).real
        for beam in range(wanted.counts[ru]):
            own, precision = vector(beams, beam), wanted.precision[ru, beam]
            _leading(own, left, spare, least, steps)
            if precision >= 0:
                for earlier in range(beam):
                    at_pivot = number(own, 0, found.pivot[ru, earlier])
                    combine(own, 1.0, vector(as_sent, earlier), -at_pivot)
                found.pivot[ru, beam] = _round(own, precision, taken, found.entries[ru, beam])
                combine(vector(as_sent, beam), 0.0, own, 1 + 0j)
            _orthonormalize(beams, beam)
            for row in range(columns):
                _remove(vector(left, row), own)
        extract(found.vectors[ru, : wanted.counts[ru]], beams)
    release(memory)


@kernel
def write(
    all_antennas: np.ndarray,
    starts: np.ndarray,
    counts: np.ndarray,
    precisions: np.ndarray,
    pivots: np.ndarray,
    entries: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each RU's beams into zeros, from its bit in `starts` on."""
    taken = np.empty(entries.shape[2], np.bool_)
    for task, at in enumerate(starts):
        antennas = all_antennas[task % len(all_antennas)]
        taken[:] = False
        at = put_bits(out, at, counts[task], bit_length(min(antennas, MAX_BEAMS)))
        for beam in range(min(counts[task], antennas - 1)):
            precision, taken[pivots[task, beam]] = precisions[task, beam], True
            at = put_bits(out, at, precision, PRECISION_BITS)
            at = put_bits(out, at, pivots[task, beam], bit_length(antennas - 1))
            for n in range(antennas):
                if not taken[n]:
                    pair = np.int64(entries[task, beam, n, 0]) << precision
                    at = put_bits(out, at, pair | entries[task, beam, n, 1], 2 * precision)


@kernel
def read(payload: np.ndarray, at: int, vectors: np.ndarray) -> tuple[int, int]:
    """Read one RU's beams into zeros [beam, antenna].

    Returns:
        Their number, which is −1 if the bits are damaged, and the next bit.
    """
    antennas = vectors.shape[1]
    taken = np.zeros(antennas, np.bool_)
    count, at = get_bits(payload, at, bit_length(min(antennas, MAX_BEAMS)))
    if count > len(vectors):
        return -1, at
    beams, memory = long_vectors(count, antennas)
    for beam in range(count):
        pivot, precision = 0, 0
        if beam < antennas - 1:
            precision, at = get_bits(payload, at, PRECISION_BITS)
            pivot, at = get_bits(payload, at, bit_length(antennas - 1))
            if pivot >= antennas or taken[pivot]:
                return -1, at
        while taken[pivot]:
            pivot += 1
        taken[pivot] = True
        set_number(beams, beam, pivot, 1 + 0j)
        for n in range(antennas):
            if not taken[n]:
                pair, at = get_bits(payload, at, 2 * precision)
                value = _entry(pair >> precision, pair & (1 << precision) - 1, precision)
                set_number(beams, beam, n, value)
        _orthonormalize(beams, beam)
    extract(vectors[:count], beams)
    release(memory)
    return count, at
