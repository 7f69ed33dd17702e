"""Coordinate sweeps over the bits of a neural codebook."""

from dataclasses import dataclass

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.network import Network
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.neural.kernels import flip
from fronthaul.schemes.neural.relaxed import Relaxed
from fronthaul.settings import Ranges, Whole
from fronthaul.simd.threads import use_kernels


@dataclass(frozen=True)
class FlipSearch(Search, kind="flips"):
    """Coordinate descent: set each bit in turn to the value of lower cost, given all the others.

    Bits start undecided, at 0 between −1 and +1. The search is not in the paper. It suits a
    `NeuralCodebook` of depth 0, where a flip only adds one column to the samples. It turns symbols
    [drop, stream, use] into bits [drop, bit, use].

    Attributes:
        sweeps: How often each bit is visited.
    """

    sweeps: int = 3

    works_on = NeuralCodebook
    ranges = Ranges(sweeps=Whole(1, 1000))

    def __call__(self, codebook: NeuralCodebook, problem: Problem, symbols: Tensor) -> Code:
        relaxed = Relaxed.of(codebook, problem, symbols)
        signs = sweep(relaxed, relaxed.stacked(relaxed.zeros()), self.sweeps)
        return Code((signs > 0).to(torch.uint8))

    def operations(self, codebook: NeuralCodebook, network: Network) -> float:
        return self.sweeps * sweep_operations(codebook, network)


def sweep_operations(codebook: NeuralCodebook, network: Network) -> int:
    """The multiply-adds of one sweep: a bit moves the first layer, and the rest is redone."""
    count = 0
    for ru in range(network.rus):
        bits, first, *_ = sizes = codebook.sizes(ru)
        later = codebook.weight_count(ru) - bits * first
        count += bits * (2 * first + later + 2 * network.streams * sizes[-1])
    return count


def sweep(relaxed: Relaxed, signs: Tensor, sweeps: int) -> Tensor:
    """Improve inputs [drop, bit, use] of ±1, or all 0. The cost never rises once all are set."""
    if use_kernels(signs):
        return flip(*relaxed.kernel_arguments, signs, sweeps)
    bits = relaxed.codebook.radios.bits
    inputs = relaxed.zeros()
    for ru, own in enumerate(signs.split(bits, 1)):
        inputs[ru, ..., : bits[ru]] = own.mT
    for _ in range(sweeps):
        for ru, bit in ((ru, bit) for ru, count in enumerate(bits) for bit in range(count)):
            value = inputs[ru, ..., bit]
            value.masked_fill_(value == 0, 1)
            before = relaxed.cost(inputs)
            value.neg_()
            value.mul_(torch.where(relaxed.cost(inputs) < before, 1, -1))
    return relaxed.stacked(inputs)
