"""The linear precoder that maximizes the weighted sum rate under the per-RU power budgets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.link import Link, Precoder, mmse_combiner, noise_covariance, rate_link
from fronthaul.errors import FronthaulError, check_number
from fronthaul.network import Network, each
from fronthaul.precoding import sum_rate_kernel as kernels
from fronthaul.precoding.mmse import at_budget, receive_directions, zero_forcing
from fronthaul.precoding.uplink import Uplink, ascend, utility
from fronthaul.settings import OneOf, Ranges, Whole
from fronthaul.simd.lanes import LANES
from fronthaul.simd.threads import spread, use_kernels
from fronthaul.tensors import (
    TINY,
    budgets,
    by_ue,
    energy,
    fitting_gain,
    per_antenna,
    per_ru,
    stream_mask,
)

FAIR = "fair"
_KERNEL_ENTRIES = 2**16
"""The kernel holds the channel and each RU's Gram matrix. Beyond this, they leave the cache."""
_KERNEL_RX = 16
"""Its eigenvectors and determinants are safe for UEs of this many antennas."""


@dataclass(frozen=True)
class SumRatePrecoder(Precoder, kind="sum_rate"):
    """The linear precoder W that maximizes Σₙ wₙRₙ while each RU keeps its power budget.

    Rₙ = log₂ det(I + WₙᴴHₙᴴCₙ⁻¹HₙWₙ) is the rate of UE n, where Cₙ is the covariance of all else
    that it hears: the other UEs' streams, thermal noise, the quantization noise `distortion`, and
    what leaks of the other UEs' streams through estimation errors of known `uncertainty`.

    The ascent runs in the dual uplink, which is well conditioned at any SNR, and finds a local
    maximum. It may switch off a stream that costs the others more than it carries, and leave an RU
    below its budget. On a drop where `MmsePrecoder` scores higher, it returns that precoder.

    Attributes:
        steps: The most steps for a channel. The ascent ends earlier once it has about 0.1% or
            less to gain, typically after 5 to 15.
        local_combiner: Whether a UE's combiner ignores the other UEs' streams.
        weights: The weights wₙ, one positive number for each UE; only their ratios matter. None
            weights all alike. `"fair"` chooses wₙ = 1/Rₙ for each drop, which maximizes Σₙ log Rₙ
            (proportional fairness). `Link.weight` carries them on to the joint searches.

    Example:
        Two UEs that do not disturb each other share the power by water-filling, so the weak one
        gets none. Fair weights serve both.

        >>> import numpy as np
        >>> import fronthaul as fh
        >>> network = fh.Network.of(
        ...     rus=1, ru_antennas=2, ues=2, ue_antennas=1, streams=1, bits=8, snr_db=0
        ... )
        >>> channel = np.array([[[[2, 0]], [[0, 0.5]]]])
        >>> for weights in (None, "fair"):
        ...     link = fh.SumRatePrecoder(weights=weights)(network, channel)
        ...     print(link.precoder[0].abs().square().sum(0).numpy().round(1))
        [1. 0.]
        [0.4 0.6]
    """

    steps: int = 100
    local_combiner: bool = False
    weights: Sequence[float] | str | None = None

    ranges = Ranges("precoder", steps=Whole(), local_combiner=OneOf(True, False))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None or (isinstance(self.weights, str) and self.weights == FAIR):
            return
        weights = self.weights.tolist() if hasattr(self.weights, "tolist") else self.weights
        if isinstance(weights, str) or not isinstance(weights, Sequence):
            raise FronthaulError(
                f"precoder.weights={weights} must be {FAIR}, null, or a list with a number for "
                "each UE, such as [1,1,2,4]"
            )
        for ue, weight in enumerate(weights):
            check_number(f"precoder.weights[{ue}]", weight, 1e-6, 1e6)
        object.__setattr__(self, "weights", tuple(map(float, weights)))

    def ue_weights(self, network: Network) -> np.ndarray | None:
        if self.weights == FAIR:
            return None
        if self.weights is None:
            return np.ones(network.ues)
        weights = np.array(each("precoder.weights", self.weights, network.ues, "UEs"))
        return weights / weights.mean()

    def design(self, network: Network, channel: Tensor, distortion: float) -> Link:
        return self._link(network, channel, distortion, None)

    def design_uncertain(
        self, network: Network, channel: Tensor, distortion: float, uncertainty: Tensor
    ) -> Link:
        trusting = self.design(network, channel, distortion).precoder
        link = self._link(
            network, channel, distortion, harmful_errors(network, trusting, uncertainty)
        )
        return replace(link, uncertainty=uncertainty)

    def _link(
        self, network: Network, channel: Tensor, distortion: float, uncertainty: Tensor | None
    ) -> Link:
        rows = channel.shape[1] * channel.shape[2]
        small = rows * max(network.rus * rows, network.tx) <= _KERNEL_ENTRIES
        small &= channel.shape[2] <= _KERNEL_RX
        path = self._by_kernel if small and use_kernels(channel) else self._by_pytorch
        link = path(network, channel, distortion, uncertainty)
        if not self.local_combiner:
            return link
        combiner = mmse_combiner(
            network,
            channel,
            link.precoder,
            local=True,
            distortion=distortion,
            uncertainty=uncertainty,
        )
        return replace(link, combiner=combiner)

    def _by_kernel(
        self, network: Network, channel: Tensor, distortion: float, uncertainty: Tensor | None
    ) -> Link:
        (drops, ues, rx, tx), own = channel.shape, max(network.ue_streams)
        budget, antennas = np.array(network.ru_power, float), np.array(network.ru_antennas)
        snr, weights = budget / network.noise_var, self.ue_weights(network)
        doubt = np.empty((drops, 0))
        if uncertainty is not None:
            doubt = np.ascontiguousarray(uncertainty.numpy(force=True) * snr).reshape(drops, -1)
        precoder = channel.new_empty(drops, tx, ues * own)
        combiner = channel.new_empty(drops, ues, rx, own)
        weight = channel.new_zeros(drops, ues * own, ues * own)
        used = channel.new_empty(drops, ues, dtype=torch.float32)
        spread(
            kernels.design,
            -(-drops // LANES),
            channel.flatten(1, 2),
            doubt,
            np.sqrt(snr).repeat(antennas),
            np.concatenate(([0], antennas.cumsum())),
            budget,
            distortion / antennas,
            np.array(network.ue_streams),
            network.streams / budget.sum(),
            network.noise_var**-0.5,
            np.ones(ues) if weights is None else weights,
            weights is None,
            int(self.steps),
            precoder,
            combiner.flatten(1, 2),
            weight,
            used,
        )
        if ues * own > network.streams:
            real = stream_mask(network).flatten()
            precoder, weight = precoder[..., real], weight[:, real][..., real]
        return Link(network, channel, precoder, combiner, weight, uncertainty, used)

    def _by_pytorch(
        self, network: Network, channel: Tensor, distortion: float, uncertainty: Tensor | None
    ) -> Link:
        wide, antennas = channel.to(torch.complex128), network.ru_antennas
        budget, given = budgets(network, wide), self.ue_weights(network)
        weights = None if given is None else budget.new_tensor(given)
        amplitude = per_antenna(budget.sqrt()[None], antennas)
        doubt = budget.new_zeros(len(wide), network.ues, 1) if uncertainty is None else uncertainty
        uplink = Uplink(
            wide * (amplitude / network.noise_var**0.5),
            antennas,
            noise_covariance(network, wide, distortion) / network.noise_var,
            doubt * budget / network.noise_var,
            weights,
        )
        real = stream_mask(network, wide.device)
        directions = receive_directions(network, wide) * real[:, None]
        directions = directions * (energy(directions.mH @ wide) > 0)[:, :, None]
        # A direction's phase is free. The kernel makes its first entry real and positive.
        directions = directions * torch.exp(-1j * directions[..., :1, :].angle())
        found = ascend(uplink, directions, self.steps)[..., real.flatten()] * amplitude[..., None]
        candidates = within_budgets(network, found)
        candidates.append(at_budget(network, zero_forcing(network, wide)))
        scores = [
            utility(rate_link(network, wide, each, distortion, uncertainty)[1], weights)[0]
            for each in candidates
        ]
        winner = torch.stack(scores).nan_to_num(-torch.inf).argmax(0)
        precoder = torch.stack(candidates)[winner, torch.arange(len(wide), device=wide.device)]
        link, rates = rate_link(network, channel, precoder, distortion, uncertainty)
        return link.weighted(utility(rates, weights)[1])


def within_budgets(network: Network, precoder: Tensor) -> list[Tensor]:
    """A precoder at two scales: by one factor for all RUs, and with the busy RUs each at budget.

    The first keeps the nulls, which matter at a high SNR. The second wastes no power.
    """
    load = per_ru(energy(precoder), network.ru_antennas) / budgets(network, precoder)
    common = load.amax(1, keepdim=True).expand_as(load)
    return [
        precoder * per_antenna(fitting_gain(scale), network.ru_antennas)[..., None]
        for scale in (common, torch.where(load < kernels.NEAR_BUDGET * common, common, load))
    ]


def harmful_errors(network: Network, precoder: Tensor, uncertainty: Tensor) -> Tensor:
    """The part of the uncertainty [drop, UE, RU] that acts as noise under a precoder.

    A UE measures its effective channel. So the share of an RU's power that is for the UE itself is
    no noise to it, and its spare antennas reject some of the rest: streams / antennas is counted.
    """
    power = by_ue(precoder.abs().square().mT, network).sum(2)
    power = per_ru(power.flatten(0, 1), network.ru_antennas).view(uncertainty.shape)
    others = 1 - power / power.sum(1, keepdim=True).clamp_min(TINY)
    crowded = power.new_tensor(np.divide(network.ue_streams, network.ue_antennas))
    return uncertainty * (others * crowded[:, None]).to(uncertainty)
