"""Shape the noise: quantize the beams of all RUs in turn, each for a whole group of channel uses.

With the symbols s, the residual r starts as target · s. It is what the UEs still lack. Then, for
each beam j in the design's order:

    yⱼ = gainⱼᴴ r,    zⱼ = Qⱼ(yⱼ),    r ← r − columnⱼ zⱼ.

So each beam makes up for the errors of those before it. The step of the quantizer Qⱼ is fitted to
the variance that yⱼ has in this very group, so any symbols are quantized well.

A vector's lanes are channel uses. `values` holds yⱼ and then zⱼ, as [2, use] for I and Q. The
residual is [vector, 2 · row, lane].
"""

from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams.code import Coefficients
from fronthaul.schemes.beams.fixed_length import FieldTable, round_beam
from fronthaul.schemes.beams.rate_kernel import Memory, aim_of, fit_beam, working_memory
from fronthaul.schemes.beams.trellis import OperatingPoints
from fronthaul.simd.tiles import LANES, aligned
from fronthaul.simd.vector import kernel, load, nested, splat, store, total, unzip

_PAIRS = 2 * LANES
_COPIED = 8
"""Real numbers that are copied at once. A resource block's line is a whole number of these."""
_SUMMED = 1024
"""Single precision would lose the later terms of a sum over more uses than these."""


class Feedback(NamedTuple):
    """The terms of the recursion above. Its j counts the beams of one RU after the other.

    Attributes:
        target: Complex64 [group, row, stream].
        columns, gains: Complex64 [group, j, row].
        order: [group, turn], the j of each turn.
    """

    target: np.ndarray
    columns: np.ndarray
    gains: np.ndarray
    order: np.ndarray


class Quantizers(NamedTuple):
    """What decides each Qⱼ.

    Attributes:
        is_coded: Whether they work on the trellis, or round to fixed-length fields.
        rates: [group, RU, beam], the bits that are allotted to each use.
        rooms: [group, RU], the bits for all scales and fields.
        cuts: [group, RU, beam], as in `Coefficients`.
    """

    is_coded: bool
    rates: np.ndarray
    rooms: np.ndarray
    cuts: np.ndarray
    field_table: FieldTable
    points: OperatingPoints


class _Progress(NamedTuple):
    """How far one group has come.

    Attributes:
        values: Zeros before the first turn.
        waiting: [RU, beam], the rates of the beams that have not had their turn, and else 0.
        left, power: [RU], the bits that are not yet spent, and the power that is.
    """

    uses: int
    residual: np.ndarray
    values: np.ndarray
    waiting: np.ndarray
    left: np.ndarray
    power: np.ndarray


@kernel
def quantize(
    start: int,
    stop: int,
    symbols: np.ndarray,
    places: np.ndarray,
    feedback: Feedback,
    quantizers: Quantizers,
    out: Coefficients,
    power: np.ndarray,
) -> None:
    """Quantize some groups into silent coefficients, and add up their power [group, RU].

    Args:
        symbols: [drop, stream, line, 2 · place], with each I before its Q.
        places: [group, 3]: a group's drop, its first place in a line, and its number of places.
    """
    (_, streams, lines, _), size = symbols.shape, out.fields.shape[3]
    residual = aligned(size // LANES * 2 * streams, LANES).reshape(-1, 2 * streams, LANES)
    gathered, memory = aligned(1, 2 * size)[0], working_memory(size)
    for group in range(start, stop):
        drop, first, count = places[group]
        _start(symbols[drop], first, count, feedback.target[group], gathered, residual)
        waiting, left = quantizers.rates[group].copy(), quantizers.rooms[group].astype(np.float64)
        progress = _Progress(lines * count, residual, aligned(2, size), waiting, left, power[group])
        _take_turns(group, progress, feedback, quantizers, memory, out)


@nested
def _take_turns(
    group: int,
    progress: _Progress,
    feedback: Feedback,
    quantizers: Quantizers,
    memory: Memory,
    out: Coefficients,
) -> None:
    uses, residual, values, waiting, left, power = progress
    is_coded, _, rooms, cuts, table, points = quantizers
    previous = 0
    for j in feedback.order[group]:
        ru, beam = divmod(j, waiting.shape[1])
        if not waiting[ru, beam] > 0:
            continue
        column, gain = feedback.columns[group, previous], feedback.gains[group, j]
        deviation = _advance(residual, uses, column, gain, values)
        fields = out.fields[group, ru, 2 * beam : 2 * beam + 2]
        if is_coded:
            aim = aim_of(waiting[ru], beam, left[ru], rooms[group, ru], uses)
            mode, scale, left[ru] = fit_beam(values, uses, deviation, aim, points, memory, fields)
        else:
            mode, cut = int(np.ceil(waiting[ru, beam])), cuts[group, ru, beam]
            scale = round_beam(values, uses, deviation, mode, cut, table, fields)
        out.modes[group, ru, beam], out.scales[group, ru, beam] = mode, scale
        power[ru] += _finish(values, uses)
        waiting[ru, beam], previous = 0, j


@nested
def _start(
    symbols: np.ndarray,
    first: int,
    places: int,
    target: np.ndarray,
    gathered: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Set the residual to target · s, for some places of each line of [stream, line, 2 · place]."""
    streams, lines, _ = symbols.shape
    vectors = -(-lines * places // LANES)
    for v in range(vectors):
        for row in range(2 * streams):
            store(residual, (v, row, 0), splat(np.float32(0), LANES))
    for stream in range(streams):
        store(gathered, ((vectors - 1) * _PAIRS,), splat(np.float32(0), _PAIRS))
        _gather(symbols[stream], 2 * first, 2 * places, gathered)
        for row in range(streams):
            weight = target[row, stream]
            if weight == 0:
                continue
            for v in range(vectors):
                x, y = unzip(load(gathered, (v * _PAIRS,), _PAIRS))
                i, q = (v, 2 * row, 0), (v, 2 * row + 1, 0)
                store(residual, i, load(residual, i, LANES) + x * weight.real - y * weight.imag)
                store(residual, q, load(residual, q, LANES) + x * weight.imag + y * weight.real)


@nested
def _gather(lines: np.ndarray, first: int, count: int, out: np.ndarray) -> None:
    """Put `count` numbers of each line in a row."""
    whole = count - count % _COPIED
    for line in range(len(lines)):
        for at in range(0, whole, _COPIED):
            store(out, (line * count + at,), load(lines, (line, first + at), _COPIED))
        for at in range(whole, count):
            out[line * count + at] = lines[line, first + at]


@nested
def _advance(
    residual: np.ndarray, uses: int, column: np.ndarray, gain: np.ndarray, values: np.ndarray
) -> float:
    """Go from one beam's z to the next one's y, in one pass: r ← r − column · z, and y = gainᴴ r.

    Returns:
        The standard deviation of y's real and imaginary parts.
    """
    for v in range(-(-uses // LANES)):
        x, y = load(values, (0, v * LANES), LANES), load(values, (1, v * LANES), LANES)
        # Four sums, of real or imaginary times real or imaginary, need not wait for each other.
        rr = ii = ri = ir = splat(np.float32(0), LANES)
        for row in range(len(gain)):
            a, k = column[row], gain[row]
            i, q = (v, 2 * row, 0), (v, 2 * row + 1, 0)
            real = load(residual, i, LANES) - x * a.real + y * a.imag
            imaginary = load(residual, q, LANES) - x * a.imag - y * a.real
            store(residual, i, real)
            store(residual, q, imaginary)
            rr, ii = rr + real * k.real, ii + imaginary * k.imag
            ri, ir = ri + real * k.imag, ir + imaginary * k.real
        store(values, (0, v * LANES), rr + ii)
        store(values, (1, v * LANES), ir - ri)
    return np.sqrt(_power(values, uses) / 2)


@nested
def _finish(values: np.ndarray, uses: int) -> float:
    """Clear the lanes past the last use, and return the mean power."""
    for use in range(uses, -(-uses // LANES) * LANES):
        values[0, use] = values[1, use] = 0
    return _power(values, uses)


@nested
def _power(values: np.ndarray, uses: int) -> float:
    energy = 0.0
    for first in range(0, uses, _SUMMED):
        lanes = splat(np.float32(0), LANES)
        for use in range(first, min(first + _SUMMED, uses), LANES):
            x, y = load(values, (0, use), LANES), load(values, (1, use), LANES)
            lanes += x * x + y * y
        energy += total(lanes)
    return energy / uses
