"""A problem over a neural codebook in real numbers, with each RU's network as one matrix."""

from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.simd.tiles import padded
from fronthaul.symbols import generator
from fronthaul.tensors import real_matrix, to_real

_FITTED_CODES = 32
"""Random codes for each bit, to which the matrix of a network with hidden layers is fitted."""


@dataclass(frozen=True)
class LinearModel:
    """The cost ‖Σₘ Rₘ xₘ − T s‖² + Σₘ pₘ ‖xₘ‖² of the samples xₘ = Gₘ uₘ + cₘ, for bits u = ±1.

    All is in double precision on the CPU. An RU with fewer antennas or bits than another is padded
    with zeros. A *part* is the I or the Q of an antenna.

    Attributes:
        bits: Of each RU.
        weights, bias: G [RU, part, bit] and c [RU, part].
        response: R, [drop, RU, row, part].
        target: T, [drop, row, 2 · stream].
    """

    problem: Problem
    bits: tuple[int, ...]
    weights: Tensor
    bias: Tensor
    response: Tensor
    target: Tensor

    @classmethod
    @torch.no_grad()
    def of(cls, codebook: NeuralCodebook, problem: Problem) -> "LinearModel":
        problem, bits = problem.to("cpu"), codebook.radios.bits
        parts = [2 * antennas for antennas in problem.antennas]
        fits = [_linear_fit(codebook, ru) for ru in range(len(bits))]
        responses = real_matrix(problem.joint_response()).double().split(parts, 2)
        return cls(
            problem,
            bits,
            weights=torch.stack([padded(matrix, max(parts), max(bits)) for matrix, _ in fits]),
            bias=torch.stack([padded(bias, max(parts)) for _, bias in fits]),
            response=torch.stack([padded(own, max(parts)) for own in responses], 1),
            target=real_matrix(problem.target).double(),
        )


def _linear_fit(codebook: NeuralCodebook, ru: int) -> tuple[Tensor, Tensor]:
    """G and c: exact if there is no hidden layer, and else of least squared error."""
    if not codebook.depth:
        (layer,) = codebook.layers(ru)
        return layer.weight.cpu().double(), layer.bias.cpu().double()
    fields, solver = _random_codes(codebook.radios.bits[ru])
    samples = to_real(codebook.lookup(ru, Code(fields[None]), torch.float32))[0]
    fit = samples.cpu().double() @ solver
    return fit[:, :-1], fit[:, -1]


@cache
def _random_codes(bits: int) -> tuple[Tensor, Tensor]:
    """Fields [bit, code], and the matrix [code, bit + 1] that takes their samples to G and c."""
    random = generator(0, "linear fit")
    fields = torch.from_numpy(random.integers(2, size=(bits, _FITTED_CODES * (bits + 1))))
    inputs = torch.cat((2 * fields - 1, torch.ones_like(fields[:1]))).double()
    return fields, torch.linalg.solve(inputs @ inputs.T, inputs).T
