"""The steps of SQUID. `schemes.rivals.squid` explains them. A vector's lanes are channel uses."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, ROWS, aligned, four_rows, padded, round_up, take_uses
from fronthaul.simd.vector import (
    fabs,
    if_less,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)


def split(response: Tensor, inverse: Tensor, target: Tensor, weight: Tensor, steps: int) -> Tensor:
    """As `schemes.rivals.squid._split`, with the same arguments and result."""
    (drops, rows, coordinates), uses = response.shape, target.shape[2]
    sizes = round_up(rows, ROWS), round_up(coordinates, ROWS)
    found = torch.empty(drops, sizes[1], round_up(uses, LANES))
    given = (padded(response, *sizes), padded(inverse, *sizes[::-1]), target, weight, steps)
    spread(_split, drops * found.shape[2] // LANES, *given, found)
    return found[:, :coordinates, :uses]


@inlined
def _clipping_level(values: np.ndarray, weight: float, level: Any) -> Any:
    """The α at which Σ max(|value| − α, 0) = weight · α, by Newton's method from `level`.

    The equation is convex and piecewise linear. So after one step the level only rises and the set
    of clipped values only shrinks, and the level is exact once that set stays the same.
    """
    zero, one, before = splat(np.float32(0), LANES), np.float32(1), np.float32(np.inf)
    for step in range(len(values) + 2):
        mass = count = zero
        for i in range(len(values)):
            size = fabs(load(values, (i, 0), LANES))
            clipped = if_less(size, level, zero, one)
            mass += size * clipped
            count += clipped
        found = mass / maximum(count + weight, np.float32(1e-30))
        level = maximum(found, level) if step else found
        if total(count) == before:
            break
        before = total(count) if step else before
    return level


@kernel
def _split(
    start: int,
    stop: int,
    response: np.ndarray,
    inverse: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    steps: int,
    found: np.ndarray,
) -> None:
    (_, rows, coordinates), vectors = response.shape, found.shape[2] // LANES
    wanted, error = aligned(rows, LANES), aligned(rows, LANES)
    b, c = aligned(coordinates, LANES), aligned(coordinates, LANES)
    zeros, zero = np.zeros(max(rows, coordinates), np.float32), splat(np.float32(0), LANES)
    for task in range(start, stop):
        drop, first, level = task // vectors, task % vectors * LANES, zero
        take_uses(target[drop], first, wanted)
        for j in range(coordinates):
            store(b, (j, 0), zero)
            store(c, (j, 0), zero)
        # Between two steps, c holds the reflection 2b − c.
        for _ in range(steps):
            for row in range(0, rows, ROWS):
                sums = four_rows(response[drop], zeros, row, c, 0, coordinates)
                for i in range(ROWS):
                    store(error, (row + i, 0), load(wanted, (row + i, 0), LANES) - sums[i])
            for j in range(0, coordinates, ROWS):
                sums = four_rows(inverse[drop], zeros, j, error, 0, rows)
                for i in range(ROWS):
                    store(c, (j + i, 0), load(b, (j + i, 0), LANES) + sums[i])
            level = _clipping_level(c, weight[drop], level)
            for j in range(coordinates):
                value = load(c, (j, 0), LANES)
                clipped = minimum(maximum(value, zero - level), level)
                store(b, (j, 0), clipped)
                store(c, (j, 0), clipped + clipped - value)
        for j in range(coordinates):
            store(found, (drop, j, first), load(b, (j, 0), LANES))
