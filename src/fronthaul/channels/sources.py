"""Where drops come from, and how they are parted into training, validation and test."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from fronthaul import progress
from fronthaul.carrier import Carrier
from fronthaul.channels import tr38901
from fronthaul.channels.cache import cached
from fronthaul.channels.cell_free import Square, correlated
from fronthaul.channels.drops import Band, Drops, exact_knowledge
from fronthaul.channels.pilots import Pilots, without_statistics
from fronthaul.channels.site import Site
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.symbols import complex_normal, generator
from fronthaul.tensors import TINY, energy

Purpose = Literal["train", "validation", "test"]
Normalization = Callable[[Tensor, Network], Tensor]

MIN_TRAINING_DROPS = 4
"""Training and validation together."""
_SHARD_LINKS = 20 * 4 * 4 * 4 * 16
"""Antenna pairs that are generated at a time, which bounds Sionna's memory."""
_RECIPE = 1
"""Part of the cache's key. Raise it when the same settings give other channels."""


class Source(ABC):
    """The three purposes never share a drop."""

    @abstractmethod
    def drops(self, purpose: Purpose, network: Network) -> Drops:
        """Nothing is generated or read until the drops are."""


class Model(Source):
    """A source that draws its channels, and so can follow UEs as they move over a carrier."""

    normalization: Normalization

    @abstractmethod
    def slots(
        self, purpose: Purpose, network: Network, carrier: Carrier, drop: int, count: int
    ) -> Iterator[Tensor]:
        """A drop's channel [subcarrier, UE, rx, tx] at the start of each slot, not normalized."""


@dataclass(frozen=True)
class Generated(Model):
    """Drops from a model. Drop number i is the same however many are asked for.

    Attributes:
        site: A TR 38.901 model, the cell-free square, or None for i.i.d. Rayleigh fading.
        pilots: From which the DU estimates the channels. With None, it knows them exactly.
    """

    site: Site | Square | None
    counts: Mapping[Purpose, int]
    normalization: Normalization
    seed: int
    cache: Path
    pilots: Pilots | None = None

    def __post_init__(self) -> None:
        if self.pilots and isinstance(self.site, Site):
            raise without_statistics(self.site.model)

    def drops(self, purpose: Purpose, network: Network) -> Drops:
        rx, antennas = max(network.ue_antennas), max(network.ru_antennas)
        size = min(20, max(1, _SHARD_LINKS // (network.ues * rx * network.rus * antennas)))
        size = 1 if isinstance(self.site, Square) else size
        shape = (size, network.ues, rx, network.rus, antennas)

        @lru_cache(1)
        def shard(index: int) -> np.ndarray:
            progress.now("drawing channels")
            return tr38901.trimmed(self._shard(purpose, index, shape), network)

        def raw(first: int, last: int) -> Tensor:
            indices = range(first // size, -(-last // size))
            parts = [shard(i)[max(0, first - i * size) : last - i * size] for i in indices]
            return torch.from_numpy(np.concatenate(parts))

        def read(first: int, last: int) -> Tensor:
            return self.normalization(raw(first, last), network)

        blocks = self.site.blocks if isinstance(self.site, Site) else 1
        entries = blocks * network.ues * rx * network.tx
        estimator = partial(self._estimate, purpose, network, raw)
        return Drops(
            network,
            self.counts[purpose],
            entries,
            read,
            estimator if self.pilots else exact_knowledge,
        )

    def slots(
        self, purpose: Purpose, network: Network, carrier: Carrier, drop: int, count: int
    ) -> Iterator[Tensor]:
        assert isinstance(self.site, Site), "the flat models hold still"
        random = generator(self.seed, f"{purpose} carrier", drop)
        return tr38901.draw_slots(self.site, network, carrier, count, random)

    def _estimate(
        self,
        purpose: str,
        network: Network,
        raw: Callable[[int, int], Tensor],
        band: Band,
        seed: int,
    ) -> Band:
        assert self.pilots is not None
        sizes = (network.ues, network.rus, max(network.ru_antennas))
        found = []
        for true, index in zip(band.wideband.cpu(), band.index.tolist(), strict=True):
            if isinstance(self.site, Square):
                covariance = self.site.covariance(*sizes, self._random(purpose, index))
            else:
                covariance = np.broadcast_to(np.eye(sizes[2]), (*sizes, sizes[2]))
            # The normalization has scaled each UE's channel, and its statistics with it.
            drawn = raw(index, index + 1)
            after, before = (
                energy(part.to(torch.complex128), (0, 1, 3, 4))
                for part in (self.normalization(drawn, network), drawn)
            )
            covariance = covariance * (after / before.clamp_min(TINY)).numpy()[:, None, None, None]
            random = generator(seed, "pilots", index)
            progress.now("estimating channels")
            found.append(self.pilots.estimate(network, true.numpy(), covariance, random))
        estimate, uncertainty = (torch.from_numpy(np.stack(p)) for p in zip(*found, strict=True))
        return Band(estimate.to(band.wideband), band.index, uncertainty.to(band.wideband.real))

    def _random(self, purpose: str, index: int) -> np.random.Generator:
        return generator(self.seed, f"{purpose} channels", index)

    def _shard(self, purpose: str, index: int, shape: tuple[int, int, int, int, int]) -> np.ndarray:
        site, random = self.site, self._random(purpose, index)
        if site is None:
            return complex_normal(random, shape[0], 1, *shape[1:]).numpy()
        if isinstance(site, Square):
            covariance = site.covariance(shape[1], *shape[3:], random)
            white = complex_normal(random, *shape[1:]).numpy()
            return correlated(covariance, white)[None, None].astype(np.complex64)
        settings = site.cache_key() | {"shape": shape, "seed": self.seed, "shard": (purpose, index)}
        settings |= {"recipe": _RECIPE, "sionna": version("sionna-no-rt")}
        return cached(self.cache, settings, lambda: tr38901.draw(site, shape, random))


def check_training_drops(count: int) -> None:
    if count < MIN_TRAINING_DROPS:
        raise FronthaulError(
            f"{count} drops are too few to train on: give {MIN_TRAINING_DROPS} or more"
        )
