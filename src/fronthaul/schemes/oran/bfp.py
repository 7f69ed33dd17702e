"""O-RAN block floating point, and what all codebooks with an O-RAN format share."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import Carrier
from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.coder import Coder, Draft, as_arrays
from fronthaul.core.frame import Frame
from fronthaul.core.spending import Spending
from fronthaul.layout import Layout
from fronthaul.network import Radios, slices
from fronthaul.schemes.oran.bfp_kernel import (
    BLOCK,
    FULL_SCALE,
    SAMPLE_BITS,
    Written,
    pack_blocks,
    read_blocks,
    unpack_blocks,
    write_blocks,
)
from fronthaul.schemes.oran.frame import AntennaFrame
from fronthaul.schemes.oran.wire.full_scale import FullScale
from fronthaul.settings import Number, OrNone, Ranges, Whole
from fronthaul.shaping.levels import Levels
from fronthaul.shaping.scalar import ScalarCodebook, Sweeps
from fronthaul.tensors import TINY, to_complex

BUDGET_AMPLITUDE = 2**13
"""By default, the sample value that stands for √P, an RU's whole budget: 12 dB below full scale."""
SAFE_LEVEL_DBFS = -15.0
"""srsRAN runs each antenna at −12 dBFS. Precoding makes some antennas louder than the mean."""


class StreamBytes(NamedTuple):
    """One RU's bytes, by their place in O-RAN's packets. In Category A a stream is an antenna.

    Attributes:
        blocks: The resource blocks, [drop, stream, block, byte].
        scalers: For modulation compression, [drop, stream, 2].
        weights: For Category B, [drop, stream, byte].
    """

    blocks: Tensor
    scalers: Tensor | None = None
    weights: Tensor | None = None


class OranCodebook(Codebook):
    """A codebook whose bytes fit O-RAN's packets. They have no gain, so samples have a set level.

    Attributes:
        width: Bits of an I or a Q value.
        sample_dbfs: The power of one sample against 16-bit full scale, at an antenna that has an
            even share of its RU's budget. With None, the whole budget is 12 dB below full scale.
    """

    has_gain = False
    packet_options: ClassVar[tuple[str, ...]] = ("fs_offset",)

    width: int
    sample_dbfs: float | None

    @abstractmethod
    def stream_bytes(self, ru: int, payload: Tensor, uses: int) -> StreamBytes:
        """Sort one RU's bytes [drop, byte] by their place in the packets."""

    def amplitude(self, ru: int) -> float:
        """The RMS sample value of an antenna that has an even share of the RU's budget."""
        if self.sample_dbfs is None:
            return BUDGET_AMPLITUDE / self.radios.antennas[ru] ** 0.5
        return FULL_SCALE * 10 ** (self.sample_dbfs / 20)

    def at_level(self, carrier: Carrier) -> Self:
        """The codebook whose samples add up to the carrier's level over all its subcarriers."""
        level = SAFE_LEVEL_DBFS if carrier.level_dbfs is None else carrier.level_dbfs
        sample_dbfs = level - 10 * math.log10(carrier.subcarriers)
        if "fs_offset" in self.packet_options:
            sample_dbfs = FullScale(self.width, carrier.fs_offset).stored_dbfs(sample_dbfs)
        return self.with_settings(sample_dbfs=sample_dbfs)

    def settings(self) -> dict[str, Any]:
        # A codebook's id hashes its settings, and those stored without a level must keep theirs.
        own = super().settings()
        return {name: own[name] for name in own if name != "sample_dbfs" or own[name] is not None}


@dataclass(frozen=True)
class BfpGrid:
    """What a joint search rounds to: mantissas, at one exponent for all of a stream's blocks.

    Attributes:
        unit: [stream] or [drop, stream]. What the sample value 1 is worth, in the problem's units.
    """

    width: int
    unit: Tensor

    @property
    def levels(self) -> Levels:
        return mantissa_levels(self.width, self.unit.shape[-1])

    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]:
        unit = self.unit.to(wanted)
        exponents = (wanted[:, 0::2] / unit).clamp_min(TINY).log2().round()
        exponents = exponents.clamp(0, SAMPLE_BITS - self.width)
        steps = (torch.exp2(exponents) * unit).repeat_interleave(2, 1)
        return exponents.to(torch.uint8)[..., None], steps


class BfpCodebook(OranCodebook, ScalarCodebook, kind="bfp"):
    """The block floating point (BFP) of O-RAN Category A, in which each antenna gets its samples.

    The 12 samples of a resource block share an exponent e, and the RU transmits

        x = (I + jQ) · 2^e · √(P/N) / a,

    where I and Q are mantissas of `width` bits in two's complement, P is the RU's budget, N its
    number of antennas and a its `amplitude`. A resource block takes 3 · width + 1 bytes. There is
    no gain field, so the DU meets the budgets by encoding again at another scale.

    In a `Code`, a field is a mantissa plus 2^(width − 1), and a scale is an exponent.

    Args:
        radios: The RUs, as `network.radios` gives them.
        width: Bits of a mantissa, from 2 to 16, which alone set the fronthaul bits. None takes
            the widest that fits each RU's bits, or else the narrowest.
        sample_dbfs: The power of one sample against 16-bit full scale, at an antenna that has an
            even share of the budget. With None, a = 8192/√N. A carrier sets its own level.

    Example:
        >>> radios = Radios(antennas=(16,), bits=(64,), power=(1.0,))
        >>> BfpCodebook(radios, width=9).block_bytes(ru=0, uses=12)
        448
    """

    ranges = Ranges(width=OrNone(Whole(2, 16)), sample_dbfs=OrNone(Number(-100, 0)))

    def __init__(
        self, radios: Radios, width: int | None = 9, sample_dbfs: float | None = None
    ) -> None:
        super().__init__(radios)
        if width is None:
            spare = min(
                b * BLOCK // n - 8 for b, n in zip(radios.bits, radios.antennas, strict=True)
            )
            width = min(16, max(2, spare // (2 * BLOCK)))
        self.ranges.check(width=width, sample_dbfs=sample_dbfs)
        self.width, self.sample_dbfs = width, sample_dbfs

    @property
    def levels(self) -> Levels:
        return mantissa_levels(self.width, sum(self.radios.antennas))

    @cached_property
    def unit(self) -> Tensor:
        """[tx]: what the sample value 1 is worth, in the units of `lookup`."""
        antennas = enumerate(self.radios.antennas)
        units = [1 / self.amplitude(ru) for ru, count in antennas for _ in range(count)]
        return torch.tensor(units, dtype=torch.float64, device="cpu")

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return (self.width,) * (2 * self.radios.antennas[ru])

    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]:
        return BfpGrid(self.width, self.unit).fit_steps(wanted)

    def frame(self, layout: Layout) -> Frame:
        if layout.carrier is None:
            return Frame(self, layout)
        return AntennaFrame(self.at_level(layout.carrier), layout)

    def coder(self, frame: Frame, gain: Tensor, sweeps: Sweeps) -> Coder:
        return AntennaCoder(frame, gain, partial(swept_blocks, sweeps, self.width))

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        return expand_blocks(code, self.width, dtype) * (1 / self.amplitude(ru))

    def block_bytes(self, ru: int, uses: int) -> int:
        return self.radios.antennas[ru] * -(-uses // BLOCK) * (3 * self.width + 1)

    def pack(self, code: Code, gain: Tensor) -> tuple[Tensor, ...]:
        self.check_fields(code)
        blocks = pack_blocks(code.fields, block_exponents(code), self.width)
        return tuple(blocks[:, own].flatten(1) for own in slices(self.radios.antennas))

    def stream_bytes(self, ru: int, payload: Tensor, uses: int) -> StreamBytes:
        shape = (len(payload), self.radios.antennas[ru], -1, 3 * self.width + 1)
        return StreamBytes(payload.reshape(shape))

    def decode(self, ru: int, payload: Tensor, uses: int) -> Tensor:
        # A user's subclass may have changed any of the steps, and a wrong length is refused there.
        if type(self) is not BfpCodebook or payload.shape[1] != self.block_bytes(ru, uses):
            return super().decode(ru, payload, uses)
        blocks = self.stream_bytes(ru, payload, uses).blocks
        unit = self.radios.amplitude[ru] / self.amplitude(ru)
        return read_blocks(blocks, self.width, unit)[..., :uses].contiguous()

    def unpack(self, ru: int, payload: Tensor, uses: int) -> tuple[Code, Tensor]:
        fields, exponents = unpack_blocks(self.stream_bytes(ru, payload, uses).blocks, self.width)
        return Code(fields[..., :uses], exponents), torch.ones(len(payload), dtype=torch.float64)


@dataclass(frozen=True)
class AntennaCoder(Coder):
    """Category A, from a slot's symbols straight to its bytes.

    Attributes:
        write: Takes the symbols, their boost [drop], and what to measure.
    """

    frame: Frame[BfpCodebook]
    gain: Tensor
    write: Callable[[Tensor, np.ndarray, Spending], Written]

    def __call__(self, symbols: Tensor, slot: int = 0, boost: np.ndarray | None = None) -> Draft:
        boost = np.ones(len(symbols), np.float32) if boost is None else boost
        return AntennaDraft(self, self.write(symbols, boost, self.spending))

    @cached_property
    def spending(self) -> Spending:
        codebook, layout = self.frame.codebook, self.frame.layout
        return Spending.of_antennas(layout, codebook.radios.antennas, codebook.unit.numpy())


@dataclass(frozen=True)
class AntennaDraft(Draft):
    coder: AntennaCoder
    written: Written

    @cached_property
    def budget_use(self) -> np.ndarray:
        return self.coder.spending.budget_use(self.written.sums)

    def pack(self, gain: np.ndarray) -> Sequence[np.ndarray]:
        frame, blocks = self.coder.frame, self.written.blocks
        # A user's subclass may lay its bytes out in a way of its own.
        if frame.layout.carrier is None and type(frame.codebook).pack is not BfpCodebook.pack:
            return as_arrays(frame.pack([self.code()], torch.from_numpy(gain)))
        rus = slices(frame.codebook.radios.antennas)
        return [blocks[:, own].reshape(len(blocks), -1) for own in rus]

    def code(self) -> Code:
        codebook, uses = self.coder.frame.codebook, self.coder.frame.layout.uses
        fields, exponents = unpack_blocks(torch.from_numpy(self.written.blocks), codebook.width)
        power = torch.from_numpy(self.written.sums.real) * codebook.unit.square() / uses
        parts = (fields[..., :uses], exponents, power.float())
        return Code(*(part.to(self.coder.gain.device) for part in parts))


def swept_blocks(
    sweeps: Sweeps, width: int, symbols: Tensor, boost: np.ndarray, spending: Spending
) -> Written:
    """Run a joint search on a `BfpGrid`, and write its mantissas."""
    fields = sweeps.in_tiles(symbols, spending.layout, boost)
    return write_blocks(fields, sweeps.scales[..., 0], width, spending)


@cache
def mantissa_levels(width: int, streams: int) -> Levels:
    """Of the I and Q of so many streams."""
    return Levels(torch.full((2 * streams,), 2.0 ** (width - 1), device="cpu"), has_zero=True)


def block_exponents(code: Code) -> Tensor:
    """[drop, stream, block], also if the code has one exponent for all of a stream's blocks."""
    assert code.scales is not None
    return code.scales.expand(-1, -1, -(-code.fields.shape[-1] // BLOCK))


def expand_blocks(code: Code, width: int, dtype: torch.dtype) -> Tensor:
    """The sample values mantissa · 2^exponent, complex [drop, stream, use]."""
    steps = torch.exp2(block_exponents(code).to(dtype)).repeat_interleave(BLOCK, 2)
    return (
        to_complex(code.fields.to(dtype) - 2 ** (width - 1)) * steps[..., : code.fields.shape[-1]]
    )
