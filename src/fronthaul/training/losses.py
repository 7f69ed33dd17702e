"""What training lowers, and what validation measures."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from fronthaul.core.link import Link, on_channel
from fronthaul.core.quantizer import Quantizer
from fronthaul.evaluation.metrics import ue_rates
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.schemes.tables.images import images
from fronthaul.symbols import complex_normal, generator
from fronthaul.tensors import TINY, energy, per_antenna, to_real
from fronthaul.training.data import Batch


def sum_rate(
    quantizer: Quantizer, batches: Sequence[Batch], metric: Callable[..., Tensor] = ue_rates
) -> float:
    """The mean sum of the UEs' rates by this metric, through the bits."""
    rates = []
    for batch in batches:
        sent = quantizer.send(batch.problem.link, batch.symbols)
        rates.append(metric(_arrival(sent.link), sent.transmit, batch.symbols).sum(1))
    return torch.cat(rates).mean().item()


def _arrival(link: Link) -> Link:
    """If the channel is an estimate, the link on one channel that could be the true one.

    The error is drawn, always alike, because a link on beams has no true channel of its own.
    """
    if link.uncertainty is None:
        return link
    network, (drops, ues, rx, tx) = link.network, link.channel.shape
    deviation = per_antenna(link.uncertainty.flatten(0, 1), network.ru_antennas).sqrt()
    present = (torch.arange(rx) < torch.tensor(network.ue_antennas)[:, None]).to(deviation)
    error = complex_normal(generator(0, "estimation error"), drops, ues, rx, tx).to(link.channel)
    error = error * deviation.view(drops, ues, 1, tx) * present[..., None]
    return on_channel(link, link.channel + error, local=False)


def at_best_gain(batch: Batch, samples: Tensor) -> Tensor:
    """The samples times each drop's factor of least cost, which the UEs' receivers supply."""
    problem = batch.problem
    heard = samples if problem.response is None else problem.response @ samples
    price = (per_antenna(problem.penalty, problem.antennas) * energy(samples)).sum(1)
    match = (heard * (problem.target @ batch.symbols).conj()).real.sum((1, 2))
    return samples * (match / (energy(heard, (1, 2)) + price).clamp_min(TINY))[:, None, None]


def soft_cost(codebook: TableCodebook, batch: Batch, index: Tensor, temperature: Tensor) -> Tensor:
    """[drop]: the cost when each RU in turn spreads its choice by a softmax, summed over the RUs.

    As the temperature [drop] falls, its gradient becomes that of the cost of `index`.
    """
    each = images(codebook, batch.problem)
    heard = [v.detach().take_along_dim(index[:, ru, :, None], 1) for ru, (v, _) in enumerate(each)]
    residual = to_real(batch.problem.target @ batch.symbols).mT - sum(heard)
    total = torch.zeros_like(temperature)
    for (vectors, price), own in zip(each, heard, strict=True):
        cost = (vectors.square().sum(-1) + price)[:, None] - 2 * (residual + own) @ vectors.mT
        weights = torch.softmax(-cost.detach() / temperature[:, None, None], -1)
        total = total + (weights * cost).sum(-1).mean(-1)
    return total
