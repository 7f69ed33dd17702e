"""The RU's side of a quantizer: bits to samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import groupby
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from fronthaul.core.frame import Frame
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.network import Radios, slices
from fronthaul.parts import Part
from fronthaul.simd.packing import MAX_FIELD_BITS, pack, packed_bytes, unpack
from fronthaul.simd.vector import nested
from fronthaul.tensors import TINY

MAX_WEIGHTS = 2**28
GAIN_BITS = 16
_GAIN_STEPS = 2048
_UNIT_GAIN = 24 * _GAIN_STEPS


@dataclass(frozen=True)
class Code:
    """What a search chose for a block of channel uses. A codebook packs it into each RU's bytes.

    Attributes:
        fields: Whole numbers [drop, field, use], RU after RU. An RU has the fields that
            `Codebook.field_bits` lists, and one of b bits is from 0 to 2^b − 1.
        scales: Whole numbers [drop, tx, block], for codebooks that scale each antenna.
        power: [drop, tx], the mean power of the samples, if the search has it at hand.
    """

    fields: Tensor
    scales: Tensor | None = None
    power: Tensor | None = None


class Codebook(Part, nn.Module, ABC):
    """The RUs' side of a quantizer: it maps each RU's bits to the samples of its antennas.

    In each channel use, RU m gets a few whole numbers bₘ, its *fields*, and transmits
    γₘ √(Pₘ/Nₘ) fₘ(bₘ). Here fₘ is `lookup`, Pₘ is the RU's power budget, Nₘ its antennas, and the
    gain γₘ keeps it within the budget. An RU's bytes for one block of uses are its gain, its
    antennas' scales if any, and its fields.

    To write your own, subclass this and define `field_bits` and `lookup`. Keep each argument of the
    constructor as an attribute of the same name, so that it can be stored. Any `nn.Parameter` is
    trained and stored too.

    Example:
        One bit for the sign of each antenna's sample:

        >>> import fronthaul as fh
        >>> class Signs(fh.Codebook):
        ...     def field_bits(self, ru):
        ...         return (1,) * self.radios.antennas[ru]
        ...     def lookup(self, ru, code, dtype):
        ...         return (2 * code.fields.to(dtype) - 1) * (1 + 0j)
        >>> network = fh.Network.of(rus=1, ru_antennas=2, ues=1, ue_antennas=1, streams=1, bits=2)
        >>> Signs(network.radios).block_bytes(ru=0, uses=100)  # The gain, and 100 × 2 bits.
        27

    Attributes:
        radios: The RUs that it is for.
        has_gain: Whether γ is sent. If not, the power has to be right in the samples themselves.
        scale_bits: Bits of each antenna's scale.
        repeats: Whether a block holds any number of parts of `block_bytes` each, one for each
            spatial stream.
        packet_options: Those of the carrier's `CODEBOOK_OPTIONS` that its packets follow.
    """

    has_gain: ClassVar[bool] = True
    scale_bits: ClassVar[int] = 0
    repeats: ClassVar[bool] = False
    packet_options: ClassVar[tuple[str, ...]] = ()

    def __init__(self, radios: Radios) -> None:
        super().__init__()
        self.radios = radios

    @abstractmethod
    def field_bits(self, ru: int) -> tuple[int, ...]:
        """The widths of the whole numbers that the RU gets for each channel use, each up to 24."""

    @abstractmethod
    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        """One RU's samples, in units where an antenna's share of the budget is 1.

        Args:
            code: That RU's part alone.
            dtype: The real type to compute in.

        Returns:
            Complex [drop, antenna, use].
        """

    def samples(self, code: Code) -> Tensor:
        """All RUs' samples [drop, tx, use], in the units of `lookup`; differentiable."""
        parts = enumerate(self.split(code))
        return torch.cat([self.lookup(ru, part, torch.float32) for ru, part in parts], 1)

    def split(self, code: Code) -> list[Code]:
        """Each RU's part of a code."""
        return [
            Code(code.fields[:, fields], None if code.scales is None else code.scales[:, antennas])
            for fields, antennas in zip(self._fields(), slices(self.radios.antennas), strict=True)
        ]

    @property
    def symbol_bits(self) -> int | None:
        """If the codebook carries only the points of a QAM, the bits of its largest."""
        return None

    def check_use(self, search: Any, scaling: str, passes: int) -> None:
        """Refuse a quantizer's other settings, if the codebook cannot honour them."""

    def frame(self, layout: Layout) -> Frame:
        """Where everything stands in an RU's bytes for one slot of the layout."""
        return Frame(self, layout)

    def block_bytes(self, ru: int, uses: int) -> int:
        """The bytes that the RU gets for a block of channel uses, side information included."""
        return packed_bytes(self._side_bits(ru), 1) + packed_bytes(self.field_bits(ru), uses)

    def pack(self, code: Code, gain: Tensor) -> tuple[Tensor, ...]:
        """Each RU's bytes [drop, byte], for gains [drop, RU] that are rounded down."""
        fields = self._fields()
        widest = max(max(self.field_bits(ru)) for ru in range(len(fields)))
        if code.fields.shape[1] != fields[-1].stop or widest > MAX_FIELD_BITS:
            raise FronthaulError(
                f"the search gave {code.fields.shape[1]} fields for a codebook of "
                f"{fields[-1].stop}, each of which may have up to {MAX_FIELD_BITS} bits"
            )
        self.check_fields(code)
        gains = torch.from_numpy(gain_field(gain.numpy(force=True)))
        heads, payloads = [gains[:, ru, None, None].int() for ru in range(len(fields))], []
        if code.scales is not None:
            scales = code.scales.cpu().int().split(self.radios.antennas, 1)
            heads = [torch.cat(pair, 1) for pair in zip(heads, scales, strict=True)]
        # Neighbouring RUs with one format are packed at once, as if they were further drops.
        formats = groupby(range(len(fields)), lambda ru: (self._side_bits(ru), self.field_bits(ru)))
        for (side_bits, field_bits), alike in formats:
            rus = list(alike)
            sides = torch.stack([heads[ru] for ru in rus], 1).flatten(0, 1)
            own = code.fields[:, fields[rus[0]].start : fields[rus[-1]].stop]
            bodies = own.reshape(len(sides), len(field_bits), own.shape[2])
            blocks = torch.cat((pack(sides, side_bits), pack(bodies, field_bits)), 1)
            payloads += blocks.unflatten(0, (-1, len(rus))).transpose(0, 1).contiguous()
        return tuple(payloads)

    def check_fields(self, code: Code) -> None:
        """Refuse fields that are not whole numbers within their widths: packing would wrap them."""
        widths = [width for ru in range(len(self.radios)) for width in self.field_bits(ru)]
        fields = code.fields
        if fields.ndim != 3 or fields.shape[1] != len(widths):
            raise FronthaulError(
                f"the search gave fields of shape {tuple(fields.shape)}, but they must be "
                f"[drop, field, use] with {len(widths)} fields"
            )
        if fields.is_complex() or (fields.is_floating_point() and (fields % 1 != 0).any()):
            raise FronthaulError("the search gave fields that are not whole numbers: round them")
        low, high = (each.cpu().long() for each in (fields.amin(2).amin(0), fields.amax(2).amax(0)))
        for index in ((low < 0) | (high >> torch.tensor(widths) > 0)).nonzero()[:1, 0].tolist():
            raise FronthaulError(
                f"the search gave {int(low[index] if low[index] < 0 else high[index])} for field "
                f"{index}, which has {widths[index]} bits: it must be from 0 to "
                f"{2 ** widths[index] - 1}"
            )

    def unpack(self, ru: int, payload: Tensor, uses: int) -> tuple[Code, Tensor]:
        """One RU's code and gain [drop] from its bytes."""
        head = packed_bytes(self._side_bits(ru), 1)
        side = unpack(payload[:, :head], self._side_bits(ru), 1)
        fields = unpack(payload[:, head:], self.field_bits(ru), uses)
        gain = torch.from_numpy(gain_value(side[:, 0, 0].numpy()))
        return Code(fields, side[:, 1:] if self.scale_bits else None), gain

    @torch.no_grad()
    def decode(self, ru: int, payload: Tensor, uses: int) -> Tensor:
        """What the RU transmits, complex64 [drop, antenna, use], from its bytes [drop, byte]."""
        if payload.shape[1] != self.block_bytes(ru, uses):
            raise FronthaulError(
                f"RU {ru} needs {self.block_bytes(ru, uses)} bytes for {uses} channel uses, "
                f"not {payload.shape[1]}"
            )
        code, gain = self.unpack(ru, payload, uses)
        # Double precision keeps the samples from depending on the order of a machine's sums.
        samples = self.lookup(ru, code, torch.float64).cpu()
        return (samples * (gain * self.radios.amplitude[ru])[:, None, None]).to(torch.complex64)

    def _side_bits(self, ru: int) -> tuple[int, ...]:
        scales = self.radios.antennas[ru] if self.scale_bits else 0
        return (GAIN_BITS, *[self.scale_bits] * scales)

    def _fields(self) -> list[slice]:
        return slices([len(self.field_bits(ru)) for ru in range(len(self.radios))])


@nested
def gain_field(gain: Any) -> Any:
    """The 16 bits that stand for a gain γ, rounded down so that the RU stays within its budget."""
    field = np.floor(np.log2(np.maximum(gain, np.float64(TINY))) * _GAIN_STEPS + _UNIT_GAIN)
    return np.int64(np.minimum(np.maximum(field, 0), 2**GAIN_BITS - 1))


def gain_value(field: np.ndarray) -> np.ndarray:
    """The gain γ that a field stands for, in double precision."""
    return np.exp2((field.astype(float) - _UNIT_GAIN) / _GAIN_STEPS)


def check_size(weights: int) -> None:
    """Refuse a codebook that is too large to train."""
    if weights > MAX_WEIGHTS:
        raise FronthaulError(
            f"the codebook would have {weights:,} weights (limit {MAX_WEIGHTS:,}): use grid_mq, "
            "or lower scenario.bits, quantizer.hidden or quantizer.depth"
        )
