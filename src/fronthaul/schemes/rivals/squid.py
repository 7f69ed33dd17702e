"""SQUID, the 1-bit precoder of Jacobsson, Durisi, Coldrey, Goldstein and Studer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.network import Network
from fronthaul.schemes.rivals import squid_kernel as kernels
from fronthaul.schemes.rivals.one_bit import OneBitCodebook
from fronthaul.settings import Positive, Ranges, Whole
from fronthaul.simd.threads import use_kernels
from fronthaul.tensors import TINY, energy, eye_like, real_matrix, to_complex, to_real


@dataclass(frozen=True)
class SquidSearch(Search, kind="squid"):
    """Squared-infinity-norm Douglas–Rachford splitting (SQUID).

    From "Quantized Precoding for Massive MU-MIMO", IEEE Transactions on Communications, 2017. The
    real coordinates b of a 1-bit signal all have one magnitude, so the price of its power can be
    written λ ‖b‖²∞. SQUID keeps that price, drops the constraint, and solves the convex problem

        minimize ‖A b − t‖² + λ ‖b‖²∞

    for each channel use, with A the problem's response and t its target. The infinity norm pushes
    most coordinates to the same magnitude, so little is lost when their signs are sent. From
    b = c = 0, and with the step size γ, each step is

        a = argmin ‖A a − t‖² + ‖a − 2b + c‖² / 2γ
        b = argmin λ ‖b‖²∞ + ‖b − (c + a − b)‖² / 2γ, and c grows by a less the old b.

    Attributes:
        steps: Of the splitting.
        step_size: γ, times the mean squared norm of a column of A.
        caution: Scales λ. At 1 it is the UEs' noise, as in the publication. Larger values allow
            for the error of taking signs too, which pays at high SNR.
    """

    steps: int = 50
    step_size: float = 16.0
    caution: float = 1.0

    works_on = OneBitCodebook
    choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "step_size": tuple(2.0**n for n in range(-4, 13)),
        "caution": tuple(2.0**n for n in range(-3, 13)),
    }

    ranges = Ranges(steps=Whole(1, 100_000), step_size=Positive(), caution=Positive())

    def __call__(self, codebook: OneBitCodebook, problem: Problem, symbols: Any) -> Code:
        """Search for symbols [drop, stream, use]."""
        self.check(codebook)
        problem.check_antennas(codebook.radios.antennas)
        symbols = problem.checked_symbols(symbols)
        positive = self.relaxed(problem, symbols) > 0
        # One magnitude serves the whole block. It reaches the UEs as the gain that they divide by.
        heard = problem.joint_response() @ to_complex(2 * positive.to(problem.gain) - 1)
        match = (heard.conj() * (problem.target @ symbols)).real.sum((1, 2))
        cost = energy(heard, (1, 2)) + symbols.shape[2] * _price(problem)
        magnitude = match.abs() / cost.clamp_min(TINY)
        scales, steps = codebook.fit_steps(2 * magnitude[:, None].expand(positive.shape[:2]))
        return Code(positive.to(torch.uint8), scales, steps[:, 0::2].square() / 2)

    def relaxed(self, problem: Problem, symbols: Tensor) -> Tensor:
        """The coordinates b before their signs are taken: [drop, 2 · tx, use]."""
        response = problem.joint_response().to(torch.complex128)
        step = self.step_size * response.shape[2] / energy(response, (1, 2)).clamp_min(TINY)
        gram = response @ response.mH
        inverse = torch.linalg.solve(gram + eye_like(gram) / (2 * step[:, None, None]), response).mH
        response, inverse = (real_matrix(part.to(symbols)) for part in (response, inverse))
        weight = (2 * step * self.caution * _price(problem)).to(symbols.real)
        split = kernels.split if use_kernels(symbols) else _split
        return split(response, inverse, to_real(problem.target @ symbols), weight, self.steps)

    def operations(self, codebook: OneBitCodebook, network: Network) -> float:
        return self.steps * 2 * (2 * network.tx) * (2 * network.streams)


def _price(problem: Problem) -> Tensor:
    """λ [drop]: the sum of the penalties of all real coordinates."""
    return 2 * problem.penalty @ problem.penalty.new_tensor(problem.antennas)


def _split(response: Tensor, inverse: Tensor, target: Tensor, weight: Tensor, steps: int) -> Tensor:
    """The splitting's steps, in real numbers.

    Args:
        inverse: Aᵀ (A Aᵀ + I / 2γ)⁻¹, [drop, coordinate, row].
        target: [drop, row, use].
        weight: 2γλ, [drop].
    """
    b = c = target.new_zeros(*inverse.shape[:2], target.shape[2])
    counts = torch.arange(1, b.shape[1] + 1, device=b.device)[:, None] + weight[:, None, None]
    for _ in range(steps):
        c = b + inverse @ (target - response @ (2 * b - c))
        # The step clips at the level α for which the clipped parts add up to 2γλ α.
        level = (c.abs().sort(1, descending=True).values.cumsum(1) / counts).amax(1, keepdim=True)
        b = c.clamp(-level, level)
    return b
