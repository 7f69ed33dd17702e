"""The rates of streams that share fronthaul links, by a linear program."""

import math
from itertools import product

import numpy as np
import torch
from scipy import sparse
from scipy.optimize import linprog
from torch import Tensor

from fronthaul.core.ceiling import MOST_JOINT, linear_rate_within
from fronthaul.core.link import Link, received
from fronthaul.schemes.rivals.clusters_kernel import FAIR_OFFSET
from fronthaul.tensors import TINY, by_ue, eye_like, log2det

_EDGES = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 32, 1e4])
"""A UE's worth is linear in its rate between these."""
_EVENNESS = 1e-4
"""Of allotments with the same sum, this makes the more even one win."""


def combined_snr(link: Link) -> Tensor:
    """Each UE's SNR matrix after its combiner, [drop, UE, stream, stream]."""
    own, rest = received(link.network, link.channel, link.precoder, 0.0, link.uncertainty)
    combiner = link.combiner.to(own)
    combiner = combiner / combiner.norm(dim=2, keepdim=True).clamp_min(TINY)
    own, rest = combiner.mH @ own, combiner.mH @ rest @ combiner
    return own.mH @ torch.linalg.solve(rest + 1e-9 * link.network.noise_var * eye_like(rest), own)


def decodable(snr: Tensor) -> tuple[np.ndarray, Tensor]:
    """What the UEs can decode at their `combined_snr`.

    A UE decodes its streams jointly, so the rates of each subset S of them may sum to the mutual
    information of S given the others: the capacity region of a multiple-access channel.

    Returns:
        The subsets [subset, the UE's stream], and their bounds [drop, UE, subset] in bits. The
        last subset holds all streams.
    """
    streams = snr.shape[-1]
    if streams <= MOST_JOINT:
        subsets = np.array(list(product((0, 1), repeat=streams))[1:])
        inside = snr.real.new_tensor(subsets[:, None] * subsets[..., None])
        return subsets, log2det(snr[:, :, None] * inside + eye_like(snr)).clamp_min(0)
    root = torch.linalg.cholesky_ex(snr.flip(-2, -1) + eye_like(snr)).L
    each = 2 * root.diagonal(0, 2, 3).real.log2().flip(-1)
    subsets = np.vstack((np.eye(streams, dtype=int), np.ones(streams, int)))
    return subsets, torch.cat((each, each.sum(-1, keepdim=True)), -1).clamp_min(0)


def allot(
    link: Link,
    served: Tensor,
    capacity: Tensor,
    weights: np.ndarray | None,
    rates: Tensor | None = None,
    layer_bits: float = math.inf,
) -> Tensor:
    """The UEs' rates [drop, UE] of the highest worth that both the air and the links allow.

    Args:
        served: [drop, stream, RU].
        capacity: [drop, RU], the rate that each link has for data.
        weights: [UE], or None for proportional fairness.
        rates: The UEs' measured rates on the air, to which the bounds of `decodable` are scaled.
            Without them the worth alone counts, and not how evenly it is shared.
        layer_bits: The most that a stream carries. Any `rates` are already within it.
    """
    snr = combined_snr(link)
    subsets, bounds = decodable(snr)
    bounds[..., -1] = linear_rate_within(layer_bits, snr).clamp_min(0)
    if rates is not None:
        bounds = bounds * (rates / bounds[..., -1].clamp_min(1e-12))[..., None]
    if layer_bits < math.inf:
        bounds = bounds.minimum(layer_bits * bounds.new_tensor(subsets.sum(1)))
    member = by_ue(served, link.network)
    found = bounds[..., -1].clone()
    tight = ((found[..., None] * member.any(2)).sum(1) > capacity).any(1)
    if tight.any():
        air, links, room = (part[tight].cpu().numpy() for part in (bounds, member, capacity))
        edges = _EDGES if weights is None else _EDGES[[0, 7, 9, 11, 13, -1]]
        edges = _EDGES[[0, -1]] if weights is not None and rates is None else edges
        found[tight] = found.new_tensor(_solve(subsets, air, links, room, weights, edges))
    return found


def _solve(
    subsets: np.ndarray,
    bounds: np.ndarray,
    member: np.ndarray,
    capacity: np.ndarray,
    weights: np.ndarray | None,
    edges: np.ndarray,
) -> np.ndarray:
    """All drops in one program, over the streams' rates and the pieces of each UE's rate."""
    (drops, ues, own, rus), pieces = member.shape, len(edges) - 1
    drop, ue, stream, ru = member.nonzero()
    place = (drop * rus + ru, (drop * ues + ue) * own + stream)
    links = sparse.coo_array((np.ones(len(drop)), place), (drops * rus, drops * ues * own))
    each = sparse.eye_array(drops * ues)
    matrix = sparse.block_array(
        [
            [links, None],
            [sparse.kron(each, subsets), None],
            [sparse.kron(each, -np.ones((1, own))), sparse.kron(each, np.ones((1, pieces)))],
        ]
    )
    limits = np.concatenate((capacity.clip(0).ravel(), bounds.ravel(), np.zeros(drops * ues)))
    if weights is None:
        worth = np.tile(np.diff(np.log(edges + FAIR_OFFSET)) / np.diff(edges), drops * ues)
    else:
        worth = np.tile(np.outer(weights, 1 - _EVENNESS * np.arange(pieces)).ravel(), drops)
    most = np.concatenate(
        (np.where(member.any(-1), np.inf, 0).ravel(), np.tile(np.diff(edges), drops * ues))
    )
    cost = np.concatenate((np.zeros(drops * ues * own), -worth))
    solution = linprog(cost, matrix, limits, bounds=np.stack((0 * cost, most), 1)).x
    return solution[drops * ues * own :].reshape(drops, ues, pieces).sum(-1).clip(0)
