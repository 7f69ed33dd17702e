"""A slot's channel uses in the order in which kernels take them.

A *tile* is 16 resource blocks of one group, as 12 vectors: vector n holds the n-th sample of each
block. Whatever a block shares, such as an exponent, is then one number in each lane.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS
from fronthaul.layout import Layout
from fronthaul.simd.tiles import LANES, round_up
from fronthaul.simd.vector import load, nested, store, unzip
from fronthaul.simd.words import load_pairs

TILE = SUBCARRIERS * LANES
_TAKEN = 8
"""Uses that are taken at a time. Their places still fit the processor's registers."""


class Tiling(NamedTuple):
    """Of one drop. −1 fills the places past a group's end.

    Attributes:
        blocks: [group, tile · 16], the number of each lane's resource block in the slot.
        uses: [group, tile · 12 · 16], the number of each channel use.
    """

    blocks: np.ndarray
    uses: np.ndarray


def tiling_of(layout: Layout) -> Tiling:
    return _tiling(layout.lines, layout.widths)


@lru_cache(16)
def _tiling(lines: int, widths: tuple[int, ...]) -> Tiling:
    counts = -(-np.array(widths) // SUBCARRIERS)
    grid = np.arange(lines * counts.sum()).reshape(lines, -1)
    blocks = np.full((len(widths), round_up(lines * counts.max(), LANES)), -1)
    for row, own in zip(blocks, np.split(grid, counts.cumsum()[:-1], 1), strict=True):
        row[: own.size] = own.ravel()
    uses = SUBCARRIERS * blocks.reshape(len(widths), -1, 1, LANES) + np.arange(SUBCARRIERS)[:, None]
    uses[(uses < 0) | (uses >= lines * sum(widths))] = -1
    return Tiling(blocks, uses.reshape(len(widths), -1))


def as_parts(symbols: Tensor) -> np.ndarray:
    """Complex [drop, stream, use] as float32 [drop, stream, 2 · use], with each I before its Q."""
    return np.ascontiguousarray(symbols.numpy(force=True), np.complex64).view(np.float32)


@nested
def take_symbols(
    parts: np.ndarray, uses: np.ndarray, first: int, count: int, out: np.ndarray
) -> None:
    """Set out [2 · stream, count] to the uses from `uses[first]` on of parts [stream, 2 · use].

    Both `uses` and `out` must be padded to whole vectors.
    """
    for lane in range(0, count, _TAKEN):
        places = load(uses, (first + lane,), _TAKEN)
        for stream in range(len(parts)):
            real, imaginary = unzip(load_pairs(parts, (stream, 0), places))
            store(out, (2 * stream, lane), real)
            store(out, (2 * stream + 1, lane), imaginary)
