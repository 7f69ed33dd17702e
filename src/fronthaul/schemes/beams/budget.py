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
"""Bits for each of I and Q of a beam's entry. The beam's error is then 70 dB below it."""
_STRAY = 0.15
"""A coarse beam also misplaces its quantization noise. Its relative error costs about this share
of its coefficients' bits, which matters where power is cheap.

A larger share buys finer beams with the coefficients' bits. It is an empirical value from the
first version of `beam_mq`; how and on which drops it was chosen is not recorded.
"""
_BUDGET_OVER_ENTRIES = 3
"""In a very short block, an RU's bits are at least this many times those of its beams' entries."""
_BUDGET_OVER_SIDE = 2
"""The same for all but its coefficients. A single beam goes if it fits at all."""
_ROUNDING_BITS = 16
"""What rounding to whole bytes may take from a block: a byte of its own, and one for the beams."""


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

    All is counted in bits, over the uses that a beam serves, at the price λ of its RU's last bit.
    A beam of the weight w, whose coefficients take b bits and miss a share D, is sent if

        uses · (w (1 − D) / λ − b) − its headers > its side information.

    With the precision p, its n entries take 2np bits and leave a relative error of about 1.5 / 4ᵖ.
    The bits at stake are E = uses · (the cost of its power / λ + `_STRAY` · b). The sum
    2np + 1.5 E / 4ᵖ is least near 4ᵖ = E / n, and n + 1 stands for n, which may be 0.

    Args:
        first: A design for exact beams.
    """
    rates, shares, beams = first.allotment.rates, first.allotment.shares, first.weights.shape[2]
    price, uses = np.maximum(first.allotment.prices, TINY)[..., None], sharing.uses[:, None, None]

    at_stake = sharing.slots * sharing.summed((first.power_cost / price + _STRAY * rates) * uses)
    best = np.log2(np.maximum(at_stake / (free_entries(antennas, beams) + 1), 1)) / 2
    precision = np.minimum(best.round().astype(np.int64), _MAX_PRECISION)

    headers = np.diff(header_bits(np.arange(beams + 1), is_coded)) * (rates > 0)
    gained = (first.weights * (1 - shares) / price - rates) * uses
    saved = sharing.slots * sharing.summed(gained - headers)
    repaying = (saved > beam_bits(antennas, precision)).sum(2)
    # An RU that has any bits to use gets a beam.
    count = np.maximum(repaying, saved.any(2))
    return affordable(count, precision, sharing, antennas, is_coded)


def affordable(
    count: np.ndarray,
    precision: np.ndarray,
    sharing: Sharing,
    antennas: tuple[int, ...],
    is_coded: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Coarser and fewer beams, where a very short block would leave their coefficients no room."""
    beams = precision.shape[2]
    budget = np.maximum(sharing.bits - count_bits(antennas), 0)[..., None]
    real_entries = 2 * free_entries(antennas, beams) * count[..., None]
    precision = np.minimum(precision, budget // np.maximum(_BUDGET_OVER_ENTRIES * real_entries, 1))

    # A set's bits are shared by uses, so its shortest block must hold a header.
    blocks = sharing.summed(sharing.uses)[:, None, None] / sharing.uses.min()
    headers = header_bits(np.arange(1, beams + 1), is_coded) + _ROUNDING_BITS * sharing.is_in_bytes
    side = beam_bits(antennas, precision).cumsum(2) + blocks * headers
    limit = np.where(np.arange(beams) == 0, budget, budget / _BUDGET_OVER_SIDE)
    count = np.minimum(count, (side <= limit).sum(2))
    return count, precision[..., : max(1, count.max())]
