"""What an RU with a few beams or streams transmits: x = Σₖ wₖ zₖ, straight into the slot's grid.

The sums are in double precision, so that the samples do not depend on the order of a machine's.
"""

import numpy as np
import torch
from torch import Tensor

from fronthaul.layout import Layout
from fronthaul.simd.tiles import aligned
from fronthaul.simd.vector import kernel, load, splat
from fronthaul.simd.words import store_pairs

_USES = 8
"""Channel uses at a time, which fill a vector of double precision."""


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
    # Twice as many single numbers make room for the double ones.
    z, tail = aligned(2 * streams, 2 * _USES).view(np.float64), np.empty(2 * _USES, np.float32)
    for group, line in np.ndindex(groups, lines):
        drop, first, count = places[group]
        source, start = group, line * count
        if len(real) != groups:
            source, start = drop, line * width + first
        for place in range(0, count, _USES):
            uses = min(_USES, count - place)
            for stream in range(streams):
                for use in range(uses):
                    at = (np.uint64(source), np.uint64(stream), np.uint64(start + place + use))
                    z[2 * stream, use], z[2 * stream + 1, use] = real[at], imaginary[at]
            for antenna in range(antennas):
                rr = ii = ri = ir = splat(0.0, _USES)
                for stream in range(streams):
                    w = weights[np.uint64(group), np.uint64(antenna), np.uint64(stream)]
                    x, y = load(z, (2 * stream, 0), _USES), load(z, (2 * stream + 1, 0), _USES)
                    rr, ii = rr + x * w.real, ii + y * w.imag
                    ri, ir = ri + x * w.imag, ir + y * w.real
                if uses == _USES:
                    store_pairs(out, (drop, antenna, line, 2 * (first + place)), rr - ii, ri + ir)
                    continue
                store_pairs(tail, (0,), rr - ii, ri + ir)
                for part in range(2 * uses):
                    out[drop, antenna, line, 2 * (first + place) + part] = tail[part]
