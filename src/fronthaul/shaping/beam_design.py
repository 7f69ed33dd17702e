"""Noise shaping on beams: the rounds of `shaping.design` also allot the bits, and may refit."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch

from fronthaul.core.problem import Problem
from fronthaul.errors import FronthaulError
from fronthaul.shaping.allotment import Allotment, Curve, allot
from fronthaul.shaping.beam_set import as_array, by_ru, merged
from fronthaul.shaping.design import SORTED_ROUNDS, design_shaping, first_choices
from fronthaul.shaping.terms import NO_REFIT, Design, Receivers, Round, ShapingProblem
from fronthaul.tensors import TINY

_SETTLING_ROUNDS = 2
"""The last rounds keep the bits and the cost, so that the RUs' power settles."""
_MISSED = 1 / 16
"""Without feedback, the later beams pick up all but about this share of a beam's rounding error.

A larger share buys finer beams with the coefficients' bits. It was tuned by the rate of `beam_vq`,
which was lower at 1. The drops of that trial were not recorded.
"""


@dataclass(frozen=True)
class ShapedBeams:
    """A design for some beams. A coordinate is a beam of an RU, RU after RU.

    Attributes:
        target: [drop, row, stream].
        columns, gains: a and k, [drop, coordinate, row].
        order: [drop, turn].
        weights, power: [drop, RU, beam].
        power_cost: [drop, RU, beam], what it would cost to lose a beam's power.
        joint: From which later rounds go on; None if the RUs are independent.
    """

    target: np.ndarray
    columns: np.ndarray
    gains: np.ndarray
    order: np.ndarray
    weights: np.ndarray
    power: np.ndarray
    power_cost: np.ndarray
    allotment: Allotment
    joint: Design | None


class BeamShaper:
    """Designs for one problem and any beams.

    Attributes:
        ideal: What the RUs would send for each stream, [drop, RU, stream, antenna].
    """

    def __init__(self, problem: Problem, curve: Curve, refit: bool) -> None:
        self.problem, self.curve = problem, curve
        self.ideal = by_ru(as_array(problem.ideal).mT, problem.antennas)
        if problem.response is None:
            return
        _, rows, streams = problem.target.shape
        if rows != streams:
            raise FronthaulError(
                f"beams need an objective with one row for each of the {streams} streams, and "
                f"this one has {rows}: use Interference or OwnError"
            )
        self._response = by_ru(as_array(problem.response), problem.antennas)
        penalty = as_array(problem.penalty).astype(float)
        self._floor = 0 * penalty if problem.floor is None else as_array(problem.floor)
        self._prices = np.maximum(penalty - self._floor, 0)
        self._refits = bool(refit and problem.is_rate_weighted and self._prices.any())

    def __call__(
        self,
        vectors: np.ndarray,
        room: np.ndarray,
        rounds: int,
        before: ShapedBeams | None = None,
        *,
        is_last: bool,
        guess: ShapedBeams | None = None,
    ) -> ShapedBeams:
        """Run some rounds.

        Args:
            vectors: The beams, [drop, RU, beam, antenna].
            room: [drop, RU], the bits of each channel use.
            before: A design for similar beams, to go on from.
            is_last: Whether the design will be used as it is.
            guess: Without one before, a design for a similar channel, which lends its prices and
                weights.
        """
        if self.problem.response is None:
            return _independent(vectors @ self.ideal.conj().mT, room, self.curve)
        _, rus, beams, _ = vectors.shape
        columns = merged(vectors @ self._response.mT, 1)
        if before is None or before.joint is None:
            target, floor, prices = as_array(self.problem.target), self._floor, self._prices
            receivers = _receivers(self.problem, prices, floor) if self._refits else NO_REFIT
            weights = _energy(vectors.conj() @ self.ideal.mT)
            if guess and guess.joint:
                prices = _shared_like(guess.joint.choices.prices, prices, self.problem.antennas)
                lent = guess.weights[..., :beams]
                weights = np.where((lent > 0) & (weights > 0), lent, weights)
        else:
            earlier, prices = before.joint.problem, before.joint.choices.prices
            target, floor, receivers = earlier.target, earlier.floor, earlier.receivers
            columns = _product(columns, receivers.mixing) if self._refits else columns
            weights = before.weights[..., :beams] * _energy(vectors)
        shaping = ShapingProblem(
            target,
            columns,
            floor,
            owner=np.arange(rus).repeat(beams),
            budgets=np.array(self.problem.antennas, float),
            room=np.ascontiguousarray(room / self.curve.quantum),
            errors=self.curve.errors,
            receivers=receivers,
        )
        schedule = _schedule(rounds, self._refits, before is None and guess is None, is_last)
        design = design_shaping(shaping, first_choices(prices, merged(weights, 1)), schedule)
        return _by_beam(design, weights.shape, self.curve.quantum)


def _shared_like(model: np.ndarray, prices: np.ndarray, budgets: tuple[int, ...]) -> np.ndarray:
    """Prices [drop, RU] in the proportions of a model, with the same worth of all budgets."""
    return model * (prices @ budgets / np.maximum(model @ budgets, TINY))[:, None]


def _by_beam(design: Design, shape: tuple[int, ...], quantum: float) -> ShapedBeams:
    """A joint design, with its coordinates in the `shape` [drop, RU, beam]."""
    choices = design.choices
    rates, shares = choices.quanta.reshape(shape) * quantum, choices.shares.reshape(shape)
    power = design.variance.reshape(shape) * (1 - shares)
    return ShapedBeams(
        target=design.problem.target,
        columns=design.problem.columns,
        gains=design.gains,
        order=choices.order,
        weights=choices.weights.reshape(shape),
        power=power,
        power_cost=power * choices.prices[..., None],
        allotment=Allotment(rates, shares, choices.quantum_prices / quantum),
        joint=design,
    )


def _independent(gains: np.ndarray, room: np.ndarray, curve: Curve) -> ShapedBeams:
    """Without feedback, the residual stays the symbols, and a weight is a variance."""
    weights, gains = _energy(gains), merged(gains, 1)
    allotment, (drops, coordinates, streams) = allot(weights, room, curve), gains.shape
    order = np.tile(np.arange(coordinates), (drops, 1))
    target, power = np.tile(np.eye(streams), (drops, 1, 1)), weights * (1 - allotment.shares)
    lost = _MISSED * power
    return ShapedBeams(target, 0 * gains, gains, order, weights, power, lost, allotment, None)


def _receivers(problem: Problem, prices: np.ndarray, floor: np.ndarray) -> Receivers:
    """The UEs of a rate-weighted problem, with a noise and a leak that give its prices."""
    link, target = problem.link, as_array(problem.target).astype(complex)
    streams, (drops, rows, _) = np.array(link.network.ue_streams), target.shape
    ue, stream = np.nonzero(np.arange(rows) < streams[:, None])
    combiners = as_array(link.combiner).mT[:, ue, stream].conj().astype(complex)
    noise = _product(target, combiners).mT.copy()
    each = np.add.reduceat((abs(noise) ** 2).sum(1), streams.cumsum() - streams, 1)
    scale = (prices @ problem.antennas / np.maximum(each.sum(1), TINY))[:, None, None]
    leak = np.ones((drops, len(streams), 1))
    if link.uncertainty is not None:
        leak = as_array(link.uncertainty).astype(float, "C")
    leak = leak * floor[:, None] / np.maximum(scale * (each[:, None] @ leak), TINY)
    emphasis = np.ones(each.shape)
    if link.ue_weights is not None:
        emphasis = np.sqrt(as_array(link.ue_weights).astype(float, "C"))
    mixing = np.tile(np.eye(rows, dtype=complex), (drops, 1, 1))
    return Receivers(streams, emphasis, noise * np.sqrt(scale), leak, mixing)


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b. For many streams NumPy would wake its threads, which then spin beside the kernels."""
    return (torch.from_numpy(a) @ torch.from_numpy(b)).numpy()


def _energy(values: np.ndarray) -> np.ndarray:
    parts = values.view(float)
    return np.einsum("...i,...i", parts, parts)


@cache
def _schedule(rounds: int, refit: bool, is_first: bool, is_last: bool) -> tuple[Round, ...]:
    """New weights and a refit pay only if an allotment follows them."""
    allotting = max(1, rounds - _SETTLING_ROUNDS) if is_last else rounds
    schedule = []
    for n in range(rounds):
        is_guess, allots_next = is_first and n == 0, n + 1 < allotting
        schedule.append(
            Round(
                allots=n < allotting,
                sorts=n < min(allotting, SORTED_ROUNDS),
                reweighs=allots_next or not is_last,
                damps=not is_guess,
                refits=refit and allots_next and not is_guess,
                balances=n + 1 < rounds,
            )
        )
    return tuple(schedule)
