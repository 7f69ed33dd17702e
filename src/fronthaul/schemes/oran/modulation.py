"""O-RAN's modulation compression, which sends the layers' constellation points without loss."""

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.network import Radios
from fronthaul.schemes.oran.bfp import StreamBytes, block_exponents
from fronthaul.schemes.oran.bfp_kernel import FULL_SCALE, pack_blocks, read_blocks, unpack_blocks
from fronthaul.schemes.oran.streams import StreamCodebook
from fronthaul.settings import Number, OneOf, OrNone, Ranges, Whole
from fronthaul.tensors import TINY, to_complex

_SCALER_STEPS = 2048


class ModulationCodebook(StreamCodebook, kind="modulation_streams"):
    """Category B with modulation compression: a stream is the row and column of its QAM points.

    With W = `modulation_bits` / 2, an I or a Q is (m + csf/2) / 2^(W − 1) · √2 · scaler, as a
    fraction of full scale. Here m is the W-bit number sent, and the flag csf and the scaler hold
    for a whole stream. A code's scale is their 16 bits: csf, an exponent e of 4 bits, and a
    mantissa k of 11 bits, with scaler = k / 2^(11 + e).

    Attributes:
        modulation_bits: Bits of the largest constellation, 8 for 256-QAM.
    """

    scaler_bytes = 2
    packet_options = ("repeat_weights",)

    ranges = Ranges(
        modulation_bits=OneOf(2, 4, 6, 8, 10),
        weight_width=OrNone(Whole(4, 16)),
        sample_dbfs=OrNone(Number(-100, 0)),
    )

    def __init__(
        self,
        radios: Radios,
        modulation_bits: int = 8,
        weight_width: int | None = None,
        sample_dbfs: float | None = None,
    ) -> None:
        self.ranges.check(modulation_bits=modulation_bits)
        super().__init__(radios, int(modulation_bits) // 2, weight_width, sample_dbfs)
        self.modulation_bits = int(modulation_bits)

    @property
    def symbol_bits(self) -> int:
        return self.modulation_bits

    @property
    def resource_block_bytes(self) -> int:
        return 3 * self.width

    def fit_scales(self, steps: Tensor, shifted: Tensor) -> Tensor:
        """The scales with these csf flags, whose steps are at most the given sample values."""
        scaler = steps.double() / self._step_at_full_scaler
        exponents = (-scaler.clamp_min(TINY).log2()).floor().clamp(0, 15)
        mantissas = (scaler * torch.exp2(exponents) * _SCALER_STEPS).clamp_max(_SCALER_STEPS - 1)
        return shifted.int() << 15 | exponents.int() << 11 | mantissas.int()

    def grids(self, scales: Tensor, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
        """The steps in sample values and the csf flags that scales stand for."""
        shifted, exponents, mantissas = scales >> 15, scales >> 11 & 15, scales & 2047
        scaler = mantissas.to(dtype) / _SCALER_STEPS / torch.exp2(exponents.to(dtype))
        return scaler * self._step_at_full_scaler, shifted

    def streams(self, code: Code, dtype: torch.dtype) -> Tensor:
        assert code.scales is not None
        steps, shifted = self.grids(code.scales, dtype)
        points = to_complex(code.fields.to(dtype) - 2 ** (self.width - 1)) + shifted * (0.5 + 0.5j)
        return points * steps

    def pack_streams(self, code: Code) -> StreamBytes:
        assert code.scales is not None
        exponents = torch.zeros_like(block_exponents(code), dtype=torch.uint8)
        return self.as_bytes(pack_blocks(code.fields, exponents, self.width), code.scales)

    def as_bytes(self, blocks: Tensor, scales: Tensor) -> StreamBytes:
        """Without its exponent, a block of floating point has the layout that is needed."""
        scalers = torch.cat((scales >> 8, scales & 255), 2).to("cpu", torch.uint8)
        return StreamBytes(blocks[..., 1:], scalers)

    def unpack_streams(self, content: StreamBytes) -> Code:
        return Code(unpack_blocks(_with_exponents(content), self.width)[0], _scales(content))

    def read_streams(self, content: StreamBytes) -> Tensor:
        steps, shifted = (part.numpy() for part in self.grids(_scales(content), torch.float64))
        points = read_blocks(_with_exponents(content), self.width).numpy()
        parts = points.view(np.float32) + shifted * 0.5
        parts *= steps
        return torch.from_numpy(parts.view(complex))

    @property
    def _step_at_full_scaler(self) -> float:
        return 2**0.5 * FULL_SCALE / 2 ** (self.width - 1)


def _with_exponents(content: StreamBytes) -> Tensor:
    """The blocks as those of floating point, at the exponent 0."""
    return torch.from_numpy(np.insert(content.blocks.numpy(), 0, 0, 3))


def _scales(content: StreamBytes) -> Tensor:
    assert content.scalers is not None
    return content.scalers[..., :1].int() << 8 | content.scalers[..., 1:]
