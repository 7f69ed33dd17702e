"""Drops on a whole carrier, slot by slot, with a channel for each subcarrier."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, Carrier
from fronthaul.channels.drops import Band, Drops
from fronthaul.channels.sources import Model, Purpose, Source
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.tensors import TINY, energy


@dataclass(frozen=True)
class CarrierDrops:
    """Normalized channels that are held for one slot at a time.

    Attributes:
        slots: For a drop's number and a count of slots, gives each slot's channel
            [subcarrier, UE, rx, tx].
        estimator: As for `Drops`.
    """

    network: Network
    carrier: Carrier
    count: int
    slots: Callable[[int, int], Iterator[Tensor]]
    estimator: Callable[[Band, int], Band]

    @classmethod
    def still(cls, drops: Drops, carrier: Carrier) -> "CarrierDrops":
        """From drops that do not change in time, and whose blocks are the carrier's frequencies.

        They may have one entry for each subcarrier (the lowest are used if there are more), one
        for each resource block, or one for the whole carrier.
        """
        network = drops.network
        given = drops.entries // (network.ues * max(network.ue_antennas) * network.tx)
        if given < carrier.subcarriers and given not in (1, carrier.blocks):
            ways = [f"carrier.blocks={given} if they are resource blocks"] * (given <= 275)
            ways += [f"carrier.blocks={given // 12} if they are subcarriers"] * (given >= 12)
            raise FronthaulError(
                f"the channels have {given} frequencies, but the carrier has {carrier.blocks} "
                f"resource blocks and {carrier.subcarriers} subcarriers: set {', or '.join(ways)}"
            )
        width = max(1, carrier.subcarriers // given)

        def on_subcarriers(channel: Tensor) -> Tensor:
            return channel[: carrier.subcarriers].repeat_interleave(width, 0)

        def slots(drop: int, count: int) -> Iterator[Tensor]:
            return repeat(on_subcarriers(drops.read(drop, drop + 1)[0]), count)

        def estimator(groups: Band, seed: int) -> Band:
            known = drops.estimator(groups, seed)
            if known.blocks == groups.blocks:
                return known
            # A stored estimate comes at the frequencies of the drops.
            means = group_means(on_subcarriers(known.wideband[0]), carrier)
            return replace(known, wideband=means[None])

        return cls(network, carrier, len(drops), slots, estimator)

    @classmethod
    def moving(
        cls, drops: Drops, carrier: Carrier, source: Source, purpose: Purpose
    ) -> "CarrierDrops":
        """Drops from a TR 38.901 model or a scene, in which the UEs may move."""
        assert isinstance(source, Model)
        network = drops.network

        def slots(drop: int, count: int) -> Iterator[Tensor]:
            gain = None
            for channel in source.slots(purpose, network, carrier, drop, count):
                if gain is None:
                    # Later slots keep the first one's scale, so that their fading stays.
                    scaled = source.normalization(channel[None], network)[0]
                    before, after = (
                        energy(x.to(torch.complex128), (0, 2, 3)) for x in (channel, scaled)
                    )
                    gain = (after / before.clamp_min(TINY)).sqrt().float()[:, None, None]
                yield channel * gain

        return cls(network, carrier, len(drops), slots, drops.estimator)

    def __len__(self) -> int:
        return self.count

    def first(self, count: int) -> "CarrierDrops":
        return replace(self, count=min(count, self.count))

    def bands(self, channel: Tensor, drop: int, seed: int) -> tuple[Band, Band]:
        """The groups' mean channels as they are and as the DU knows them, with groups as drops."""
        true = Band(
            group_means(channel, self.carrier)[None],
            torch.tensor([drop]),
            layout=Layout.of(self.carrier),
        )
        index = torch.arange(self.carrier.groups)

        def by_group(band: Band) -> Band:
            error = None if band.uncertainty is None else band.uncertainty[[0] * len(index)]
            return Band(band.wideband[0, :, None], index, error, Layout.of(self.carrier))

        return by_group(true), by_group(self.estimator(true, seed))


def group_means(channel: Tensor, carrier: Carrier) -> Tensor:
    """[subcarrier, ...] to [group, ...]."""
    parts = channel.split([SUBCARRIERS * blocks for blocks in carrier.group_blocks])
    return torch.stack([part.mean(0) for part in parts])
