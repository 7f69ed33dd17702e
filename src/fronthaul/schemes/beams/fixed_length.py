"""Coefficients as fixed-length fields, on levels that widen outwards.

A beam's *width* is the bits of its I and its Q together. I has the odd bit. As widths are whole
numbers, one beam of each RU loses a bit from some use on, the *cut*, so that the block is full.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.schemes.beams.code import Coefficients, nearest_scale
from fronthaul.shaping.levels import Levels
from fronthaul.simd.tiles import LANES
from fronthaul.simd.vector import (
    copysign,
    fabs,
    floor,
    kernel,
    load,
    maximum,
    minimum,
    nested,
    sqrt,
    store,
)

MAX_WIDTH = 28
CUT_USES = 16
"""A cut is a multiple of this."""
_CURVE = 1.0
"""How the levels widen outwards; see `Levels`. The stored format fixes it."""
_STEP_EXPONENT = -0.85
"""With 2H levels, a step is H to this power, times the beam's amplitude. The best amplitude then
hardly depends on H, so one scale serves I and Q on both sides of a cut. The format fixes it too."""
_LOAD = 1.08
"""Widens the levels of least squared error, as a clipped value is harder to make up for. Of 0.92
to 1.24 in steps of 0.08, it gave beam_mq the best rate on 60 UMi drops at 16, 32 and 64 bits."""


class FieldTable(NamedTuple):
    """For each number of bits in a field.

    Attributes:
        amplitudes: The best amplitude, over the standard deviation of the field's input.
        steps: The step, over the amplitude.
    """

    amplitudes: np.ndarray
    steps: np.ndarray


@cache
def field_grid() -> tuple[Levels, Tensor]:
    """The levels of a field of each number of bits, and its step over its beam's amplitude."""
    half = (2 ** torch.arange(MAX_WIDTH // 2 + 1) // 2).double()
    return Levels(half, _CURVE), half.clamp_min(1) ** _STEP_EXPONENT * (half > 0)


@cache
def field_table() -> FieldTable:
    levels, steps = field_grid()
    amplitudes = torch.where(steps > 0, _LOAD * levels.loading[0] / steps, 0)
    return FieldTable(amplitudes.numpy(), steps.numpy())


def field_widths(widths: Tensor) -> Tensor:
    """[..., 2, 1]: the bits of I and of Q."""
    return torch.stack(((widths + 1) // 2, widths // 2), -1)[..., None]


@kernel
def field_levels(own: Coefficients, uses: int, steps: np.ndarray) -> np.ndarray:
    """What one RU's fields stand for, over their beam's amplitude: [group, 2 · beam, use]."""
    groups, _, rows, _ = own.fields.shape
    levels = np.empty((groups, rows, uses))
    for group, row in np.ndindex(groups, rows):
        width, cut = own.modes[group, 0, row // 2], min(own.cuts[group, 0, row // 2], uses)
        for first, last, own_width in ((0, cut, width), (cut, uses, max(width - 1, 0))):
            bits = (own_width + 1 - row % 2) // 2
            half = (1 << bits) // 2
            step, bend = steps[bits], _CURVE / max(half, 1)
            for use in range(np.uint64(first), np.uint64(last)):
                q = own.fields[group, 0, row, use] - half + 0.5
                levels[group, row, use] = q * (abs(q) * bend + 1) * step
    return levels


@nested
def cut_for(spare: Any, uses: Any) -> Any:
    """The cut, from the bits that the block would have to spare with a cut at its first use.

    It is `uses` if all fit, and else `spare` rounded down. Python calls this on arrays too.
    """
    return np.maximum(np.minimum(spare - spare % CUT_USES, uses), uses * (spare >= uses))


@nested
def round_beam(
    values: np.ndarray,
    uses: int,
    deviation: float,
    width: int,
    cut: int,
    table: FieldTable,
    fields: np.ndarray,
) -> int:
    """Round values [2, use] to their levels in place, set their fields, and return the scale."""
    scale, amplitude = nearest_scale(deviation * table.amplitudes[(width + 1) // 2])
    for first, last, own_width in ((0, cut, width), (cut, uses, width - 1)):
        for part in range(2):
            bits = (own_width + 1 - part) // 2
            half, step = (1 << bits) // 2, amplitude * table.steps[bits]
            top, bend = np.float32(max(half - 0.5, 0)), np.float32(_CURVE / max(half, 1))
            inverse = 1 / step if step else 0.0
            for use in range(first, last, LANES):
                value = load(values, (part, use), LANES) * inverse
                # The midpoint of the levels at q = t ± ½ is t + bend · (t² + ¼). Solve for t.
                root = sqrt(maximum(fabs(value) * bend - bend * bend / 4, 0) + 0.25)
                rank = minimum(floor((root - 0.5) * (1 / bend)) + 0.5, top)
                q = copysign(rank, value)
                store(fields, (part, use), q + top)
                store(values, (part, use), q * (rank * bend + 1) * step)
    return scale
