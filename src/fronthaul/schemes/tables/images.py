"""What the searches over tables share: codewords as the UEs hear them, and the best of them."""

from collections.abc import Callable

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.simd.packing import field_type
from fronthaul.tensors import real_matrix

PIECE = 2**23
"""About so many numbers are held at a time."""


def images(codebook: TableCodebook, problem: Problem) -> list[tuple[Tensor, Tensor]]:
    """For each RU: its codewords' images [drop, codeword, row] and prices [drop, codeword]."""
    response = real_matrix(problem.joint_response())
    parts = response.split([2 * antennas for antennas in problem.antennas], -1)
    tables = [table.to(response) for table in codebook.tables]
    return [
        (table @ part.mT, problem.penalty[:, ru, None] * table.square().sum(-1))
        for ru, (table, part) in enumerate(zip(tables, parts, strict=True))
    ]


def least(points: Tensor, vectors: Tensor, price: Tensor) -> tuple[Tensor, Tensor]:
    """The least ‖vector − point‖² − ‖point‖² + price, and its index: [drop, use] each.

    Args:
        points: [drop, row, use].
        vectors: [drop or 1, codeword, row].
        price: [drop or 1, codeword].
    """
    bias = (vectors.square().sum(-1) + price)[..., None]
    uses = max(1, PIECE // (len(points) * vectors.shape[1]))
    found = [(bias - 2 * vectors @ some).min(1) for some in points.split(uses, -1)]
    return torch.cat([f.values for f in found], -1), torch.cat([f.indices for f in found], -1)


def in_pieces(
    choose: Callable[[Problem, Tensor], Tensor],
    codebook: TableCodebook,
    problem: Problem,
    symbols: Tensor,
    codewords: int,
) -> Code:
    """Let `choose` give the indices [drop, RU, use] for as many drops at a time as fit."""
    drops = max(1, PIECE // (2 * problem.target.shape[1] * codewords))
    pieces = [slice(first, first + drops) for first in range(0, len(symbols), drops)]
    with torch.no_grad():
        index = torch.cat([choose(problem.select(piece), symbols[piece]) for piece in pieces])
    return Code(index.to(field_type(codebook.radios.bits)))
