"""The exact optimum over all RUs' codewords."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.schemes.tables.images import images, in_pieces, least
from fronthaul.schemes.tables.kernels import best_pair
from fronthaul.settings import Ranges, Whole
from fronthaul.simd.threads import use_kernels
from fronthaul.tensors import to_real

_Half = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class ExhaustiveSearch(Search, kind="exhaustive"):
    """Multivariate quantization (MQ): the codewords of all RUs that together have the least cost.

    This is the method of Lee, Simeone, Kang and Shamai (2016), in the paper's section
    "Multivariate Quantization". It tries all 2^ΣB combinations, as pairs of two halves of the RUs,
    and stores only the halves. It turns symbols [drop, stream, use] into indices [drop, RU, use]
    of a `TableCodebook`.

    Attributes:
        max_total_bits: More bits over all RUs are refused, since each doubles the time.
    """

    max_total_bits: int = 24

    works_on = TableCodebook

    ranges = Ranges(max_total_bits=Whole(1, 48))

    def check(self, codebook: TableCodebook) -> None:
        super().check(codebook)
        check_combinations(codebook.radios.bits, self.max_total_bits)
        if max(_halves(codebook.radios.bits)[1:]) > 24:
            raise FronthaulError("mq cannot split these RUs into two halves of up to 24 bits each")

    def __call__(self, codebook: TableCodebook, problem: Problem, symbols: Tensor) -> Code:
        stored = 2 ** max(_halves(codebook.radios.bits)[1:])
        return in_pieces(partial(_choose, codebook), codebook, problem, symbols, 2 * stored)

    def operations(self, codebook: TableCodebook, network: Network) -> float:
        return 2 ** sum(network.ru_bits)


def _halves(bits: tuple[int, ...]) -> tuple[int, int, int]:
    """The most even cut of the RUs, and the bits before and after it."""
    cuts = [(cut, left, sum(bits) - left) for cut, left in enumerate(accumulate(bits), 1)]
    return min(cuts, key=lambda cut: max(cut[1:]))


def _choose(codebook: TableCodebook, problem: Problem, symbols: Tensor) -> Tensor:
    bits, target = codebook.radios.bits, to_real(problem.target @ symbols)
    cut, _, right_bits = _halves(bits)
    each = images(codebook, problem)
    silence = (target.new_zeros(len(target), 1, target.shape[1]), target.new_zeros(len(target), 1))
    left, right = reduce(_sums, each[:cut], silence), reduce(_sums, each[cut:], silence)
    if use_kernels(target):
        halves = [(vectors, vectors.square().sum(-1) + price) for vectors, price in (left, right)]
        first, second = best_pair(target, *halves[0], *halves[1])
    else:
        first, second = _best_pair(target, left, right)
    joint = first.long() << right_bits | second
    after = [sum(bits[ru + 1 :]) for ru in range(len(bits))]
    return torch.stack([joint >> n & 2**own - 1 for n, own in zip(after, bits, strict=True)], 1)


def _sums(first: _Half, second: _Half) -> _Half:
    """The images and prices of all pairs, the second running fastest."""
    images, prices = (a[:, :, None] + b[:, None] for a, b in zip(first, second, strict=True))
    return images.flatten(1, 2), prices.flatten(1, 2)


def _best_pair(target: Tensor, left: _Half, right: _Half) -> tuple[Tensor, Tensor]:
    best = torch.full_like(target[:, 0], torch.inf)
    first = second = torch.zeros_like(best, dtype=torch.long)
    for index in range(left[0].shape[1]):
        rest = target - left[0][:, index, :, None]
        cost, partner = least(rest, *right)
        cost = cost + rest.square().sum(1) + left[1][:, index, None]
        better, best = cost < best, torch.minimum(cost, best)
        first, second = torch.where(better, index, first), torch.where(better, partner, second)
    return first, second


def check_combinations(bits: Sequence[int], max_total_bits: int) -> None:
    """Refuse an exhaustive search that is too large to run."""
    if sum(bits) > max_total_bits:
        local = "alpha_pmq, " if max(bits) <= 12 else ""
        raise FronthaulError(
            f"quantizer=mq would search 2^{sum(bits)} combinations (limit 2^{max_total_bits}): "
            f"use {local}neural_mq or grid_mq, or raise quantizer.max_total_bits (up to 48)"
        )
