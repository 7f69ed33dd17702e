"""How the bits are shared between the beams and their coefficients."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import torch

from fronthaul.schemes.beams import entropy, trellis
from fronthaul.schemes.beams.blocks_kernel import MODEL_BITS, WIDTH_BITS
from fronthaul.schemes.beams.code import SCALE_BITS
from fronthaul.schemes.beams.fixed_length import MAX_WIDTH, field_grid, field_widths
from fronthaul.shaping.allotment import Curve
from fronthaul.shaping.beam_design import ShapedBeams
from fronthaul.shaping.beam_set import beam_bits, count_bits, free_entries
from fronthaul.tensors import TINY

_MAX_PRECISION = 12
_STRAY = 0.15
"""A coarse beam also misplaces its quantization noise. Its relative error costs about this share
of its bits, which matters where power is cheap."""


@dataclass(frozen=True)
class Sharing:
    """Which blocks share a set of beams, and the bits that they have.

    Attributes:
        uses: [block].
        bits: [set, RU], for the beams and the blocks of a set together.
        blocks: Consecutive blocks in each set; the last set may have fewer.
        slots: For how many slots beams are kept. They are sent in the first.
        is_in_bytes: Whether the beams and each block are rounded to whole bytes.
    """

    uses: np.ndarray
    bits: np.ndarray
    blocks: int = 1
    slots: int = 1
    is_in_bytes: bool = False

    @cached_property
    def owner(self) -> np.ndarray:
        """[block]: each block's set."""
        return np.arange(len(self.uses)) // self.blocks

    def for_blocks(self, values: np.ndarray) -> np.ndarray:
        """[set, ...] as [block, ...]."""
        return values if self.blocks == 1 else values[self.owner]

    def summed(self, values: np.ndarray) -> np.ndarray:
        """[block, ...] to [set, ...]."""
        if self.blocks == 1:
            return values
        return np.add.reduceat(values, np.arange(0, len(values), self.blocks))

    def pooled(self, signals: np.ndarray) -> np.ndarray:
        """[block, RU, column, antenna] as [set, RU, all its blocks' columns, antenna]."""
        if self.blocks == 1:
            return signals
        (_, rus, columns, antennas), place = signals.shape, np.arange(len(signals)) % self.blocks
        pool = np.zeros((len(self.bits), rus, self.blocks, columns, antennas), signals.dtype)
        pool[self.owner, :, place] = signals
        return pool.reshape(len(pool), rus, -1, antennas)

    def room(self, side: np.ndarray | int, header: np.ndarray | int) -> np.ndarray:
        """[block, RU]: the mean bits of a use, after each set's `side` and each block's header."""
        free = (self.bits - side / self.slots) / self.summed(self.uses)[:, None]
        return np.maximum(self.for_blocks(free) - header / self.uses[:, None], 0)


@cache
def error_curve(is_coded: bool) -> Curve:
    """What the quantizer of a coefficient misses, with entropy coding or with fixed fields."""
    if is_coded:
        return Curve(trellis.relative_error(np.arange(2 * trellis.MAX_RATE + 1) / 2), 0.5)
    each = 1 - 1 / (1 + field_grid()[0].loading[2])
    return Curve(each[field_widths(torch.arange(MAX_WIDTH + 1))].mean((1, 2)).numpy(), 1.0)


def header_bits(count: np.ndarray, is_coded: bool) -> np.ndarray:
    """The most bits of a block of `count` beams that do not go to their coefficients."""
    if is_coded:
        return count * (MODEL_BITS + SCALE_BITS) + entropy.FLUSH_BITS
    return count * (WIDTH_BITS + SCALE_BITS) + np.frexp(np.maximum(count - 1, 0))[1]


def worth_sending(
    first: ShapedBeams, sharing: Sharing, antennas: tuple[int, ...], is_coded: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The number [set, RU] and the precision [set, RU, beam] of the beams that repay their bits.

    Args:
        first: A design for exact beams. Its prices turn costs into bits.
    """
    rates, uses = first.allotment.rates, sharing.uses[:, None, None]
    prices, beams = np.maximum(first.allotment.prices, TINY)[..., None], rates.shape[2]
    headers = header_bits(np.arange(beams + 1), is_coded)
    saved = (first.weights * (1 - first.allotment.shares) / prices - rates) * uses
    saved = sharing.slots * sharing.summed(saved - np.diff(headers) * (rates > 0))
    exposed = sharing.slots * sharing.summed((first.power_cost / prices + _STRAY * rates) * uses)
    # A beam of n entries has a relative error of about 1.5 / 4^p, and takes 2np bits.
    free = free_entries(antennas, beams)
    precision = (np.log2(np.maximum(exposed / (free + 1), 1)) / 2).round().astype(np.int64)
    precision = np.minimum(precision, _MAX_PRECISION)
    count = np.maximum((saved > beam_bits(antennas, precision)).sum(2), saved.any(2))

    # In a very short block, the coefficients keep half of the bits, and one beam goes if it fits.
    bits = np.maximum(sharing.bits - count_bits(antennas), 0)[..., None]
    precision = np.minimum(precision, bits // np.maximum(6 * free * count[..., None], 1))
    blocks = sharing.summed(sharing.uses)[:, None, None] / sharing.uses.min()
    rounding = 16 * sharing.is_in_bytes
    side = beam_bits(antennas, precision).cumsum(2) + blocks * (headers[1:] + rounding)
    count = np.minimum(count, (side <= np.where(np.arange(beams), bits / 2, bits)).sum(2))
    return count, precision[..., : max(1, count.max())]
