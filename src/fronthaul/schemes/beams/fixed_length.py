"""Coefficients as fixed-length fields, on levels that widen outwards.

A beam's *width* is the bits of its I and its Q together. I has the odd bit. As widths are whole
numbers, one beam of each RU loses a bit from some use on, the *cut*, so that the block is full.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.schemes.beams.code import nearest_scale
from fronthaul.shaping.levels import Levels
from fronthaul.simd.tiles import LANES
from fronthaul.simd.vector import copysign, fabs, floor, load, maximum, minimum, nested, sqrt, store

MAX_WIDTH = 28
CUT_USES = 16
"""A cut is a multiple of this."""
_CURVE = 1.0
"""How the levels widen outwards; see `Levels`. The stored format fixes it."""
_STEP_EXPONENT = -0.85
"""With 2H levels, a step is H to this power, times the beam's amplitude. The best amplitude then
hardly depends on H, so one scale serves I and Q on both sides of a cut. The format fixes it too."""
_LOAD = 1.08
"""Widens the levels of least squared error, as a clipped value is harder to make up for."""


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


def field_levels(fields: Tensor, widths: Tensor) -> Tensor:
    """What fields [..., 2, use] of beams of some widths stand for, over their beam's amplitude."""
    (levels, steps), bits = field_grid(), field_widths(widths)
    half, step = levels.half.to(fields)[bits], steps.to(fields)[bits]
    # This is `levels.values` times the step, in a third of the passes over the samples.
    q = fields - (half - 0.5)
    return q.abs().mul_(step * _CURVE / half.clamp_min(1)).add_(step).mul_(q)


def cut_levels(fields: Tensor, widths: Tensor, cuts: Tensor) -> Tensor:
    """As `field_levels`, for beams that have one bit less from their cuts on."""
    values, uses = field_levels(fields, widths), fields.shape[-1]
    is_cut = (cuts < uses) & (widths > 0)
    is_late = torch.arange(uses) >= cuts[is_cut][:, None, None]
    narrower = field_levels(fields[is_cut], widths[is_cut] - 1)
    values[is_cut] = torch.where(is_late, narrower, values[is_cut])
    return values


@nested
def cut_for(spare: Any, uses: Any) -> Any:
    """The cut, from the bits that the block would have to spare with a cut at its first use."""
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
