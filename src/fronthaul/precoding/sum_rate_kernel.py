"""The sum-rate precoder from channel to link, around the ascent of `precoding.uplink_kernel`."""

from typing import Any

import numpy as np

from fronthaul.precoding.grams_kernel import Room, estimate, hear, leakage, measure_power, room
from fronthaul.precoding.uplink_kernel import ascend, utility
from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import (
    LANES,
    TINY,
    Matrix,
    at,
    band,
    block,
    compact,
    every,
    get,
    log,
    numbers,
    put,
    routine,
    set_at,
    short,
    strip,
)
from fronthaul.simd.vector import if_less, kernel, maximum, sqrt

NEAR_BUDGET = 0.8
"""An RU above this share of the busiest one's load is taken to want its whole budget."""


@short
def _take(out: Matrix, channel: np.ndarray, drop: int, amplitude: np.ndarray) -> None:
    """The drops from `drop` on into the lanes. The last one fills those that are left."""
    for i in range(out.rows):
        row = numbers(out, i)
        for lane in range(LANES):
            source = np.uint64(min(drop + lane, len(channel) - 1))
            for j in range(out.columns):
                entry, factor = channel[source, np.uint64(i), np.uint64(j)], amplitude[np.uint64(j)]
                row[2 * LANES * j + lane] = entry.real * factor
                row[2 * LANES * j + LANES + lane] = entry.imag * factor


@routine
def _give(out: np.ndarray, drop: int, row: int, column: int, matrix: Matrix) -> None:
    """The lanes of a matrix into complex numbers [drop, row, column], from this corner on."""
    compact()
    for i in range(matrix.rows):
        values = numbers(matrix, i)
        for lane in range(min(LANES, len(out) - drop)):
            for j in range(matrix.columns):
                entry = complex(values[2 * LANES * j + lane], values[2 * LANES * j + LANES + lane])
                out[np.uint64(drop + lane), np.uint64(row + i), np.uint64(column + j)] = entry


@short
def _start(s: Room, edges: np.ndarray, budget: np.ndarray, leak: np.ndarray, streams: Any) -> None:
    """Set the Gram matrices, the UEs' noise, and V to their strongest directions."""
    rx, wide, directions = s.noise.columns, s.scratch.wide, s.inverse_noise
    for matrix in (s.noise, directions, s.now.v):
        mat.clear(matrix)
    for m in range(len(budget)):
        part = block(s.channel, 0, edges[m], wide.rows, edges[m + 1] - edges[m])
        mat.lower(wide, part, part)
        for i in range(wide.rows):
            for j in range(i + 1):
                real, imag = get(wide, i, j)
                put(s.grams, i * (i + 1) // 2 + j, m, real, imag)
        for n in range(len(streams)):
            own = block(wide, n * rx, n * rx, rx, rx)
            mat.mirror(own)
            mat.add(band(directions, n, rx), own, every(1 / budget[m]))
            mat.add(band(s.noise, n, rx), own, every(leak[m]))
    copy, root = band(s.small, 0, rx), band(s.small, 1, rx)
    for n in range(len(streams)):
        mat.eigenvectors(band(directions, n, rx))
        mat.scale(block(s.now.v, n * rx, 0, rx, streams[n]), band(directions, n, rx), every(1.0))
        mat.shift(band(s.noise, n, rx), every(1.0))
        mat.scale(copy, band(s.noise, n, rx), every(1.0))
        mat.inverse_root(root, copy, 1.0)
        mat.gram(band(s.inverse_noise, n, rx), root)


@routine
def _rescale(factor: Matrix, power: Matrix, ru: int, load: Any) -> None:
    """Divide the RU's power by `load`."""
    compact()
    share = if_less(load, 1e3 * TINY, 0.0, 1.0 / maximum(load, TINY))
    set_at(factor, ru, at(factor, ru) * sqrt(share))
    set_at(power, ru, at(power, ru) * share)


@routine
def _receive(small: Matrix, received: Matrix, noise: Matrix, leaked: Any, ue: int, own: int) -> Any:
    """The UE's rate in nats.

    It leaves these in `small`, for the covariance C of all but the UE's own signal S, and with
    M = I + SᴴC⁻¹S: the factor of M, C^−½, C^−½ᴴ S, and M^−½.
    """
    compact()
    rx = noise.columns
    heard, covariance, root = band(received, ue, rx), band(small, 0, rx), band(small, 1, rx)
    before, after = ue * own, (ue + 1) * own
    others = block(heard, 0, 0, rx, before)
    mat.lower(covariance, others, others)
    others = block(heard, 0, after, rx, heard.columns - after)
    mat.lower(root, others, others)
    mat.add(covariance, root, every(1.0))
    mat.add(covariance, band(noise, ue, rx), every(1.0))
    mat.shift(covariance, leaked)
    mat.inverse_root(root, covariance, 1.0)
    white, inverse = block(small, 2 * rx, 0, rx, own), block(small, 0, 0, own, own)
    mat.inner(white, root, strip(heard, ue, own))
    mat.inner(inverse, white, white)
    mat.shift(inverse, every(1.0))
    return 2.0 * log(mat.inverse_root(block(small, 3 * rx, 0, own, own), inverse, 1.0))


@short
def _solve(s: Room, budget: np.ndarray, ridge: float, steps: int) -> None:
    """Ascend, and keep the best of two scalings of the result and the MMSE precoder."""
    now, rus = s.now, len(budget)
    for m in range(rus):
        set_at(now.factor, m, every(1 / (budget[m] * ridge)))
    estimate(now.mixing, now, s.grams, s.scratch)
    measure_power(now, s.grams, s.scratch)
    for m in range(rus):
        _rescale(now.factor, now.power, m, at(now.power, m))
    mat.scale(s.mmse.whole, now.whole, every(1.0))
    ascend(s, steps)
    mat.scale(now.whole, s.best.whole, every(1.0))
    busiest, record = every(0.0), every(-np.inf)
    for m in range(rus):
        busiest = maximum(busiest, at(now.power, m))
    for candidate in range(3):
        w = now if candidate < 2 else s.mmse
        for m in range(rus if candidate < 2 else 0):
            load = if_less(at(w.power, m), NEAR_BUDGET, 1.0, at(w.power, m))
            _rescale(w.factor, w.power, m, load if candidate else busiest)
        hear(w.v, w.factor, s.grams, s.scratch)
        mat.times(s.scratch.tall, s.scratch.heard, w.mixing)
        objective = every(0.0)
        for n in range(s.weights.rows):
            leaked = leakage(s.doubt, w.power, n)
            rate = _receive(s.small, s.scratch.tall, s.noise, leaked, n, w.v.columns)
            objective += utility(s.weights, s.fair, n, rate)
        better = if_less(record, objective, 1.0, 0.0)
        mat.copy_where(s.received, s.scratch.tall, better)
        mat.copy_where(s.best.whole, w.whole, better)
        record = if_less(record, objective, objective, record)


@short
def _write_precoder(s: Room, drop: int, edges: np.ndarray, budget: np.ndarray, out: Any) -> None:
    rx, own, mixed = s.noise.columns, s.best.v.columns, s.scratch.tall
    for n in range(s.weights.rows):
        mat.times(band(mixed, n, rx), band(s.best.v, n, rx), band(s.best.mixing, n, own))
    for m in range(len(budget)):
        part = block(s.channel, 0, edges[m], mixed.rows, edges[m + 1] - edges[m])
        row = block(s.rows, 0, 0, part.columns, mixed.columns)
        mat.inner(row, part, mixed)
        # The budget must hold even where the Gram matrices have lost digits.
        size = maximum(1.0 / (at(s.best.factor, m) + TINY), sqrt(mat.dot(row, row)))
        mat.scale(row, row, budget[m] ** 0.5 / size)
        _give(out, drop, edges[m], np.int64(0), row)


@short
def _write_ues(s: Room, drop: int, hearing: float, combiner: Any, weight: Any, used: Any) -> None:
    rx, own, zero = s.noise.columns, s.best.v.columns, every(0.0)
    factor, root = block(s.small, 0, 0, own, own), block(s.small, 3 * rx, 0, own, own)
    white, solved = block(s.small, 2 * rx, 0, rx, own), block(s.small, 4 * rx, 0, rx, own)
    error = block(s.small, rx, 0, own, own)
    for n in range(s.weights.rows):
        rate = _receive(s.small, s.received, s.noise, leakage(s.doubt, s.best.power, n), n, own)
        utility(s.weights, s.fair, n, rate)
        mat.times(solved, band(s.small, 1, rx), white)
        mat.gram(error, root)
        mat.times(white, solved, error)
        mat.scale(white, white, every(hearing))
        _give(combiner, drop, n * rx, np.int64(0), white)
        mat.mirror(factor)
        for i in range(own):
            mat.clear(block(factor, i, 0, 1, i))
        set_at(s.weights, n, if_less(zero, at(s.weights, n), at(s.weights, n), 1.0))
        mat.scale(factor, factor, sqrt(at(s.weights, n)))
        for lane in range(min(LANES, len(used) - drop)):
            used[drop + lane, n] = numbers(s.weights, n)[lane]
        _give(weight, drop, n * own, n * own, factor)


@kernel
def design(
    first: int,
    last: int,
    channel: np.ndarray,
    doubt: np.ndarray,
    amplitude: np.ndarray,
    edges: np.ndarray,
    budget: np.ndarray,
    leak: np.ndarray,
    streams: np.ndarray,
    ridge: float,
    hearing: float,
    weights: np.ndarray,
    fair: bool,
    steps: int,
    precoder: np.ndarray,
    combiner: np.ndarray,
    weight: np.ndarray,
    used: np.ndarray,
) -> None:
    """Design the links of some groups of `LANES` drops.

    Args:
        channel: [drop, UE antenna, tx].
        doubt: [drop, UE · RU], the error variances times budget over noise; [drop, 0] for none.
        amplitude: [tx], the root of each antenna's RU's budget over the noise variance.
        edges: [RU + 1], where each RU's antennas begin.
        leak: [RU], an antenna's quantization noise over its RU's budget.
        streams: [UE].
        ridge: That of the MMSE precoder, over the noise variance.
        hearing: 1 over the root of the noise variance.
        precoder: Gets [drop, tx, UE · stream].
        combiner: Gets [drop, UE antenna, the UE's stream].
        weight: Its diagonal blocks get those of the link, [drop, UE · stream, UE · stream].
        used: Gets the UEs' weights that are in it, [drop, UE].
    """
    ues, widest, free = len(streams), 0, np.zeros(1, np.int64)
    for m in range(len(budget)):
        widest = max(widest, edges[m + 1] - edges[m])
    sizes = (len(budget), widest, len(amplitude), ues, channel.shape[1] // ues, combiner.shape[2])
    room(free, sizes, doubt.shape[1], fair)
    memory = np.zeros(free[0] // 8 + 8)
    free[0] = (np.int64(memory.ctypes.data) + 63) // 64 * 64
    s = room(free, sizes, doubt.shape[1], fair)
    for drop in range(first * LANES, last * LANES, LANES):
        _take(s.channel, channel, drop, amplitude)
        for i in range(s.doubt.rows):
            for lane in range(LANES):
                numbers(s.doubt, i)[lane] = doubt[min(drop + lane, len(doubt) - 1), i]
        for n in range(ues):
            set_at(s.weights, n, every(weights[n]))
        _start(s, edges, budget, leak, streams)
        _solve(s, budget, ridge, steps)
        _write_precoder(s, drop, edges, budget, precoder)
        _write_ues(s, drop, hearing, combiner, weight, used)
    # Numba frees an array after its last use, and does not know that the room lives in this one.
    memory[0] = 0
