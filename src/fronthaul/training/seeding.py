"""A good start for a codebook, from which the training steps refine it."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.quantizer import Quantizer
from fronthaul.evaluation.metrics import paper_rates, ue_rates
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.symbols import generator
from fronthaul.tensors import TINY, pooled, to_real
from fronthaul.training.calibration import climb
from fronthaul.training.data import Batch
from fronthaul.training.gains import searches_with_gains, settle
from fronthaul.training.lloyd import kmeans_plus_plus, lloyd
from fronthaul.training.losses import sum_rate

_AMPLITUDES = tuple(1.15**n for n in range(-8, 7))
_TAPERS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
_DRIVES = (1.5, 2.5, 3.5, 5.0)
_OFFSETS = (0.0, 0.7, 1.1, 1.4, 1.8)


@torch.no_grad()
def seed_tables(
    quantizer: Quantizer, batches: Sequence[Batch], random: np.random.Generator
) -> None:
    """k-means on each RU's ideal samples."""
    codebook = quantizer.codebook
    assert isinstance(codebook, TableCodebook)
    shares = pooled(to_real(batch.problem.ideal @ batch.symbols) for batch in batches)
    each = shares.split([table.shape[1] for table in codebook.tables])
    for table, points in zip(codebook.tables, each, strict=True):
        table.copy_(lloyd(points, kmeans_plus_plus(points, len(table), random), 10))
    settle(quantizer, batches)


@torch.no_grad()
def seed_network(quantizer: Quantizer, batches: Sequence[Batch]) -> None:
    """Choose the shape of a network's first weights, by the rate on training drops.

    The amplitude scales the output. The taper is the ratio of the first bit's weight to the last
    one's. The drive scales the first layer, and the offset is its bias: with both large, a hidden
    neuron rests in saturation unless many bits agree, so bits that the search leaves to chance
    waste less power. All four act through the search, which a gradient at fixed bits cannot see.
    Where the search knows the RUs' γₘ, the power budgets leave no choice of amplitude.
    """
    codebook = quantizer.codebook
    assert isinstance(codebook, NeuralCodebook)
    initial = copy.deepcopy(codebook.state_dict())
    moments = [_moments(codebook, ru) for ru in range(len(codebook.radios))]

    def reshape(amplitude: float, taper: float, drive: float, offset: float) -> None:
        codebook.load_state_dict(initial)
        for ru, (mean, spread) in enumerate(moments):
            layers = codebook.layers(ru)
            weights = taper ** -torch.linspace(0, 1, codebook.radios.bits[ru])
            layers[0].weight *= drive * weights / weights.square().mean().sqrt()
            layers[0].bias.add_(offset)
            new_mean, new_spread = _moments(codebook, ru)
            layers[-1].bias.add_(mean * new_spread / spread - new_mean)
            codebook.amplify(ru, amplitude * spread / new_spread)

    plenty = sum(codebook.radios.bits) > 8 * sum(codebook.radios.antennas)
    start = {"amplitude": 1.0, "taper": 8.0 if plenty else 2.0, "drive": 1.0, "offset": 0.0}
    choices = {"amplitude": _AMPLITUDES, "taper": _TAPERS}
    metric = ue_rates
    if searches_with_gains(quantizer, batches[0].problem):
        # The achievable rate would favour a shape whose γₘ has not settled, as it forgives a gain.
        metric, start["taper"] = paper_rates, 1.0
        if codebook.depth:
            start |= {"drive": 3.5, "offset": 1.4}
            choices |= {"drive": _DRIVES, "offset": _OFFSETS}
        reshape(**start)
        settle(quantizer, batches)
        start["amplitude"] = sum(_moments(codebook, ru)[1] / m[1] for ru, m in enumerate(moments))
        start["amplitude"] /= len(moments)
        del choices["amplitude"]

    def score(settings: dict[str, float]) -> float:
        reshape(**start | settings)
        return sum_rate(quantizer, batches, metric)

    reshape(**start | climb(score, start, choices))
    settle(quantizer, batches)


def _moments(codebook: NeuralCodebook, ru: int) -> tuple[Tensor, float]:
    """The mean of an RU's real outputs for random bits, and their spread around it."""
    bits = generator(0, "moments").integers(2, size=(1, codebook.radios.bits[ru], 2048))
    outputs = to_real(codebook.lookup(ru, Code(torch.from_numpy(bits)), torch.float32))[0]
    return outputs.mean(1), outputs.var(1).mean().sqrt().item() + TINY
