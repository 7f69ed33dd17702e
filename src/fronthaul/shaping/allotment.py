"""Share each RU's bits among its beams.

A quantizer of b bits misses a share D(b) of its input's variance, and the cost is Σ weight · D(b)
over the beams. D is convex, so it is best to give one quantum of bits after another to the beam
that gains most. The last quantum may be a part of one.
"""

from dataclasses import dataclass

import numpy as np

from fronthaul.simd.vector import kernel, nested

_SURE = 1.3
"""Quanta that gain this many times the last price are given at once. It only affects the speed."""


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


def allot(
    weights: np.ndarray, room: np.ndarray, curve: Curve, near: Allotment | None = None
) -> Allotment:
    """Share `room` [drop, RU] bits for each use among beams of some weights [drop, RU, beam].

    Args:
        near: A similar allotment, which only saves time.
    """
    quanta, shares = np.empty(weights.size), np.empty(weights.size)
    prices = near.prices.ravel() * curve.quantum if near else np.zeros(room.size)
    _allot(weights.ravel(), room.ravel() / curve.quantum, curve.errors, quanta, shares, prices)
    rates = quanta.reshape(weights.shape) * curve.quantum
    return Allotment(
        rates, shares.reshape(weights.shape), prices.reshape(room.shape) / curve.quantum
    )


@nested
def allot_quanta(
    weights: np.ndarray,
    room: np.ndarray,
    errors: np.ndarray,
    quanta: np.ndarray,
    shares: np.ndarray,
    prices: np.ndarray,
) -> None:
    """As `allot`, in quanta, and with the beams of one RU after another on one axis.

    Args:
        quanta, shares: The results.
        prices: [RU], those of the last allotment or zeros. They are replaced.
    """
    beams, top = len(weights) // len(room), len(errors) - 1
    # Until an RU is done, its shares hold what each beam's next quantum would gain.
    gains = shares
    for ru in range(len(room)):
        own = range(ru * beams, (ru + 1) * beams)
        left, sure = room[ru], _SURE * prices[ru] if prices[ru] > 0 else np.inf
        for beam in own:
            had = 0
            while had < top and weights[beam] * (errors[had] - errors[had + 1]) > sure:
                had += 1
            quanta[beam], left = had, left - had
        do_sure_ones_fit = left > 0
        for beam in own:
            quanta[beam] = had = int(quanta[beam]) if do_sure_ones_fit else 0
            gains[beam] = weights[beam] * (errors[had] - errors[min(had + 1, top)])
        left, prices[ru] = left if do_sure_ones_fit else room[ru], 0
        while left > 0:
            best, gain = 0, 0.0
            for beam in own:
                best, gain = (beam, gains[beam]) if gains[beam] > gain else (best, gain)
            prices[ru] = gain
            if not gain > 0:
                break
            had = int(quanta[best]) + 1
            gains[best] = weights[best] * (errors[had] - errors[min(had + 1, top)])
            quanta[best] += min(left, 1.0)
            left -= 1
        for beam in own:
            had = min(int(quanta[beam]), top - 1)
            part = quanta[beam] - had
            shares[beam] = (1 - part) * errors[had] + part * errors[had + 1]


_allot = kernel(allot_quanta)
