"""Refit each UE's equalizer and weight to the errors that it has after quantization.

This is a step of the weighted minimum mean square error method. A UE hears y = T s − r and its
thermal noise. Take the inverse of the lower Cholesky root of the joint covariance of y and the
UE's own s. Its last rows are [−G | W], where ‖W s − G y‖² is the error after the best equalizer,
weighted by its inverse covariance. So W is the new target, and G mixes all that the UE hears.
"""

import numpy as np

from fronthaul.shaping.passes_kernel import Work
from fronthaul.shaping.terms import Receivers
from fronthaul.simd.lanes import Matrix, number, set_number
from fronthaul.simd.vector import inlined, nested

RIDGE = 1e-12
"""Keeps the covariance of a stream that has been switched off from becoming singular."""


@inlined
def _noise_covariance(noise: Matrix, a: int, b: int) -> complex:
    """Between two rows of one UE."""
    covariance = 0j
    for column in range(noise.rows):
        covariance += number(noise, column, a) * number(noise, column, b).conjugate()
    return covariance


@nested
def _pose(
    joint: np.ndarray,
    own: range,
    errors: Matrix,
    target: np.ndarray,
    noise: Matrix,
    loudness: float,
) -> None:
    """Set `joint` to [covariance of y and s | I], for the UE with the rows `own`."""
    rows, count = len(target), len(own)
    for i in range(2 * count):
        for j in range(4 * count):
            joint[i, j] = 1 if j == 2 * count + i or j == i else 0
    for i, a in enumerate(own):
        for j, b in enumerate(own):
            # E[y yᴴ] = E[r rᴴ] + T Tᴴ − T E[s rᴴ] − E[r sᴴ] Tᴴ.
            heard = number(errors, b, a) + loudness * _noise_covariance(noise, a, b)
            for k in own:
                heard += target[a, k] * (target[b, k].conjugate() - number(errors, b, rows + k))
                heard -= (number(errors, a, rows + k) * target[b, k]).conjugate()
            joint[i, j] = heard * (1 + RIDGE) + RIDGE if i == j else heard
            joint[i, count + j] = target[a, b] - number(errors, a, rows + b).conjugate()
            joint[count + j, i] = joint[i, count + j].conjugate()


@nested
def _invert_root(joint: np.ndarray, size: int) -> None:
    """Turn [covariance | I] into [rootᴴ | root⁻¹], for the lower Cholesky root."""
    for pivot in range(size):
        inverse = 1 / np.sqrt(max(joint[pivot, pivot].real, RIDGE * RIDGE))
        for column in range(2 * size):
            joint[pivot, column] *= inverse
        for row in range(pivot + 1, size):
            factor = joint[row, pivot] * inverse
            for column in range(pivot, 2 * size):
                joint[row, column] -= factor * joint[pivot, column]


@nested
def _mix(mixed: Matrix, own: range, joint: np.ndarray, emphasis: float) -> None:
    """Multiply a UE's rows of some vectors by its G. The first row of `joint` is free by now."""
    count = len(own)
    for k in range(mixed.rows):
        for j, row in enumerate(own):
            joint[0, j] = number(mixed, k, row)
        for i, row in enumerate(own):
            value = 0j
            for j in range(count):
                value -= joint[count + i, 2 * count + j] * joint[0, j]
            set_number(mixed, k, row, emphasis * value)


@nested
def refit(
    receivers: Receivers,
    drop: int,
    work: Work,
    target: np.ndarray,
    floor: np.ndarray,
    spent: np.ndarray,
    use: float,
    joint: np.ndarray,
) -> float:
    """Change the target, the mixed vectors and the floor, and return the noise's new power.

    Args:
        work: After a pass forwards with the symbols.
        spent: [RU], the power.
        use: The mean share of the budgets that is spent. Against the signal, which is scaled to
            the budgets afterwards, the thermal noise is so much louder.
        joint: Working memory.
    """
    first, total = 0, 0.0
    for ru in range(len(floor)):
        floor[ru] = 0
    for ue, count in enumerate(receivers.streams):
        own, emphasis = range(first, first + count), receivers.emphasis[drop, ue]
        leak, loudness = receivers.leak[drop, ue], use
        for ru in range(len(floor)):
            loudness += leak[ru] * spent[ru]
        _pose(joint, own, work.matrix, target, work.noise, loudness)
        _invert_root(joint, 2 * count)
        _mix(work.mixed, own, joint, emphasis)
        power = 0.0
        for i, row in enumerate(own):
            power += _noise_covariance(work.noise, row, row).real
            for j in range(count):
                target[row, first + j] = emphasis * joint[count + i, 3 * count + j]
        for ru in range(len(floor)):
            floor[ru] += power * leak[ru]
        first, total = first + count, total + power
    return total
