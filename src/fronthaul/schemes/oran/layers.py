"""Category B as it is deployed: the layers are the streams, and the precoder is the weights."""

from dataclasses import dataclass

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.network import Network
from fronthaul.schemes.oran.modulation import ModulationCodebook
from fronthaul.schemes.oran.rounding import round_to_blocks
from fronthaul.schemes.oran.stream_search import StreamCoder, StreamSearch
from fronthaul.schemes.oran.streams import StreamCodebook
from fronthaul.shaping.levels import Levels
from fronthaul.simd.packing import field_type
from fronthaul.symbols import qam_axis
from fronthaul.tensors import to_real


@dataclass(frozen=True)
class LayerSearch(StreamSearch, kind="layers"):
    """Every RU gets all layers, and its rows of the precoder as weights.

    Weights are rounded to nearest, and so are the layers in block floating point. Under modulation
    compression, a layer of QPSK or QAM points is carried without loss. Any other symbols are
    rounded to the grid of the largest constellation, at the best step for Gaussian values.
    """

    def stream_counts(self, network: Network) -> tuple[int, ...]:
        return (network.streams,) * network.rus

    def coder(
        self, problem: Problem, frame: Frame[StreamCodebook], previous: object, slot: int
    ) -> StreamCoder:
        codebook, layout = frame.codebook, frame.layout
        amplitudes = [codebook.amplitude(ru) for ru in range(len(problem.antennas))]
        precoders = problem.ideal.split(problem.antennas, 1)
        wanted = [own * amplitude for own, amplitude in zip(precoders, amplitudes, strict=True)]
        # The layers are as loud as an antenna, or louder where a weight would otherwise exceed 1.
        peak = torch.cat(wanted, 1).abs().reshape(layout.drops, -1).amax(1)
        level = (peak / codebook.largest_weight).clamp_min(max(amplitudes))[:, None, None]
        weights = tuple(codebook.pack_weights(ru, own / level) for ru, own in enumerate(wanted))

        def quantize(symbols: Tensor, boost: Tensor) -> Code:
            if isinstance(codebook, ModulationCodebook):
                return _nearest_points(codebook, symbols, level * boost)
            fields, exponents, _ = round_to_blocks(symbols * (level * boost), codebook.width)
            return Code(fields, exponents)

        all_layers = (slice(0, problem.link.network.streams),) * len(weights)
        return StreamCoder(frame, problem.gain, weights, all_layers, slot, quantize)

    def operations(self, codebook: StreamCodebook, network: Network) -> float:
        return 2 * network.streams


def _nearest_points(codebook: ModulationCodebook, symbols: Tensor, level: Tensor) -> Code:
    """Put each stream on the grid that fits it best. A grid is a step, and a shift of 0 or 1."""
    width, half = codebook.width, 2 ** (codebook.width - 1)
    gaussian = Levels(torch.tensor([float(half)])).loading[0].item() * 0.5**0.5
    # A smaller constellation lies on the whole numbers, and needs no shift by a half.
    grids = [(qam_axis(2 * width)[1], 1.0), (gaussian, 1.0)]
    grids += [(qam_axis(2 * bits)[1] / 2 ** (width - bits), 0.0) for bits in range(1, width)]
    parts = to_real(symbols).unflatten(1, (-1, 2))

    def nearest(step: Tensor | float, shifted: Tensor | float) -> Tensor:
        return (parts / step - shifted / 2).round().clamp(-half, half - 1)

    errors = [((nearest(a, b) + b / 2) * a - parts).square().sum((2, 3)) for a, b in grids]
    best = torch.stack(errors, -1).argmin(-1)
    step, shifted = parts.new_tensor(grids)[best, :, None].unbind(2)
    fields = (nearest(step[..., None], shifted[..., None]) + half).flatten(1, 2)
    return Code(fields.to(field_type([width])), codebook.fit_scales(step * level, shifted))
