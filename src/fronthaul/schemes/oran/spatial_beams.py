"""The beams of `SpatialSearch`: the main directions of the cheapest signals of that rank."""

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.problem import Problem
from fronthaul.network import Network
from fronthaul.schemes.oran.spatial_kernel import cheapest_beams
from fronthaul.shaping.basis import Basis, with_antennas
from fronthaul.shaping.beam_choice import POWER_STEPS, leading_beams
from fronthaul.shaping.beam_set import as_array, by_ru, merged
from fronthaul.simd.lanes import LANES
from fronthaul.simd.threads import spread
from fronthaul.tensors import TINY, energy

_START_STEPS = 2
"""Of the power iteration, for beams that only start the regression."""


def best_beams(problem: Problem, counts: tuple[int, ...], bundle: int = 1) -> Basis:
    """So many orthonormal beams for each RU, which `bundle` groups in a row share."""
    network, narrowed = problem.link.network, narrowed_rus(problem.link.network, counts)
    # The regression is for one channel. Pooled over a bundle, it is 1% worse than the precoder.
    regresses = bundle == 1 and bool(narrowed)
    signals = problem.link.precoder.mT
    pooled = by_ru(as_array(_bundled(signals, bundle).flatten(1, 2)), problem.antennas)
    steps = _START_STEPS if len(narrowed) == network.rus and regresses else POWER_STEPS
    vectors = leading_beams(pooled, problem.antennas, np.array(counts), steps)
    if regresses:
        vectors = _cheapest(priced(problem), vectors, counts, narrowed)
    by_group = torch.from_numpy(vectors.repeat(bundle, 0)[: len(signals)]).to(signals.device)
    return Basis(by_group, problem.antennas, with_antennas(network, counts))


def narrowed_rus(network: Network, counts: tuple[int, ...]) -> list[int]:
    """The RUs that have too few beams for all that a precoder may give them."""
    pairs = enumerate(zip(counts, network.ru_antennas, strict=True))
    return [ru for ru, (beams, antennas) in pairs if beams < min(antennas, network.streams)]


def priced(problem: Problem) -> Problem:
    """With a trace of a penalty if there is none, so that the best samples are unique."""
    trace = 1e-12 * energy(problem.joint_response(), (1, 2))[:, None] + TINY
    return problem.derived(penalty=problem.penalty.maximum(trace))


def _bundled(values: Tensor, size: int) -> Tensor:
    """[group, ...] to [bundle, size, ...], with zeros to fill the last bundle."""
    filling = values.new_zeros(-len(values) % size, *values.shape[1:])
    return torch.cat((values, filling)).unflatten(0, (-1, size))


def _cheapest(
    problem: Problem, start: np.ndarray, counts: tuple[int, ...], narrowed: list[int]
) -> np.ndarray:
    """The beams [group, RU, beam, antenna] that `spatial_kernel` finds from some others."""
    root_price = np.sqrt(as_array(problem.penalty).astype(float))[..., None, None]
    response = by_ru(as_array(problem.joint_response()), problem.antennas) / root_price
    target, beams = as_array(problem.target).astype(complex, "C"), start.mT.copy()
    given = (merged(response, 1), target, np.array(counts), np.array(narrowed))
    spread(cheapest_beams, -(-len(beams) // LANES), *given, merged(beams, 1))
    return beams.mT
