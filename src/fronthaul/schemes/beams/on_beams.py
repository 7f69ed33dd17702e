"""Any codebook on a few beams of each RU, instead of on its antennas."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code, Codebook
from fronthaul.errors import FronthaulError
from fronthaul.network import Radios
from fronthaul.parts import Wrapper
from fronthaul.schemes.beams.codebook import BeamCodebook
from fronthaul.settings import Ranges, Whole
from fronthaul.shaping.beam_set import BeamSet, beam_bits, check_sound, count_bits, read_beams


@dataclass(frozen=True, kw_only=True)
class OnBeamsCode(Code):
    """The inner codebook's fields and scales, and the beams. One RU's part has no `beams`.

    Attributes:
        vectors: The beams, [drop, RU, beam, antenna], without the RU axis in one RU's part.
    """

    vectors: np.ndarray
    beams: BeamSet | None = None


class OnBeams(Wrapper, Codebook, kind="on_beams"):
    """An RU transmits x = Σⱼ uⱼ zⱼ, where the coefficients z come from an inner codebook.

    The beams uⱼ are chosen for each channel and sent ahead of each block. The inner codebook sees
    an RU with one antenna for each beam, the strongest first. It gets the RU's bits less those
    that the side information takes, rounded up to whole bits for each channel use.

    Args:
        inner: Makes the inner codebook when called with `radios=`, as a codebook's class does.

    Attributes:
        beams: Of each RU, or as many as it has antennas if those are fewer.
        precision: Bits for the I and for the Q of each entry of a beam.
        block_uses: Blocks of at least so many channel uses stay within the RUs' bits. On shorter
            ones the side information exceeds its share, and `Encoding.bits` counts that.
    """

    inner: Codebook
    ranges = Ranges(beams=Whole(1, 255), precision=Whole(0, 12), block_uses=Whole())

    def __init__(
        self,
        radios: Radios,
        inner: Callable[..., Codebook],
        beams: int = 4,
        precision: int = 5,
        block_uses: int = 1008,
    ) -> None:
        super().__init__(radios)
        self.ranges.check(beams=beams, precision=precision, block_uses=block_uses)
        self.beams, self.precision, self.block_uses = beams, precision, block_uses
        counts = tuple(min(beams, antennas) for antennas in radios.antennas)
        each = beam_bits(radios.antennas, np.full((len(radios), beams), precision)).sum(1)
        self._beam_bytes = [-(-int(bits) // 8) for bits in each + count_bits(radios.antennas)]
        # The inner codebook's gain takes 2 bytes, and a scale for a beam less than one.
        side = [
            8 * (size + 3 + count) for size, count in zip(self._beam_bytes, counts, strict=True)
        ]
        bits = tuple(
            own + -extra // block_uses for own, extra in zip(radios.bits, side, strict=True)
        )
        if min(bits) < 1:
            raise FronthaulError(
                f"scenario.bits={min(radios.bits)} leaves no bit beside the beams: raise it, lower "
                "quantizer.beams or quantizer.precision, or use beam_mq"
            )
        self.inner = inner(radios=Radios(counts, bits, radios.power))
        if not self.inner.has_gain or isinstance(self.inner, BeamCodebook | OnBeams):
            raise FronthaulError(
                f"a {self.inner.kind} codebook cannot go on beams: use beam_mq, or cat_b_mq for "
                "block floating point"
            )

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return self.inner.field_bits(ru)

    def block_bytes(self, ru: int, uses: int) -> int:
        return self._beam_bytes[ru] + self.inner.block_bytes(ru, uses)

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        assert isinstance(code, OnBeamsCode)
        coefficients = self.inner.lookup(ru, Code(code.fields, code.scales), dtype)
        beams, antennas = coefficients.shape[1], self.radios.antennas[ru]
        # The unit of each codebook is an even share of the same budget.
        weights = torch.from_numpy(code.vectors[:, :beams, :antennas]) * (antennas / beams) ** 0.5
        return weights.to(coefficients).mT @ coefficients

    def split(self, code: Code) -> list[Code]:
        assert isinstance(code, OnBeamsCode)
        pairs = zip(self.inner.split(code), code.vectors.swapaxes(0, 1), strict=True)
        return [OnBeamsCode(own.fields, own.scales, vectors=vectors) for own, vectors in pairs]

    def pack(self, code: Code, gain: Tensor) -> tuple[Tensor, ...]:
        if not isinstance(code, OnBeamsCode) or code.beams is None:
            raise FronthaulError("a codebook on beams needs an OnBeamsSearch around its search")
        edges = np.cumsum([0, *self._beam_bytes])
        heads = np.zeros((len(gain), edges[-1]), np.uint8)
        code.beams.write(
            8 * (edges[:-1] + edges[-1] * np.arange(len(gain))[:, None]), heads.ravel()
        )
        bodies = self.inner.pack(Code(code.fields, code.scales), gain)
        pairs = zip(torch.from_numpy(heads).split(self._beam_bytes, 1), bodies, strict=True)
        return tuple(torch.cat(pair, 1) for pair in pairs)

    def unpack(self, ru: int, payload: Tensor, uses: int) -> tuple[Code, Tensor]:
        size = self._beam_bytes[ru]
        edges = 8 * size * np.arange(len(payload) + 1)
        spans, heads = np.stack((edges[:-1], edges[1:]), 1), payload[:, :size].cpu().numpy()
        counts, vectors, _ = read_beams(heads.flatten(), spans, self.radios.antennas[ru])
        check_sound((counts == self.inner.radios.antennas[ru]).all())
        code, gain = self.inner.unpack(ru, payload[:, size:], uses)
        return OnBeamsCode(code.fields, code.scales, vectors=vectors), gain
