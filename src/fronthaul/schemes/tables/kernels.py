"""Searches over tables. Each is a least score bias[k] + matrix[k] · point over the rows k."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, ROWS, aligned, four_rows, padded, round_up, take_uses
from fronthaul.simd.vector import if_less, inlined, kernel, load, minimum, splat, store

_PAIR_TILE = 16 * LANES


def nearest(points: Tensor, vectors: Tensor) -> Tensor:
    """For points [drop, dimension, use], the index [drop, use] of the nearest of `vectors`."""
    drops, _, uses = points.shape
    index = torch.empty(drops, round_up(uses, LANES), dtype=torch.int32)
    scores = _scores(vectors, vectors.square().sum(-1))
    spread(_nearest, index.numel() // LANES, points, *scores, index)
    return index[:, :uses]


def local_steps(
    residual: Tensor, starts: Tensor, images: Tensor, bias: Tensor, sizes: Tensor, schedule: Tensor
) -> Tensor:
    """The choices [drop, RU, use] after the scheduled steps of `schemes.tables.local`.

    Args:
        residual: [drop, row, use], the target less all `starts`.
        starts: [drop, RU, row, use], what each RU adds before its first step; no uses if zero.
        images: [drop, RU, codeword, row], what each codeword adds.
        bias: [drop, RU, codeword], an image's energy and its codeword's price.
        sizes: [RU], the codewords.
        schedule: [drop, step, RU], whether an RU moves.
    """
    drops, _, uses = residual.shape
    index = torch.zeros(drops, len(sizes), round_up(uses, LANES), dtype=torch.int32)
    tables = (*_scores(images, bias), sizes)
    spread(_local, drops * -(-uses // LANES), residual, starts, *tables, schedule, index)
    return index[..., :uses]


def best_pair(
    target: Tensor, left: Tensor, left_bias: Tensor, right: Tensor, right_bias: Tensor
) -> tuple[Tensor, Tensor]:
    """The images, one of each half [drop, image, row], whose sum fits target [drop, row, use].

    The product of two images is the same for all uses, which leaves an addition and a comparison
    for each pair.
    """
    drops, _, uses = target.shape
    index = torch.empty(2, drops, round_up(uses, LANES), dtype=torch.int32)
    right_matrix, right_bias = _scores(right, right_bias)
    halves = (*_scores(left, left_bias), right_matrix, right_matrix.mT, right_bias)
    spread(_best_pair, drops * -(-uses // _PAIR_TILE), target, *halves, index)
    return index[0, :, :uses], index[1, :, :uses]


def _scores(vectors: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
    """‖v − point‖² − ‖point‖² as a matrix and a bias, in whole blocks of rows."""
    count = round_up(vectors.shape[-2], ROWS)
    return padded(-2 * vectors, count, vectors.shape[-1]), padded(bias, count, value=np.inf)


@inlined
def _least(matrix: np.ndarray, bias: np.ndarray, count: int, points: np.ndarray) -> Any:
    """The row of least score for each lane of `points`, as a number with no fraction."""
    best, index = splat(np.float32(np.inf), LANES), splat(np.float32(0), LANES)
    for row in range(0, count, ROWS):
        a, b, c, d = four_rows(matrix, bias, row, points, 0, matrix.shape[1])
        least = minimum(minimum(a, b), minimum(c, d))
        index, best = if_less(least, best, row, index), minimum(least, best)
    # The loop kept only the best block. Its four rows are told apart here, lane by lane.
    store(points, (matrix.shape[1], 0), index)
    for lane in range(LANES):
        first, lowest = np.uint64(points[-1, lane]), np.float32(np.inf)
        for row in range(first, first + np.uint64(ROWS)):
            score = bias[row]
            for k in range(matrix.shape[1]):
                score += matrix[row, k] * points[k, lane]
            points[-1, lane] = np.float32(row) if score < lowest else points[-1, lane]
            lowest = min(lowest, score)
    return load(points, (matrix.shape[1], 0), LANES)


@kernel
def _nearest(
    start: int, stop: int, points: np.ndarray, matrix: np.ndarray, bias: np.ndarray, index: Any
) -> None:
    tile, tiles = aligned(points.shape[1] + 1, LANES), index.shape[1] // LANES
    for task in range(start, stop):
        drop, use = task // tiles, task % tiles * LANES
        take_uses(points[drop], use, tile)
        store(index, (drop, use), _least(matrix, bias, len(bias), tile))


@kernel
def _local(
    start: int,
    stop: int,
    residuals: np.ndarray,
    starts: np.ndarray,
    matrix: np.ndarray,
    bias: np.ndarray,
    sizes: np.ndarray,
    schedule: np.ndarray,
    index: np.ndarray,
) -> None:
    rus, rows, tiles = len(sizes), residuals.shape[1], index.shape[2] // LANES
    residual, before, point = aligned(rows, LANES), aligned(rows, LANES), aligned(rows + 1, LANES)
    adds = aligned(rus * rows, LANES).reshape(rus, rows, LANES)
    for task in range(start, stop):
        drop, use = task // tiles, task % tiles * LANES
        take_uses(residuals[drop], use, residual)
        adds[:] = 0
        for ru in range(rus if starts.shape[3] else 0):
            take_uses(starts[drop, ru], use, adds[ru])
        for step in range(schedule.shape[1]):
            for row in range(rows):
                store(before, (row, 0), load(residual, (row, 0), LANES))
            for ru in range(rus):
                if not schedule[drop, step, ru]:
                    continue
                for row in range(rows):
                    own = load(adds, (ru, row, 0), LANES)
                    store(point, (row, 0), load(before, (row, 0), LANES) + own)
                table = matrix[drop, ru]
                store(index, (drop, ru, use), _least(table, bias[drop, ru], sizes[ru], point))
                for lane in range(LANES):
                    chosen = np.uint64(index[drop, ru, use + lane])
                    for row in range(rows):
                        image = np.float32(-0.5) * table[chosen, row]
                        residual[row, lane] += adds[ru, row, lane] - image
                        adds[ru, row, lane] = image


@kernel
def _best_pair(
    start: int,
    stop: int,
    target: np.ndarray,
    left: np.ndarray,
    left_bias: np.ndarray,
    right: np.ndarray,
    right_columns: np.ndarray,
    right_bias: np.ndarray,
    index: np.ndarray,
) -> None:
    rows, uses, lefts, rights = target.shape[1], target.shape[2], left.shape[1], right.shape[1]
    most, tiles = _PAIR_TILE // LANES, -(-uses // _PAIR_TILE)
    points = aligned(most * (rows + 1), LANES).reshape(most, rows + 1, LANES)
    scores = aligned(most * rights, LANES).reshape(most, rights, LANES)
    best, choice, cross = aligned(most, LANES), aligned(most, LANES), aligned(ROWS, rights)
    for task in range(start, stop):
        drop, first = task // tiles, task % tiles * _PAIR_TILE
        vectors = min(most, -(-(uses - first) // LANES))
        for v in range(vectors):
            take_uses(target[drop], first + v * LANES, points[v])
            for row in range(0, rights, ROWS):
                sums = four_rows(right[drop], right_bias[drop], row, points[v], 0, rows)
                for i in range(ROWS):
                    store(scores, (v, row + i, 0), sums[i])
        best[:], choice[:] = np.inf, 0
        for row in range(0, lefts, ROWS):
            cross[:] = 0
            for i in range(ROWS):
                for k in range(rows):
                    factor = np.float32(0.5) * left[drop, row + i, k]
                    for other in range(rights):
                        cross[i, other] += factor * right_columns[drop, k, other]
            for v in range(vectors):
                a = b = c = d = splat(np.float32(np.inf), LANES)
                for other in range(rights):
                    score = load(scores, (v, other, 0), LANES)
                    a, b = minimum(a, score + cross[0, other]), minimum(b, score + cross[1, other])
                    c, d = minimum(c, score + cross[2, other]), minimum(d, score + cross[3, other])
                own = four_rows(left[drop], left_bias[drop], row, points[v], 0, rows)
                lowest, chosen = load(best, (v, 0), LANES), load(choice, (v, 0), LANES)
                for i, partner in enumerate((a, b, c, d)):
                    cost = own[i] + partner
                    chosen, lowest = if_less(cost, lowest, row + i, chosen), minimum(cost, lowest)
                store(best, (v, 0), lowest)
                store(choice, (v, 0), chosen)
        for v in range(vectors):
            for lane in range(LANES):
                for k in range(rows):
                    points[v, k, lane] += np.float32(0.5) * left[drop, int(choice[v, lane]), k]
            partners = _least(right[drop], right_bias[drop], rights, points[v])
            store(index, (0, drop, first + v * LANES), load(choice, (v, 0), LANES))
            store(index, (1, drop, first + v * LANES), partners)
