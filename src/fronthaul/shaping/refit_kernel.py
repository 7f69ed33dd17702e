"""Refit a UE's equalizer and weight to the errors that it has after quantization."""

import numpy as np

from fronthaul.simd.complex_rows import entry_at, set_entry
from fronthaul.simd.vector import nested

RIDGE = 1e-12
"""Keeps the covariance of a stream that has been switched off from becoming singular."""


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
def refit(
    vectors: np.ndarray,
    noises: tuple[int, int, int],
    target: np.ndarray,
    left: np.ndarray,
    cross: np.ndarray,
    first: int,
    count: int,
    loudness: float,
    emphasis: float,
    joint: np.ndarray,
) -> None:
    """As `shaping.beam_rounds._refit`, for the UE whose `count` rows start at `first`.

    Args:
        noises: The first vector of the noise's root, the one after it, and the number of vectors.
        cross: E[s rᴴ].
    """
    for i in range(2 * count):
        for j in range(4 * count):
            joint[i, j] = 0
    for i in range(count):
        for j in range(count):
            a, b = first + i, first + j
            heard = entry_at(left, b, a)
            for k in range(first, first + count):
                missed_a, missed_b = np.conj(entry_at(cross, a, k)), np.conj(entry_at(cross, b, k))
                heard += (target[a, k] - missed_a) * np.conj(target[b, k] - missed_b)
                heard -= missed_a * np.conj(missed_b)
            for k in range(noises[0], noises[1]):
                heard += loudness * entry_at(vectors, k, a) * np.conj(entry_at(vectors, k, b))
            joint[i, j] = heard * (1 + RIDGE) + RIDGE if i == j else heard
            joint[i, count + j] = target[a, b] - np.conj(entry_at(cross, a, b))
            joint[count + j, i] = np.conj(joint[i, count + j])
        joint[count + i, count + i] = joint[i, 2 * count + i] = joint[count + i, 3 * count + i] = 1
    _invert_root(joint, 2 * count)
    for i in range(count):
        for j in range(count):
            target[first + i, first + j] = emphasis * joint[count + i, 3 * count + j]
    for k in range(noises[2]):
        for j in range(count):
            joint[0, j] = entry_at(vectors, k, first + j)
        for i in range(count):
            mixed = 0j
            for j in range(count):
                mixed -= joint[count + i, 2 * count + j] * joint[0, j]
            set_entry(vectors, k, first + i, emphasis * mixed)
