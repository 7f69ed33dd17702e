"""Choose each RU's beams: the main directions of what it would send without quantization.

Beams are found one at a time. Each is rounded before the next is sought in what is left of the
signal, so later beams pick up what the earlier ones miss.
"""

from collections.abc import Sequence

import numpy as np

from fronthaul.shaping import beam_choice_kernel as kernels
from fronthaul.shaping.beam_set import BeamSet, merged
from fronthaul.simd.threads import spread

POWER_STEPS = 8
EXACT = -1
"""The precision of beams that are not rounded, and cannot be sent."""


def choose_beams(
    signals: np.ndarray,
    antennas: Sequence[int],
    count: np.ndarray,
    precision: np.ndarray,
    steps: int = POWER_STEPS,
) -> BeamSet:
    """The beams that hold most of some signals.

    Args:
        signals: Complex128 [set, RU, column, antenna], such as the columns of a precoder.
        count: [set, RU].
        precision: [set, RU, beam].
        steps: Of the power iteration for each beam.
    """
    vectors = np.zeros((*precision.shape, signals.shape[-1]), complex)
    pivot, entries = np.zeros(precision.shape, np.int64), np.zeros((*vectors.shape, 2), np.int16)
    sizes = np.tile(antennas, (len(count), 1))
    wanted = kernels.Wanted(merged(sizes), merged(signals), merged(count), merged(precision))
    found = kernels.Found(merged(pivot), merged(entries), merged(vectors))
    spread(kernels.choose, count.size, wanted, found, steps)
    return BeamSet(tuple(antennas), count, precision, pivot, entries, vectors)


def leading_beams(
    signals: np.ndarray, antennas: Sequence[int], counts: np.ndarray | int, steps: int = POWER_STEPS
) -> np.ndarray:
    """Exact orthonormal beams [set, RU, beam, antenna], with zeros beyond each RU's count.

    Args:
        signals: [set, RU, column, antenna], such as the columns of a precoder.
        counts: Broadcast to [set, RU]. An RU gets no more beams than it has antennas.
        steps: Of the power iteration for each beam.
    """
    count = np.minimum(np.broadcast_to(counts, signals.shape[:2]), antennas)
    precision = np.full((*count.shape, np.max(counts)), EXACT)
    return choose_beams(
        signals.astype(complex, copy=False), antennas, count, precision, steps
    ).vectors
