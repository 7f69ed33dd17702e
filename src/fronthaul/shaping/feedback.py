"""Noise shaping: each coordinate is rounded in turn, and the later ones make up for its error.

With the residual r = target − Σ aⱼxⱼ over the coordinates so far, the next one is xⱼ = Q(kⱼᵀr).
A quantizer adds noise in proportion to its input's variance, so the best gains k follow from a
Riccati recursion backwards, as in linear-quadratic control with multiplicative noise. A pass
forwards gives each input's variance, hence its step and each RU's power, before any symbol is seen.

An anchor adds the symbols to r, as rows that no coordinate changes, and −2 xⱼ bⱼᵀr to the cost.
The pull b then joins the gains as a feed-forward term.

In a large network, a and k are kept to each RU's neighbourhood. Both recursions follow exactly what
such gains do, so their matrices stay positive definite however small the neighbourhood is.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from fronthaul.core.problem import BALANCE_RATE, Problem, rebalance
from fronthaul.shaping import feedback_kernel as feedback
from fronthaul.shaping import local_kernel as local_feedback
from fronthaul.shaping.neighbourhoods import neighbourhoods
from fronthaul.simd.threads import use_kernels
from fronthaul.tensors import (
    TINY,
    energy,
    eye_like,
    fitting_gain,
    owners,
    per_antenna,
    per_ru,
    real_matrix,
)

_SORTED_ROUNDS = 3
"""Later rounds keep the order, or the RUs' power would jump instead of settling."""


@dataclass(frozen=True)
class Feedback:
    """A design over the real coordinates.

    Attributes:
        order: [drop, turn]. Coordinates whose noise costs most come first.
        target: From the real symbols to the first r, [drop, row, 2 · stream].
        columns, pulls, gains: a, b and k, [drop, coordinate, row].
        variance: Of kᵀr, [drop, coordinate].
        penalty: [drop, coordinate].
    """

    order: Tensor
    target: Tensor
    columns: Tensor
    pulls: Tensor
    gains: Tensor
    variance: Tensor
    penalty: Tensor


def design_feedback(
    problem: Problem,
    noise: Tensor,
    rounds: int,
    neighbours: int | None = None,
    anchor: float = 0.0,
    caution: float = 1.0,
) -> Feedback:
    """Design for quantizers that add `noise` [coordinate] times their input's variance.

    Args:
        neighbours, anchor, caution: As for `SweepSearch`.
    """
    _, rows, streams = problem.target.shape
    by_stream = problem.response is not None and rows == streams
    if neighbours is None or not by_stream or streams < 3 * neighbours:
        return _design_on(problem, caution * noise, rounds, anchor, None)
    near, suits = neighbourhoods(problem, neighbours, noise.clamp_max(1).mean().item())
    if suits.all():
        return _design_on(problem, caution * noise, rounds, anchor, near)
    others = design_feedback(problem.select(~suits), noise, rounds, 2 * neighbours, anchor, caution)
    if not suits.any():
        return others
    suited = _design_on(problem.select(suits), caution * noise, rounds, anchor, near[suits])
    back = (~suits).byte().argsort(stable=True).argsort()
    pairs = zip(vars(suited).values(), vars(others).values(), strict=True)
    return Feedback(*(torch.cat(pair)[back] for pair in pairs))


def _design_on(
    problem: Problem, noise: Tensor, rounds: int, anchor: float, near: Tensor | None
) -> Feedback:
    """Design on the streams `near` [drop, RU, stream], or with None on all."""
    if anchor > 1 and problem.floor is not None:
        extra, anchor = (anchor - 1) * problem.floor, 1.0
        problem = replace(problem, penalty=problem.penalty + extra, floor=problem.floor + extra)
    columns, target = real_matrix(problem.joint_response().mH), problem.target
    spread = energy(problem.ideal).double().repeat_interleave(2, 1)
    sizes = [2 * antennas for antennas in problem.antennas]
    pulls = columns[..., :0]
    if anchor and problem.floor is not None:
        # As in plain rounding, the coordinates that have bits take over all of their RU's power.
        coded = per_ru(spread * noise.isfinite(), sizes) / per_ru(spread, sizes).clamp_min(TINY)
        strength = anchor * problem.floor * fitting_gain(coded).to(columns)
        pulls = real_matrix(per_antenna(strength, problem.antennas)[..., None] * problem.ideal)
        columns = torch.cat((columns, torch.zeros_like(pulls)), 2)
        target = torch.cat((target, eye_like(target).expand(len(target), -1, -1)), 1)
        near = None if near is None else torch.cat((near, near + target.shape[2]), 2)
    # The rows of a target that repeats the symbols are dependent, which needs double precision.
    wide = target.to(torch.complex128)
    covariance = real_matrix(wide @ wide.mH) / 2
    owner, penalty = owners(sizes, columns.device), problem.penalty.double().contiguous()
    floor = torch.zeros_like(penalty) if problem.floor is None else problem.floor.double()
    if near is not None:
        near = torch.stack((2 * near, 2 * near + 1), -1).flatten(2)
        spread = _in_fours(spread, sizes)
    given = (columns, pulls, covariance, penalty, floor, spread, noise, owner)
    schedule = ((rounds, _SORTED_ROUNDS), BALANCE_RATE)
    if not use_kernels(columns):
        found = _design(*given, *schedule, near)
    elif near is None:
        found = feedback.design(*given, *schedule)
    else:
        found = local_feedback.design(*given, *schedule, near)
    order, gains, variance, penalty = found
    pulls = _as_last_rows(pulls, columns)
    if near is not None:
        pulls = pulls * _inside(near[:, owner], pulls)
    designed = (part.to(columns) for part in (gains, variance, penalty[:, owner]))
    return Feedback(order, real_matrix(target), columns, pulls, *designed)


def _in_fours(values: Tensor, sizes: list[int]) -> Tensor:
    """The means of [drop, coordinate] over each RU's runs of four coordinates.

    Four with one key follow one another in the order, and share the kernel's pass over their
    neighbourhood. Keeping a whole RU together would be faster, but costs up to 4% of the rate.
    """
    runs = [min(4, size - first) for size in sizes for first in range(0, size, 4)]
    return per_antenna(per_ru(values, runs) / values.new_tensor(runs), runs)


def _as_last_rows(pulls: Tensor, columns: Tensor) -> Tensor:
    return torch.nn.functional.pad(pulls, (columns.shape[2] - pulls.shape[2], 0))


def _inside(near: Tensor, columns: Tensor) -> Tensor:
    """Shaped as the columns: 1 in the rows `near` [drop, coordinate, row], and 0 elsewhere."""
    return torch.zeros_like(columns).scatter_(2, near, 1)


def _design(
    columns: Tensor,
    pulls: Tensor,
    covariance: Tensor,
    penalty: Tensor,
    floor: Tensor,
    spread_of: Tensor,
    noise: Tensor,
    owner: Tensor,
    rounds: tuple[int, int],
    rate: float,
    near: Tensor | None,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The order, the gains, the variances and the RUs' balanced penalties.

    Args:
        pulls: For the last rows alone, which are the symbols. There may be none.
        covariance: Of the target, [drop, row, row].
        spread_of: The variance of each coordinate without quantization, up to a factor.
        noise: Infinite for a coordinate with no bits.
        owner: Each coordinate's RU.
        near: The rows of each RU's neighbourhood, [drop, RU, row]. None stands for all rows.
    """
    columns = columns.double()
    inside = torch.ones_like(columns) if near is None else _inside(near[:, owner], columns)
    columns, pulls = columns * inside, _as_last_rows(pulls, columns) * inside
    drop, used = torch.arange(len(columns), device=columns.device), noise.isfinite()
    sizes = owner.bincount().tolist()
    swell = torch.where(used, 1 + noise, 1)
    gains, variance = torch.zeros_like(columns), torch.zeros_like(spread_of)
    for turn in range(rounds[0]):
        if turn < rounds[1]:
            key = torch.where(used, penalty[:, owner] * spread_of * noise, 0)
            order = key.argsort(dim=1, descending=True, stable=True)
        to_go = eye_like(covariance).expand_as(covariance)
        for j in order.flip(1).T:
            a = columns[drop, j, :, None] * used[j, None, None]
            u = to_go @ a
            curvature = (penalty[drop, owner[j]] + (a.mT @ u)[:, 0, 0]) * swell[j]
            u = u + pulls[drop, j, :, None] * used[j, None, None]
            own = u * inside[drop, j, :, None]
            k = own / curvature.clamp_min(TINY)[:, None, None]
            gains[drop, j] = k[..., 0]
            to_go = to_go - u * k.mT - k * (u - own).mT
        left = covariance
        for j in order.T:
            a, k = columns[drop, j, :, None], gains[drop, j, :, None]
            u = left @ k
            variance[drop, j] = (k.mT @ u)[:, 0, 0].clamp_min(0)
            sent = (variance[drop, j] * swell[j])[:, None, None]
            left = left - a * u.mT - (u - sent * a) * a.mT
        if turn + 1 < rounds[0]:
            budget_use = per_ru(variance * swell, sizes) / penalty.new_tensor(sizes)
            penalty = rebalance(penalty, budget_use, sizes, rate, floor)
    return order, gains, variance, penalty
