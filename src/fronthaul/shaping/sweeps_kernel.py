"""Sweeps over the real coordinates of a scalar codebook. `shaping.sweeps` explains them.

Coordinates go in blocks of four, so that the residual is read and written once for each block.
Within a block, an input is corrected for the moves of the coordinates before it. Rows in which
all four have zeros are skipped, which is most rows if each RU knows only the UEs of its cluster.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.tiling import as_parts, take_symbols
from fronthaul.shaping.levels import Levels
from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, ROWS, aligned, four_rows
from fronthaul.simd.vector import (
    copysign,
    fabs,
    floor,
    if_less,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
)

_VECTORS = 16
_TILE = _VECTORS * LANES
"""Channel uses whose residuals stay in the first-level cache."""


class Visits(NamedTuple):
    """Visit coordinate j by xⱼ ← Q(gainⱼᵀ r + keepⱼ xⱼ), keeping r = target · s − Σ columnⱼ xⱼ.

    Attributes:
        target: [group, row, 2 · stream].
        order: [group, turn].
        columns: [group, coordinate, row].
        gains: [group, 2, coordinate, row], for the first pass and for the sweeps after it.
        keep: [group, coordinate].
    """

    target: np.ndarray
    order: np.ndarray
    columns: np.ndarray
    gains: np.ndarray
    keep: np.ndarray

    @classmethod
    def of(cls, **parts: Tensor) -> "Visits":
        return cls(**{name: own.contiguous().numpy(force=True) for name, own in parts.items()})


def sweep(
    symbols: Tensor,
    uses: np.ndarray,
    visits: Visits,
    steps: np.ndarray,
    sweeps: int,
    levels: Levels,
) -> tuple[Tensor, Tensor]:
    """The fields [group, coordinate, use], and the sum of squares of each coordinate's levels.

    Args:
        symbols: [drop, stream, use].
        uses: [a drop's group, use], which of them each group takes; −1 is a symbol of 0.
        steps: [group, coordinate].
    """
    (groups, coordinates), tiles = steps.shape, -(-uses.shape[1] // _TILE)
    fields = torch.empty(groups, coordinates, uses.shape[1], dtype=levels.field_type)
    squares = torch.empty(groups, tiles, coordinates)
    if spare := -uses.shape[1] % LANES:
        uses = np.pad(uses, ((0, 0), (0, spare)), constant_values=-1)
    given = (as_parts(symbols), uses, visits, steps, sweeps)
    grid = (levels.half.cpu(), np.float32(levels.curve), levels.has_zero)
    spread(_sweep, groups * tiles, *given, *grid, fields, squares)
    return fields, squares.sum(1)


@inlined
def _nearest(value: Any, half: float, bend: float, has_zero: bool) -> Any:
    """The nearest level and its field, as in `Levels`."""
    if has_zero:
        level = minimum(maximum(floor(value + 0.5), -half), half - np.float32(1))
        return level, level + half
    reach, top = fabs(value), max(half - np.float32(0.5), np.float32(0))
    if half <= 2:
        edge = np.float32(1) + np.float32(1.25) * bend
        size = if_less(reach, edge, min(top, np.float32(0.5)), top)
    else:
        if bend:
            reach = maximum(reach - bend * np.float32(0.25), 0)
            reach = reach / (sqrt(reach * bend + 0.25) + 0.5)
        size = minimum(floor(reach) + 0.5, top)
    signed = copysign(size, value)
    return signed * (size * bend + 1), signed + top


@kernel
def _in_turn(order: Any, columns: Any, gains: Any, steps: Any, a: Any, k: Any, cross: Any) -> None:
    """Lay a group's columns a and gains k out by turn, in steps, with their products in a block."""
    for turn, j in enumerate(order):
        step, inverse = steps[j], np.float32(1) / steps[j]
        for row in range(columns.shape[1]):
            a[turn, row] = columns[j, row] * step
        for kind in range(2):
            for row in range(columns.shape[1]):
                k[kind, turn, row] = gains[kind, j, row] * inverse
            for i in range(turn % ROWS):
                product = np.float32(0)
                for row in range(columns.shape[1]):
                    product += k[kind, turn, row] * a[np.uint64(turn // ROWS * ROWS + i), row]
                cross[kind, turn, i] = product


@kernel
def _nonzero_rows(matrix: Any, listed: Any, counts: Any) -> None:
    """List, for each block of a matrix [turn, row], the rows in which it is not all zero."""
    for block in range(len(counts)):
        count, four = 0, matrix[block * ROWS :]
        for row in range(matrix.shape[1]):
            if four[0, row] or four[1, row] or four[2, row] or four[3, row]:
                listed[block, np.uint64(count)] = row
                count += 1
        counts[block] = count


@inlined
def _listed_sums(gains: Any, block: int, residual: Any, v: int, listed: Any, count: int) -> Any:
    """As `four_rows`, over the listed rows of one vector's residual."""
    a = b = c = d = splat(np.float32(0), LANES)
    for i in range(count):
        row = np.uint64(listed[np.uint64(block // ROWS), np.uint64(i)])
        x = load(residual, (v, row, 0), LANES)
        a += x * gains[np.uint64(block), row]
        b += x * gains[np.uint64(block + 1), row]
        c += x * gains[np.uint64(block + 2), row]
        d += x * gains[np.uint64(block + 3), row]
    return a, b, c, d


@kernel
def _start(symbols: Any, count: int, target: Any, residual: Any) -> None:
    """Set the residuals [vector, row, lane] to the target for `count` uses of the symbols."""
    for v in range(-(-count // LANES)):
        for row in range(0, len(target), 2):
            real = imaginary = splat(np.float32(0), LANES)
            for k in range(target.shape[1]):
                symbol = load(symbols, (k, v * LANES), LANES)
                real += symbol * target[np.uint64(row), k]
                imaginary += symbol * target[np.uint64(row + 1), k]
            store(residual, (v, row, 0), real)
            store(residual, (v, row + 1, 0), imaginary)


@kernel
def _sweep(
    start: int,
    stop: int,
    parts: np.ndarray,
    numbers: np.ndarray,
    visits: Visits,
    steps: np.ndarray,
    sweeps: int,
    half: np.ndarray,
    curve: float,
    has_zero: bool,
    fields: np.ndarray,
    squares: np.ndarray,
) -> None:
    target, orders, columns, gains, keep = visits
    (_, coordinates, uses), (_, rows, reals), tiles = fields.shape, target.shape, squares.shape[1]
    turns = -(-coordinates // ROWS) * ROWS
    a, k = aligned(turns, rows), aligned(2 * turns, rows).reshape(2, turns, rows)
    cross, zeros = np.zeros((2, turns, ROWS), np.float32), np.zeros(turns, np.float32)
    # Rows of a whole power of two would compete for a few sets of the cache.
    symbols, flat = aligned(reals, _TILE + LANES), aligned(_VECTORS * rows, LANES)
    residual, found = flat.reshape(_VECTORS, rows, LANES), np.empty(_TILE, fields.dtype)
    levels, inputs, moves = aligned(turns, _TILE), aligned(ROWS, _TILE), aligned(ROWS, _TILE)
    zero, valid = splat(np.float32(0), LANES), np.zeros(_TILE, np.float32)
    # For the two kinds of gains, and then for the columns.
    listed = np.zeros((3, turns // ROWS, rows), np.uint32)
    counts = np.zeros((3, turns // ROWS), np.int64)
    for task in range(start, stop):
        group, tile = task // tiles, task % tiles
        if task == start or not tile:
            _in_turn(orders[group], columns[group], gains[group], steps[group], a, k, cross)
            for which in range(3):
                _nonzero_rows(k[which] if which < 2 else a, listed[which], counts[which])
        first = tile * _TILE
        count = min(_TILE, uses - first)
        vectors, valid[:count], valid[count:] = -(-count // LANES), 1, 0
        drop, own = divmod(group, len(numbers))
        take_symbols(parts[drop], numbers[own], first, count, symbols)
        _start(symbols, count, target[group], residual)
        for visit in range(sweeps + 1):
            kind, last = np.uint64(visit > 0), visit == sweeps
            own_gains, own_rows = k[kind], listed[kind]
            for block in range(0, turns, ROWS):
                number = np.uint64(block // ROWS)
                heard, moved = counts[kind, number], counts[2, number]
                for v in range(vectors):
                    if heard == rows:
                        sums = four_rows(own_gains, zeros, block, flat, v * rows, rows)
                    else:
                        sums = _listed_sums(own_gains, block, residual, v, own_rows, heard)
                    for i in range(ROWS):
                        store(inputs, (i, v * LANES), sums[i])
                for i in range(min(ROWS, coordinates - block)):
                    turn = np.uint64(block + i)
                    j = np.uint64(orders[group, turn])
                    own_half, own_keep = half[j], keep[group, j]
                    bend, energy = curve / max(own_half, np.float32(1)), zero
                    # The factor of a move that is yet to come is zero.
                    c0, c1, c2 = cross[kind, turn, 0], cross[kind, turn, 1], cross[kind, turn, 2]
                    for lane in range(0, vectors * LANES, LANES):
                        old = load(levels, (turn, lane), LANES) if visit else zero
                        value = load(inputs, (i, lane), LANES) + old * own_keep
                        value -= load(moves, (0, lane), LANES) * c0
                        value -= load(moves, (1, lane), LANES) * c1
                        value -= load(moves, (2, lane), LANES) * c2
                        level, field = _nearest(value, own_half, bend, has_zero)
                        store(moves, (i, lane), level - old)
                        if last:
                            energy += level * level * load(valid, (lane,), LANES)
                            store(found, (lane,), field)
                        else:
                            store(levels, (turn, lane), level)
                    if last:
                        squares[group, tile, j] = total(energy)
                        for use in range(count):
                            fields[group, j, np.uint64(first + use)] = found[use]
                if last and block + ROWS == turns:
                    break
                b0, b1 = np.uint64(block), np.uint64(block + 1)
                b2, b3 = np.uint64(block + 2), np.uint64(block + 3)
                for v in range(vectors):
                    lane = v * LANES
                    m0, m1 = load(moves, (0, lane), LANES), load(moves, (1, lane), LANES)
                    m2, m3 = load(moves, (2, lane), LANES), load(moves, (3, lane), LANES)
                    for i in range(moved):
                        row = np.uint64(listed[2, number, np.uint64(i)])
                        value = load(residual, (v, row, 0), LANES) - m0 * a[b0, row]
                        value = value - m1 * a[b1, row] - m2 * a[b2, row] - m3 * a[b3, row]
                        store(residual, (v, row, 0), value)
