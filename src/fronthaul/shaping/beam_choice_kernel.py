"""Finding beams, and their side information. `shaping.beam_set` explains them.

An RU's arrays are padded to the most antennas and the most beams that any RU has.
"""

import numpy as np

from fronthaul.simd.complex_rows import LANES, combine, entry_at, inner_product, set_entry
from fronthaul.simd.packing import get_bits, put_bits
from fronthaul.simd.vector import inlined, kernel, nested

MAX_BEAMS = 255
"""Their number then fits the shortest block, of one byte."""
PRECISION_BITS = 4
NEGLIGIBLE = 1e-20
"""A share of an RU's signal below this is rounding error, and gets no beam."""


@inlined
def bit_length(number: int) -> int:
    bits = 0
    while number >> bits > 0:
        bits += 1
    return bits


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@nested
def _orthonormalize(work: np.ndarray, beam: int) -> None:
    """One step of Gram–Schmidt, against the vectors before this one."""
    for earlier in range(beam):
        combine(work, beam, 1.0, earlier, -inner_product(work, earlier, beam))
    length = inner_product(work, beam, beam).real
    combine(work, beam, 1 / np.sqrt(length) if length > 0 else 0.0, beam, 0j)


@inlined
def _entry(real: int, imaginary: int, precision: int) -> complex:
    step = 1 / (1 << precision)
    return complex((2 * real + 1) * step - 1, (2 * imaginary + 1) * step - 1)


@nested
def _leading(work: np.ndarray, beam: int, first: int, least: float, steps: int) -> None:
    """Set a beam to the main direction of the signals, which are the vectors from `first` on.

    The power iteration starts from the strongest of them, and works in the vector before them.
    """
    best, start = least, first
    for signal in range(first, len(work)):
        size = inner_product(work, signal, signal).real
        if size > best:
            best, start = size, signal
    inverse = 1 / best if best > least else 0.0
    combine(work, beam, 0.0, start, np.sqrt(inverse) + 0j)
    for _ in range(steps):
        combine(work, first - 1, 0.0, beam, inverse + 0j)
        for signal in range(first, len(work)):
            kept = 1.0 if signal > first else 0.0
            combine(work, beam, kept, signal, inner_product(work, signal, first - 1))


@nested
def _round(
    work: np.ndarray, beam: int, precision: int, taken: np.ndarray, entries: np.ndarray
) -> int:
    """Round a beam to its entries [antenna, 2] as they are sent, and return its pivot."""
    pivot, largest, levels = 0, -1.0, 1 << precision
    for n in range(len(taken)):
        if not taken[n] and _square(entry_at(work, beam, n)) > largest:
            pivot, largest = n, _square(entry_at(work, beam, n))
    inverse = np.conj(entry_at(work, beam, pivot)) * (1 / largest if largest > 0 else 0.0)
    taken[pivot] = True
    for n in range(len(taken)):
        value = (n == pivot) + 0j
        if not taken[n]:
            place = (entry_at(work, beam, n) * inverse + (1 + 1j)) * (levels / 2)
            real = max(min(int(place.real), levels - 1), 0)
            imaginary = max(min(int(place.imag), levels - 1), 0)
            entries[n, 0], entries[n, 1], value = (
                real,
                imaginary,
                _entry(real, imaginary, precision),
            )
        set_entry(work, beam, n, value)
    return pivot


@kernel
def choose(
    start: int,
    stop: int,
    all_antennas: np.ndarray,
    signals: np.ndarray,
    counts: np.ndarray,
    precisions: np.ndarray,
    pivots: np.ndarray,
    entries: np.ndarray,
    all_vectors: np.ndarray,
    steps: int,
) -> None:
    """As `shaping.beam_choice._choose`. The first axis runs over the RUs of all sets."""
    (_, columns, most), beams = signals.shape, all_vectors.shape[1]
    # The beams, the same before orthonormalizing, a spare vector, and what is left of the signals.
    work = np.zeros((2 * beams + 1 + columns, 2, -(-most // LANES) * LANES))
    first, taken = 2 * beams + 1, np.empty(most, np.bool_)
    for task in range(start, stop):
        whole = 0.0
        for n in range(most):
            taken[n] = n >= all_antennas[task]
            for column in range(columns):
                set_entry(work, first + column, n, signals[task, column, n])
                whole += _square(signals[task, column, n])
        for beam in range(counts[task]):
            _leading(work, beam, first, NEGLIGIBLE * whole, steps)
            if precisions[task, beam] >= 0:
                for earlier in range(beam):
                    along = entry_at(work, beam, pivots[task, earlier])
                    combine(work, beam, 1.0, beams + earlier, -along)
                pivots[task, beam] = _round(
                    work, beam, precisions[task, beam], taken, entries[task, beam]
                )
                combine(work, beams + beam, 0.0, beam, 1 + 0j)
            _orthonormalize(work, beam)
            for signal in range(first, len(work)):
                combine(work, signal, 1.0, beam, -inner_product(work, beam, signal))
            for n in range(most):
                all_vectors[task, beam, n] = entry_at(work, beam, n)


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
    work = np.zeros((count, 2, -(-antennas // LANES) * LANES))
    for beam in range(count):
        pivot, precision = 0, 0
        if beam < antennas - 1:
            precision, at = get_bits(payload, at, PRECISION_BITS)
            pivot, at = get_bits(payload, at, bit_length(antennas - 1))
            if pivot >= antennas or taken[pivot]:
                return -1, at
        while taken[pivot]:
            pivot += 1
        work[beam, 0, pivot], taken[pivot] = 1, True
        for n in range(antennas):
            if not taken[n]:
                pair, at = get_bits(payload, at, 2 * precision)
                value = _entry(pair >> precision, pair & (1 << precision) - 1, precision)
                set_entry(work, beam, n, value)
        _orthonormalize(work, beam)
        for n in range(antennas):
            vectors[beam, n] = entry_at(work, beam, n)
    return count, at
