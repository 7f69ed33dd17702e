"""A design of beams at work: from each slot's symbols to its bytes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.coder import Coder, Draft, as_arrays
from fronthaul.core.tiling import as_parts
from fronthaul.schemes.beams.blocks_kernel import Blocks, write
from fronthaul.schemes.beams.budget import error_curve, header_bits
from fronthaul.schemes.beams.code import SCALE_BITS, BeamCode, Coefficients
from fronthaul.schemes.beams.coding_kernel import Feedback, Quantizers, quantize
from fronthaul.schemes.beams.design import BeamDesign
from fronthaul.schemes.beams.fixed_length import cut_for, field_table
from fronthaul.schemes.beams.frame import BeamFrame, Template
from fronthaul.schemes.beams.trellis import operating_points
from fronthaul.shaping.allotment import allot
from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, round_up
from fronthaul.simd.vector import kernel


@dataclass(frozen=True)
class BeamCoder(Coder):
    """The beams, their bits and their noise shaping for one channel.

    Attributes:
        sent_in: The slot that brings the beams, and so has fewer bits to allot.
        first, later: For that slot and for the others. Flat blocks all bring their beams.
        restoring_gain: See `Draft`.
    """

    frame: BeamFrame
    gain: Tensor
    design: BeamDesign
    sent_in: int
    feedback: Feedback
    first: tuple[Template, Quantizers]
    later: tuple[Template, Quantizers]
    restoring_gain: np.ndarray | None

    def __call__(self, symbols: Tensor, slot: int = 0, boost: np.ndarray | None = None) -> Draft:
        layout = self.frame.layout
        template, quantizers = self.first if slot == self.sent_in else self.later
        parts = as_parts(symbols).reshape(*symbols.shape[:2], layout.lines, -1)
        uses = round_up(layout.runs[0].uses, LANES)
        coefficients = Coefficients.silent(uses, quantizers.cuts)
        power, content = np.zeros(quantizers.rooms.shape), template.content.copy()
        given = (parts, layout.places, self.feedback, quantizers, template.blocks)
        spread(_code, layout.groups, *given, coefficients, power, content)
        return BeamDraft(self, coefficients, power, content)


@dataclass(frozen=True)
class BeamDraft(Draft):
    """A slot that lacks only its gains.

    Attributes:
        power: [group, RU], of all the RU's antennas together.
        content: The filled template.
    """

    coder: BeamCoder
    coefficients: Coefficients
    power: np.ndarray
    content: np.ndarray

    @cached_property
    def budget_use(self) -> np.ndarray:
        frame = self.coder.frame
        drops = self.power.reshape(frame.layout.drops, *frame.budget_weights.shape)
        return (drops * frame.budget_weights).sum(1, np.float32)

    @property
    def restoring_gain(self) -> np.ndarray | None:
        return self.coder.restoring_gain

    def pack(self, gain: np.ndarray) -> Sequence[np.ndarray]:
        frame = self.coder.frame
        if frame.has_gain.all():
            return frame.with_gains(self.content, gain)
        return as_arrays(frame.pack([self.code()], torch.from_numpy(gain)))

    def code(self) -> Code:
        beams, uses = self.coder.design.beams, self.coder.frame.layout.uses
        power = torch.from_numpy((self.power / beams.antennas).repeat(beams.antennas, 1))
        return BeamCode.of(self.coefficients, beams.vectors, uses, power=power, beams=beams)


@kernel
def _code(
    start: int,
    stop: int,
    symbols: np.ndarray,
    places: np.ndarray,
    feedback: Feedback,
    quantizers: Quantizers,
    blocks: Blocks,
    coefficients: Coefficients,
    power: np.ndarray,
    content: np.ndarray,
) -> None:
    """Quantize and write some groups in one call, as each return waits for Python's lock."""
    quantize(start, stop, symbols, places, feedback, quantizers, coefficients, power)
    write(start, stop, coefficients, blocks, content)


def allotted(template: Template, design: BeamDesign) -> tuple[Template, Quantizers]:
    """Share each block's bits among its beams, so that Σⱼ weightⱼ · error(rateⱼ) is least."""
    blocks = template.blocks
    is_coded, uses = blocks.is_coded, blocks.uses[:, None]
    free = blocks.spans[..., 1] - blocks.spans[..., 0] - header_bits(blocks.counts, is_coded)
    shaped = design.shaped
    rates = allot(shaped.weights, free / uses, error_curve(is_coded), shaped.allotment).rates
    rooms = free + SCALE_BITS * blocks.counts
    # Of fixed-length fields, the one beam whose rate is no whole number is cut.
    widths = np.ceil(rates).astype(np.int64)
    spare = rooms - SCALE_BITS * (widths > 0).sum(2) - (widths.sum(2) - 1) * uses
    cuts = np.where(rates < widths, cut_for(spare, uses)[..., None], uses[..., None])
    return template, Quantizers(is_coded, rates, rooms, cuts, field_table(), operating_points())
