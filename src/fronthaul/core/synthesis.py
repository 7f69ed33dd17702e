"""What an RU with a few beams or streams transmits: x = Σₖ wₖ zₖ, straight into the slot's grid.

The sums are in double precision, so that the samples do not depend on the order of a machine's.
"""

import numpy as np
import torch
from torch import Tensor

from fronthaul.layout import Layout
from fronthaul.simd.vector import kernel, load, splat, store
from fronthaul.simd.words import store_single

_USES = 12
"""Channel uses at a time. A carrier's lines hold whole numbers of these."""
_PARTS = 2 * _USES


def weighted_sums(
    layout: Layout, weights: np.ndarray, real: np.ndarray, imaginary: np.ndarray
) -> Tensor:
    """Complex64 [drop, antenna, use].

    Args:
        weights: [group, antenna, stream].
        real, imaginary: Of z, either [drop, stream, use] or [group, stream, the group's use].
    """
    samples = torch.empty(layout.drops, weights.shape[1], layout.uses, dtype=torch.complex64)
    out = samples.numpy().view(np.float32).reshape(*samples.shape[:2], layout.lines, -1)
    _sum(np.ascontiguousarray(weights, complex), real, imaginary, layout.places, out)
    return samples


@kernel
def _sum(
    weights: np.ndarray,
    real: np.ndarray,
    imaginary: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    (groups, antennas, streams), lines, width = weights.shape, out.shape[2], out.shape[3] // 2
    # With z and i · z side by side, a complex product is two real ones.
    plain, turned, tail = np.zeros((streams, _PARTS)), np.zeros((streams, _PARTS)), np.empty(_PARTS)
    for group, line in np.ndindex(groups, lines):
        drop, first, count = places[group]
        source, start = (
            (group, line * count) if len(real) == groups else (drop, line * width + first)
        )
        for place in range(0, count, _USES):
            uses = min(_USES, count - place)
            for stream in range(streams):
                for use in range(uses):
                    at = (np.uint64(source), np.uint64(stream), np.uint64(start + place + use))
                    plain[stream, 2 * use] = turned[stream, 2 * use + 1] = real[at]
                    plain[stream, 2 * use + 1] = imaginary[at]
                    turned[stream, 2 * use] = -imaginary[at]
            for antenna in range(antennas):
                by_real = by_imaginary = splat(0.0, _PARTS)
                for stream in range(streams):
                    weight = weights[np.uint64(group), np.uint64(antenna), np.uint64(stream)]
                    by_real += load(plain, (stream, 0), _PARTS) * weight.real
                    by_imaginary += load(turned, (stream, 0), _PARTS) * weight.imag
                sums = by_real + by_imaginary
                if uses == _USES:
                    store_single(out, (drop, antenna, line, 2 * (first + place)), sums)
                    continue
                store(tail, (0,), sums)
                for part in range(2 * uses):
                    out[drop, antenna, line, 2 * (first + place) + part] = tail[part]
