"""Choose a beam's scale, and its path on the trellis, so that it fits the bits that are left."""

from typing import Any

import numpy as np

from fronthaul.schemes.beams import entropy
from fronthaul.schemes.beams import trellis_kernel as trellis
from fronthaul.schemes.beams.blocks_kernel import SCALE_BITS, SCALE_STEPS, UNIT_SCALE
from fronthaul.simd.tiles import LANES
from fronthaul.simd.vector import load, nested, splat, store, total

RATE_STEPS = 64
"""Rows of a table of operating points for each bit of a beam's rate."""
FINE_RATE = 7.0
"""Above this rate, the rounding of a beam's step would show in its error."""
MARGIN_BITS = 4
"""An RU's last beam aims this far below what is left."""
SLACK, TRIES = 0.004, 5
"""It is quantized again while it leaves more than this share of the RU's bits, up to so often."""


@nested
def nearest_scale(wanted: float) -> tuple[int, float]:
    """The scale nearest to an amplitude, and what it stands for."""
    if not 0 < wanted < np.inf:
        return 0, 0.0
    scale = int(np.floor(np.log2(wanted) * SCALE_STEPS + UNIT_SCALE + 0.5))
    scale = min(max(scale, 1), 2**SCALE_BITS - 1)
    return scale, np.exp2((scale - UNIT_SCALE) / SCALE_STEPS)


@nested
def keep_path(path: np.ndarray, uses: int, fields: np.ndarray, j: int) -> None:
    for part in range(2):
        for lane in range(0, uses, LANES):
            store(fields, (2 * j + part, lane), load(path, (part, lane), LANES))


@nested
def _best_step(values: np.ndarray, path: np.ndarray, uses: int) -> float:
    """The factor that brings a path closest to the values."""
    match = size = splat(np.float32(1e-30), LANES)
    for part in range(2):
        for use in range(uses, path.shape[1]):
            path[part, use] = 0
        for lane in range(0, uses, LANES):
            own = load(path, (part, lane), LANES)
            match, size = match + own * load(values, (part, lane), LANES), size + own * own
    return total(match) / total(size)


@nested
def fit_path(
    values: np.ndarray, uses: int, j: int, aim: Any, tables: Any, memory: Any
) -> tuple[int, int, float, float, int]:
    """As `schemes.beams.visits._on_trellis`.

    Returns:
        The mode, the scale, its step, the bits that are left, and which path holds the result.
    """
    (deviation, rate, left, slack), (points, costs), (margins, paths, fields) = aim, tables, memory
    mode, scale, step, spare, best, tries = 0, 0, 0.0, left, 0, 0
    top = (len(points) - 1) / RATE_STEPS
    while rate * RATE_STEPS >= 1 and 0 < deviation < np.inf:
        rate = min(rate, top)
        point, path = points[int(rate * RATE_STEPS)], paths[1 - best]
        own_scale, own_step = nearest_scale(deviation * point[1] / point[0])
        factor = point[1] / own_step if rate > FINE_RATE else point[0] / deviation
        limit = (entropy.REACH - 4) << entropy.table_and_shift(int(point[2]))[1]
        trellis.search(values, uses, np.float32(factor), np.float32(limit), margins, path)
        keep_path(path, uses, fields, j)
        length = entropy.cost(fields, 2 * j, uses, int(point[2]), costs)
        rest, tries = left - length / entropy.COST_UNIT - SCALE_BITS, tries + 1
        if 0 <= rest < spare:
            if rate <= FINE_RATE:
                own_scale, own_step = nearest_scale(_best_step(values, path, uses))
            mode, scale, step, spare, best = int(point[2]) + 1, own_scale, own_step, rest, 1 - best
        if mode and (spare <= slack or tries >= TRIES or rate == top):
            break
        miss = (rest - MARGIN_BITS / 2) / uses
        rate += max(miss, -rate / 2) - ((1 << tries) / 2 / RATE_STEPS if rest < 0 else 0.0)
    return mode, scale, step, spare, best
