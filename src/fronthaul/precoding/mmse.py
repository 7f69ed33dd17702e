"""Regularized zero-forcing, the paper's MMSE precoder."""

from dataclasses import dataclass

import torch
from torch import Tensor

from fronthaul.core.link import Link, Precoder, mmse_combiner
from fronthaul.network import Network
from fronthaul.tensors import TINY, budgets, energy, eye_like, per_antenna, per_ru, stacked


@dataclass(frozen=True)
class MmsePrecoder(Precoder, kind="mmse"):
    """Regularized zero-forcing, the paper's minimum mean squared error (MMSE) precoder.

    Each UE listens in its strongest receive directions, one for each stream. With G the channel as
    seen through them, W = Gᴴ (G Gᴴ + L σ²/P · I)⁻¹ for L streams in all, the noise variance σ² and
    the total power P. Each RU's rows of W are then scaled to its budget. That brings back some
    interference, so `SumRatePrecoder` reaches a higher rate, above all at a high SNR.

    As in the paper, it allows for neither quantization noise nor estimation errors, and its
    `Link.weight` is the identity.

    Attributes:
        local_combiner: Whether a UE's combiner ignores the other UEs' streams, as in the paper.

    Example:
        >>> import numpy as np
        >>> import fronthaul as fh
        >>> network = fh.Network.of(
        ...     rus=2, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8, ru_power=[9, 16]
        ... )
        >>> link = fh.MmsePrecoder()(network, np.array([[[[1, 1j]]]]))
        >>> link.precoder.abs().flatten()
        tensor([0.6000, 0.8000])
    """

    local_combiner: bool = True

    def design(self, network: Network, channel: Tensor, distortion: float) -> Link:
        precoder = at_budget(network, zero_forcing(network, channel)).to(channel.dtype)
        combiner = mmse_combiner(network, channel, precoder, local=self.local_combiner)
        weight = eye_like(precoder).expand(len(channel), -1, -1)
        return Link(network, channel, precoder, combiner, weight)


def receive_directions(network: Network, channel: Tensor) -> Tensor:
    """Each UE's strongest receive directions, the strongest first: [drop, UE, rx, stream]."""
    directions = torch.linalg.eigh(channel @ channel.mH).eigenvectors.flip(-1)
    return directions[..., : max(network.ue_streams)]


def zero_forcing(network: Network, channel: Tensor) -> Tensor:
    """Gᴴ (G Gᴴ + L σ²/P · I)⁻¹ for the strongest directions G: [drop, tx, stream]."""
    wide = channel.to(torch.complex128)
    seen = stacked(receive_directions(network, wide).mH @ wide, network)
    gram = seen @ seen.mH
    ridge = network.streams * network.noise_var / sum(network.ru_power)
    return torch.linalg.solve(gram + ridge * eye_like(gram), seen).mH


def at_budget(network: Network, precoder: Tensor) -> Tensor:
    """Scale each RU's rows of a precoder [drop, tx, stream] to its power budget."""
    power = per_ru(energy(precoder), network.ru_antennas)
    gain = (budgets(network, precoder) / power.clamp_min(TINY)).sqrt()
    return precoder * per_antenna(gain, network.ru_antennas)[..., None]
