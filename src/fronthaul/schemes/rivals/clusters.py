"""The choice of each stream's cluster of RUs under each link's capacity."""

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


def choose_clusters(
    uplink: ClusterUplink,
    served: Tensor,
    capacity: np.ndarray,
    overhead: np.ndarray,
    weights: np.ndarray | None,
) -> Tensor:
    """New clusters [drop, stream, RU] for the uplink's present directions and powers.

    Args:
        served: The present clusters, [drop, stream, RU].
        capacity, overhead: [RU], the rate that a link carries, and what each stream takes of it.
        weights: [UE], or None for proportional fairness.
    """
    network, strength = uplink.network, uplink.strength()
    rus = strength.topk(min(_LARGEST, network.rus)).indices
    wide = torch.from_numpy(capacity >= np.median(capacity)).to(rus.device)
    subsets = _candidates(served.gather(-1, rus), wide[rus] if np.ptp(capacity) else None)
    air = uplink.cluster_rates(rus, subsets)
    members = torch.where(subsets, rus[:, :, None], -1).short().sort(descending=True).values
    chosen = torch.zeros(air.shape[:2], dtype=torch.int64)
    worth = np.repeat(np.ones(network.ues) if weights is None else weights, network.ue_streams)
    moves = _MOVES * air[0].numel()
    problem = (members.cpu(), air.cpu(), capacity, overhead, worth, weights is None)
    spread(anneal, len(air), *problem, _HEAT, moves, chosen)
    picked = subsets.take_along_dim(chosen.to(rus.device)[..., None, None], 2)[:, :, 0]
    return torch.zeros_like(served).scatter(-1, rus, picked)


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
