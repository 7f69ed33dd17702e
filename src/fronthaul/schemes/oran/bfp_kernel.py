"""Block floating point: rounding with shared exponents, and the bytes of a resource block."""

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.packing import field_type, unpack
from fronthaul.simd.threads import spread
from fronthaul.simd.vector import kernel

BLOCK = 12
SAMPLE_BITS = 16
"""An RU expands each I and Q to so many bits, which limits the exponent."""
FULL_SCALE = 2**15
"""The sample value whose power is 0 dBFS, and the value of a weight of 1."""


def round_blocks(samples: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
    """Round samples [drop, tx, use] at the smallest exponent that fits each block.

    Returns:
        Fields [drop, 2 · tx, use], exponents [drop, tx, block] and mean power [drop, tx].
    """
    drops, tx, uses = samples.shape
    fields = torch.empty(drops, 2 * tx, uses, dtype=field_type([width]))
    exponents = torch.empty(drops, tx, -(-uses // BLOCK), dtype=torch.uint8)
    power = torch.empty(drops, tx, dtype=torch.float64)
    parts = torch.view_as_real(samples).flatten(2)
    spread(_round, drops, parts, width, fields, exponents, power)
    return fields, exponents, power


def pack_blocks(fields: Tensor, exponents: Tensor, width: int) -> Tensor:
    """Bytes [drop, tx, block, 3 · width + 1]. Zero samples fill the last block."""
    blocks = torch.empty(*exponents.shape, 3 * width + 1, dtype=torch.uint8)
    spread(_pack, len(fields), fields.cpu(), exponents.cpu(), width, blocks)
    return blocks


def unpack_blocks(blocks: Tensor, width: int) -> tuple[Tensor, Tensor]:
    """The inverse of `pack_blocks`."""
    drops, tx, count, _ = blocks.shape
    mantissas = unpack(blocks[..., 1:].reshape(drops * tx, -1), (width, width), count * BLOCK)
    return mantissas.view(drops, 2 * tx, -1) ^ (1 << width - 1), blocks[..., 0] & 15


@kernel
def _round(
    start: int,
    stop: int,
    parts: np.ndarray,
    width: int,
    fields: np.ndarray,
    exponents: np.ndarray,
    power: np.ndarray,
) -> None:
    half, uses = np.float32(1 << width - 1), fields.shape[2]
    rounding = np.float32(0.5)
    for drop in range(start, stop):
        for antenna in range(parts.shape[1]):
            energy = 0.0
            for block in range(exponents.shape[2]):
                first = block * BLOCK
                values = parts[drop, antenna, 2 * first : 2 * (first + BLOCK)]
                low, high = np.float32(0), np.float32(0)
                for value in values:
                    low, high = min(low, value), max(high, value)
                exponent, shrink = 0, np.float32(1)
                while exponent < SAMPLE_BITS - width and (
                    high * shrink + rounding >= half or low * shrink + rounding < -half
                ):
                    exponent, shrink = exponent + 1, shrink * rounding
                exponents[drop, antenna, block] = exponent
                squares = np.int64(0)
                for index in range(len(values)):
                    rounded = np.floor(values[index] * shrink + rounding)
                    mantissa = np.int64(min(max(rounded, -half), half - np.float32(1)))
                    row, use = np.uint64(2 * antenna + (index & 1)), np.uint64(first + (index >> 1))
                    fields[drop, row, use] = mantissa + (1 << width - 1)
                    squares += mantissa * mantissa
                energy += float(squares << 2 * exponent)
            power[drop, antenna] = energy / uses


@kernel
def _pack(
    start: int, stop: int, fields: np.ndarray, exponents: np.ndarray, width: int, blocks: np.ndarray
) -> None:
    half = 1 << width - 1
    for drop in range(start, stop):
        for antenna in range(exponents.shape[1]):
            real, imaginary = fields[drop, 2 * antenna], fields[drop, 2 * antenna + 1]
            out, at = blocks[drop, antenna].reshape(-1), np.uint64(0)
            for block in range(exponents.shape[2]):
                held, count = np.int64(exponents[drop, antenna, block]), 8
                for use in range(block * BLOCK, (block + 1) * BLOCK):
                    held <<= 2 * width
                    if use < len(real):
                        held |= (np.int64(real[np.uint64(use)]) ^ half) << width
                        held |= np.int64(imaginary[np.uint64(use)]) ^ half
                    count += 2 * width
                    while count >= 8:
                        count -= 8
                        out[at] = held >> count
                        at += np.uint64(1)
