"""Choose each RU's beams: the main directions of what it would send without quantization.

Beams are found one at a time. Each is rounded before the next is sought in what is left of the
signal, so later beams pick up what the earlier ones miss.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.shaping import beam_choice_kernel as beam_choice
from fronthaul.shaping.beam_choice_kernel import NEGLIGIBLE
from fronthaul.shaping.beam_set import BeamSet, merged
from fronthaul.simd.threads import spread, use_kernels
from fronthaul.tensors import energy

POWER_STEPS = 8
EXACT = -1
"""The precision of beams that are not rounded, and cannot be sent."""
_ON_CPU = torch.zeros((), dtype=torch.float32)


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
    given = [merged(part) for part in (sizes, signals, count, precision, pivot, entries, vectors)]
    if on_kernels():
        spread(beam_choice.choose, count.size, *given, steps, small=signals.size < 2**12)
    else:
        _choose(*as_tensors(*given, steps))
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


def on_kernels() -> bool:
    """Whether to design by the kernels. A design is made on the CPU, whatever the device."""
    return use_kernels(_ON_CPU)


def as_tensors(*items: Any) -> list[Any]:
    """The arrays among some arguments as tensors that share their memory."""
    return [torch.from_numpy(item) if isinstance(item, np.ndarray) else item for item in items]


def _choose(
    antennas: Tensor,
    left: Tensor,
    count: Tensor,
    precision: Tensor,
    pivot: Tensor,
    entries: Tensor,
    vectors: Tensor,
    steps: int,
) -> None:
    """Fill the pivots, entries and vectors. The first axis runs over the RUs of all sets."""
    task, least = torch.arange(len(left)), NEGLIGIBLE * energy(left, (1, 2))
    taken = torch.arange(left.shape[-1]) >= antennas[:, None]
    raw = torch.zeros_like(vectors)
    for beam in range(vectors.shape[1]):
        size, strongest = energy(left).max(1)
        inverse = torch.where(size > least, 1 / size, 0)[:, None]
        u = left[task, strongest] * inverse.sqrt()
        for _ in range(steps):
            u = (left.mT @ (left.conj() @ u[..., None]))[..., 0] * inverse
        if (precision[:, beam] >= 0).any():
            for earlier in range(beam):
                u = u - u[task, pivot[:, earlier], None] * raw[:, earlier]
            largest, own = torch.where(taken, -1, u.abs()).max(1)
            u = u * torch.where(largest > 0, 1 / u[task, own], 0)[:, None]
            pivot[:, beam], taken[task, own] = own * (beam < count), True
            levels = 2 ** precision[:, beam, None, None]
            fields = torch.minimum(((torch.view_as_real(u) + 1) * levels / 2).long(), levels - 1)
            entries[:, beam] = fields.clamp_min(0) * (~taken & (beam < count[:, None]))[..., None]
            u = torch.view_as_complex((2 * entries[:, beam].double() + 1) / levels - 1) * ~taken
            u[task, own] = 1
            raw[:, beam] = u
        for other in vectors[:, :beam].unbind(1):
            u = u - other * (other.conj() * u).sum(1, keepdim=True)
        length = energy(u).sqrt()
        vectors[:, beam] = u = (
            u * torch.where((length > 0) & (beam < count), 1 / length, 0)[:, None]
        )
        left = left - (left @ u.conj()[..., None]) * u[:, None]
