"""Rates and error vector magnitudes (EVM) of a slot, with a channel for each subcarrier.

A subcarrier has only 14 samples in a slot, far too few to measure a covariance on. But within a
group the RUs send x = L s + q, with one matrix L and one covariance Q of the quantization error q,
and these are measured on all the group's samples. Each subcarrier's rate then follows from L, Q
and its own channel. What bias is left falls as 1/samples, and a jackknife takes it out.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from fronthaul.core.ceiling import linear_rate_within
from fronthaul.network import Network
from fronthaul.tensors import TINY, energy, eye_like, owners, stream_mask


class SlotMetrics(NamedTuple):
    """Of some groups of equal width.

    Attributes:
        rates: [group, UE] in bit/s/Hz, as a mean over the group's subcarriers.
        powers: [2, 2]. The rows are at the antennas and after the UEs' equalizers, and the columns
            are the quantization error and the signal, summed over the subcarriers.
    """

    rates: Tensor
    powers: Tensor


def slot_metrics(
    network: Network,
    channel: Tensor,
    transmit: Tensor,
    symbols: Tensor,
    local_combiner: bool,
    layer_bits: float = math.inf,
) -> SlotMetrics:
    """Measure a slot of Gaussian symbols. Each UE knows its effective channel on each subcarrier.

    Args:
        channel: [group, subcarrier, UE, rx, tx].
        transmit: [group, tx, use].
        symbols: [group, stream, use].
        local_combiner: Whether a UE's combiner ignores the interference, as the paper's does.
        layer_bits: The most that a stream carries on any one subcarrier.
    """
    whole = _measured(network, channel, transmit, symbols, local_combiner, layer_bits)
    if whole.powers[0, 0] <= 1e-11 * whole.powers[0, 1]:
        return whole
    halves = zip(transmit.chunk(2, -1), symbols.chunk(2, -1), strict=True)
    first, second = (
        _measured(network, channel, *half, local_combiner, layer_bits).rates for half in halves
    )
    unbiased = (2 * whole.rates - (first + second) / 2).clamp_min(0)
    return whole._replace(rates=unbiased.minimum(layer_bits * first.new_tensor(network.ue_streams)))


def _measured(
    network: Network,
    channel: Tensor,
    transmit: Tensor,
    symbols: Tensor,
    local: bool,
    layer_bits: float,
) -> SlotMetrics:
    streams, uses = symbols.shape[1:]
    linear = torch.linalg.solve(symbols @ symbols.mH, symbols @ transmit.mH).mH
    error = transmit - linear @ symbols
    covariance = error @ error.mH / (uses - streams)

    rows = channel.flatten(1, 3)
    heard = (rows @ linear).unflatten(1, channel.shape[1:4]).to(torch.complex128)
    distortion = ((rows @ covariance).view_as(channel) @ channel.mH).to(torch.complex128)
    owner = owners(network.ue_streams, heard.device)
    mine = owner == torch.arange(network.ues, device=heard.device)[:, None]
    others = heard * ~mine[:, None]
    # Each fitted column of L has taken up a share of Q, which must not count twice.
    counted = 1 - (~mine).sum(1)[:, None, None] / (uses - streams)
    rest = others @ others.mH + counted * distortion + network.noise_var * eye_like(distortion)
    own = _own_columns(network, heard, mine)
    if local:
        rest, distortion, own = own.mH @ rest @ own, own.mH @ distortion @ own, own.mH @ own
        size = rest.diagonal(0, -2, -1).real.amax(-1)[..., None, None]
        rest = rest + (1e-13 * size + TINY) * eye_like(rest)

    whitened = torch.linalg.solve(rest, own)
    information = own.mH @ whitened
    equalizer = torch.linalg.solve(information + eye_like(information), whitened.mH)
    at_ues = (
        ((equalizer @ distortion) * equalizer.conj()).real.sum(),
        energy((equalizer * own.mT).sum(-1)).sum(),
    )
    at_antennas = (covariance.diagonal(0, 1, 2).real.sum(), energy(linear).sum())
    powers = [[float(power) * channel.shape[1] for power in at_antennas], list(map(float, at_ues))]
    rates = linear_rate_within(layer_bits, information).mean(1)
    return SlotMetrics(rates, torch.tensor(powers, dtype=torch.float64))


def _own_columns(network: Network, heard: Tensor, mine: Tensor) -> Tensor:
    """Of [..., UE, rx, all streams], each UE's own streams, padded with zeros."""
    mask = stream_mask(network, heard.device)
    index = (
        mine.long().argmax(1)[:, None] + torch.arange(mask.shape[1], device=mask.device)
    ) * mask
    return heard.take_along_dim(index[None, None, :, None], -1) * mask[:, None]
