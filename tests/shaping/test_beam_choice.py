"""The choice of beams, against a plain version and the singular vectors."""

import numpy as np
import pytest

import fronthaul as fh
from fronthaul.shaping.beam_choice import choose_beams, leading_beams

ANTENNAS = (11, 1, 4)


def some_signals(columns=5):
    signals = fh.gaussian_symbols(6, columns, 11).numpy().astype(complex).reshape(2, 3, columns, 11)
    return signals * (np.arange(11) < np.array(ANTENNAS)[:, None, None])


def plain_beams(left, precisions, steps):
    """One RU's pivots and beams for signals [column, antenna]."""
    pivots, sent, beams = [], [], []
    for precision in precisions:
        u = left[np.linalg.norm(left, axis=1).argmax()]
        u = np.linalg.matrix_power(left.T @ left.conj(), steps) @ u
        for pivot, earlier in zip(pivots, sent, strict=True):
            u = u - u[pivot] * earlier
        pivot, levels = abs(u).argmax(), 2**precision
        fields = np.floor(((u / u[pivot]).view(float) + 1) * levels / 2).clip(0, levels - 1)
        u = ((2 * fields + 1) / levels - 1).view(complex)
        u[pivots], u[pivot] = 0, 1
        pivots.append(pivot)
        sent.append(u)
        u = u - sum(other * np.vdot(other, u) for other in beams)
        beams.append(u / np.linalg.norm(u))
        left = left - np.outer(left @ beams[-1].conj(), beams[-1])
    return pivots, beams


@pytest.mark.parametrize("steps", [1, 8])
def test_rounded_beams_match_the_plain_choice(steps):
    signals, count = some_signals(), np.array([[4, 1, 4], [2, 1, 3]])
    precision = np.random.default_rng(0).integers(6, size=(2, 3, 4))
    found = choose_beams(signals, ANTENNAS, count, precision, steps)
    for ru in np.ndindex(2, 3):
        antennas, own = ANTENNAS[ru[1]], count[ru]
        pivots, beams = plain_beams(signals[ru][:, :antennas], precision[ru][:own], steps)
        assert found.pivot[ru][:own].tolist() == pivots
        expected = np.pad(beams, ((0, 4 - own), (0, 11 - antennas)))
        np.testing.assert_allclose(found.vectors[ru], expected, atol=1e-12)


def test_exact_beams_are_the_leading_singular_vectors():
    signals = some_signals(3) * np.array([9, 3, 1])[:, None]
    beams = leading_beams(signals, ANTENNAS, 2, steps=30)
    overlap = abs((beams.conj() * np.linalg.svd(signals).Vh[:, :, :2]).sum(3))
    np.testing.assert_allclose(overlap, np.tile([[1, 1], [1, 0], [1, 1]], (2, 1, 1)), atol=1e-9)
