"""Compress-and-precode with clusters: each RU gets only the streams that it serves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.channels.drops import Band
from fronthaul.core.codebook import GAIN_BITS
from fronthaul.core.link import Link, Precoder, on_channel
from fronthaul.network import Network
from fronthaul.schemes.rivals.cluster_precoder import ClusterUplink, as_heard, at_best_scale
from fronthaul.schemes.rivals.clusters import choose_clusters
from fronthaul.schemes.rivals.clusters_kernel import FAIR_OFFSET
from fronthaul.schemes.rivals.cp import ENTRY_BITS, PrecodingAtRus, quantized
from fronthaul.schemes.rivals.stream_rates import allot
from fronthaul.settings import Number, OrNone, Ranges, Whole
from fronthaul.tensors import TINY

_SHARING = (1, 2, 4, 8, 16, 48)
"""Between closer values, the search's own scatter would hide the gain from calibration."""
_WIDTHS = (*ENTRY_BITS, 20, 24, 32)
_WIDTH_BITS = 4
"""Name one of the `_WIDTHS`."""
_PLANNED_WIDTH = 10
"""The entry bits for which clusters are chosen, before the best ones are known."""
_STEPS = 8
_PIECE_ENTRIES = 2**22
_CHOICES = ("precoder", "served", "entry_bits", "worth")


@dataclass(frozen=True, kw_only=True)
class ClusterLink(Link):
    """A link with what the DU has chosen for the fronthaul.

    Attributes:
        served: [drop, stream, RU], whether the RU gets the stream.
        entry_bits: [drop].
        worth: [drop], the objective of the rates that the DU expects the links to carry.
        priorities: The UEs' weights, as `Precoder.ue_weights` gives them.
        local: Whether the UEs' combiners ignore the other UEs' streams.
        layer_bits: The most that a stream carries in a channel use.
    """

    served: Tensor
    entry_bits: Tensor
    worth: Tensor
    priorities: np.ndarray | None
    local: bool
    layer_bits: float

    def where(self, keep: Tensor, other: "ClusterLink") -> "ClusterLink":
        """Its choices where the mask `keep` [drop] is set, and else the other's. Combiners stay."""
        chosen: dict[str, Any] = {name: getattr(self, name).clone() for name in _CHOICES}
        for name, values in chosen.items():
            values[~keep] = getattr(other, name)[~keep]
        return replace(self, **chosen)


@dataclass(frozen=True)
class ClusteredCompressAndPrecode(PrecodingAtRus):
    """Compress-and-precode in which each stream goes only to the RUs of its own cluster.

    For each drop the DU chooses the clusters, a precoder that is zero outside them, its entry
    bits b, and each stream's rate rₖ, for the highest sum rate. With Sₘ the streams of RU m, of L
    in all, each link keeps

        Σ_{k ∈ Sₘ} rₖ / R_code + (Nₘ |Sₘ| b + log₂(L + 1) + log₂ C(L, |Sₘ|) + 20) / K_CP ≤ Bₘ,

    where the logarithms, rounded up, describe Sₘ, and the 20 bits are the gain γ and b. The given
    precoder with all streams at all RUs is one of the designs tried. It also gives the UEs'
    weights and their kind of combiner. The problem is that of Dai and Yu (2014).

    Attributes:
        entry_bits: Fixes b, for the I and Q of an entry together.
        rounds: How often the clusters are chosen, each time followed by an ascent of the precoder.
        error_weight: A factor on the variance of known estimation errors. At 0 the design takes
            the estimate for the true channel.
        overbooking: The design takes each link to carry this many times its data. Above 1 suits
            the coded link, whose streams stay below the rates that the design reckons with.
    """

    code_rate: float = 0.9
    sharing: int = 2
    entry_bits: int | None = None
    rounds: int = 5
    error_weight: float = 1.0
    overbooking: float = 1.0

    ranges = Ranges(
        code_rate=Number(0.01, 1),
        sharing=Whole(),
        entry_bits=OrNone(Whole(2, 2048)),
        rounds=Whole(1, 100),
        error_weight=Number(0, 10),
        overbooking=Number(1, 4),
    )

    @property
    def choices(self) -> Mapping[str, Sequence[float]]:
        return {"sharing": _SHARING, "error_weight": (0.0, 0.3, 1.0)}

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        full = precoder(network, band.mean_channel(self.sharing), 0.0, band.uncertainty)
        everywhere = torch.ones(len(band), network.streams, network.rus, dtype=torch.bool)
        errors = None if band.uncertainty is None else self.error_weight * band.uncertainty
        start = ClusterLink(
            **vars(full) | {"uncertainty": errors},
            served=everywhere.to(full.channel.device),
            entry_bits=full.channel.real.new_zeros(len(band), dtype=torch.int64),
            worth=full.channel.new_full((len(band),), -torch.inf, dtype=torch.float64),
            priorities=precoder.ue_weights(network),
            local=precoder.local_combiner,
            layer_bits=band.layer_bits,
        )
        size = max(1, _PIECE_ENTRIES // (network.streams * network.tx * min(network.streams, 64)))
        pieces = [
            self._designed(start.select(slice(first, first + size)), self.shared_uses(band))
            for first in range(0, len(band), size)
        ]
        joined: dict[str, Any] = {n: torch.cat([getattr(p, n) for p in pieces]) for n in _CHOICES}
        return replace(_as_heard(replace(start, **joined)), uncertainty=band.uncertainty)

    def carried(self, link: Link, band: Band, rates: Tensor) -> Tensor:
        assert isinstance(link, ClusterLink)
        capacity = self._capacity(link, self.shared_uses(band))
        true = on_channel(link, band.channel, local=link.local)
        return allot(true, link.served, capacity, link.priorities, rates, link.layer_bits).to(rates)

    @property
    def _planned_rate(self) -> float:
        """The data that the design expects one bit of a link to carry."""
        return self.code_rate * self.overbooking

    def _capacity(self, link: ClusterLink, uses: float) -> Tensor:
        """[drop, RU]: the rate that each link has left for data."""
        network, count = link.network, link.served.sum(1)
        tensor, streams = link.channel.real.double().new_tensor, network.streams
        naming = [(math.comb(streams, n) - 1).bit_length() for n in range(streams + 1)]
        entries = count * tensor(network.ru_antennas) * link.entry_bits[:, None]
        side = entries + tensor(naming)[count] + _header_bits(network)
        return self.code_rate * (tensor(network.ru_bits) - side / uses)

    def _designed(self, full: ClusterLink, uses: float) -> ClusterLink:
        best = self._quantized(self._clustered(full, uses), uses)
        # With all streams everywhere, the thinnest link bounds the sum rate.
        limit = self._planned_rate * min(full.network.ru_bits)
        if full.priorities is None:
            bound = full.network.ues * math.log(limit / full.network.ues + FAIR_OFFSET)
        else:
            bound = limit * full.priorities.max()
        if (best.worth < bound).any():
            other = self._quantized(full, uses)
            best = other.where(other.worth > best.worth, best)
        return best

    def _clustered(self, full: ClusterLink, uses: float) -> ClusterLink:
        """The design of the best round, before its precoder is quantized."""
        network, weights, width = full.network, full.priorities, self.entry_bits or _PLANNED_WIDTH
        capacity = self._planned_rate * (np.array(network.ru_bits) - _header_bits(network) / uses)
        overhead = np.array(network.ru_antennas) * width + math.log2(network.streams)
        none_served = torch.zeros_like(full.served)
        best = link = replace(full, served=none_served, entry_bits=full.entry_bits + width)
        uplink = ClusterUplink.of(network, full.channel)
        given = None if weights is None else uplink.price.new_tensor(weights)
        for _ in range(self.rounds):
            uplink, errors = uplink.evened(), _as_heard(link).uncertainty
            if errors is not None:
                uplink = uplink.with_errors(errors)
            served = choose_clusters(
                uplink,
                link.served,
                capacity.clip(0),
                self._planned_rate * overhead / uses,
                weights,
                full.layer_bits,
            )
            link = replace(link, served=served)
            room = self.overbooking * self._capacity(link, uses)
            uplink, precoder = uplink.ascend(
                served, room, given, _STEPS, full.local, full.layer_bits
            )
            precoder = at_best_scale(network, full.channel, precoder.to(full.precoder), errors)
            link = self._scored(replace(link, precoder=precoder), uses)
            best = link.where(link.worth > best.worth, best)
        return best

    def _quantized(self, link: ClusterLink, uses: float) -> ClusterLink:
        """The link with its precoder quantized, at each drop's best entry bits."""

        def at(width: int) -> ClusterLink:
            precoder = quantized(link.network, link.precoder, width, link.served.mT)
            bits = torch.full_like(link.entry_bits, width)
            return self._scored(replace(link, precoder=precoder, entry_bits=bits), uses)

        if self.entry_bits:
            return at(self.entry_bits)
        best, start = at(_PLANNED_WIDTH), _WIDTHS.index(_PLANNED_WIDTH)
        # Downwards ties go on, since all widths that leave no room for data are worth the same.
        for widths, gain in ((_WIDTHS[start + 1 :], 1e-4), (_WIDTHS[:start][::-1], 0.0)):
            climbing = best.entry_bits == _PLANNED_WIDTH
            for width in widths:
                if climbing.any():
                    trial = at(width)
                    climbing &= trial.worth >= best.worth + gain * (best.worth.abs() + TINY)
                    best = trial.where(climbing, best)
        return best

    def _scored(self, link: ClusterLink, uses: float) -> ClusterLink:
        weights = link.priorities
        capacity = self.overbooking * self._capacity(link, uses)
        rates = allot(_as_heard(link), link.served, capacity, weights, layer_bits=link.layer_bits)
        if weights is None:
            return replace(link, worth=(rates + FAIR_OFFSET).log().sum(1))
        return replace(link, worth=rates @ rates.new_tensor(weights))


def _header_bits(network: Network) -> int:
    """The gain, the entry bits, and the number of the RU's streams."""
    return GAIN_BITS + _WIDTH_BITS + network.streams.bit_length()


def _as_heard(link: ClusterLink) -> ClusterLink:
    return as_heard(link, link.local)
