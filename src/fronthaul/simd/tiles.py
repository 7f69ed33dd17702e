"""Pieces that several kernels share. A vector's lanes are channel uses."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.vector import inlined, load, splat

LANES = 16
ROWS = 4
"""Four rows of sixteen lanes keep both multiply-add units of an AVX2 core busy."""


def round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def padded(tensor: Tensor, *sizes: int, value: float = 0.0) -> Tensor:
    """The tensor with its last axes lengthened to `sizes`."""
    amounts = [n for i, size in enumerate(sizes[::-1], 1) for n in (0, size - tensor.shape[-i])]
    return torch.nn.functional.pad(tensor, amounts, value=value) if any(amounts) else tensor


@inlined
def aligned(rows: int, columns: int) -> np.ndarray:
    """Zeros [rows, columns] that start on a cache line."""
    flat = np.zeros(rows * columns + 16, np.float32)
    skip = (16 - np.int64(flat.ctypes.data) // 4 % 16) % 16
    return flat[skip : skip + rows * columns].reshape(rows, columns)


@inlined
def four_rows(
    matrix: np.ndarray, bias: np.ndarray, row: int, source: np.ndarray, first: int, count: int
) -> Any:
    """Four rows, from `row` on, of bias + matrix[:, :count] @ source[first : first + count]."""
    a, b = splat(bias[row], LANES), splat(bias[row + 1], LANES)
    c, d = splat(bias[row + 2], LANES), splat(bias[row + 3], LANES)
    # Unsigned indices spare the test for negative ones.
    r0, r1, r2, r3 = np.uint64(row), np.uint64(row + 1), np.uint64(row + 2), np.uint64(row + 3)
    for k in range(count):
        x, column = load(source, (first + k, 0), LANES), np.uint64(k)
        a += x * matrix[r0, column]
        b += x * matrix[r1, column]
        c += x * matrix[r2, column]
        d += x * matrix[r3, column]
    return a, b, c, d


@inlined
def take_uses(source: np.ndarray, first: int, tile: np.ndarray) -> int:
    """Copy the columns from `first` on into a tile, zeros past the end; return their number."""
    count = min(tile.shape[1], source.shape[1] - first)
    for row in range(source.shape[0]):
        for use in range(count):
            tile[row, use] = source[row, np.uint64(first + use)]
        for use in range(count, tile.shape[1]):
            tile[row, use] = 0
    return count
