"""Beams as side information, and then their coefficients with bits allotted for each channel."""

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code, Codebook
from fronthaul.layout import Layout
from fronthaul.network import Radios
from fronthaul.schemes.beams.code import BeamCode, amplitude
from fronthaul.schemes.beams.fixed_length import field_levels, field_table
from fronthaul.schemes.beams.frame import BeamFrame
from fronthaul.settings import OneOf, Ranges
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.tensors import to_complex


class BeamCodebook(Codebook, kind="beams"):
    """An RU transmits x = Σⱼ uⱼ zⱼ, for a few beams uⱼ that it gets with each block.

    The DU decides for each channel how many beams an RU gets, how finely they are sent, and how
    they share the bits. A block of n uses has ⌊B · n / 8⌋ bytes, all side information included.
    If not even one beam fits them, the RU is silent, and it takes one byte to say so.

    Attributes:
        entropy: Whether the coefficients are trellis-quantized and entropy-coded. If not, each is
            a pair of fixed-length fields, which is faster and gives a lower rate.
    """

    ranges = Ranges(entropy=OneOf(True, False))

    def __init__(self, radios: Radios, entropy: bool = True) -> None:
        super().__init__(radios)
        self.ranges.check(entropy=entropy)
        self.entropy = entropy

    def field_bits(self, ru: int) -> tuple[int, ...]:
        """The most that a block can have: the fields change from one channel to the next."""
        return (16,) * 2 * min(self.radios.antennas[ru], MAX_BEAMS)

    def block_bytes(self, ru: int, uses: int) -> int:
        return max(self.radios.bits[ru] * uses // 8, 1)

    def frame(self, layout: Layout) -> BeamFrame:
        return BeamFrame(self, layout)

    def factors(self, ru: int, code: BeamCode) -> tuple[np.ndarray, np.ndarray]:
        """One RU's scaled beams [group, antenna, beam], and their levels [group, 2 · beam, use]."""
        own, values = code.coefficients, code.fields.numpy()
        if not self.entropy:
            values = field_levels(own, values.shape[-1], field_table().steps)
        weights = code.vectors * (amplitude(own.scales) * (own.modes > 0))[..., None]
        return weights[:, 0, :, : self.radios.antennas[ru]].mT, values

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        weights, values = map(torch.from_numpy, self.factors(ru, BeamCode.checked(code)))
        coefficients = to_complex(values.to(dtype))
        return weights.to(coefficients) @ coefficients

    def split(self, code: Code) -> list[Code]:
        code, uses = BeamCode.checked(code), code.fields.shape[-1]
        return [
            BeamCode.of(code.coefficients.of_ru(ru), code.vectors[:, ru, None], uses)
            for ru in range(len(self.radios))
        ]

    def pack(self, code: Code, gain: Tensor) -> tuple[Tensor, ...]:
        return self.frame(Layout.blocks(len(gain), code.fields.shape[-1])).pack([code], gain)

    def unpack(self, ru: int, payload: Tensor, uses: int) -> tuple[Code, Tensor]:
        code, gain, _ = self.frame(Layout.blocks(len(payload), uses)).unpack(ru, payload)
        return code, gain

    def decode(self, ru: int, payload: Tensor, uses: int) -> Tensor:
        return self.frame(Layout.blocks(len(payload), uses)).decode(ru, payload)[0]
