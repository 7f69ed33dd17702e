"""Trellis-coded quantization (Marcellin and Fischer), for coefficients that are entropy-coded.

A sequence of real numbers becomes a sequence of whole numbers. A state machine allows only even
numbers in its even states and only odd ones in the others, which saves one bit for each, and
Viterbi's algorithm finds the nearest sequence that it allows. For Gaussian numbers and the same
bits, the error is about 1.1 dB below that of rounding, and 0.47 dB above the least possible.

Use u of a block belongs to chain u mod 8. A chain starts in state 0, and takes each I before its Q.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams import entropy

RATE_STEPS = 64
"""Operating points for each bit of a beam's rate."""
MAX_RATE = 26
"""Bits of a complex coefficient. The values then still fit 16 bits."""

_MEASURED = (
    (0.0, 0.34, 0.535, 0.24),
    (0.053, 0.4, 0.535, 0.28),
    (0.141, 0.43, 0.535, 0.34),
    (0.305, 0.46, 0.537, 0.38),
    (0.634, 0.5, 0.547, 0.46),
    (1.108, 0.56, 0.572, 0.57),
    (1.316, 0.6, 0.595, 0.62),
    (1.548, 0.66, 0.632, 0.7),
    (1.954, 0.8, 0.71, 0.9),
    (2.655, 1.1, 0.823, 1.48),
    (3.592, 1.6, 0.909, 2.85),
    (4.806, 2.5, 0.959, 6.5),
    (6.76, 5.0, 0.99, 25.3),
    (10.745, 20.0, 1.0, 400.0),
    (28.745, 10240.0, 1.0, 10240.0**2),
)
"""For Gaussian inputs: a rate, its `spread` and `shrink`, and the variance of the best entropy
model. They were measured on this trellis, and its test checks the rates and the errors."""


class OperatingPoints(NamedTuple):
    """How to quantize Gaussian inputs at a rate, in bits for a complex number. [rate · RATE_STEPS].

    Attributes:
        spread: The inputs are scaled to this standard deviation.
        shrink: The factor on the path that brings it closest to the scaled inputs.
        model: The entropy model that suits the path.
        costs: For all rates, the code lengths of `entropy.Tables`.
    """

    spread: np.ndarray
    shrink: np.ndarray
    model: np.ndarray
    costs: np.ndarray


@cache
def operating_points() -> OperatingPoints:
    rates = np.arange(MAX_RATE * RATE_STEPS + 1) / RATE_STEPS
    known, *columns = np.array(_MEASURED).T
    spread, shrink, variance = (np.exp(np.interp(rates, known, np.log(own))) for own in columns)
    offered = [entropy.variance(model) for model in range(entropy.MODELS)]
    model = abs(np.log(variance[:, None] / offered)).argmin(1)
    return OperatingPoints(spread, shrink, model, entropy.tables().costs)


def relative_error(rate: np.ndarray) -> np.ndarray:
    """The error over the variance of a Gaussian coefficient, at a rate R in bits.

    The least possible is 2^−R. The factor on it is a fit to what the trellis reaches: 1 at R = 0,
    and soon 1.115, which is 0.47 dB.
    """
    return 2**-rate * (1 - 0.115 * np.expm1(-3 * rate))
