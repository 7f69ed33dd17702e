"""Beams as side information, and then their coefficients with bits allotted for each channel."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import GAIN_BITS, Code, Codebook, gain_field, gain_value
from fronthaul.errors import FronthaulError
from fronthaul.network import Radios
from fronthaul.schemes.beams import blocks_kernel as beam_blocks
from fronthaul.schemes.beams import entropy
from fronthaul.schemes.beams.blocks_kernel import MAX_WIDTH, SCALE_BITS, SCALE_STEPS, UNIT_SCALE
from fronthaul.settings import OneOf, Ranges
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.shaping.beam_set import BeamSet, as_array, check_sound, merged, read_beams
from fronthaul.shaping.levels import Levels
from fronthaul.simd.threads import spread

CURVE = 1.0
"""How the levels of fixed-length fields widen outwards. See `Levels`."""
_GAIN_BYTES = 96
"""A shorter block saves its gain, and moves its scales instead, which loses up to 0.4 dB."""


@dataclass(frozen=True)
class Coefficients:
    """Quantized coefficients z, as whole numbers [block, RU, beam]. One RU's have no RU axis.

    Attributes:
        fields: int16, with two more axes: I and Q, and the use. Those of a silent beam mean
            nothing, and neither do any past the block's end.
        modes: 0 for a silent beam. Otherwise 1 more than its entropy model, or the bits of its
            two fixed-length fields together.
        scales: s, which stands for 2^((s − 384)/16), or for 0 if it is 0.
        cuts: For fixed-length fields, the use from which a beam has one bit less.
    """

    fields: np.ndarray
    modes: np.ndarray
    scales: np.ndarray
    cuts: np.ndarray | None

    def of_ru(self, ru: int) -> "Coefficients":
        cuts = None if self.cuts is None else self.cuts[:, ru]
        return Coefficients(self.fields[:, ru], self.modes[:, ru], self.scales[:, ru], cuts)


@dataclass(frozen=True, kw_only=True)
class BeamCode(Code):
    """Beams and their coefficients. One RU's part has no RU axis, and no `beams`.

    Attributes:
        vectors: The beams, [drop, RU, beam, antenna].
    """

    coefficients: Coefficients
    vectors: np.ndarray
    beams: BeamSet | None = None

    @classmethod
    def of(cls, own: Coefficients, vectors: np.ndarray, uses: int, **rest: Any) -> "BeamCode":
        fields = torch.from_numpy(own.fields).flatten(1, -2)[..., :uses]
        return cls(fields, coefficients=own, vectors=vectors, **rest)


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

    def body_bits(self, ru: int, uses: int) -> int:
        """The bits of a block that its gain leaves for the beams and their coefficients."""
        size = self.block_bytes(ru, uses)
        return 8 * size - GAIN_BITS * (size >= _GAIN_BYTES)

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        assert isinstance(code, BeamCode)
        own, uses = code.coefficients, code.fields.shape[-1]
        values = fields = torch.from_numpy(own.fields[..., :uses]).to(dtype)
        modes = torch.from_numpy(own.modes)
        if own.cuts is not None:
            values, cuts = field_levels(fields, modes), torch.from_numpy(own.cuts)
            cut = (cuts < uses) & (modes > 0)
            late = torch.arange(uses) >= cuts[cut][:, None, None]
            values[cut] = torch.where(late, field_levels(fields[cut], modes[cut] - 1), values[cut])
        sizes = amplitude(torch.from_numpy(own.scales)) * (modes > 0)
        weights = torch.from_numpy(code.vectors[..., : self.radios.antennas[ru]]) * sizes[..., None]
        coefficients = torch.complex(values[:, :, 0], values[:, :, 1])
        return weights.to(coefficients).mT @ coefficients

    def split(self, code: Code) -> list[Code]:
        assert isinstance(code, BeamCode)
        return [
            BeamCode.of(code.coefficients.of_ru(ru), own, code.fields.shape[-1])
            for ru, own in enumerate(code.vectors.swapaxes(0, 1))
        ]

    def pack(self, code: Code, gain: Tensor) -> tuple[Tensor, ...]:
        if not isinstance(code, BeamCode) or code.beams is None:
            raise FronthaulError("a beam codebook needs the code of a BeamSearch: use that search")
        drops, uses, own = len(gain), code.fields.shape[-1], code.coefficients
        sizes = np.array([self.block_bytes(ru, uses) for ru in range(len(self.radios))])
        has_gain = sizes >= _GAIN_BYTES
        firsts = drops * (sizes.cumsum() - sizes) + np.arange(drops)[:, None] * sizes
        out, gains = np.zeros(drops * sizes.sum(), np.uint8), gain_field(as_array(gain))
        put_gains(out, firsts[:, has_gain], gains[:, has_gain])
        if not has_gain.all():
            steps = np.floor(np.log2(gain_value(gains)) * SCALE_STEPS).astype(np.int64) * ~has_gain
            moved = (own.scales + steps[..., None]).clip(0, 2**SCALE_BITS - 1)
            own = replace(own, scales=moved * (own.scales > 0))
        starts = 8 * firsts + GAIN_BITS * has_gain
        code.beams.write(starts, out)
        spans = np.stack((starts + code.beams.bits, 8 * (firsts + sizes)), -1)
        kernel, *arguments = self.writer(own, code.beams.count, np.full(drops, uses), spans)
        spread(kernel, drops, *arguments, out, small=len(out) < 2**13)
        return tuple(torch.from_numpy(ru.reshape(drops, -1)) for ru in np.split(out, firsts[0, 1:]))

    def unpack(self, ru: int, payload: Tensor, uses: int) -> tuple[Code, Tensor]:
        (drops, size), content = payload.shape, as_array(payload).flatten()
        head, ends = 8 * size - self.body_bits(ru, uses), 8 * size * np.arange(drops + 1)
        spans = np.stack((ends[:-1] + head, ends[1:]), 1)
        counts, vectors, spans[:, 0] = read_beams(content, spans, self.radios.antennas[ru])
        gain = get_gains(content, ends[:-1] // 8) if head else np.ones(drops)
        return self.read(content, spans, counts, vectors, uses), torch.from_numpy(gain)

    def writer(
        self, own: Coefficients, counts: np.ndarray, uses: np.ndarray, spans: np.ndarray
    ) -> tuple:
        """The kernel that writes blocks into spans of bits, and all its arguments but the bytes."""
        given = (merged(own.fields, 2), own.modes, own.scales, counts, uses, spans)
        if own.cuts is None:
            return beam_blocks.write_coded, *given, *entropy.tables()[:2]
        return beam_blocks.write_fixed, *given, own.cuts

    def read(
        self,
        payload: np.ndarray,
        spans: np.ndarray,
        counts: np.ndarray,
        vectors: np.ndarray,
        uses: int,
    ) -> BeamCode:
        """One RU's code from spans of bits [block, 2], for blocks of `counts` beams."""
        shape = vectors.shape[:2]
        fields, (modes, scales) = np.zeros((*shape, 2, uses), np.int16), np.zeros((2, *shape), int)
        given, found = (payload, counts, spans), (merged(fields, 1), modes, scales)
        if self.entropy:
            (frequencies, starts, _, hints), cuts = entropy.tables(), None
            check_sound(beam_blocks.read_coded(*given, frequencies, starts, hints, *found))
        else:
            cuts = np.full(shape, uses)
            check_sound(beam_blocks.read_fixed(*given, *found, cuts))
        return BeamCode.of(Coefficients(fields, modes, scales, cuts), vectors, uses)


def put_gains(out: np.ndarray, places: np.ndarray, fields: np.ndarray) -> None:
    """Write gain fields into the two bytes from each of some places."""
    out[places], out[places + 1] = fields >> 8, fields & 255


def get_gains(payload: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The gains that the two bytes from each of some places stand for."""
    return gain_value(256 * payload[places].astype(np.int64) + payload[places + 1])


def amplitude(scales: Tensor) -> Tensor:
    """What scales stand for, in double precision."""
    return torch.exp2((scales.double() - UNIT_SCALE) / SCALE_STEPS) * (scales > 0)


@cache
def field_grid() -> tuple[Levels, Tensor]:
    """The levels of a fixed-length field of each width, and its step over its beam's amplitude."""
    half = (2 ** torch.arange(MAX_WIDTH // 2 + 1) // 2).double()
    return Levels(half, CURVE), half.clamp_min(1) ** -0.85 * (half > 0)


def field_widths(modes: Tensor) -> Tensor:
    """[..., 2, 1]: the bits of I and of Q."""
    return torch.stack(((modes + 1) // 2, modes // 2), -1)[..., None]


def field_levels(fields: Tensor, modes: Tensor) -> Tensor:
    """What fixed-length fields [..., 2, use] stand for, over their beam's amplitude."""
    (levels, steps), widths = field_grid(), field_widths(modes)
    half, step = levels.half.to(fields)[widths], steps.to(fields)[widths]
    # This is `levels.values` times the step, in a third of the passes over the samples.
    q = fields - (half - 0.5)
    return q.abs().mul_(step * CURVE / half.clamp_min(1)).add_(step).mul_(q)
