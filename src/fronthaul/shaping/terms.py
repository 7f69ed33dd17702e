"""What the design of noise shaping takes and returns. `shaping.design` explains the method.

All are named tuples of NumPy arrays in double precision, which kernels can take as they are. A
*coordinate* is an antenna or a beam. Those of one RU follow one another.
"""

from typing import NamedTuple

import numpy as np


class Receivers(NamedTuple):
    """What a refit needs to know about the UEs.

    Attributes:
        streams: [UE], how many rows each has.
        emphasis: [drop, UE], the root of the weight of its rate.
        noise: [drop, column, row]. A UE's thermal noise is the sum of these columns, each times a
            unit Gaussian of its own. The power of all of it is the price of all RUs' budgets.
        leak: [drop, UE, RU]. Errors in the channel turn an RU's power into so many times the noise.
        mixing: [drop, row, row]. The refits so far have turned each column a into a · mixing.
    """

    streams: np.ndarray
    emphasis: np.ndarray
    noise: np.ndarray
    leak: np.ndarray
    mixing: np.ndarray


_NOTHING = np.empty((0, 0, 0), complex)
NO_REFIT = Receivers(
    np.empty(0, np.int64), np.empty((0, 0)), _NOTHING, np.empty((0, 0, 0)), _NOTHING
)


class ShapingProblem(NamedTuple):
    """Minimize E[‖T s − Σⱼ aⱼzⱼ‖² + Σⱼ (priceⱼ + floorⱼ) |zⱼ|² − 2 Re Σⱼ zⱼ* bⱼᴴs].

    Attributes:
        target: T, [drop, row, stream].
        columns: a, [drop, coordinate, row].
        floor: [drop, RU], the part of the price of power that the rounds do not shift.
        owner: [coordinate], the RU.
        budgets: [RU], of power.
        pulls: b, [drop, coordinate, stream]. Empty if there are none.
        near: [drop, RU, place], each RU's neighbourhood: the rows outside which its columns and
            pulls are zero, and its gains shall be. Empty for all rows.
        room: [drop, RU], the quanta of bits. Only rounds that allot need it, and as many
            coordinates at each RU.
        errors: Those of the quantizers' `Curve`, for the same rounds.
        receivers: For rounds that refit, which need all rows and no pulls.
    """

    target: np.ndarray
    columns: np.ndarray
    floor: np.ndarray
    owner: np.ndarray
    budgets: np.ndarray
    pulls: np.ndarray = _NOTHING
    near: np.ndarray = np.empty((0, 0, 0), np.int64)
    room: np.ndarray = np.empty((0, 0))
    errors: np.ndarray = np.empty(0)
    receivers: Receivers = NO_REFIT


class Choices(NamedTuple):
    """What the rounds settle. A design can go on from those of an earlier one.

    Attributes:
        prices: [drop, RU], of power, above the floor.
        order: [drop, turn]. Coordinates whose errors cost most come first.
        weights: [drop, coordinate], by how much the cost rises with D. For fixed bits, the
            variance of the rounding noise instead. A coordinate of weight 0 is left out.
        shares: D, [drop, coordinate].
        quanta: [drop, coordinate], of the bits allotted.
        quantum_prices: [drop, RU], by how much one more quantum would lower the cost.
    """

    prices: np.ndarray
    order: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    quanta: np.ndarray
    quantum_prices: np.ndarray


class Design(NamedTuple):
    """Quantize coordinate j as zⱼ = Q(kⱼᴴ r), where Q keeps a share 1 − Dⱼ of its input.

    Attributes:
        problem: As the refits have left it.
        gains: k, [drop, coordinate, row]. With pulls, the symbols follow as further rows.
        variance: Of kᴴr, [drop, coordinate].
    """

    problem: ShapingProblem
    choices: Choices
    gains: np.ndarray
    variance: np.ndarray


class Round(NamedTuple):
    """What a round does besides the two passes.

    Attributes:
        allots, sorts: Before them: share out the bits, and put the coordinates in order.
        reweighs: After them: take the weights that they found.
        damps: Go only most of the way to those weights, as the allotment would else swing.
        refits: Fit the UEs' equalizers and weights to the errors that they now have.
        balances: Shift the price of power towards the RUs that spend most.
    """

    allots: bool = False
    sorts: bool = False
    reweighs: bool = False
    damps: bool = False
    refits: bool = False
    balances: bool = False
