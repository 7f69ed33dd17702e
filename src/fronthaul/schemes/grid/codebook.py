"""A grid of levels for the I and the Q of each antenna."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import ClassVar

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.errors import FronthaulError
from fronthaul.network import Radios, slices
from fronthaul.settings import Number, Ranges
from fronthaul.shaping.levels import Levels
from fronthaul.shaping.scalar import ScalarCodebook
from fronthaul.tensors import TINY, to_complex

_MAX_WIDTH = 16
_SCALE_STEPS, _UNIT_SCALE = 6, 42


class GridCodebook(ScalarCodebook, kind="grid"):
    """A scalar quantizer for the I and for the Q of each antenna, with nothing to train.

    The RU's bits are spread evenly over these real coordinates, up to 16 each. If they do not
    divide, the first coordinates get one more, and a coordinate with no bits stays at zero.

    A coordinate with b bits has 2H = 2^b levels. Its field f stands for the sample
    Δ · q (1 + curve · |q| / H), with q = f − H + ½. The step is Δ = 2^((s − 42)/6) · H^−0.85, where
    s is the antenna's scale: 6 bits that are sent once for a block. The power of H is how the best
    step falls with the number of levels.

    Attributes:
        radios: The RUs, as in `network.radios`.
        curve: Widens the levels outwards, which suits Gaussian samples. 0 spaces them evenly.

    Example:
        Ten bits for two antennas, and the bytes of 1,008 channel uses with their side information:

        >>> codebook = GridCodebook(Radios(antennas=(2,), bits=(10,), power=(1.0,)))
        >>> codebook.field_bits(ru=0), codebook.block_bytes(ru=0, uses=1008)
        ((3, 3, 2, 2), 1264)
    """

    scale_bits = 6
    choices: ClassVar[Mapping[str, Sequence[float]]] = {"curve": (0.0, 0.3, 0.6, 1.0, 1.6, 2.5)}

    ranges = Ranges(curve=Number(0, 16))

    def __init__(self, radios: Radios, curve: float = 0.0) -> None:
        if not isinstance(radios, Radios):
            raise FronthaulError(
                f"a codebook takes fronthaul.Radios, not a {type(radios).__name__}: "
                "give it network.radios"
            )
        super().__init__(radios)
        self.ranges.check(curve=curve)
        self.curve = curve

    @cached_property
    def levels(self) -> Levels:
        return Levels(self._halves(), self.curve)

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return _spread(self.radios.bits[ru], 2 * self.radios.antennas[ru])

    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]:
        unit = _unit_step(self.levels.half.to(wanted))
        # I never has fewer bits than Q, so it decides.
        amplitude = (wanted / unit)[:, 0::2].clamp_min(TINY)
        scales = (amplitude.log2() * _SCALE_STEPS + _UNIT_SCALE).round()
        scales = scales.clamp(0, 2**self.scale_bits - 1)[..., None]
        return scales.to(torch.uint8), _amplitude(scales)[..., 0] * unit

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        assert code.scales is not None
        fields = code.fields.to(dtype)
        own = slices([2 * antennas for antennas in self.radios.antennas])[ru]
        half = self.levels.half[own, None].to(fields)
        steps = _amplitude(code.scales.to(dtype)) * _unit_step(half)
        return to_complex(self.levels.values(fields, half) * steps)


@cache
def _spread(bits: int, coordinates: int) -> tuple[int, ...]:
    each, extra = divmod(min(bits, _MAX_WIDTH * coordinates), coordinates)
    return (each + 1,) * extra + (each,) * (coordinates - extra)


def _amplitude(scales: Tensor) -> Tensor:
    return torch.exp2((scales - _UNIT_SCALE) / _SCALE_STEPS).repeat_interleave(2, 1)


def _unit_step(half: Tensor) -> Tensor:
    return half.clamp_min(1) ** -0.85
