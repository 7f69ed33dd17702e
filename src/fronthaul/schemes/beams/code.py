"""The whole numbers that stand for the coefficients of beams."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from fronthaul.core.codebook import Code
from fronthaul.errors import FronthaulError
from fronthaul.shaping.beam_set import BeamSet
from fronthaul.simd.vector import nested

SCALE_BITS, SCALE_STEPS, UNIT_SCALE = 9, 16, 384
"""The scale s stands for the amplitude 2^((s − UNIT_SCALE) / SCALE_STEPS), but 0 stands for 0."""


class Coefficients(NamedTuple):
    """Quantized coefficients. Each is its beam's amplitude times what its two fields stand for.

    Attributes:
        fields: int16 [group, RU, 2 · beam, use], with each beam's I before its Q. Those of a silent
            beam mean nothing, and neither do any past a group's last use.
        modes: [group, RU, beam]. 0 for a silent beam. Otherwise 1 more than its entropy model, or
            the bits of its two fixed-length fields together.
        scales: [group, RU, beam], which stand for the amplitudes.
        cuts: [group, RU, beam], the use from which fixed-length fields have one bit less.
    """

    fields: np.ndarray
    modes: np.ndarray
    scales: np.ndarray
    cuts: np.ndarray

    @classmethod
    def silent(cls, uses: int, cuts: np.ndarray) -> "Coefficients":
        """Room for the beams of these cuts."""
        groups, rus, beams = cuts.shape
        fields = np.empty((groups, rus, 2 * beams, uses), np.int16)
        modes, scales = np.zeros((2, *cuts.shape), np.int64)
        return cls(fields, modes, scales, cuts)

    def of_ru(self, ru: int) -> "Coefficients":
        return Coefficients(*(part.take([ru], 1) for part in self))

    def amplified(self, gain: np.ndarray) -> "Coefficients":
        """With gains [group, RU] taken into the scales, rounded down."""
        steps = np.floor(np.log2(gain) * SCALE_STEPS).astype(np.int64)
        moved = (self.scales + steps[..., None]).clip(0, 2**SCALE_BITS - 1)
        return self._replace(scales=moved * (self.scales > 0))


@dataclass(frozen=True, kw_only=True)
class BeamCode(Code):
    """Beams and their coefficients. One RU's part has an RU axis of length 1, and no `beams`.

    Attributes:
        vectors: The beams, [group, RU, beam, antenna].
    """

    coefficients: Coefficients
    vectors: np.ndarray
    beams: BeamSet | None = None

    @classmethod
    def of(cls, own: Coefficients, vectors: np.ndarray, uses: int, **rest: Any) -> "BeamCode":
        fields = torch.from_numpy(own.fields).flatten(1, 2)[..., :uses]
        return cls(fields, coefficients=own, vectors=vectors, **rest)

    @staticmethod
    def checked(code: Code) -> "BeamCode":
        if not isinstance(code, BeamCode):
            raise FronthaulError(
                "a beam codebook needs the code of a BeamSearch: use that search, or put your own "
                "on beams with OnBeams and OnBeamsSearch"
            )
        return code


@nested
def amplitude(scales: Any) -> Any:
    """What scales stand for."""
    return np.exp2((scales - UNIT_SCALE) / SCALE_STEPS) * (scales > 0)


@nested
def nearest_scale(wanted: float) -> tuple[int, float]:
    """The scale nearest to an amplitude, and what it stands for."""
    if not 0 < wanted < np.inf:
        return 0, 0.0
    scale = int(np.floor(np.log2(wanted) * SCALE_STEPS + UNIT_SCALE + 0.5))
    scale = min(max(scale, 1), 2**SCALE_BITS - 1)
    return scale, amplitude(scale)
