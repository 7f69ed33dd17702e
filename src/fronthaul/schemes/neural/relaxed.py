"""A problem over a neural codebook in real numbers, for inputs anywhere in [−1, 1]."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from fronthaul.core.problem import Problem
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.neural.kernels import Layout, lay_out
from fronthaul.simd.tiles import padded
from fronthaul.tensors import real_matrix, to_real


@dataclass(frozen=True)
class Relaxed:
    """‖response · f(inputs) − target‖² + Σₘ penaltyₘ ‖fₘ‖².

    Attributes:
        response: [drop, row, 2 · tx], or None for the identity.
        target: [drop, row, use].
        penalty: [drop, RU].
    """

    codebook: NeuralCodebook
    response: Tensor | None
    target: Tensor
    penalty: Tensor

    @classmethod
    def of(cls, codebook: NeuralCodebook, problem: Problem, symbols: Tensor) -> "Relaxed":
        response = None if problem.response is None else real_matrix(problem.response)
        return cls(codebook, response, to_real(problem.target @ symbols), problem.penalty)

    @cached_property
    def kernel_arguments(self) -> tuple[Layout, Tensor | None, Tensor, Tensor]:
        layout = lay_out([self.codebook.layers(ru) for ru in range(len(self.codebook.radios))])
        return layout, self.response, self.target, self.penalty

    def zeros(self) -> Tensor:
        """Inputs [RU, drop, use, bit] of 0, padded to the most bits that an RU has."""
        bits, (drops, _, uses) = self.codebook.radios.bits, self.target.shape
        return self.target.new_zeros(len(bits), drops, uses, max(bits))

    def stacked(self, inputs: Tensor) -> Tensor:
        """[RU, drop, use, bit] to [drop, all bits, use]."""
        bits = self.codebook.radios.bits
        return torch.cat([inputs[ru, ..., :count] for ru, count in enumerate(bits)], -1).mT

    def cost(self, inputs: Tensor) -> Tensor:
        """[drop, use], for inputs laid out like `zeros`. All RUs go through one product."""
        values = inputs.flatten(1, 2)
        for index, (weight, bias) in enumerate(self._layers):
            values = torch.baddbmm(bias, values.tanh() if index else values, weight)
        outputs = values.unflatten(1, inputs.shape[1:3]).permute(1, 2, 0, 3).flatten(2)
        response, target, price = self._padded_terms
        error = (outputs if response is None else outputs @ response) - target
        return error.square().sum(-1) + (outputs.square() @ price)[..., 0]

    @cached_property
    def _layers(self) -> list[tuple[Tensor, Tensor]]:
        layers = []
        for same in zip(*map(self.codebook.layers, range(len(self.codebook.radios))), strict=True):
            rows, columns = (max(layer.weight.shape[axis] for layer in same) for axis in (0, 1))
            weight = torch.stack([padded(layer.weight, rows, columns).T for layer in same])
            bias = torch.stack([padded(layer.bias[None], rows) for layer in same])
            layers.append((weight.detach().to(self.target), bias.detach().to(self.target)))
        return layers

    @cached_property
    def _padded_terms(self) -> tuple[Tensor | None, Tensor, Tensor]:
        sizes = [2 * antennas for antennas in self.codebook.radios.antennas]

        def spaced(matrix: Tensor) -> Tensor:
            return torch.cat([padded(part, max(sizes)) for part in matrix.split(sizes, -1)], -1)

        price = self.penalty.repeat_interleave(max(sizes), 1)[..., None]
        if self.response is None:
            return None, spaced(self.target.mT), price
        return spaced(self.response).mT, self.target.mT.contiguous(), price
