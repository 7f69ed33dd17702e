"""Symbols as the points of a constellation, for modulation compression.

A *grid* is a step and a shift of 0 or 1. Its points are (m + shift / 2) · step in I and in Q.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.spending import Spending
from fronthaul.core.tiling import as_parts
from fronthaul.schemes.oran.bfp import StreamBytes
from fronthaul.schemes.oran.bfp_kernel import round_blocks
from fronthaul.schemes.oran.modulation import ModulationCodebook
from fronthaul.shaping.levels import Levels
from fronthaul.simd.vector import inlined, summing_kernel
from fronthaul.symbols import qam_axis

_EXACT = 1e-10
"""A grid that misses each value by less than this mean square holds the symbols themselves."""


def nearest_points(
    codebook: ModulationCodebook, symbols: Tensor, level: np.ndarray, spending: Spending
) -> tuple[StreamBytes, np.ndarray]:
    """Put each stream on the grid that fits it best, at a level [drop], as `StreamCoder` asks."""
    grids = best_grids(codebook.width, symbols)
    scales = codebook.fit_scales(
        grids[..., :1] * torch.from_numpy(level)[:, None, None], grids[..., 1:]
    )
    sent_steps = codebook.grids(scales, torch.float32)[0].numpy()
    parts = as_parts(symbols)
    whole, values = np.empty((2, *symbols.shape), np.complex64)
    out = (whole.view(np.float32), values.view(np.float32))
    _round(parts, grids.numpy(), sent_steps, np.float32(2 ** (codebook.width - 1)), *out)
    # Whole numbers that fit the width are written as they are.
    written = round_blocks(torch.from_numpy(whole), np.ones(len(whole)), codebook.width, spending)
    content = codebook.as_bytes(torch.from_numpy(written.blocks), scales)
    return content, spending(torch.from_numpy(values))


def best_grids(width: int, symbols: Tensor) -> Tensor:
    """[drop, stream, 2]: the grid of least error for each stream, with mantissas of this width."""
    grids = _grids(width)
    return torch.from_numpy(grids[_best(as_parts(symbols), grids, np.float32(2 ** (width - 1)))])


@cache
def _grids(width: int) -> np.ndarray:
    gaussian = Levels(torch.tensor([2.0 ** (width - 1)])).loading[0].item() * 0.5**0.5
    # A smaller constellation lies on the whole numbers, and needs no shift by a half.
    grids = [(qam_axis(2 * width)[1], 1.0), (gaussian, 1.0)]
    grids += [(qam_axis(2 * bits)[1] / 2 ** (width - bits), 0.0) for bits in range(1, width)]
    return np.array(grids, np.float32)


@inlined
def _nearest(value: float, step: float, offset: float, half: float) -> float:
    return min(max(np.rint(value / step - offset), -half), half - np.float32(1))


@summing_kernel
def _best(parts: np.ndarray, grids: np.ndarray, half: float) -> np.ndarray:
    best = np.zeros(parts.shape[:2], np.int64)
    for drop, stream in np.ndindex(best.shape):
        own, least = parts[drop, stream], np.float32(3e38)
        for grid in range(len(grids)):
            step, offset, error = grids[grid, 0], grids[grid, 1] * np.float32(0.5), np.float32(0)
            for index in range(len(own)):
                missed = (_nearest(own[index], step, offset, half) + offset) * step - own[index]
                error += missed * missed
            if error < least:
                best[drop, stream], least = grid, error
            if least < _EXACT * len(own):
                break
    return best


@summing_kernel
def _round(
    parts: np.ndarray,
    grids: np.ndarray,
    sent_steps: np.ndarray,
    half: float,
    whole: np.ndarray,
    values: np.ndarray,
) -> None:
    """Set the numbers m, and the sample values that they stand for at the steps that are sent."""
    for drop, stream in np.ndindex(parts.shape[:2]):
        step, offset = grids[drop, stream, 0], grids[drop, stream, 1] * np.float32(0.5)
        sent_step = sent_steps[drop, stream, 0]
        for index in range(parts.shape[2]):
            number = _nearest(parts[drop, stream, index], step, offset, half)
            whole[drop, stream, index] = number
            values[drop, stream, index] = (number + offset) * sent_step
