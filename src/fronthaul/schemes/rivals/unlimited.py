"""The benchmarks with unlimited fronthaul."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from fronthaul.channels.drops import Band
from fronthaul.core.link import Link, Precoder, received_at
from fronthaul.core.objective import Interference
from fronthaul.core.plan import Plan, Transmission
from fronthaul.core.problem import Problem, rebalance, unquantized
from fronthaul.core.scheme import Scheme
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.precoding.sum_rate import SumRatePrecoder
from fronthaul.settings import OneOf, Ranges
from fronthaul.tensors import (
    TINY,
    budget_use,
    fitting_gain,
    mapped_power,
    unit_amplitude,
)

_ROUNDS = 300


@dataclass(frozen=True)
class LinearPlan(Plan):
    """Each group has its precoder, and only a whole drop has to fit the budgets."""

    bits: float | None

    def send(self, symbols: Tensor, slot: int = 0, kept: Sequence[Any] = ()) -> Transmission:
        began, link, layout = time.perf_counter(), self.link, self.layout
        runs = zip(layout.runs, layout.split(symbols), strict=True)
        transmit = layout.join([link.precoder[run.groups] @ own for run, own in runs])
        gain = _fitting(link, transmit)
        transmit = transmit * gain[:, None, None]
        return Transmission(
            received_at(link, gain), transmit, self.bits, time.perf_counter() - began
        )


@dataclass(frozen=True)
class Linear(Scheme):
    """x = W s, with one factor for all RUs that brings the busiest to its budget."""

    def send(self, link: Link, symbols: Tensor) -> Transmission:
        return self.plan(link, Layout.blocks(len(symbols), symbols.shape[2])).send(symbols)

    def plan(self, link: Link, layout: Layout, previous: Plan | None = None, slot: int = 0) -> Plan:
        return LinearPlan(link, layout, self.bits(link.network))

    def bits(self, network: Network) -> float | None:
        """What it counts as sending on the busiest link; None for unlimited."""
        return None


@dataclass(frozen=True)
class BestLinear(Linear):
    """Unlimited fronthaul under the sum-rate precoder, whichever precoder the others have."""

    @staticmethod
    def is_of(precoder: Precoder) -> bool:
        """Whether `Linear` under this precoder is the same scheme."""
        return precoder == SumRatePrecoder()

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        return super().design(SumRatePrecoder(), network, band)

    def combines_locally(self, by_default: bool) -> bool:
        return False


@dataclass(frozen=True)
class Nonlinear(Scheme):
    """The block of least interference under the per-RU budgets, with no codebook.

    Attributes:
        criterion: As for `Interference`.
        free_gain: Whether the UEs follow a common gain, as they do for the joint quantizers.
            If not, their combiners stay as designed, as in the paper.
    """

    criterion: str = "weighted"
    free_gain: bool = True

    ranges = Ranges(
        criterion=OneOf("weighted", "paper", "single_antenna"), free_gain=OneOf(True, False)
    )

    def send(self, link: Link, symbols: Tensor) -> Transmission:
        began, network = time.perf_counter(), link.network
        problem = Interference(self.criterion, balance=0)(link)
        transmit = self._solve(problem, symbols).to(symbols) @ symbols
        transmit *= unit_amplitude(network, symbols)[..., None]
        gain = _fitting(link, transmit)
        if self.free_gain:
            link = received_at(link, gain)
        else:
            gain = gain.clamp_max(1)
        return Transmission(link, transmit * gain[:, None, None], None, time.perf_counter() - began)

    def _solve(self, problem: Problem, symbols: Tensor) -> Tensor:
        """Move the budgets' Lagrange multipliers until each is met or free: [drop, tx, stream]."""
        wide = symbols.to(torch.complex128)
        covariance, penalty = wide @ wide.mH / wide.shape[-1], problem.penalty.double()
        least = (1e-7 * penalty).clamp_min(TINY)
        least = least if problem.floor is None else least.maximum(problem.floor)
        for _ in range(_ROUNDS):
            ideal = unquantized(problem, penalty)
            use = problem.budget_use(mapped_power(ideal, covariance))
            if self.free_gain:
                penalty = rebalance(penalty, use, problem.antennas, floor=problem.floor)
                penalty = penalty.maximum(least)
            else:
                penalty = (penalty * use.clamp(0.1, 10) ** 0.7).maximum(least)
        return ideal


def _fitting(link: Link, transmit: Tensor) -> Tensor:
    return fitting_gain(budget_use(link.network, transmit).amax(1))
