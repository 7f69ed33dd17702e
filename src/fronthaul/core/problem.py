"""The quadratic cost that a search minimizes, and the prices of power in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.arrays import checked
from fronthaul.core.balance_kernel import BALANCE_RATE, LEAST_USE, balance
from fronthaul.core.link import Link
from fronthaul.errors import FronthaulError
from fronthaul.simd.threads import spread
from fronthaul.tensors import (
    energy,
    eye_like,
    fitting_gain,
    owners,
    per_antenna,
    per_ru,
)


@dataclass(frozen=True)
class Problem:
    """What a search minimizes in a channel use: ‖response · x − target · s‖² + Σₘ penaltyₘ ‖xₘ‖².

    Here s holds the symbols, and x the samples of all RUs, of which xₘ are those of RU m. The first
    term is the error that the UEs see, and the second is the price of power. x is in a codebook's
    units, where an antenna's share of its RU's budget is 1. An `Objective` makes a problem.

    Attributes:
        link: The channel, precoder and combiners behind the problem.
        response: [drop, row, tx]. None stands for the identity, under which RUs are independent.
        target: [drop, row, stream].
        penalty: [drop, RU].
        ideal: [drop, tx, stream]. Without quantization, the RUs would send ideal · s.
        gain: [drop], the factor by which the target is scaled against the link's design.
        floor: [drop, RU], the part of the penalty that errors in the DU's channel knowledge cause:
            what an RU sends reaches the UEs through the unknown part of the channel too. It is
            None if the channel is known exactly.
        rate_target: An objective repeats `target` here to say that the cost is the error in the
            UEs' symbols, weighted by the rate that it loses. See `is_rate_weighted`.

    Example:
        Silence leaves the whole symbol as the error, and the ideal samples cost far less.

        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=1, ru_antennas=2, ues=1, ue_antennas=1, streams=1, bits=4)
        >>> problem = fh.Interference()(fh.MmsePrecoder()(network, torch.ones(1, 1, 1, 2)))
        >>> symbols = torch.ones(1, 1, 1, dtype=torch.complex64)
        >>> ideal = problem.ideal @ symbols
        >>> [round(problem.cost(x, symbols).item(), 2) for x in (0 * ideal, ideal)]
        [1.0, 0.01]
    """

    link: Link
    response: Tensor | None
    target: Tensor
    penalty: Tensor
    ideal: Tensor
    gain: Tensor
    floor: Tensor | None = None
    rate_target: Tensor | None = None

    def __post_init__(self) -> None:
        def take(name: str, dtype: torch.dtype, **axes: int | None) -> None:
            is_optional = name in ("response", "floor", "rate_target")
            if (value := getattr(self, name)) is not None or not is_optional:
                object.__setattr__(self, name, checked(f"the {name}", value, dtype, **axes))

        take("ideal", torch.complex64, drop=None, tx=sum(self.antennas), stream=None)
        drops, tx, streams = self.ideal.shape
        take("response", torch.complex64, drop=drops, row=None, tx=tx)
        rows = tx if self.response is None else self.response.shape[1]
        take("target", torch.complex64, drop=drops, row=rows, stream=streams)
        take("rate_target", torch.complex64, drop=None, row=None, stream=None)
        take("gain", torch.float32, drop=drops)
        for name in ("penalty", "floor"):
            take(name, torch.float32, drop=drops, RU=len(self.antennas))

    @property
    def antennas(self) -> tuple[int, ...]:
        return self.link.network.ru_antennas

    @property
    def is_rate_weighted(self) -> bool:
        """Whether a search may refit the weights. It ends when the target is replaced."""
        return self.rate_target is not None and torch.equal(self.rate_target, self.target)

    def derived(self, **changes: Any) -> "Problem":
        """As `dataclasses.replace`, for tensors made from its own, which need no second check."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed

    def joint_response(self) -> Tensor:
        """`response`, with the identity written out."""
        if self.response is None:
            return eye_like(self.ideal.mT).expand(len(self.ideal), -1, -1)
        return self.response

    def check_antennas(self, antennas: tuple[int, ...]) -> None:
        """Refuse a codebook that was made for RUs with other antennas."""
        if antennas != self.antennas:
            raise FronthaulError(
                f"the codebook is for RUs of {list(antennas)} antennas, but the problem has "
                f"{list(self.antennas)}: make the codebook from the same network's radios"
            )

    def checked_symbols(self, symbols: Any) -> Tensor:
        """An array of symbols as a tensor [drop, stream, use] that suits the problem."""
        drops, _, streams = self.target.shape
        symbols = checked("the symbols", symbols, drop=drops, stream=streams, use=None)
        return symbols.to(self.target)

    def cost(self, samples: Any, symbols: Any) -> Tensor:
        """The cost [drop, use] of samples [drop, tx, use] for symbols [drop, stream, use]."""
        symbols = self.checked_symbols(symbols)
        drops, tx, _ = self.ideal.shape
        samples = checked("the samples", samples, drop=drops, tx=tx, use=symbols.shape[2])
        samples = samples.to(symbols)
        heard = samples if self.response is None else self.response @ samples
        price = per_antenna(self.penalty, self.antennas).sqrt()[..., None]
        return energy(heard - self.target @ symbols, 1) + energy(price * samples, 1)

    def budget_use(self, power: Tensor) -> Tensor:
        """Each RU's power over its budget [drop, RU], from its antennas' powers [drop, tx]."""
        return per_ru(power, self.antennas) / power.new_tensor(self.antennas)

    def scaled(self, gain: Tensor) -> "Problem":
        """The problem of sending the symbols at `gain` [drop] times the amplitude."""
        factor = gain[:, None, None]
        target, ideal = self.target * factor, self.ideal * factor
        rate_target = target if self.is_rate_weighted else None
        return self.derived(
            target=target, ideal=ideal, gain=self.gain * gain, rate_target=rate_target
        )

    def amplified(self, gain: Tensor) -> "Problem":
        """The problem of choosing samples that each RU then multiplies by `gain` [drop, RU]."""
        factor = per_antenna(gain, self.antennas)
        ideal = self.ideal / factor[..., None]
        if self.response is None:
            return self.derived(target=ideal, ideal=ideal)
        response, penalty = self.response * factor[:, None], self.penalty * gain.square()
        floor = None if self.floor is None else self.floor * gain.square()
        return self.derived(response=response, penalty=penalty, ideal=ideal, floor=floor)

    def rebalanced(self, budget_use: Tensor) -> "Problem":
        """Shift the penalty towards the RUs of high `budget_use` [drop, RU], keeping its total.

        The floor stays where it is: it is a cost, and not a price that we choose.
        """
        penalty = rebalance(self.penalty, budget_use, self.antennas, floor=self.floor)
        return self.derived(penalty=penalty)

    def tempered(self, exponent: float) -> "Problem":
        """The problem with the same unquantized minimizer, and its Hessian raised to a power.

        The power is taken relative to the penalty. Without one, nothing changes.
        """
        if self.response is None or exponent == 1 or not self.penalty.all():
            return self
        cheap = self.response / per_antenna(self.penalty, self.antennas)[:, None]
        gains, basis = torch.linalg.eigh((cheap @ self.response.mH).to(torch.complex128))
        gains = gains.clamp_min(1e-9)[..., None]
        softer = torch.expm1(exponent * torch.log1p(gains))
        shrink = (softer / gains).sqrt()
        response = (shrink * basis.mH).to(self.response) @ self.response
        target = ((1 + softer) / (1 + gains) / shrink * basis.mH).to(self.target) @ self.target
        return self.derived(response=response, target=target)

    def select(self, drops: Tensor | slice) -> "Problem":
        """The same problem for some of its drops."""
        parts = {name: part[drops] for name, part in self._tensors().items()}
        return self.derived(link=self.link.select(drops), **parts)

    def to(self, device: torch.device | str) -> "Problem":
        parts = {name: part.to(device) for name, part in self._tensors().items()}
        return self.derived(link=self.link.to(device), **parts)

    def _tensors(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Tensor)}


def rebalance(
    penalty: Tensor,
    budget_use: Tensor,
    antennas: Sequence[int],
    rate: float = BALANCE_RATE,
    floor: Tensor | None = None,
) -> Tensor:
    """One round of `Problem.rebalanced`."""
    if floor is not None:
        return floor + rebalance((penalty - floor).clamp_min(0), budget_use, antennas, rate)
    relative = budget_use * fitting_gain(budget_use.amax(1, keepdim=True)).square()
    moved = penalty * relative.clamp_min(LEAST_USE) ** rate
    budgets = penalty.new_tensor(antennas)
    return moved * ((penalty @ budgets) * fitting_gain(moved @ budgets).square())[:, None]


def unquantized(problem: Problem, penalty: Tensor) -> Tensor:
    """The map [drop, tx, stream] from symbols to the samples of least cost, in double precision."""
    return _balance(problem, penalty, 0)[0]


def balanced(problem: Problem, rounds: int) -> Problem:
    """With the prices and the gain at which the best unquantized samples just meet the budgets."""
    ideal, penalty, budget_use = _balance(problem, problem.penalty, rounds)
    solved = problem.derived(penalty=penalty.to(problem.penalty), ideal=ideal.to(problem.ideal))
    return solved.scaled(fitting_gain(budget_use.amax(1)).to(problem.gain))


def _balance(problem: Problem, penalty: Tensor, rounds: int) -> tuple[Tensor, ...]:
    """After some rounds of `rebalance`: the unquantized map, the penalty and the budget use."""
    prices = penalty.numpy(force=True).astype(float, "C")
    floor = np.zeros(prices.shape)
    if rounds and problem.floor is not None:
        floor += problem.floor.numpy(force=True)
        prices = np.maximum(prices - floor, 0)
    budgets, owner = np.array(problem.antennas, float), owners(problem.antennas)
    ideal, power = np.empty(problem.ideal.shape, complex), np.empty(prices.shape)
    given = (problem.joint_response().cpu(), problem.target.cpu(), owner, budgets, floor, rounds)
    spread(balance, len(prices), *given, prices, ideal, power)
    found = (ideal, prices + floor, power / budgets)
    return tuple(torch.from_numpy(part).to(penalty.device) for part in found)
