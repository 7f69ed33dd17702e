"""Rates, symbol errors and interference of what the RUs transmit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.arrays import complex_tensor
from fronthaul.channels.dependence import INDEPENDENT, Dependence, half_width
from fronthaul.core.ceiling import rate_within, rates_in_turn
from fronthaul.core.link import Link
from fronthaul.errors import FronthaulError
from fronthaul.evaluation.alphabets import alphabet_rate, has_few_values
from fronthaul.symbols import qam_ranks
from fronthaul.tensors import (
    at_ues,
    by_ue,
    energy,
    eye_like,
    stacked,
    stream_mask,
)

_RESAMPLINGS = 100


def ue_rates(link: Link, transmit: Any, symbols: Any) -> Tensor:
    """The rate that each UE can achieve on what the RUs transmit, in bit/s/Hz: [drop, UE].

    UE n combines its antennas and applies a linear equalizer of least squared error, which leaves
    an error of covariance Eₙ in its symbols of covariance Cₛ. For Gaussian symbols, the rate is
    log₂det Cₛ − log₂det Eₙ. The covariances are measured over the block, and the thermal noise is
    added exactly. Symbols from a finite alphabet, such as QAM, get that alphabet's mutual
    information at each stream's SINR instead, so QPSK never passes 2 bits a stream.

    Args:
        link: Holds the true channel and the UEs' combiners.
        transmit: [drop, tx, use], as `Quantizer.decode` gives it.
        symbols: [drop, stream, use].

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=1, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8)
        >>> link = fh.MmsePrecoder()(network, np.ones((1, 1, 1, 1)))
        >>> for symbols in fh.gaussian_symbols(1, 1, 9000), fh.qam_symbols(1, 1, 9000, bits=2):
        ...     print(round(ue_rates(link, link.precoder @ symbols, symbols).item(), 1))
        6.0
        2.0
    """
    network, given = link.network, {"transmit": transmit, "the symbols": symbols}
    transmit, symbols = (complex_tensor(*each).to(link.channel) for each in given.items())
    drops, uses = len(link.channel), symbols.shape[-1:]
    expected = ((drops, network.tx, *uses), (drops, network.streams, *uses))
    if (transmit.shape, symbols.shape) != expected or uses[0] <= max(network.ue_streams):
        raise FronthaulError(
            f"transmit has shape {tuple(transmit.shape)} and symbols {tuple(symbols.shape)}, but "
            f"they must be [{drops}, {network.tx}, use] and [{drops}, {network.streams}, use], "
            "with more uses than a UE has streams"
        )
    values = symbols.numpy(force=True)
    if not (discrete := has_few_values(values)).any():
        return gaussian_rates(link, transmit, symbols)
    rates = stacked(_stream_rates(_moments(link, transmit, symbols)), network).clone()
    for drop, stream in np.argwhere(discrete).tolist():
        sinr = 2 ** rates[drop, stream].item() - 1
        rates[drop, stream] = alphabet_rate(values[drop, stream], sinr)
    return by_ue(rates, network).sum(-1)


def gaussian_rates(
    link: Link, transmit: Tensor, symbols: Tensor, layer_bits: float = math.inf
) -> Tensor:
    """`ue_rates`, for tensors that are known to be in order and symbols that are Gaussian.

    No stream carries more than `layer_bits`.
    """
    moments = _moments(link, transmit, symbols)
    error = moments.sent - moments.equalizer @ moments.cross + moments.padding
    return rate_within(layer_bits, moments.sent + moments.padding, error)


def paper_rates(
    link: Link, transmit: Tensor, symbols: Tensor, layer_bits: float = math.inf
) -> Tensor:
    """The paper's log₂det(I + Eₙ) − log₂det Eₙ, with no equalizer: [drop, UE]."""
    moments = _moments(link, transmit, symbols)
    error = moments.received - moments.cross - moments.cross.mH + moments.sent
    return rate_within(layer_bits, eye_like(error) + error, error + moments.padding)


def interference(link: Link, transmit: Tensor, symbols: Tensor) -> Tensor:
    """Effective interference ‖A x − s‖², summed over the UEs: [drop, use]."""
    return energy(link.response @ transmit - symbols, 1)


def symbol_errors(
    link: Link, transmit: Tensor, symbols: Tensor, noise: Tensor, bits: int = 4
) -> Tensor:
    """The share of wrong QAM decisions after an unbiased LMMSE equalizer: [drop, UE].

    Args:
        noise: CN(0, 1), [drop, UE, rx, use].
    """
    network, moments = link.network, _moments(link, transmit, symbols)
    heard = at_ues(link.channel, transmit) + network.noise_var**0.5 * noise
    estimate = moments.equalizer.to(heard) @ link.combiner.mH @ heard
    effective = moments.cross @ torch.linalg.pinv(moments.sent, hermitian=True)
    bias = (moments.equalizer @ effective).diagonal(0, -2, -1).real.clamp_min(1e-9)
    decided = qam_ranks(stacked(estimate / bias[..., None].float(), network), bits)
    wrong = (decided != qam_ranks(symbols, bits)).any(-1).double().mean(-1)
    return by_ue(wrong, network).sum(-1) / wrong.new_tensor(network.ue_streams)


def low_percentile(
    rates: np.ndarray, dependence: Dependence = INDEPENDENT
) -> tuple[float, float | None]:
    """The 5th percentile of rates [drop, UE], and its 95% half-width by resampling placements."""
    members, random = dependence.members(len(rates)), np.random.default_rng(0)
    resampled = []
    for chosen in random.integers(len(members), size=(_RESAMPLINGS, len(members))):
        drops = np.concatenate([members[placement] for placement in chosen])
        resampled.append(np.percentile(rates[drops], 5))
    return float(np.percentile(rates, 5)), half_width(float(np.std(resampled)), members, dependence)


def _stream_rates(moments: "_Moments") -> Tensor:
    """The Gaussian rate by stream, when a UE decodes its streams in turn: [drop, UE, stream]."""
    # The small ridge lets through a stream that is silent, or that repeats another.
    known = moments.sent + moments.padding + 1e-12 * eye_like(moments.sent)
    return rates_in_turn(known, known - moments.equalizer @ moments.cross)


@dataclass(frozen=True)
class _Moments:
    """[drop, UE, stream, stream]: E[ssᴴ], E[ŝsᴴ], E[ŝŝᴴ], and I where a UE has no stream."""

    sent: Tensor
    cross: Tensor
    received: Tensor
    padding: Tensor

    @property
    def equalizer(self) -> Tensor:
        # The pseudo-inverse allows for a stream that the precoder has switched off.
        return self.cross.mH @ torch.linalg.pinv(self.received, hermitian=True)


def _moments(link: Link, transmit: Tensor, symbols: Tensor) -> _Moments:
    network, uses = link.network, symbols.shape[-1]
    combiner = link.combiner.to(torch.complex128)
    sent = by_ue(symbols.to(combiner), network)
    heard = at_ues(link.channel, transmit)
    estimate = combiner.mH @ heard.to(combiner)
    return _Moments(
        sent=sent @ sent.mH / uses,
        cross=estimate @ sent.mH / uses,
        received=estimate @ estimate.mH / uses + network.noise_var * combiner.mH @ combiner,
        padding=torch.diag_embed(~stream_mask(network, sent.device)).to(sent),
    )
