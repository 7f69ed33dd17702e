"""Quantize a beam on the trellis so that its entropy code fits the bits that its RU has left.

The length of the code depends on the symbols. So a beam aims at its share of what is left,

    rate = (left − the scales to come − margin) / uses · allotted / Σ allotted to waiting beams,

and the later beams take up what it misses by. If its code is longer than all that is left, it is
quantized again at a lower rate. So no block overflows.
"""

from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams import entropy, trellis_kernel
from fronthaul.schemes.beams.code import SCALE_BITS, nearest_scale
from fronthaul.schemes.beams.trellis import MAX_RATE, RATE_STEPS, OperatingPoints
from fronthaul.schemes.beams.trellis_kernel import CHAINS, STATES
from fronthaul.simd.tiles import LANES, aligned
from fronthaul.simd.vector import inlined, load, nested, splat, store, total

FINE_RATE = 7.0
"""Up to this rate, the step is fitted to the path, and then rounded to a scale. That adds an error
of about 2^−12.6 of the variance, which is 2% of the trellis's own here. Above it, the step is
rounded first, and the path fitted to it."""
MARGIN_BITS = 4
"""An RU's last beam aims this far below what is left, so that fewer tries overflow."""
SLACK, TRIES = 0.004, 5
"""The last beam is quantized again while it leaves more than this share of the RU's bits, up to so
often. Like the margin, these trade time against unused bits, and were set by hand."""


class Aim(NamedTuple):
    """What one beam may spend.

    Attributes:
        rate: The bits of each use that the first try aims at.
        left: The bits that its scale and its code must fit.
        slack: A try that leaves no more bits than these is the last.
    """

    rate: float
    left: float
    slack: float


class Memory(NamedTuple):
    """Room for Viterbi's algorithm, and for two paths [2, 2, use]: the best, and the next try."""

    margins: np.ndarray
    paths: np.ndarray


@inlined
def working_memory(uses: int) -> Memory:
    margins = aligned(2 * uses // CHAINS, STATES * CHAINS)
    return Memory(margins, aligned(4, uses).reshape(2, 2, uses))


@nested
def aim_of(waiting: np.ndarray, beam: int, left: float, room: int, uses: int) -> Aim:
    """For one of an RU's beams. `waiting` has their allotted rates, or 0 once they are done."""
    count, allotted = 0, 0.0
    for rate in waiting:
        count += rate > 0
        allotted += rate
    free = left - count * SCALE_BITS - MARGIN_BITS
    slack = np.inf if count > 1 else MARGIN_BITS + SLACK * room
    return Aim(free / uses * waiting[beam] / allotted, left, slack)


@nested
def fit_beam(
    values: np.ndarray,
    uses: int,
    deviation: float,
    aim: Aim,
    points: OperatingPoints,
    memory: Memory,
    fields: np.ndarray,
) -> tuple[int, int, float]:
    """Quantize values [2, use] in place, and set their fields. If no try fits, the beam is silent.

    Returns:
        The mode, the scale, and the bits that are left then.
    """
    mode, scale, step, spare = 0, 0, 0.0, aim.left
    rate, best, tries = aim.rate, 0, 0
    while rate * RATE_STEPS >= 1 and 0 < deviation < np.inf:
        rate, path = min(rate, MAX_RATE), memory.paths[1 - best]
        point = int(rate * RATE_STEPS)
        spread, shrink, model = points.spread[point], points.shrink[point], points.model[point]
        planned_scale, planned_step = nearest_scale(deviation * shrink / spread)
        factor = np.float32(shrink / planned_step if rate > FINE_RATE else spread / deviation)
        limit = np.float32(entropy.input_limit(model))
        trellis_kernel.search(values, uses, factor, limit, memory.margins, path)
        _copy(path, uses, 1.0, fields)
        rest = aim.left - entropy.code_bits(fields, uses, model, points.costs) - SCALE_BITS
        tries += 1
        if 0 <= rest < spare:
            mode, spare, best = model + 1, rest, 1 - best
            scale, step = planned_scale, planned_step
            if rate <= FINE_RATE:
                scale, step = nearest_scale(_best_step(values, path, uses))
        if mode and (spare <= aim.slack or tries >= TRIES or rate == MAX_RATE):
            break
        rate = _next_rate(rate, rest, uses, tries)
    _copy(memory.paths[best], uses, 1.0, fields)
    _copy(memory.paths[best], uses, step, values)
    return mode, scale, spare


@nested
def _next_rate(rate: float, rest: float, uses: int, tries: int) -> float:
    """Correct the rate by what a try has left over, but keep at least half of it.

    After a try that overflows, go lower still, twice as far each time, so that the tries end.
    """
    correction = max((rest - MARGIN_BITS / 2) / uses, -rate / 2)
    retreat = (1 << tries - 1) / RATE_STEPS if rest < 0 else 0.0
    return rate + (correction - retreat)


@nested
def _copy(path: np.ndarray, uses: int, factor: float, out: np.ndarray) -> None:
    for part in range(2):
        for use in range(0, uses, LANES):
            store(out, (part, use), load(path, (part, use), LANES) * factor)


@nested
def _best_step(values: np.ndarray, path: np.ndarray, uses: int) -> float:
    """⟨path, values⟩ / ⟨path, path⟩, the factor that brings a path closest to the values."""
    match = size = splat(np.float32(1e-30), LANES)
    for part in range(2):
        for use in range(uses, path.shape[1]):
            path[part, use] = 0
        for use in range(0, uses, LANES):
            own = load(path, (part, use), LANES)
            match += own * load(values, (part, use), LANES)
            size += own * own
    return total(match) / total(size)
