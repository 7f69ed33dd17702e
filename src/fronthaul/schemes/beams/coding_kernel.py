"""Noise shaping of beam coefficients, one beam at a time. `schemes.beams.coding` explains it.

A vector's lanes are channel uses. The residual is [vector, part of a row, lane].
"""

import numpy as np

from fronthaul.schemes.beams import trellis_kernel as trellis
from fronthaul.schemes.beams.blocks_kernel import SCALE_BITS
from fronthaul.schemes.beams.rate_kernel import (
    MARGIN_BITS,
    SLACK,
    fit_path,
    keep_path,
    nearest_scale,
)
from fronthaul.simd.tiles import LANES, aligned
from fronthaul.simd.vector import (
    copysign,
    fabs,
    floor,
    kernel,
    load,
    maximum,
    minimum,
    nested,
    splat,
    sqrt,
    store,
    total,
    unzip,
)

_PAIRS = 2 * LANES


@nested
def _start(
    symbols: np.ndarray,
    first: int,
    count: int,
    target: np.ndarray,
    line: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set the residual to target · s, for `count` places of each segment of the symbols."""
    streams, segments, _ = symbols.shape
    vectors, zero = -(-segments * count // LANES), splat(np.float32(0), LANES)
    for v in range(vectors):
        for row in range(2 * streams):
            store(out, (v, row, 0), zero)
    for stream in range(streams):
        store(line, ((vectors - 1) * _PAIRS,), splat(np.float32(0), _PAIRS))
        for segment in range(segments):
            source, place = 2 * first, 2 * count * segment
            for at in range(0, 2 * count - 7, 8):
                store(line, (place + at,), load(symbols, (stream, segment, source + at), 8))
            for at in range(2 * count // 8 * 8, 2 * count):
                line[place + at] = symbols[stream, segment, source + at]
        for row in range(streams):
            x, y = target[row, stream].real, target[row, stream].imag
            for v in range(vectors if x or y else 0):
                real, imaginary = unzip(load(line, (v * _PAIRS,), _PAIRS))
                i, q = (v, 2 * row, 0), (v, 2 * row + 1, 0)
                store(out, i, load(out, i, LANES) + real * x - imaginary * y)
                store(out, q, load(out, q, LANES) + real * y + imaginary * x)


@nested
def _advance(
    residual: np.ndarray, uses: int, column: np.ndarray, gain: np.ndarray, values: np.ndarray
) -> float:
    """Subtract column · values from the residual r, and set values [part, use] to gainᴴ r.

    Returns:
        The variance of the new values' real and imaginary parts.
    """
    energy = 0.0
    for v in range(-(-uses // LANES)):
        x, y = load(values, (0, v * LANES), LANES), load(values, (1, v * LANES), LANES)
        rr = ii = ri = ir = splat(np.float32(0), LANES)
        for row in range(len(gain)):
            a, k, i, q = column[row], gain[row], (v, 2 * row, 0), (v, 2 * row + 1, 0)
            real = load(residual, i, LANES) - x * a.real + y * a.imag
            imaginary = load(residual, q, LANES) - x * a.imag - y * a.real
            store(residual, i, real)
            store(residual, q, imaginary)
            rr, ii = rr + real * k.real, ii + imaginary * k.imag
            ri, ir = ri + real * k.imag, ir + imaginary * k.real
        x, y = rr + ii, ir - ri
        store(values, (0, v * LANES), x)
        store(values, (1, v * LANES), y)
        energy += total(x * x + y * y)
    return energy / (2 * uses)


@nested
def _finish(values: np.ndarray, uses: int, step: float, out: np.ndarray) -> float:
    """Set out = step · values, with zeros past the last use; return its mean power."""
    stop, energy = -(-uses // LANES) * LANES, splat(np.float32(0), LANES)
    for use in range(uses, stop):
        values[0, use] = values[1, use] = 0
    whole = 0.0
    for lane in range(0, stop, LANES):
        x, y = load(values, (0, lane), LANES) * step, load(values, (1, lane), LANES) * step
        store(out, (0, lane), x)
        store(out, (1, lane), y)
        energy += x * x + y * y
        # Single precision would lose the later terms of a long sum.
        if lane & 1023 == 1024 - LANES:
            whole, energy = whole + total(energy), splat(np.float32(0), LANES)
    return (whole + total(energy)) / uses


@kernel
def quantize_fixed(
    start: int,
    stop: int,
    symbols: np.ndarray,
    places: np.ndarray,
    targets: np.ndarray,
    columns: np.ndarray,
    gains: np.ndarray,
    orders: np.ndarray,
    widths: np.ndarray,
    cuts: np.ndarray,
    amplitudes: np.ndarray,
    unit_steps: np.ndarray,
    curve: float,
    fields: np.ndarray,
    scales: np.ndarray,
    powers: np.ndarray,
) -> None:
    """As `schemes.beams.visits.quantize`, for fixed-length fields.

    Args:
        symbols: [drop, stream, segment, 2 · place], as real numbers.
        places: [block, 3]: a block's drop, its first place, and its places in each segment.
        amplitudes, unit_steps: For each width of a field, the best amplitude over the input's
            standard deviation, and the step over the amplitude.
        fields: [block, 2 · coordinate, use], padded to whole vectors.
    """
    streams, size = symbols.shape[1], fields.shape[2]
    residual = aligned(size // LANES * 2 * streams, LANES).reshape(-1, 2 * streams, LANES)
    line, values = aligned(1, 2 * size)[0], aligned(2, size)
    for block in range(start, stop):
        drop, first, count = places[block]
        uses, last = count * symbols.shape[2], -1
        _start(symbols[drop], first, count, targets[block], line, residual)
        values[:] = 0
        for j in orders[block]:
            width, scales[block, j], powers[block, j] = widths[block, j], 0, 0
            if not width:
                continue
            variance = _advance(residual, uses, columns[block, last], gains[block, j], values)
            scales[block, j], amplitude = nearest_scale(
                np.sqrt(variance) * amplitudes[width + 1 >> 1]
            )
            cut, last = cuts[block, j], j
            for run in range(4):
                part, is_late = run & 1, run >> 1
                bits = width - is_late + 1 - part >> 1
                half, step = (1 << bits) // 2, amplitude * unit_steps[bits]
                top, bend = np.float32(max(half - 0.5, 0)), np.float32(curve / max(half, 1))
                inverse = 1 / step if step else 0.0
                for lane in range(cut * is_late, uses if is_late else cut, LANES):
                    value = load(values, (part, lane), LANES) * inverse
                    # The midpoint of the levels at q = t ± ½ is t + bend · (t² + ¼).
                    root = sqrt(maximum(fabs(value) * bend - bend * bend / 4, 0) + 0.25)
                    rank = minimum(floor((root - 0.5) * (1 / bend)) + 0.5, top)
                    signed = copysign(rank, value)
                    store(fields, (block, 2 * j + part, lane), signed + top)
                    store(values, (part, lane), signed * (rank * bend + 1) * step)
            powers[block, j] = _finish(values, uses, 1.0, values)


@kernel
def quantize_coded(
    start: int,
    stop: int,
    symbols: np.ndarray,
    places: np.ndarray,
    targets: np.ndarray,
    columns: np.ndarray,
    gains: np.ndarray,
    orders: np.ndarray,
    rates: np.ndarray,
    rooms: np.ndarray,
    points: np.ndarray,
    costs: np.ndarray,
    modes: np.ndarray,
    fields: np.ndarray,
    scales: np.ndarray,
    powers: np.ndarray,
) -> None:
    """As `quantize_fixed`, on the trellis.

    Args:
        rooms: [block, RU], the bits for an RU's scales and code lengths.
        points: See `schemes.beams.trellis.operating_points`.
    """
    streams, size, rus = symbols.shape[1], fields.shape[2], rooms.shape[1]
    residual = aligned(size // LANES * 2 * streams, LANES).reshape(-1, 2 * streams, LANES)
    line, values = aligned(1, 2 * size)[0], aligned(2, size)
    paths = aligned(4, size).reshape(-1, 2, size)
    margins = aligned(2 * size // trellis.CHAINS, trellis.STATES * trellis.CHAINS)
    beams, left, planned = rates.shape[1] // rus, np.empty(rus), np.empty(rus)
    waiting = np.empty(rus, np.int64)
    for block in range(start, stop):
        drop, first, count = places[block]
        uses, last = count * symbols.shape[2], -1
        _start(symbols[drop], first, count, targets[block], line, residual)
        values[:] = 0
        for ru in range(rus):
            left[ru], planned[ru], waiting[ru] = rooms[block, ru], 0, 0
            for j in range(ru * beams, (ru + 1) * beams):
                planned[ru] += rates[block, j]
                waiting[ru] += rates[block, j] > 0
        for j in orders[block]:
            modes[block, j], scales[block, j], powers[block, j], ru = 0, 0, 0, j // beams
            if not rates[block, j] > 0:
                continue
            variance = _advance(residual, uses, columns[block, last], gains[block, j], values)
            free = left[ru] - waiting[ru] * SCALE_BITS - MARGIN_BITS
            rate, last = free / uses * rates[block, j] / planned[ru], j
            planned[ru] -= rates[block, j]
            waiting[ru] -= 1
            # An RU's later beams take what this one leaves.
            slack = np.inf if waiting[ru] else MARGIN_BITS + SLACK * rooms[block, ru]
            aim = (np.sqrt(variance), rate, left[ru], slack)
            tables, memory = (points, costs), (margins, paths, fields[block])
            found = fit_path(values, uses, j, aim, tables, memory)
            modes[block, j], scales[block, j], step, left[ru], best = found
            keep_path(paths[best], uses, fields[block], j)
            powers[block, j] = _finish(paths[best], uses, step, values)
