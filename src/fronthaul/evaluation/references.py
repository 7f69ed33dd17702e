"""Sum rates from information theory, to set beside the schemes. Each gives [drop].

No stream carries more than `layer_bits`. The two bounds apply that to the sum, and so stay bounds.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from fronthaul.evaluation.gaussian_mc import gaussian_mc
from fronthaul.network import Network
from fronthaul.tensors import eye_like, log2det


def cut_set(network: Network, channel: Tensor, layer_bits: float = math.inf) -> Tensor:
    """An upper bound: the UEs cannot get more bits than the fronthaul links carry together."""
    most = min(sum(network.ru_bits), network.streams * layer_bits)
    return channel.real.new_full((len(channel),), most)


def dirty_paper(
    network: Network, channel: Tensor, layer_bits: float = math.inf, steps: int = 200
) -> Tensor:
    """An upper bound: the sum capacity under the total power, with unlimited fronthaul.

    It is that of the dual uplink, found by sum-power iterative water-filling (Jindal et al., 2005).
    """
    ues, rx = channel.shape[1:3]
    stacked = channel.flatten(1, 2).to(torch.complex128) / network.noise_var**0.5
    gram, ue = stacked @ stacked.mH, torch.arange(ues, device=channel.device)
    covariance = gram.new_zeros(len(gram), ues, rx, rx)

    def loaded() -> Tensor:
        heard = gram.unflatten(2, (ues, rx)).transpose(1, 2) @ covariance
        return eye_like(gram) + heard.transpose(1, 2).flatten(2)

    for step in range(steps):
        blocks = torch.linalg.solve(loaded(), gram).view(-1, ues, rx, ues, rx)
        own = blocks[:, ue, :, ue].transpose(0, 1)
        # Takes each UE's own signal out of the interference.
        gains, basis = torch.linalg.eigh(torch.linalg.solve(eye_like(own) - own @ covariance, own))
        power = _water_filling(gains.flatten(1), sum(network.ru_power)).view_as(gains)
        covariance = covariance.lerp(
            (basis * power[..., None, :]) @ basis.mH, 1 / ues if step else 1
        )
    return log2det(loaded()).clamp_max(network.streams * layer_bits)


REFERENCES: dict[str, Callable[[Network, Tensor, float], Tensor]] = {
    "cut_set": cut_set,
    "dirty_paper": dirty_paper,
    "gaussian_mc": gaussian_mc,
}


def _water_filling(gains: Tensor, total: float) -> Tensor:
    floors = 1 / gains.clamp_min(1e-12)
    counts = torch.arange(1, gains.shape[1] + 1, device=gains.device)
    level = ((total + floors.sort().values.cumsum(1)) / counts).amin(1, keepdim=True)
    return (level - floors).clamp_min(0)
