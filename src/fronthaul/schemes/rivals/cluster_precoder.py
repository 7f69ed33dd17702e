"""Precoders in which each stream leaves only from the RUs of its cluster.

This is the dual uplink of `precoding.uplink`, with a receiver for each stream that uses only its
cluster's antennas. There a stream's rate depends on no other stream's cluster, which is what makes
clusters cheap to compare. Noise and budgets are 1, and rates that go in or out are in bits.
"""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import torch
from torch import Tensor

from fronthaul.core.link import Link, mmse_combiner, rate_link
from fronthaul.network import Network
from fronthaul.precoding import uplink_kernel as tuning
from fronthaul.precoding.mmse import receive_directions
from fronthaul.precoding.sum_rate import harmful_errors, within_budgets
from fronthaul.precoding.uplink import next_pace, price_factor, price_shares, utility
from fronthaul.tensors import (
    TINY,
    budgets,
    by_ue,
    energy,
    eye_like,
    owners,
    per_antenna,
    per_ru,
    stacked,
)

L = TypeVar("L", bound=Link)

NEIGHBOURS = 32
"""The streams that count one by one when clusters are compared. The others count as noise. With 32
layers on 4 RUs, 16 cost 2% of the rate on 3 training drops."""
_HEADROOM = 1.03
"""A link's toll starts where its streams are this much faster than it, so that none is unused."""
_TOLL_STEP = 0.1
_EVENING = 0.3
_SETTLING = 3
"""The last steps move only the prices, so that the RUs end near their budgets."""
_MOST_PACE = 2.0


@dataclass(frozen=True)
class ClusterUplink:
    """The dual uplink of some drops, at one point of the ascent.

    Attributes:
        channel: [drop, UE, rx, tx].
        doubt: [drop, stream, RU], the variance of the estimation errors of the stream's UE.
        v: [drop, stream, rx], each stream's uplink precoder. Their energies sum to 1.
        price: λ, [drop, RU].
    """

    network: Network
    channel: Tensor
    doubt: Tensor
    v: Tensor
    price: Tensor

    @classmethod
    def of(cls, network: Network, channel: Tensor) -> "ClusterUplink":
        """With each UE sending at equal powers in its strongest directions."""
        wide = channel.to(torch.complex128)
        snr = budgets(network, wide) / network.noise_var
        v = stacked(receive_directions(network, wide).mT, network) / network.streams**0.5
        return cls(
            network,
            wide * per_antenna(snr.sqrt()[None], network.ru_antennas),
            snr.new_zeros(len(wide), network.streams, network.rus),
            v,
            snr.new_full((len(wide), network.rus), 1 / network.rus),
        )

    def with_errors(self, uncertainty: Tensor) -> "ClusterUplink":
        """With estimation errors of this variance, [drop, UE, RU]."""
        doubt = uncertainty * budgets(self.network, self.price) / self.network.noise_var
        return replace(self, doubt=doubt[:, owners(self.network.ue_streams, doubt.device)])

    @property
    def noise(self) -> Tensor:
        """[drop, RU]: the price, plus what leaks through the estimation errors."""
        return self.price + (energy(self.v)[:, None] @ self.doubt)[:, 0]

    @property
    def seen(self) -> Tensor:
        """VᴴH with each antenna's noise brought to 1: [drop, stream, tx]."""
        seen = stacked(by_ue(self.v, self.network).conj() @ self.channel, self.network)
        return seen * per_antenna(self.noise.rsqrt(), self.network.ru_antennas)[:, None]

    @property
    def _audible(self) -> Tensor:
        """[stream, other stream]. A UE's streams are decoded in turn, and taken out once known."""
        ue = owners(self.network.ue_streams, self.v.device)
        stream = torch.arange(len(ue), device=ue.device)
        return (ue[:, None] != ue) | (stream[:, None] >= stream)

    def evened(self) -> "ClusterUplink":
        """With powers and prices pulled together, so that what was left out gets a new chance."""
        power = energy(self.v)[..., None]
        fresh = stacked(receive_directions(self.network, self.channel).mT, self.network)
        unit = torch.where(power > TINY, self.v / power.clamp_min(TINY).sqrt(), fresh)
        power = power.lerp(power.mean(1, keepdim=True), _EVENING)
        price = self.price.lerp(self.price.mean(1, keepdim=True), _EVENING)
        return replace(self, v=unit * power.sqrt(), price=price)

    def strength(self) -> Tensor:
        """[drop, stream, RU]: the SNR of each stream at each RU."""
        return _by_ru(self.seen.abs().square(), self.network)

    def cluster_rates(self, rus: Tensor, subsets: Tensor) -> Tensor:
        """Each stream's rate under each of its candidate clusters, [drop, stream, candidate].

        Args:
            rus: [drop, stream, place], the RUs that a stream may use.
            subsets: [drop, stream, candidate, place], which of them a candidate has.
        """
        network, seen, strength = self.network, self.seen, self.strength()
        drop = torch.arange(len(seen), device=seen.device)[:, None, None, None]
        overlap = (strength / strength.sum(-1, keepdim=True).clamp_min(TINY)) @ strength.log1p().mT
        # A stream comes last among its own neighbours, where Cholesky gives its error.
        overlap.diagonal(0, 1, 2).fill_(torch.inf)
        near = overlap.topk(min(NEIGHBOURS, network.streams)).indices.flip(-1)
        where = (drop, near[:, :, None], rus[..., None])
        rest = strength.sum(1)[drop[..., 0], rus] - strength[where].sum(-1)
        noise = 1 + rest.clamp_min(0) / rest.new_tensor(network.ru_antennas)[rus]
        audible = self._audible.expand(len(seen), -1, -1).gather(-1, near)[:, :, None]
        parts = (
            _padded_by_ru(seen, network)[where] * (audible * noise.rsqrt()[..., None])[..., None]
        )
        grams = torch.view_as_real(parts @ parts.mH)
        summed = (subsets.to(grams) @ grams.flatten(3)).unflatten(-1, grams.shape[3:])
        gram = torch.view_as_complex(summed)
        gram.diagonal(0, -2, -1).add_(1)
        return 2 * torch.linalg.cholesky_ex(gram).L[..., -1, -1].real.log2().nan_to_num(0, 0, 0)

    def ascend(
        self,
        served: Tensor,
        capacity: Tensor,
        weights: Tensor | None,
        steps: int,
        local: bool,
        layer_bits: float = math.inf,
    ) -> tuple["ClusterUplink", Tensor]:
        """Raise the rate that the links can carry, for fixed clusters.

        A link whose streams are faster than it can carry charges a toll, which lowers their
        weights. So they give way to the other streams, in power and in interference.

        Args:
            served: [drop, stream, RU].
            capacity: [drop, RU], the rate that each link has for data.
            weights: [UE], or None for proportional fairness.
            local: Whether each UE listens only where its own streams arrive.
            layer_bits: The most that a stream takes of a link.

        Returns:
            The last point, and its precoder [drop, tx, stream] in the network's units.
        """
        network, point, antennas = self.network, self, self.network.ru_antennas
        member, ue = served.double(), owners(network.ue_streams, served.device)
        used = per_antenna(served.mT, antennas).mT
        index = used.byte().argsort(dim=-1, descending=True, stable=True)
        index = index[..., : max(1, int(used.sum(-1).max()))]
        real = used.gather(-1, index)[:, :, None] & self._audible[..., None]
        crowd = (member.sum(-1)[:, None] @ member)[:, 0].clamp_min(1)
        velocity, toll = torch.zeros_like(self.v), torch.zeros_like(self.price)
        pace, before = torch.full_like(toll, tuning.FIRST_PACE), torch.zeros_like(toll)
        for step in range(steps + 1):
            error, rows = _receivers(point.seen, index, real)
            own = error.diagonal(0, 1, 2).real.clamp_min(TINY)
            rates = -own.log()
            carried = rates.clamp_max(math.log(2) * layer_bits)
            load = (carried[:, None] @ member)[:, 0] - _HEADROOM * math.log(2) * capacity
            toll = (toll + _TOLL_STEP * (load / crowd).clamp(-3, 3)).clamp(0, 30)
            slope = utility(by_ue(rates, network).sum(-1), weights)[1][:, ue]
            gain = (slope * torch.exp(-member @ toll[..., None])[..., 0] / own).sqrt()[..., None]
            rows = gain * rows * per_antenna(point.noise.rsqrt(), antennas)[:, None]
            power = per_ru(energy(rows, 1), antennas)
            if step == steps:
                break
            level = (point.price * power).sum(1, keepdim=True) + TINY**2
            v = point.v
            if step < steps - _SETTLING:
                pull = by_ue((gain * error).mH @ rows, network)
                aim = stacked(pull.conj() @ point.channel.mT, network)
                aim = aim / (level[..., None] + point.doubt @ power[..., None])
                velocity = tuning.MOMENTUM * velocity + tuning.STEP * (aim - v)
                v = v + velocity
                if local:
                    v = point._towards_own_signal(v, rows)
                v = v * (energy(v, (1, 2)) + TINY).rsqrt()[:, None, None]
            excess = (power / level).clamp(0.1, 10).log()
            pace = next_pace(pace, excess * before > 0).clamp_max(_MOST_PACE) if step else pace
            price = price_shares(point.price * price_factor(pace * excess))
            point, before = replace(point, v=v, price=price), excess
        amplitude = per_antenna(budgets(network, rows).sqrt()[None], antennas)[..., None]
        return point, rows.mH * amplitude

    def _towards_own_signal(self, v: Tensor, rows: Tensor) -> Tensor:
        """V turned into the space in which the UE hears its own streams, at the same powers."""
        own = self.channel @ by_ue(rows, self.network).mH
        own = own / energy(own, 2)[:, :, None].clamp_min(TINY**2).sqrt()
        gram = own.mH @ own
        inside = own @ torch.linalg.solve(gram + 1e-9 * eye_like(gram), own.mH)
        turned = stacked(by_ue(v, self.network) @ inside.mT, self.network)
        return turned * (energy(v) / energy(turned).clamp_min(TINY**2)).sqrt()[..., None]


def as_heard(link: L, local: bool) -> L:
    """The link with the estimation errors that harm its precoder, and the combiners for both."""
    network, errors = link.network, link.uncertainty
    if errors is not None:
        errors = harmful_errors(network, link.precoder, errors)
    combiner = mmse_combiner(network, link.channel, link.precoder, local=local, uncertainty=errors)
    return replace(link, combiner=combiner, uncertainty=errors)


def at_best_scale(
    network: Network, channel: Tensor, precoder: Tensor, errors: Tensor | None
) -> Tensor:
    """The precoder at that scale of `within_budgets` which gives each drop the higher sum rate."""
    common, each = within_budgets(network, precoder)
    first, second = (
        rate_link(network, channel, scaled, 0.0, errors)[1].sum(1) for scaled in (common, each)
    )
    return torch.where((first > second)[:, None, None], common, each)


def _receivers(seen: Tensor, index: Tensor, real: Tensor) -> tuple[Tensor, Tensor]:
    """Each stream's MMSE receiver on the antennas `index` [drop, stream, place].

    Args:
        real: [drop, stream, other stream, place], whether that antenna hears the other stream.

    Returns:
        Row k of the error covariance under stream k's antennas, [drop, stream, stream], and the
        receivers [drop, stream, tx].
    """
    drop, streams = torch.arange(len(seen), device=seen.device)[:, None, None], seen.shape[1]
    part = seen.mT.contiguous()[drop, index].mT * real
    unit = eye_like(seen.mT)[None, :, None]
    if streams <= index.shape[-1]:
        gram = part @ part.mH
        error = torch.linalg.solve_ex(gram + eye_like(gram), unit, left=False).result
        receiver = error @ part
    else:
        gram = part.mH @ part
        own = part.diagonal(0, 1, 2).mT[:, :, None]
        receiver = torch.linalg.solve_ex(gram + eye_like(gram), own, left=False).result
        error = unit - receiver @ part.mH
    return error[:, :, 0], torch.zeros_like(seen).scatter(-1, index, receiver[:, :, 0])


def _by_ru(values: Tensor, network: Network) -> Tensor:
    """[drop, stream, tx] to [drop, stream, RU], by summing."""
    return per_ru(values.flatten(0, 1), network.ru_antennas).unflatten(0, values.shape[:2])


def _padded_by_ru(values: Tensor, network: Network) -> Tensor:
    """[drop, stream, tx] to [drop, stream, RU, antenna], zero where an RU has fewer antennas."""
    counts = torch.tensor(network.ru_antennas, device=values.device)
    real = torch.arange(max(network.ru_antennas), device=values.device) < counts[:, None]
    padded = values.new_zeros(*values.shape[:2], *real.shape)
    padded[..., real] = values
    return padded
