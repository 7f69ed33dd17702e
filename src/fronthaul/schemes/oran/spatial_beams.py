"""The beams of `SpatialSearch`: the main directions of the cheapest signals of that rank."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from fronthaul.core.problem import Problem
from fronthaul.network import Network
from fronthaul.shaping.basis import Basis
from fronthaul.shaping.beam_choice import leading_beams
from fronthaul.shaping.beam_set import as_array, by_ru
from fronthaul.tensors import TINY, energy, eye_like, per_antenna


def best_beams(problem: Problem, counts: tuple[int, ...], bundle: int = 1) -> Basis:
    """So many orthonormal beams for each RU, which `bundle` groups in a row share."""
    network, signals = problem.link.network, problem.link.precoder
    basis = _leading(signals, network, counts, bundle)
    # The regression is for one channel. Pooled over a bundle, it is 1% worse than the precoder.
    if bundle == 1 and narrowed_rus(network, counts):
        basis = _leading(_cheapest_signals(priced(problem), basis), network, counts, bundle)
    return basis


def narrowed_rus(network: Network, counts: tuple[int, ...]) -> list[int]:
    """The RUs that have too few beams for all that a precoder may give them."""
    pairs = enumerate(zip(counts, network.ru_antennas, strict=True))
    return [ru for ru, (beams, antennas) in pairs if beams < min(antennas, network.streams)]


def priced(problem: Problem) -> Problem:
    """With a trace of a penalty if there is none, so that the best samples are unique."""
    trace = 1e-12 * energy(problem.joint_response(), (1, 2))[:, None] + TINY
    return replace(problem, penalty=problem.penalty.maximum(trace))


def bundled(values: Tensor, size: int) -> Tensor:
    """[group, ...] to [bundle, size, ...], with zeros to fill the last bundle."""
    filling = values.new_zeros(-len(values) % size, *values.shape[1:])
    return torch.cat((values, filling)).unflatten(0, (-1, size))


def _leading(signals: Tensor, network: Network, counts: tuple[int, ...], bundle: int) -> Basis:
    """The main directions of signals [group, tx, stream], over each bundle of groups."""
    antennas = network.ru_antennas
    pooled = by_ru(as_array(bundled(signals.mT, bundle).flatten(1, 2)), antennas)
    vectors = torch.from_numpy(leading_beams(pooled, antennas, np.array(counts))).to(signals.device)
    by_group = vectors.repeat_interleave(bundle, 0)[: len(signals)]
    return Basis(by_group, antennas, replace(network, ru_antennas=counts))


def _cheapest_signals(problem: Problem, start: Basis) -> Tensor:
    """Give each RU in turn its signal of least cost, allowing for the others' streams to follow.

    Let R be an RU's response over the root of its price, U its beams, and T the target. The other
    RUs leave it the cost (R x − T s)ᴴ C (R x − T s) + ‖x‖², where C⁻¹ = I + Σ R U Uᴴ Rᴴ over those
    RUs. The minimum under a limit on the rank is a reduced-rank regression. With the precoder's
    own directions instead, the rate falls by 0.7% at 4 beams for 8 layers, and by 4% at 2.

    Returns:
        [group, tx, stream]: orthogonal columns, whose energy is the cost that each saves.
    """
    root_price = per_antenna(problem.penalty.double(), problem.antennas).sqrt()
    response = problem.joint_response() / root_price[:, None]
    heard, target = start.response(response), problem.target.to(response)
    inverse_c = heard @ heard.mH + eye_like(heard.mT)
    responses, columns = response.split(problem.antennas, 2), heard.split(start.counts, 2)
    signals = list(problem.link.precoder.to(response).split(problem.antennas, 1))
    for ru in narrowed_rus(problem.link.network, start.counts):
        own = responses[ru]
        inverse_c = inverse_c - columns[ru] @ columns[ru].mH
        weighted = torch.linalg.solve(inverse_c, own).mH
        pull = weighted @ target
        full_rank = torch.linalg.solve(weighted @ own + eye_like(own), pull)
        savings, directions = torch.linalg.eigh(pull.mH @ full_rank)
        count = start.counts[ru]
        beams = torch.linalg.qr(full_rank @ directions.flip(-1)[..., :count]).Q
        strength = savings.flip(-1)[:, None, :count].clamp_min(0).sqrt()
        signals[ru] = pad(beams * strength, (0, target.shape[2] - count))
        column = own @ beams
        inverse_c = inverse_c + column @ column.mH
    return torch.cat(signals, 1)
