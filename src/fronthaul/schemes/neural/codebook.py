"""A small network for each RU, from bits to samples."""

from itertools import pairwise
from typing import cast

import torch
from torch import Tensor, nn

from fronthaul.core.codebook import Code, Codebook, check_size
from fronthaul.network import Radios
from fronthaul.settings import OrNone, Ranges, Whole
from fronthaul.tensors import to_complex


class NeuralCodebook(Codebook, kind="neural"):
    """A small network for each RU, from its B bits to the I and Q of each of its antennas.

    With one hidden layer, the RU sends x = W₂ tanh(W₁ u + c₁) + c₂, where u holds the bits as ±1.
    This is the paper's neural codebook f(b | θ) (section "Neural Multivariate Quantization"). The
    paper's inputs are 0 and 1, which differs only by a change of W₁ and c₁, and it names no
    activation. The weights start random, and `fit` trains them. A code has one field for each
    bit, [drop, bit, use].

    Attributes:
        radios: The RUs' antennas, bits and power budgets, as `network.radios` gives them.
        depth: The number of hidden layers (K). With none, the codebook is linear.
        hidden: The neurons in each hidden layer (D); by default, as many as the RU has bits.
    """

    ranges = Ranges(depth=Whole(0, 16), hidden=OrNone(Whole(1, 8192)))

    def __init__(self, radios: Radios, depth: int = 1, hidden: int | None = None) -> None:
        super().__init__(radios)
        self.ranges.check(depth=depth, hidden=hidden)
        self.depth, self.hidden = depth, hidden
        check_size(sum(map(self.weight_count, range(len(radios)))))
        self.networks = nn.ModuleList(_network(self.sizes(ru)) for ru in range(len(radios)))

    def sizes(self, ru: int) -> list[int]:
        """The RU's bits, the neurons of each hidden layer, and its real outputs."""
        bits = self.radios.bits[ru]
        return [bits, *[self.hidden or bits] * self.depth, 2 * self.radios.antennas[ru]]

    def weight_count(self, ru: int) -> int:
        return sum(a * b for a, b in pairwise(self.sizes(ru)))

    def layers(self, ru: int) -> list[nn.Linear]:
        return list(cast(list[nn.Linear], self.networks[ru]))

    @torch.no_grad()
    def amplify(self, ru: int, factor: float) -> None:
        """Multiply all of an RU's samples by a factor."""
        for weights in self.layers(ru)[-1].parameters():
            weights.mul_(factor)

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return (1,) * self.radios.bits[ru]

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        layers = self.layers(ru)
        values = 2 * code.fields.to(layers[0].weight.device, dtype).mT - 1
        for index, layer in enumerate(layers):
            values = values.tanh() if index else values
            values = nn.functional.linear(values, layer.weight.to(dtype), layer.bias.to(dtype))
        return to_complex(values.mT)


def _network(sizes: list[int]) -> nn.ModuleList:
    """Random orthogonal layers that keep tanh nearly linear, and give each antenna power 1."""
    layers = [nn.Linear(a, b) for a, b in pairwise(sizes)]
    amplitude = 1.0
    for layer in layers:
        wanted = 0.5**0.5 if layer is layers[-1] else 0.3
        spread = max(1, layer.out_features / layer.in_features) ** 0.5
        nn.init.orthogonal_(layer.weight, spread * wanted / amplitude)
        nn.init.zeros_(layer.bias)
        amplitude = wanted
    return nn.ModuleList(layers)
