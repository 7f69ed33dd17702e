"""Drops of UEs whose paths were traced through a scene."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, Carrier
from fronthaul.channels.cache import cached
from fronthaul.channels.drops import Drops
from fronthaul.channels.progress import progress
from fronthaul.channels.scenes import scene_identity
from fronthaul.channels.sources import Model, Normalization, Purpose
from fronthaul.channels.tr38901 import trimmed
from fronthaul.channels.tracer import Tracer, installed_version
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.symbols import generator

logger = logging.getLogger(__name__)

_SHARD_UES = 64
"""UEs that are traced and cached together."""
_FEW = 0.05
"""An RU that reaches less than this share of the UEs is taken to be misplaced."""
_EMPTY_SHARDS = 3
"""If no RU reaches anybody in so many shards, more are not tried."""
_RECIPE = 1
"""Part of the cache's key. Raise it when the same settings give other paths."""
_AFTER_TRACING = ("blocks", "subcarrier_hz", "ue_speed_kmh")
"""The cache holds paths, which serve any band and speed."""


@dataclass(frozen=True)
class Traced(Model):
    """Each UE of each drop has a position of its own, so the drops are independent.

    Each purpose has one sequence of UEs, from which its drops take as many as they have. So
    networks that differ only in their number of UEs share the tracing. A position that no RU
    reaches, such as one in a courtyard, is passed over.

    Attributes:
        network: Gives the RUs and the sizes of the arrays.
    """

    tracer: Tracer
    network: Network
    counts: Mapping[Purpose, int]
    normalization: Normalization
    seed: int
    cache: Path
    _reached: dict[Purpose, list[tuple[int, int]]] = field(default_factory=dict)
    """For each purpose, the shard and the row of each UE that has been found so far."""
    _warned: set[int] = field(default_factory=set)

    def drops(self, purpose: Purpose, network: Network) -> Drops:
        site = self.tracer.site
        offsets = _centred(site.blocks, SUBCARRIERS * site.subcarrier_hz)
        shard = lru_cache(1)(partial(self._shard, purpose))

        def read(first: int, last: int) -> Tensor:
            paths = (self._paths(purpose, network, drop, shard) for drop in range(first, last))
            raw = torch.stack([_response(each, network, offsets) for each in paths])
            return self.normalization(raw, network)

        entries = site.blocks * network.ues * max(network.ue_antennas) * network.tx
        return Drops(network, self.counts[purpose], entries, read)

    def slots(
        self, purpose: Purpose, network: Network, carrier: Carrier, drop: int, count: int
    ) -> Iterator[Tensor]:
        paths = self._paths(purpose, network, drop, lru_cache(1)(partial(self._shard, purpose)))
        offsets = _centred(carrier.subcarriers, carrier.subcarrier_hz)
        step = self.tracer.site.ue_speed_kmh / 3.6 * carrier.slot_seconds
        for slot in range(count):
            if step or not slot:
                channel = _response(paths, network, offsets, moved=slot * step)
            yield channel

    def _paths(
        self, purpose: Purpose, network: Network, drop: int, shard: Callable[[int], np.ndarray]
    ) -> list[np.ndarray]:
        """Records [RU, path] for each UE of a drop."""
        wanted = self.counts[purpose] * network.ues
        if len(self._reached.get(purpose, ())) < wanted:
            self._reached[purpose] = self._find(purpose, network.ues)
        ues = self._reached[purpose][drop * network.ues : (drop + 1) * network.ues]
        return [shard(index)[row] for index, row in ues]

    def _find(self, purpose: Purpose, ues: int) -> list[tuple[int, int]]:
        """Trace until each drop has so many UEs that are reached; return their shards and rows."""
        found: list[tuple[int, int]] = []
        reach: list[np.ndarray] = []
        drops, filled = self.counts[purpose], 0
        with progress(f"Tracing the {purpose} drops", drops) as advance:
            while filled < drops:
                index = len(reach)
                gains = self._shard(purpose, index)["gain"]
                reach.append(np.count_nonzero(gains, axis=(2, 3, 4)) > 0)
                found += [(index, int(row)) for row in np.flatnonzero(reach[-1].any(-1))]
                if not found and len(reach) == _EMPTY_SHARDS:
                    raise FronthaulError(
                        "no RU reaches any UE: move channel.positions out of the buildings, or "
                        "raise channel.ru_height"
                    )
                before, filled = filled, min(drops, len(found) // ues)
                advance(filled - before)
        self._warn_of_hidden_rus(np.concatenate(reach).sum(0) / len(found))
        return found

    def _warn_of_hidden_rus(self, shares: np.ndarray) -> None:
        for ru in sorted(set(np.flatnonzero(shares < _FEW).tolist()) - self._warned):
            self._warned.add(ru)
            x, y, _ = self._ru_places[ru]
            logger.warning(
                f"RU {ru + 1} at [{x:.0f},{y:.0f}] reaches only {shares[ru]:.1%} of the UEs. It "
                "may stand in a building or a courtyard: move or raise it with channel.positions"
            )

    def _shard(self, purpose: Purpose, index: int) -> np.ndarray:
        """Records [UE, RU, path]."""
        panels = self.tracer.site.panels
        ru_panel = panels.at_ru(max(self.network.ru_antennas))
        ue_panel = panels.at_ue(max(self.network.ue_antennas))

        def trace() -> np.ndarray:
            random = generator(self.seed, f"{purpose} channels", index)
            return self.tracer.trace(self._ru_places, ru_panel, ue_panel, _SHARD_UES, random)

        own = {"arrays": (ru_panel, ue_panel), "seed": self.seed, "shard": (purpose, index)}
        return cached(self.cache, self._cache_key | own, trace)

    @cached_property
    def _ru_places(self) -> np.ndarray:
        return cached(self.cache, self._cache_key, partial(self.tracer.ru_places, self.network.rus))

    @cached_property
    def _cache_key(self) -> dict[str, object]:
        site = self.tracer.site.cache_key()
        return {key: value for key, value in site.items() if key not in _AFTER_TRACING} | {
            "scene": scene_identity(self.tracer.scene),
            "depth": self.tracer.depth,
            "rays": self.tracer.rays,
            "rus": self.network.rus,
            "recipe": _RECIPE,
            "sionna": installed_version(),
        }


def _centred(count: int, spacing_hz: float) -> np.ndarray:
    return (np.arange(count) - (count - 1) / 2) * spacing_hz


def _response(
    ues: list[np.ndarray], network: Network, offsets_hz: np.ndarray, moved: float = 0.0
) -> Tensor:
    """H(f) = Σ gain · exp(2πj (doppler · moved − delay · f)), over each link's paths.

    Args:
        ues: Records [RU, path] for each UE.
        offsets_hz: The frequencies f, from the carrier's centre.
        moved: The metres that each UE has gone.

    Returns:
        [frequency, UE, rx, tx]
    """
    responses = []
    for paths in ues:
        turns = paths["doppler"] * moved - paths["delay"] * offsets_hz[:, None, None]
        phases = torch.from_numpy(np.exp(2j * math.pi * turns).astype(np.complex64))
        gains = torch.from_numpy(paths["gain"].copy())
        responses.append(torch.einsum("fmp,mpra->frma", phases, gains))
    return torch.from_numpy(trimmed(torch.stack(responses, 1).numpy(), network))
