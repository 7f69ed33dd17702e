"""The choice of each stream's cluster of RUs under each link's capacity."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor

from fronthaul.schemes.rivals.cluster_precoder import ClusterUplink
from fronthaul.schemes.rivals.clusters_kernel import anneal
from fronthaul.simd.threads import spread

_LARGEST = 48
"""A cluster is taken from this many of the stream's strongest RUs."""
_FREE, _NEAR = 4, 8
"""All subsets of the first RUs are tried, and single changes among the second."""
_PREFIXES = (5, 6, 8, 11, 16, 23, 32, 48)
_HEAT, _MOVES = 0.15, 50
"""The annealing's first temperature, and its moves for each stream and candidate."""


@dataclass(frozen=True)
class Candidates:
    """The clusters from which each stream may choose. The first is empty.

    Attributes:
        rus: [drop, stream, place], the RUs that a stream may use, the strongest first.
        subsets: [drop, stream, candidate, place], which of them a candidate has.
        rates: [drop, stream, candidate], the stream's rate on the air in bits.
    """

    rus: Tensor
    subsets: Tensor
    rates: Tensor

    @classmethod
    def of(
        cls, uplink: ClusterUplink, served: Tensor, layer_bits: float, wide: Tensor | None = None
    ) -> "Candidates":
        """For the uplink's present directions and powers.

        Args:
            served: The present clusters, [drop, stream, RU].
            wide: [RU], which have one of the wider links, if links differ.
        """
        rus = uplink.strength().topk(min(_LARGEST, uplink.network.rus)).indices
        subsets = _candidates(served.gather(-1, rus), None if wide is None else wide[rus])
        return cls(rus, subsets, uplink.cluster_rates(rus, subsets).clamp_max(layer_bits))

    @property
    def members(self) -> Tensor:
        """[drop, stream, candidate, place]: the RUs of a cluster, followed by −1."""
        members = torch.where(self.subsets, self.rus[:, :, None], -1)
        return members.short().sort(descending=True).values

    def served(self, chosen: Tensor, rus: int) -> Tensor:
        """[drop, stream, RU], for the chosen candidates [drop, stream]."""
        picked = self.subsets.take_along_dim(chosen.to(self.rus)[..., None, None], 2)[:, :, 0]
        return picked.new_zeros(*chosen.shape, rus).scatter(-1, self.rus, picked)


def choose_clusters(
    uplink: ClusterUplink,
    served: Tensor,
    capacity: np.ndarray,
    overhead: np.ndarray,
    weights: np.ndarray | None,
    layer_bits: float,
) -> Tensor:
    """New clusters [drop, stream, RU] for the uplink's present directions and powers.

    Args:
        served: The present clusters, [drop, stream, RU].
        capacity, overhead: [RU], the rate that a link carries, and what each stream takes of it.
        weights: [UE], or None for proportional fairness.
        layer_bits: The most that a stream carries, however large its cluster.
    """
    network = uplink.network
    wide = torch.from_numpy(capacity >= np.median(capacity)).to(served.device)
    candidates = Candidates.of(uplink, served, layer_bits, wide if np.ptp(capacity) else None)
    air = candidates.rates.cpu()
    chosen = torch.zeros(air.shape[:2], dtype=torch.int64)
    worth = np.repeat(np.ones(network.ues) if weights is None else weights, network.ue_streams)
    moves = _MOVES * air[0].numel()
    problem = (candidates.members.cpu(), air, capacity, overhead, worth, weights is None)
    spread(anneal, len(air), *problem, _HEAT, moves, chosen)
    return candidates.served(chosen, network.rus)


def _candidates(present: Tensor, wide: Tensor | None) -> Tensor:
    """Subsets [drop, stream, candidate, place] of a stream's RUs, which come strongest first.

    Args:
        present: [drop, stream, place], the stream's cluster so far.
        wide: Which of the RUs have one of the wider links, if links differ.
    """
    places, device = present.shape[-1], present.device
    place, free = torch.arange(places, device=device), min(_FREE, places)
    small = torch.tensor(list(product((False, True), repeat=free)), device=device)
    small = torch.nn.functional.pad(small, (0, places - free))
    found = [small.expand(*present.shape[:2], -1, -1)]
    if places > free:
        sizes = torch.tensor(sorted({min(size, places) for size in _PREFIXES}), device=device)
        prefixes = (place < sizes[:, None]).expand(*present.shape[:2], -1, -1)
        present = present[:, :, None]
        found += [prefixes, present, present ^ (place == place[:_NEAR, None])]
        if wide is not None:
            found.append(prefixes & wide[:, :, None])
    return torch.cat(found, 2)
