"""O-RAN Category B: an RU gets spatial streams, and the weights that take them to its antennas.

An RU with the streams z₁ … z_S and their weights w₁ … w_S transmits x = Σₛ wₛ zₛ. It applies the
weights as they come, and has no gain field. A block has one part for each stream, so its length
tells the RU how many there are.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.errors import FronthaulError
from fronthaul.network import Radios
from fronthaul.schemes.oran.bfp import OranCodebook, StreamBytes, block_exponents, expand_blocks
from fronthaul.schemes.oran.bfp_kernel import (
    BLOCK,
    pack_blocks,
    read_blocks,
    unpack_blocks,
)
from fronthaul.schemes.oran.weights_kernel import read_weights, write_weights
from fronthaul.settings import Number, OrNone, Ranges, Whole
from fronthaul.shaping.beam_set import merged
from fronthaul.simd.packing import packed_bytes


@dataclass(frozen=True, kw_only=True)
class StreamCode(Code):
    """A code whose fields [drop, 2 · stream, use] and scales belong to streams, not antennas.

    Attributes:
        weights: For each RU, the bytes of its weights, [group, stream, byte].
        own: Which of the streams each RU gets. Several RUs may get the same.
    """

    weights: tuple[Tensor, ...]
    own: tuple[slice, ...]


class StreamCodebook(OranCodebook):
    """The weights of Category B, in block floating point with one exponent for each stream.

    `field_bits` and `block_bytes` are those of one stream.

    Attributes:
        weight_width: Bits of a weight's I or Q. None takes 9, or 12 if the 9-bit weights of some
            RU would not fill whole bytes, which Wireshark 4.0 cannot dissect.
    """

    repeats = True
    packet_options: ClassVar[tuple[str, ...]] = ("fs_offset", "repeat_weights")
    scaler_bytes: ClassVar[int] = 0

    def __init__(
        self, radios: Radios, width: int, weight_width: int | None, sample_dbfs: float | None
    ) -> None:
        super().__init__(radios)
        self.ranges.check(weight_width=weight_width, sample_dbfs=sample_dbfs)
        usual = 12 if any(antennas % 4 for antennas in radios.antennas) else 9
        self.width, self.weight_width, self.sample_dbfs = width, weight_width or usual, sample_dbfs

    @property
    @abstractmethod
    def resource_block_bytes(self) -> int:
        """The bytes of 12 samples of a stream."""

    @abstractmethod
    def streams(self, code: Code, dtype: torch.dtype) -> Tensor:
        """The streams' sample values, complex [drop, stream, use]."""

    @abstractmethod
    def pack_streams(self, code: Code) -> StreamBytes:
        """The bytes of all of a code's streams, without weights."""

    @abstractmethod
    def unpack_streams(self, content: StreamBytes) -> Code:
        """The inverse of `pack_streams`, with the last resource block filled."""

    @abstractmethod
    def read_streams(self, content: StreamBytes) -> Tensor:
        """The exact sample values of some streams' bytes, complex [drop, stream, use]."""

    def check_use(self, search: Any, scaling: str, passes: int) -> None:
        if not issubclass(search.works_on, StreamCodebook):
            raise FronthaulError(
                f"the {search.kind} search chooses no weights, which a {self.kind} codebook "
                "needs: use quantizer=cat_b_bfp, cat_b_modcomp or cat_b_mq"
            )
        if (scaling, passes) != ("common", 1):
            raise FronthaulError(
                f"quantizer.scaling={scaling} and quantizer.passes={passes} need a gain field, "
                "which Category B lacks: leave both out"
            )

    @property
    def largest_weight(self) -> float:
        """The largest I or Q that a weight can have: just under 1."""
        return 1 - 2.0 ** (1 - self.weight_width)

    def weight_bytes(self, ru: int) -> int:
        """The bytes of one stream's weights."""
        return 1 + packed_bytes([self.weight_width], 2 * self.radios.antennas[ru])

    def pack_weights(self, ru: int, weights: Tensor) -> Tensor:
        """Round weights [drop, antenna, stream] to their bytes [drop, stream, byte]."""
        parts = np.ascontiguousarray(weights.numpy(force=True).mT, complex).view(float)
        content = np.empty((*parts.shape[:2], self.weight_bytes(ru)), np.uint8)
        write_weights(merged(parts), self.weight_width, merged(content))
        return torch.from_numpy(content)

    def weights(self, ru: int, content: Tensor) -> Tensor:
        """The weights, complex128 [drop, antenna, stream], that `pack_weights` stands for."""
        if content.shape[2] != self.weight_bytes(ru):
            raise ValueError(f"{content.shape[2]} bytes are not one stream's weights for RU {ru}")
        parts = np.empty((*content.shape[:2], 2 * self.radios.antennas[ru]))
        read_weights(merged(content.numpy(force=True)), self.weight_width, merged(parts))
        return torch.from_numpy(parts.view(complex).mT)

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return (self.width, self.width)

    def block_bytes(self, ru: int, uses: int) -> int:
        blocks = -(-uses // BLOCK)
        return self.weight_bytes(ru) + self.scaler_bytes + blocks * self.resource_block_bytes

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        assert isinstance(code, StreamCode)
        streams = self.streams(code, dtype)
        return self.weights(ru, code.weights[0]).to(streams) @ streams / self.amplitude(ru)

    def split(self, code: Code) -> list[Code]:
        assert isinstance(code, StreamCode) and code.scales is not None
        return [
            StreamCode(
                code.fields[:, 2 * own.start : 2 * own.stop],
                code.scales[:, own],
                weights=(weights,),
                own=(slice(0, weights.shape[1]),),
            )
            for weights, own in zip(code.weights, code.own, strict=True)
        ]

    def pack(self, code: Code, gain: Tensor) -> tuple[Tensor, ...]:
        assert isinstance(code, StreamCode)
        return self.joined(self.pack_streams(code), code.own, code.weights)

    def joined(
        self, content: StreamBytes, own: Sequence[slice], weights: Sequence[Tensor]
    ) -> tuple[Tensor, ...]:
        """Each RU's bytes [drop, byte] for flat blocks, from its `own` streams and its weights."""
        blocks, scalers = content.blocks.flatten(2), content.scalers
        parts = [blocks] if scalers is None else [scalers, blocks]
        return tuple(
            torch.cat((head, *(part[:, chosen] for part in parts)), 2).flatten(1)
            for head, chosen in zip(weights, own, strict=True)
        )

    def stream_bytes(self, ru: int, payload: Tensor, uses: int) -> StreamBytes:
        each, first = self.block_bytes(ru, uses), self.weight_bytes(ru)
        if not payload.shape[1] or payload.shape[1] % each:
            raise FronthaulError(
                f"RU {ru} needs {each} bytes for each stream of {uses} channel uses, "
                f"but has {payload.shape[1]} in all"
            )
        parts, last = payload.unflatten(1, (-1, each)), first + self.scaler_bytes
        blocks = parts[..., last:].unflatten(2, (-1, self.resource_block_bytes))
        return StreamBytes(
            blocks, parts[..., first:last] if last > first else None, parts[..., :first]
        )

    def unpack(self, ru: int, payload: Tensor, uses: int) -> tuple[Code, Tensor]:
        content = self.stream_bytes(ru, payload, uses)
        assert content.weights is not None
        code, own = self.unpack_streams(content), slice(0, content.weights.shape[1])
        whole = StreamCode(
            code.fields[..., :uses], code.scales, weights=(content.weights,), own=(own,)
        )
        return whole, torch.ones(len(payload), dtype=torch.float64)

    @torch.no_grad()
    def decode(self, ru: int, payload: Tensor, uses: int) -> Tensor:
        samples = self.lookup(ru, self.unpack(ru, payload.cpu(), uses)[0], torch.float64)
        return (samples * self.radios.amplitude[ru]).to(torch.complex64)


class BfpStreamCodebook(StreamCodebook, kind="bfp_streams"):
    """Category B with streams in block floating point, as `BfpCodebook` has its antennas."""

    ranges = Ranges(
        width=Whole(2, 16), weight_width=OrNone(Whole(4, 16)), sample_dbfs=OrNone(Number(-100, 0))
    )

    def __init__(
        self,
        radios: Radios,
        width: int = 9,
        weight_width: int | None = None,
        sample_dbfs: float | None = None,
    ) -> None:
        self.ranges.check(width=width)
        super().__init__(radios, width, weight_width, sample_dbfs)

    @property
    def resource_block_bytes(self) -> int:
        return 3 * self.width + 1

    def streams(self, code: Code, dtype: torch.dtype) -> Tensor:
        return expand_blocks(code, self.width, dtype)

    def pack_streams(self, code: Code) -> StreamBytes:
        return StreamBytes(pack_blocks(code.fields, block_exponents(code), self.width))

    def unpack_streams(self, content: StreamBytes) -> Code:
        return Code(*unpack_blocks(content.blocks, self.width))

    def read_streams(self, content: StreamBytes) -> Tensor:
        return read_blocks(content.blocks, self.width)
