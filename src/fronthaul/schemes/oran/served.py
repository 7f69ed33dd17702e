"""Which layers each RU of Category B gets, and a precoder that needs no others.

The clusters are compared and the precoder is raised as for `cp_cluster`. Only the limit differs:
a link holds a number of layers, whatever their rates.
"""

from dataclasses import replace

import numpy as np
import torch
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from torch import Tensor

from fronthaul.core.ceiling import linear_rate_within
from fronthaul.core.link import Link
from fronthaul.core.search import Precode
from fronthaul.schemes.rivals.cluster_precoder import (
    NEIGHBOURS,
    ClusterUplink,
    as_heard,
    at_best_scale,
)
from fronthaul.schemes.rivals.clusters import Candidates
from fronthaul.schemes.rivals.clusters_kernel import FAIR_OFFSET
from fronthaul.schemes.rivals.stream_rates import combined_snr
from fronthaul.tensors import energy, owners, per_antenna

_STEPS, _LAST_STEPS = 12, 36
"""Of each ascent, and of the last. Long ones before it would switch layers off too early."""
_PIECE_ENTRIES = 2**23
_GAP = 0.002
"""How far an assignment may stay below the best one. The candidates' rates are no more exact."""


def strongest_layers(precoder: Tensor, count: int) -> Tensor:
    """[drop, count]: in their order, the layers of most power in one RU's rows of a precoder."""
    return energy(precoder, 1).topk(count).indices.sort().values


def served_link(full: Link, layers: int, rounds: int, precode: Precode) -> Link:
    """The best link found whose precoder gives each RU at most so many layers.

    Args:
        full: The precoder's own link. Cut to each RU's strongest layers, it is the first one tried.
        rounds: How often the clusters are chosen, each time followed by an ascent of the precoder.
    """
    network = full.network
    # The candidates' Gram matrices are the largest arrays, at about 4 for each layer and RU.
    entries = 4 * network.streams * network.rus * min(network.streams, NEIGHBOURS) ** 2
    size = max(1, _PIECE_ENTRIES // entries)
    pieces = (full.select(slice(at, at + size)) for at in range(0, len(full.channel), size))
    precoder = torch.cat([_served_precoder(piece, layers, rounds, precode) for piece in pieces])
    return replace(_heard(full, precoder, precode), uncertainty=full.uncertainty)


def _served_precoder(full: Link, layers: int, rounds: int, precode: Precode) -> Tensor:
    network, is_local = full.network, precode.precoder.local_combiner
    weights = precode.precoder.ue_weights(network)
    uplink = ClusterUplink.of(network, full.channel)
    priorities = None if weights is None else uplink.price.new_tensor(weights)
    unlimited = torch.full_like(uplink.price, torch.inf)

    def worth(precoder: Tensor) -> Tensor:
        rates = linear_rate_within(
            precode.layer_bits, combined_snr(_heard(full, precoder, precode))
        )
        return (rates + FAIR_OFFSET).log().sum(1) if priorities is None else rates @ priorities

    served = _strongest(full, layers)
    best = full.precoder * per_antenna(served.mT, network.ru_antennas)
    for remaining in reversed(range(rounds)):
        uplink, errors = uplink.evened(), _heard(full, best, precode).uncertainty
        if errors is not None:
            uplink = uplink.with_errors(errors)
        served = _assigned(uplink, served, layers, weights, precode.layer_bits)
        steps = _STEPS if remaining else _LAST_STEPS
        uplink, found = uplink.ascend(served, unlimited, priorities, steps, is_local)
        found = at_best_scale(network, full.channel, found.to(best), errors)
        best = torch.where((worth(found) > worth(best))[:, None, None], found, best)
    return best


def _heard(full: Link, precoder: Tensor, precode: Precode) -> Link:
    return as_heard(replace(full, precoder=precoder), precode.precoder.local_combiner)


def _strongest(link: Link, layers: int) -> Tensor:
    """[drop, layer, RU]: whether the layer is among the RU's strongest."""
    by_ru = link.precoder.split(link.network.ru_antennas, 1)
    chosen = torch.stack([strongest_layers(own, layers) for own in by_ru], -1)
    none = chosen.new_zeros(len(chosen), link.network.streams, len(by_ru), dtype=torch.bool)
    return none.scatter(1, chosen, True)


def _assigned(
    uplink: ClusterUplink,
    served: Tensor,
    layers: int,
    weights: np.ndarray | None,
    layer_bits: float,
) -> Tensor:
    """New clusters [drop, layer, RU] of the highest worth, with at most `layers` at each RU."""
    network = uplink.network
    candidates = Candidates.of(uplink, served, layer_bits)
    rates = candidates.rates.cpu().numpy()
    if weights is None:
        worth = np.log1p(rates / FAIR_OFFSET)
    else:
        worth = rates * weights[owners(network.ue_streams).numpy(), None]
    drops = zip(worth, candidates.members.cpu().numpy(), strict=True)
    chosen = [_best_candidates(own, members, network.rus, layers) for own, members in drops]
    return candidates.served(torch.from_numpy(np.stack(chosen)), network.rus)


def _best_candidates(worth: np.ndarray, members: np.ndarray, rus: int, most: int) -> np.ndarray:
    """[layer]: one candidate for each layer, by an integer program.

    Args:
        worth: [layer, candidate].
        members: [layer, candidate, place], the RUs of a cluster, followed by −1.
    """
    layers, candidates = worth.shape
    flat = members.reshape(worth.size, -1)
    variable, place = (flat >= 0).nonzero()
    load = sparse.coo_array(
        (np.ones(len(variable)), (flat[variable, place], variable)), (rus, worth.size)
    )
    one_each = sparse.kron(sparse.eye_array(layers), np.ones((1, candidates)))
    solution = milp(
        -worth.ravel(),
        integrality=np.ones(worth.size),
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(load, 0, most), LinearConstraint(one_each, 1, 1)],
        options={"mip_rel_gap": _GAP},
    )
    return solution.x.reshape(worth.shape).argmax(1)
