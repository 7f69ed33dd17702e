"""Gradient descent on relaxed bits, with a falling temperature."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.network import Network
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.neural.flips import sweep, sweep_operations
from fronthaul.schemes.neural.kernels import descend
from fronthaul.schemes.neural.relaxed import Relaxed
from fronthaul.settings import Number, OneOf, Positive, Ranges, Whole
from fronthaul.simd.threads import use_kernels
from fronthaul.simd.tiles import padded
from fronthaul.tensors import TINY


@dataclass(frozen=True)
class GradientSearch(Search, kind="gradient"):
    """Annealed gradient descent on relaxed bits: the paper's algorithms Neural-MQ and Neural-VQ.

    Each bit is relaxed to σ(r/τ), a sigmoid of a real number r. From r = 0, the search takes I
    steps r ← r − η ∇ cost(σ(r/τ)) while the temperature τ falls, and then sends the bits r > 0.
    Under the `Interference` objective it is neural-MQ, and under `OwnError` neural-VQ. It turns
    symbols [drop, stream, use] into the bits [drop, bit, use] of a `NeuralCodebook`.

    Attributes:
        steps: The number of steps, I.
        step_size: η.
        rule: `paper` takes η as it is, and has τ = exp(−5i/I) after step i. `tuned` divides η by
            the cost's curvature, cools less when steps are few, and evens out the cost's Hessian
            when bits are many.
        sweeps: How often each bit is visited afterwards, and flipped if that lowers the cost.
        emphasis: Under the tuned rule, a bit's step grows with this power of its curvature, so
            that the bits that weigh most settle first, and the others make up for them.
        tries: Descents, each with a step size 10% below the one before. They end at quite different
            bits, and each channel use keeps those of the least cost.
    """

    steps: int = 100
    step_size: float = 8.0
    rule: str = "tuned"
    sweeps: int = 0
    emphasis: float = 0.6
    tries: int = 1

    works_on = NeuralCodebook

    ranges = Ranges(
        steps=Whole(1, 100_000),
        step_size=Positive(),
        rule=OneOf("tuned", "paper"),
        sweeps=Whole(0, 1000),
        emphasis=Number(0, 2),
        tries=Whole(1, 20),
    )

    def __call__(self, codebook: NeuralCodebook, problem: Problem, symbols: Tensor) -> Code:
        relaxed, found = Relaxed.of(codebook, problem, symbols), []
        for logits in self._descents(codebook, problem, symbols):
            signs = torch.where(logits > 0, 1.0, -1.0)
            signs = sweep(relaxed, signs, self.sweeps) if self.sweeps else signs
            found.append((signs > 0).to(torch.uint8))
        if len(found) == 1:
            return Code(found[0])
        with torch.no_grad():
            costs = [problem.cost(codebook.samples(Code(bits)), symbols) for bits in found]
        best = torch.stack(costs).argmin(0)[None, :, None]
        return Code(torch.stack(found).take_along_dim(best, 0)[0])

    def logits(self, codebook: NeuralCodebook, problem: Problem, symbols: Tensor) -> Tensor:
        """r after the last step of the first try: [drop, bit, use]."""
        return next(self._descents(codebook, problem, symbols))

    def _descents(
        self, codebook: NeuralCodebook, problem: Problem, symbols: Tensor
    ) -> Iterator[Tensor]:
        radios, cooling = codebook.radios, 5.0
        if self.rule == "tuned":
            # Many bits can place the error in all directions, but descent stalls in the flat ones.
            per_coordinate = sum(radios.bits) / (2 * sum(radios.antennas))
            problem = problem.tempered(min(1, 1.3 / per_coordinate**0.5))
            cooling = min(cooling, math.log(self.steps) + 0.4)
        relaxed = Relaxed.of(codebook, problem, symbols)
        step = relaxed.target.new_full((len(symbols), sum(radios.bits)), self.step_size)
        if self.rule == "tuned":
            step = step * _unit_steps(relaxed, self.emphasis)
        temperatures = torch.exp(-cooling * torch.arange(self.steps) / self.steps)
        for own in (step * 0.9**index for index in range(self.tries)):
            if use_kernels(symbols):
                yield descend(*relaxed.kernel_arguments, own, temperatures)
            else:
                yield _descend_by_autograd(relaxed, own, temperatures)

    def operations(self, codebook: NeuralCodebook, network: Network) -> float:
        weights = sum(map(codebook.weight_count, range(network.rus)))
        sweeps = self.sweeps * sweep_operations(codebook, network)
        return self.tries * (2 * self.steps * weights + sweeps)


def _unit_steps(relaxed: Relaxed, exponent: float) -> Tensor:
    """[drop, bit]: steps under which a linear codebook's cost has a largest curvature of 1."""
    codebook = relaxed.codebook
    jacobians = [
        reduce(torch.matmul, [layer.weight for layer in reversed(codebook.layers(ru))])
        .detach()
        .to(relaxed.target)
        for ru in range(len(codebook.radios))
    ]
    if relaxed.response is None:
        return torch.cat([_steps_for(jacobian[None], 0, exponent) for jacobian in jacobians], 1)
    parts = relaxed.response.split([len(jacobian) for jacobian in jacobians], -1)
    heard = torch.cat([part @ j for part, j in zip(parts, jacobians, strict=True)], -1)
    norms = [torch.linalg.matrix_norm(jacobian, 2) ** 2 for jacobian in jacobians]
    prices = [(relaxed.penalty[:, ru, None] * norm) for ru, norm in enumerate(norms)]
    bits = codebook.radios.bits
    return _steps_for(
        heard, torch.cat([p.expand(-1, n) for p, n in zip(prices, bits, strict=True)], 1), exponent
    )


def _steps_for(columns: Tensor, price: Tensor | float, exponent: float) -> Tensor:
    """Steps [drop, bit] for the cost ‖columns · u‖² + Σ price · u²."""
    emphasis = (columns.square().sum(1) + 0.3 * price) ** exponent
    largest = torch.linalg.eigvalsh((columns * emphasis[:, None]) @ columns.mT)[:, -1]
    return emphasis / (largest + (price * emphasis).amax(1)).clamp_min(TINY)[:, None]


def _descend_by_autograd(relaxed: Relaxed, step: Tensor, temperatures: Tensor) -> Tensor:
    bits = relaxed.codebook.radios.bits
    step = torch.stack([padded(own, max(bits)) for own in step.split(bits, 1)])[:, :, None]
    logits = relaxed.zeros().requires_grad_()
    for temperature in temperatures.tolist():
        with torch.enable_grad():
            cost = relaxed.cost(torch.tanh(logits * (0.5 / temperature))).sum()
            (gradient,) = torch.autograd.grad(cost, logits)
        logits.data.addcmul_(gradient, step, value=-1)
    return relaxed.stacked(logits.detach())
