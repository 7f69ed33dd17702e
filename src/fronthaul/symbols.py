"""Unit-power symbols, and the seeded generators behind all that is drawn."""

import zlib

import numpy as np
import torch
from torch import Tensor

from fronthaul.errors import check_choice, check_integer

QAM_BITS = (2, 4, 6, 8, 10, 12)


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """A stream of its own for each purpose, and for each drop or step of it."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), index])


def complex_normal(random: np.random.Generator, *shape: int) -> Tensor:
    """CN(0, 1), complex64."""
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return torch.view_as_complex(torch.from_numpy(parts))


def gaussian_symbols(drops: int, streams: int, uses: int, seed: int = 0) -> Tensor:
    """Complex Gaussian symbols of unit power, [drop, stream, use], on which rates are measured.

    Example:
        >>> gaussian_symbols(drops=10, streams=8, uses=1008).shape
        torch.Size([10, 8, 1008])
    """
    _check_sizes(drops, streams, uses, seed)
    return complex_normal(generator(seed, "symbols"), drops, streams, uses)


def qam_symbols(drops: int, streams: int, uses: int, bits: int = 4, seed: int = 0) -> Tensor:
    """Equally likely points [drop, stream, use] of the square QAM of 2^bits points.

    Their mean power is 1.

    Example:
        >>> qam_symbols(1, 1, 100, bits=2).real.unique()
        tensor([-0.7071,  0.7071])
    """
    _check_sizes(drops, streams, uses, seed)
    return random_qam(generator(seed, "symbols"), bits, drops, streams, uses)


def random_qam(random: np.random.Generator, bits: int, *shape: int) -> Tensor:
    side, spacing = qam_axis(bits)
    ranks = torch.from_numpy(random.integers(side, size=(*shape, 2)))
    return torch.view_as_complex((ranks - (side - 1) / 2) * spacing)


def as_qam(gaussian: Tensor, bits: int) -> Tensor:
    """Equally likely QAM points, each the one in whose quantile a unit Gaussian symbol lies."""
    side, spacing = qam_axis(bits)
    shares = torch.special.ndtr(torch.view_as_real(gaussian) * 2**0.5)
    ranks = (shares * side).floor().clamp_max(side - 1)
    return torch.view_as_complex((ranks - (side - 1) / 2) * spacing)


def qam_ranks(values: Tensor, bits: int) -> Tensor:
    """The nearest QAM point of each value, as its column and row [..., 2]."""
    side, spacing = qam_axis(bits)
    return (torch.view_as_real(values) / spacing + side / 2).floor().clamp(0, side - 1)


def _check_sizes(drops: int, streams: int, uses: int, seed: int) -> None:
    for name, value in {"drops": drops, "streams": streams, "uses": uses, "seed": seed}.items():
        check_integer(name, value, 0)


def qam_axis(bits: int) -> tuple[int, float]:
    """The levels on each axis of a square QAM of unit power, and their spacing."""
    check_choice("bits", bits, QAM_BITS)
    return 2 ** (bits // 2), (6 / (2**bits - 1)) ** 0.5
