"""Category B as it is deployed: the layers are the streams, and the precoder is the weights."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.network import Network, slices
from fronthaul.schemes.oran.modulation import ModulationCodebook
from fronthaul.schemes.oran.rounding import round_to_blocks
from fronthaul.schemes.oran.streams import StreamCode, StreamCodebook
from fronthaul.shaping.levels import Levels
from fronthaul.simd.packing import field_type
from fronthaul.symbols import qam_axis
from fronthaul.tensors import mapped_power, to_real


class StreamDesign:
    """Each RU's weights for a channel, and the way from symbols to the streams under them.

    Attributes:
        weights: For each RU, their bytes [drop, stream, byte].
        own: Which of the streams each RU gets.
        gain: [drop], the factor against the link's design at which the symbols arrive.
    """

    def __init__(
        self,
        codebook: StreamCodebook,
        weights: Sequence[Tensor],
        own: Sequence[slice],
        gain: Tensor,
        quantize: Callable[[Tensor, Tensor], Code],
    ) -> None:
        self.weights, self.own, self.gain = tuple(weights), tuple(own), gain
        self._codebook, self._quantize = codebook, quantize
        self._maps = [
            (codebook.weights(ru, content) / codebook.amplitude(ru)).to(gain.device, torch.cfloat)
            for ru, content in enumerate(weights)
        ]

    def code(self, symbols: Tensor, gain: Tensor) -> StreamCode:
        """The code for symbols [drop, stream, use] that are sent a further `gain` [drop] louder."""
        code = self._quantize(symbols, gain)
        streams = self._codebook.streams(code, torch.float32)
        covariance = streams @ streams.mH / streams.shape[-1]
        pairs = zip(self._maps, self.own, strict=True)
        power = torch.cat([mapped_power(each, covariance[:, own, own]) for each, own in pairs], 1)
        return StreamCode(code.fields, code.scales, power, weights=self.weights, own=self.own)


class StreamSearch(Search):
    """Chooses the weights and the spatial streams of Category B."""

    works_on: ClassVar[type] = StreamCodebook

    @abstractmethod
    def stream_counts(self, network: Network) -> tuple[int, ...]:
        """The spatial streams that each RU gets."""

    @abstractmethod
    def design(
        self,
        codebook: StreamCodebook,
        problem: Problem,
        bundle: int | None = None,
        kept: Sequence[Tensor] | None = None,
    ) -> StreamDesign:
        """Do all work that does not depend on the symbols.

        Args:
            bundle: If given, the drops are the resource blocks of one carrier, and this many in a
                row share their weights.
            kept: The weights of an earlier design, for a search whose weights are beams.
        """

    def __call__(self, codebook: StreamCodebook, problem: Problem, symbols: Tensor) -> Code:
        """The code for symbols [drop, stream, use], before the budgets are enforced."""
        design = self.design(codebook, problem)
        return design.code(problem.checked_symbols(symbols), problem.gain / design.gain)


@dataclass(frozen=True)
class LayerSearch(StreamSearch, kind="layers"):
    """Every RU gets all layers, and its rows of the precoder as weights.

    Weights are rounded to nearest, and so are the layers in block floating point. Under modulation
    compression, a layer of QPSK or QAM points is carried without loss. Any other symbols are
    rounded to the grid of the largest constellation, at the best step for Gaussian values.
    """

    def stream_counts(self, network: Network) -> tuple[int, ...]:
        return (network.streams,) * network.rus

    def design(
        self,
        codebook: StreamCodebook,
        problem: Problem,
        bundle: int | None = None,
        kept: Sequence[Tensor] | None = None,
    ) -> StreamDesign:
        rus = list(enumerate(slices(problem.antennas)))
        wanted = [problem.ideal[:, own] * codebook.amplitude(ru) for ru, own in rus]
        # The layers are as loud as an antenna, or louder where a weight would otherwise exceed 1.
        peak = torch.cat(wanted, 1).abs().amax((1, 2)) / codebook.largest_weight
        level = peak.clamp_min(max(codebook.amplitude(ru) for ru, _ in rus))
        level = (level.amax().expand_as(level) if bundle else level)[:, None, None]
        weights = [codebook.pack_weights(ru, own / level) for ru, own in enumerate(wanted)]
        rounded = (
            partial(_nearest_points, codebook, alike=bool(bundle))
            if isinstance(codebook, ModulationCodebook)
            else partial(_nearest_blocks, codebook.width)
        )
        own = [slice(0, problem.ideal.shape[2])] * len(rus)
        return StreamDesign(
            codebook, weights, own, problem.gain, lambda s, g: rounded(s, level * g[:, None, None])
        )

    def operations(self, codebook: StreamCodebook, network: Network) -> float:
        return 2 * network.streams


def _nearest_blocks(width: int, symbols: Tensor, level: Tensor) -> Code:
    return Code(*round_to_blocks(symbols * level, width)[:2])


def _nearest_points(
    codebook: ModulationCodebook, symbols: Tensor, level: Tensor, alike: bool
) -> Code:
    """Put each stream on the grid that fits it best; with `alike`, on the same in all drops."""
    width, half = codebook.width, 2 ** (codebook.width - 1)
    gaussian = Levels(torch.tensor([float(half)])).loading[0].item() * 0.5**0.5
    # A smaller constellation lies on the whole numbers, and needs no shift by a half.
    grids = [(qam_axis(2 * width)[1], 1.0), (gaussian, 1.0)]
    grids += [(qam_axis(2 * bits)[1] / 2 ** (width - bits), 0.0) for bits in range(1, width)]
    parts = to_real(symbols).unflatten(1, (-1, 2))

    def nearest(step: Tensor | float, shifted: Tensor | float) -> Tensor:
        return (parts / step - shifted / 2).round().clamp(-half, half - 1)

    errors = [((nearest(a, b) + b / 2) * a - parts).square().sum((2, 3)) for a, b in grids]
    error = torch.stack(errors, -1)
    best = (error.sum(0).expand_as(error) if alike else error).argmin(-1)
    step, shifted = parts.new_tensor(grids)[best, :, None].unbind(2)
    fields = (nearest(step[..., None], shifted[..., None]) + half).flatten(1, 2)
    return Code(fields.to(field_type([width])), codebook.fit_scales(step * level, shifted))
