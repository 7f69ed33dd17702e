"""Quantize the coefficients of the beams in turn, each for a whole block of channel uses.

A beam's step is fitted to the variance that its input has in this very block, so any symbols are
quantized well. An entropy-coded beam aims at its share of the bits that its RU has left. If its
code is longer than all of them, it is quantized again more coarsely. So no block overflows.
"""

from typing import Any

import numpy as np
from torch import Tensor

from fronthaul.schemes.beams import coding_kernel as kernels
from fronthaul.schemes.beams import entropy, trellis
from fronthaul.schemes.beams import visits as beam_visits
from fronthaul.schemes.beams.blocks_kernel import (
    CUT_USES,
    SCALE_BITS,
)
from fronthaul.schemes.beams.budget import error_curve, header_bits
from fronthaul.schemes.beams.codebook import CURVE, Coefficients, field_grid
from fronthaul.schemes.beams.design import Feedback
from fronthaul.shaping.beam_choice import as_tensors
from fronthaul.shaping.beam_design import allot
from fronthaul.shaping.beam_set import as_array, merged
from fronthaul.simd.threads import spread, use_kernels
from fronthaul.simd.tiles import LANES, round_up


class CoefficientCoder:
    """Quantizes blocks of symbols so that each RU's coefficients fit a number of bits.

    Args:
        count, bits: [block, RU], the beams and the bits for their headers and coefficients.
        uses: [block].
    """

    def __init__(
        self,
        feedback: Feedback,
        is_coded: bool,
        count: np.ndarray,
        bits: np.ndarray,
        uses: np.ndarray,
    ) -> None:
        self._feedback = (feedback.target, feedback.columns, feedback.gains, feedback.order)
        free, uses = bits - header_bits(count, is_coded), uses[:, None]
        self._rates = allot(feedback.weights, free / uses, error_curve(is_coded)).rates
        self._rooms, self._uses = free + SCALE_BITS * count, int(uses.max())
        self._widths = widths = np.ceil(self._rates).astype(np.int64)
        self._cuts = None
        if not is_coded:
            # The decoder finds the cut from the bits that are left over.
            spare = self._rooms - SCALE_BITS * (widths > 0).sum(2) - (widths.sum(2) - 1) * uses
            cut = np.where(spare < uses, spare - spare % CUT_USES, uses)
            self._cuts = np.where(self._rates < widths, cut[..., None], uses[..., None])

    def __call__(self, symbols: Tensor) -> tuple[Coefficients, np.ndarray]:
        """The coefficients, and each RU's power [block, RU], for symbols [block, stream, use]."""
        if use_kernels(symbols):
            found, power, (kernel, *arguments) = self.prepared()
            places = np.array([(block, 0, self._uses) for block in range(len(symbols))])
            spread(kernel, len(symbols), as_parts(symbols[:, :, None]), places, *arguments)
            return found, power.sum(2)
        given = as_tensors(*self._feedback, self._rates, self._rooms, self._cuts)
        tensors: list[Any] = [part if part is None else part.to(symbols.device) for part in given]
        fields, modes, scales, power = map(as_array, beam_visits.quantize(symbols, *tensors))
        return Coefficients(fields, modes, scales, self._cuts), power.sum(2)

    def prepared(self) -> tuple[Coefficients, np.ndarray, tuple]:
        """Space for the coefficients and for each beam's power, and the kernel that fills it.

        The kernel comes with its arguments, from those after the symbols and their places.
        """
        shape, modes = self._rates.shape, self._widths.copy()
        fields = np.empty((*shape, 2, round_up(self._uses, LANES)), np.int16)
        found, power = Coefficients(fields, modes, 0 * modes, self._cuts), np.zeros(shape)
        out = (merged(merged(fields, 1), 1), merged(found.scales, 1), merged(power, 1))
        if self._cuts is None:
            tables = (trellis.operating_points(), entropy.tables().costs)
            bits = (merged(self._rates, 1), self._rooms, *tables, merged(modes, 1))
            return found, power, (kernels.quantize_coded, *self._feedback, *bits, *out)
        levels = (beam_visits.best_amplitudes().numpy(), field_grid()[1].numpy(), CURVE)
        widths = (merged(modes, 1), merged(self._cuts, 1), *levels)
        return found, power, (kernels.quantize_fixed, *self._feedback, *widths, *out)


def as_parts(symbols: Tensor) -> np.ndarray:
    """Complex64 symbols as real numbers, each I followed by its Q on the last axis."""
    return (
        np.ascontiguousarray(as_array(symbols))
        .reshape(-1)
        .view(np.float32)
        .reshape(*symbols.shape[:-1], -1)
    )
