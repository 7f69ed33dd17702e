"""Vector quantization: each RU takes the codeword nearest to its share."""

from dataclasses import dataclass

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.network import Network
from fronthaul.schemes.tables import kernels as tables
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.schemes.tables.images import least
from fronthaul.simd.packing import field_type
from fronthaul.simd.threads import use_kernels
from fronthaul.tensors import to_real


@dataclass(frozen=True)
class NearestSearch(Search, kind="nearest"):
    """Vector quantization (VQ): each RU m takes the codeword c with the least ‖xₘ − c‖².

    Here xₘ is what the RU would send without quantization, so the RUs do not make up for each
    other's errors. This is the paper's section "Precode-and-Compress with Conventional
    Quantization". It turns symbols [drop, stream, use] into indices [drop, RU, use] of a
    `TableCodebook`.
    """

    works_on = TableCodebook

    def __call__(self, codebook: TableCodebook, problem: Problem, symbols: Tensor) -> Code:
        shares = to_real(problem.ideal @ symbols).split([2 * n for n in problem.antennas], 1)
        index = [nearest(*pair) for pair in zip(shares, codebook.tables, strict=True)]
        return Code(torch.stack(index, 1).to(field_type(codebook.radios.bits)))

    def operations(self, codebook: TableCodebook, network: Network) -> float:
        return 2 ** max(network.ru_bits)


def nearest(points: Tensor, table: Tensor) -> Tensor:
    """For points [drop, dimension, use], the nearest row [drop, use] of a table."""
    table = table.detach().to(points)
    if use_kernels(points):
        return tables.nearest(points, table)
    return least(points, table[None], table.new_zeros(1, len(table)))[1]
