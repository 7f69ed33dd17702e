"""Category B as it is deployed: the layers are the streams, and the precoder is the weights."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.frame import Frame
from fronthaul.core.link import Link
from fronthaul.core.objective import Objective
from fronthaul.core.problem import Problem
from fronthaul.core.search import Precode
from fronthaul.core.spending import Spending
from fronthaul.errors import FronthaulError
from fronthaul.network import Network, slices
from fronthaul.schemes.oran.bfp import StreamBytes
from fronthaul.schemes.oran.bfp_kernel import round_blocks
from fronthaul.schemes.oran.modulation import ModulationCodebook
from fronthaul.schemes.oran.points import best_grids, nearest_points
from fronthaul.schemes.oran.served import served_link, strongest_layers
from fronthaul.schemes.oran.stream_search import StreamCoder, StreamSearch, as_streams
from fronthaul.schemes.oran.streams import StreamCodebook
from fronthaul.settings import OrNone, Ranges, Whole


@dataclass(frozen=True)
class LayerSearch(StreamSearch, kind="layers"):
    """An RU gets all layers or those that it serves, and its rows of the precoder as weights.

    Weights are rounded to nearest, and so are the layers in block floating point. Under modulation
    compression, a layer of QPSK or QAM points is carried without loss. Any other symbols are
    rounded to the grid of the largest constellation, at the best step for Gaussian values.

    Attributes:
        layers: How many layers each RU gets; None is all. Which ones is chosen for each group.
        rounds: How often `Quantizer.design` chooses them, and raises the precoder for that choice.
            On any other link, an RU gets its strongest layers and loses the rest.
    """

    layers: int | None = None
    rounds: int = 4

    ranges = Ranges(layers=OrNone(Whole(1, 8192)), rounds=Whole(0, 100))

    def stream_counts(self, network: Network) -> tuple[int, ...]:
        return (min(self.layers or network.streams, network.streams),) * network.rus

    def refined(self, link: Link, objective: Objective, precode: Precode) -> Link:
        if self.layers is None or self.layers >= link.network.streams:
            return link
        return served_link(link, self.layers, self.rounds, precode)

    def coder(
        self, problem: Problem, frame: Frame[StreamCodebook], previous: object, slot: int
    ) -> StreamCoder:
        codebook, layout = frame.codebook, frame.layout
        amplitudes = [codebook.amplitude(ru) for ru in range(len(problem.antennas))]
        precoders = problem.ideal.split(problem.antennas, 1)
        wanted = [own * amplitude for own, amplitude in zip(precoders, amplitudes, strict=True)]
        counts, served = self.stream_counts(problem.link.network), None
        own_streams = (slice(0, counts[0]),) * len(counts)
        if counts[0] < problem.link.network.streams:
            chosen = [strongest_layers(own, counts[0]) for own in wanted]
            pairs = zip(wanted, chosen, strict=True)
            wanted = [own.take_along_dim(layers[:, None], 2) for own, layers in pairs]
            served, own_streams = torch.cat(chosen, 1), tuple(slices(counts))
        # The layers are as loud as an antenna, or louder where a weight would otherwise exceed 1.
        peak = torch.cat(wanted, 1).abs().reshape(layout.drops, -1).amax(1)
        level = (peak / codebook.largest_weight).clamp_min(max(amplitudes))[:, None, None]
        weights = tuple(codebook.pack_weights(ru, own / level) for ru, own in enumerate(wanted))
        levels = level.flatten().numpy(force=True)

        def quantize(
            symbols: Tensor, boost: np.ndarray, spending: Spending
        ) -> tuple[StreamBytes, np.ndarray]:
            factor = levels * boost
            if served is not None:
                symbols = _served_streams(frame, symbols, served)
            if isinstance(codebook, ModulationCodebook):
                return nearest_points(codebook, symbols, factor, spending)
            return as_streams(round_blocks(symbols, factor, codebook.width, spending), spending)

        return StreamCoder(frame, problem.gain, weights, own_streams, slot, quantize)

    def operations(self, codebook: StreamCodebook, network: Network) -> float:
        return 2 * network.streams


def _served_streams(frame: Frame[StreamCodebook], symbols: Tensor, served: Tensor) -> Tensor:
    """All RUs' streams [drop, stream, use], of which `served` [group, stream] names the layers."""
    layout = frame.layout
    if isinstance(frame.codebook, ModulationCodebook) and layout.carrier:
        grids = best_grids(frame.codebook.width, symbols)[0, served.cpu()]
        if (grids != grids[:1]).any():
            raise FronthaulError(
                "with quantizer.layers, a stream carries other layers in other groups under one "
                "scaler: give all layers one constellation, or use quantizer.layers=null"
            )
    runs = zip(layout.runs, layout.split(symbols), strict=True)
    return layout.join([own.take_along_dim(served[run.groups, :, None], 1) for run, own in runs])
