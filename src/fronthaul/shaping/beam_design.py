"""Allot bits to the beams, and shape their noise jointly, before any symbol is seen.

The coefficients are quantized in turn. With the residual r = target · s − Σ aⱼzⱼ over those so
far, the next is zⱼ = Q(kⱼᴴr), where aⱼ is how the UEs hear beam j. A quantizer of bⱼ bits misses a
share Dⱼ of its input's variance. For given shares, a Riccati recursion backwards gives the best
gains k, as in `shaping.feedback`, and a pass forwards gives each input's variance and each RU's
power. The cost rises with Dⱼ by a *weight*: that variance times the cost's curvature in zⱼ.

Each round allots every RU's bits where they lower Σ weightⱼ · Dⱼ most, runs both recursions, and
moves the price of power towards the RUs that spend most. It may also *refit* the cost to the
errors that the UEs now have, by a step of the weighted minimum mean square error method.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch

from fronthaul.core.problem import BALANCE_RATE, Problem
from fronthaul.shaping import beam_design_kernel as kernels
from fronthaul.shaping import beam_rounds
from fronthaul.shaping.beam_choice import as_tensors, on_kernels
from fronthaul.shaping.beam_cost import Cost
from fronthaul.shaping.beam_set import as_array, by_ru, merged
from fronthaul.simd.threads import spread

_SORTED_ROUNDS = 3
_SETTLING_ROUNDS = 2
"""The last rounds keep the bits and the cost, so that the RUs' power settles."""
_MISSED = 1 / 16
"""Without feedback, the later beams pick up all but about this share of a beam's rounding error."""


@dataclass(frozen=True)
class Curve:
    """What a quantizer misses: the share `errors[i]` of the variance at i · `quantum` bits."""

    errors: np.ndarray
    quantum: float


@dataclass(frozen=True)
class Allotment:
    """The bits of each beam.

    Attributes:
        rates, shares: b and D, [drop, RU, beam].
        prices: [drop, RU], by how much one more bit would lower the cost.
    """

    rates: np.ndarray
    shares: np.ndarray
    prices: np.ndarray


@dataclass(frozen=True)
class Design:
    """The result of some rounds. A coordinate is a beam of an RU, RU after RU.

    Attributes:
        target: [drop, row, stream].
        columns, gains: a and k, [drop, coordinate, row].
        order: [drop, turn]. Coordinates whose errors cost most come first.
        weights, power: [drop, RU, beam].
        power_cost: [drop, RU, beam], what it would cost to lose a beam's power.
        cost: From which later rounds go on; None if the RUs are independent.
    """

    target: np.ndarray
    columns: np.ndarray
    gains: np.ndarray
    order: np.ndarray
    weights: np.ndarray
    power: np.ndarray
    power_cost: np.ndarray
    allotment: Allotment
    cost: Cost | None


def allot(weights: np.ndarray, room: np.ndarray, curve: Curve) -> Allotment:
    """Share `room` [drop, RU] bits for each use among beams of some weights [drop, RU, beam]."""
    quanta = room / curve.quantum
    if on_kernels():
        (given, shares), prices = np.empty((2, *weights.shape)), np.zeros(room.shape)
        found = (*map(merged, (given, shares, prices)), np.empty(weights.shape[2]))
        kernels.allot(merged(weights), merged(quanta), curve.errors, *found)
    else:
        tensors = map(torch.from_numpy, (weights, quanta, curve.errors))
        given, shares, prices = map(as_array, beam_rounds.allot(*tensors))
    return Allotment(given * curve.quantum, shares, prices / curve.quantum)


class Designer:
    """Designs for one problem and any beams.

    Attributes:
        ideal: What the RUs would send for each stream, [drop, RU, stream, antenna].
    """

    def __init__(self, problem: Problem, curve: Curve, refit: bool) -> None:
        self.problem, self.curve = problem, curve
        self.ideal = by_ru(as_array(problem.ideal).mT, problem.antennas)
        if problem.response is not None:
            self._response = by_ru(as_array(problem.response), problem.antennas)
            self._cost = Cost.of(problem, refit)

    def __call__(
        self,
        vectors: np.ndarray,
        room: np.ndarray,
        rounds: int,
        before: Design | None = None,
        *,
        is_last: bool,
    ) -> Design:
        """Run some rounds.

        Args:
            vectors: The beams, [drop, RU, beam, antenna].
            room: [drop, RU], the bits of each channel use.
            before: A design for similar beams, to go on from.
            is_last: Whether the design will be used as it is.
        """
        if self.problem.response is None:
            return self._independent(vectors @ self.ideal.conj().mT, room)
        columns = merged(vectors @ self._response.mT, 1)
        if before is None or before.cost is None:
            cost, weights = self._cost, _energy(vectors.conj() @ self.ideal.mT)
        else:
            cost, weights = before.cost, before.weights[..., : vectors.shape[2]] * _energy(vectors)
            columns = columns @ cost.mixing
        schedule = _schedule(rounds, cost.streams is not None, before is None, is_last)
        return self._joint(cost, columns, weights, room, schedule)

    def _independent(self, gains: np.ndarray, room: np.ndarray) -> Design:
        """Without feedback, the residual stays the symbols, and a weight is a variance."""
        weights, gains = _energy(gains), merged(gains, 1)
        allotment, (drops, coordinates, streams) = allot(weights, room, self.curve), gains.shape
        order = np.tile(np.arange(coordinates), (drops, 1))
        target, power = np.tile(np.eye(streams), (drops, 1, 1)), weights * (1 - allotment.shares)
        lost = _MISSED * power
        return Design(target, 0 * gains, gains, order, weights, power, lost, allotment, None)

    def _joint(
        self,
        cost: Cost,
        columns: np.ndarray,
        weights: np.ndarray,
        room: np.ndarray,
        schedule: np.ndarray,
    ) -> Design:
        (_, coordinates, rows), noises = columns.shape, cost.noise.shape[1]
        carried = np.ascontiguousarray(np.concatenate((columns, cost.noise, cost.mixing), 1))
        target, penalty, weights = cost.target.copy(), cost.penalty.copy(), weights.copy()
        quantum, budgets = self.curve.quantum, np.array(self.problem.antennas, float)
        given = (cost.leak, cost.emphasis, room / quantum, self.curve.errors, budgets)
        layout = (np.array(cost.streams or [rows]), noises, schedule, BALANCE_RATE)
        order, gains = np.empty(columns.shape[:2], np.int64), np.empty(columns.shape, complex)
        (quanta, shares, power), prices = np.empty((3, *weights.shape)), np.zeros(room.shape)
        arguments = (carried, target, penalty, weights, *map(np.ascontiguousarray, given), *layout)
        found = (order, gains, quanta, shares, prices, merged(power, 1))
        if on_kernels():
            spread(kernels.design, len(room), *arguments, *found)
        else:
            beam_rounds.design(*as_tensors(*arguments, *found))
        noise, mixing = carried[:, coordinates:-rows], carried[:, -rows:]
        return Design(
            target * as_array(self.problem.gain)[:, None, None],
            *(carried[:, :coordinates], gains, order, weights, power, power * penalty[..., None]),
            Allotment(quanta * quantum, shares, prices / quantum),
            replace(cost, mixing=mixing, target=target, noise=noise, penalty=penalty),
        )


def _energy(values: np.ndarray) -> np.ndarray:
    parts = values.view(float)
    return np.einsum("...i,...i", parts, parts)


@cache
def _schedule(rounds: int, refit: bool, is_first: bool, is_last: bool) -> np.ndarray:
    """[round, 4]: whether a round allots, sorts and refits, and what it does to the weights.

    It keeps them (0), replaces a first guess (1), or moves them most of the way (2).
    """
    turn = np.arange(rounds)
    allots = turn < max(1, rounds - _SETTLING_ROUNDS * is_last)
    weighs = np.append(allots[1:], not is_last) * (2 - (is_first & (turn == 0)))
    refits = np.append(allots[1:], False) & (turn >= is_first) & refit
    return np.stack((allots, allots & (turn < _SORTED_ROUNDS), refits, weighs), 1)
