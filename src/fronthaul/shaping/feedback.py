"""Noise shaping on the antennas, whose bits are fixed, for a search that rounds I and Q apart.

`shaping.design` treats an antenna as one complex coordinate. If I and Q have equal bits, that is
exactly the design over the real coordinates. If not, it expects the mean of their errors.

An *anchor* prices ‖x − ideal · s‖² in place of ‖x‖², which is a pull towards the ideal samples.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.problem import Problem
from fronthaul.shaping.beam_set import as_array
from fronthaul.shaping.design import SORTED_ROUNDS, design_shaping, first_choices
from fronthaul.shaping.neighbourhoods import neighbourhoods
from fronthaul.shaping.terms import Design, Round, ShapingProblem
from fronthaul.tensors import TINY, energy, fitting_gain, owners, per_antenna, per_ru, real_matrix


@dataclass(frozen=True)
class RealDesign:
    """A design over the real coordinates: xⱼ = kⱼᵀr + noise, with r = target · s − Σ aⱼxⱼ.

    Attributes:
        order: [drop, turn]. Coordinates whose noise costs most come first.
        target: From the real symbols to the first r, [drop, row, 2 · stream].
        columns, pulls, gains: a, b and k, [drop, coordinate, row]. With an anchor, the last rows
            are the symbols.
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
) -> RealDesign:
    """Design for quantizers that add `noise` [coordinate] times their input's variance.

    Args:
        noise: Infinite for a coordinate with no bits.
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
    return RealDesign(*(torch.cat(pair)[back] for pair in pairs))


def _design_on(
    problem: Problem, noise: Tensor, rounds: int, anchor: float, near: Tensor | None
) -> RealDesign:
    """Design on the streams `near` [drop, RU, stream], or with None on all."""
    kept = 1 / (1 + as_array(noise).astype(float))
    mean_kept = kept.reshape(-1, 2).mean(1)
    shaping, prices = _posed(problem, noise, anchor)
    columns, variance = shaping.columns, energy(problem.ideal)
    if near is not None:
        shaping = _kept_to(shaping, as_array(near))
        variance = _in_pairs(variance, problem.antennas)
    rounding = as_array(variance) * (1 / np.maximum(mean_kept, TINY) - 1)
    start = first_choices(prices, (rounding + TINY) * (mean_kept > 0), 1 - mean_kept)
    schedule = [Round(sorts=n < SORTED_ROUNDS, balances=n < rounds - 1) for n in range(rounds)]
    return _as_real(design_shaping(shaping, start, schedule), columns, kept, problem.target.device)


def _posed(problem: Problem, noise: Tensor, anchor: float) -> tuple[ShapingProblem, np.ndarray]:
    """The problem over the antennas, and its prices above the floor."""
    antennas = problem.antennas
    floor = torch.zeros_like(problem.penalty) if problem.floor is None else problem.floor
    shaping = ShapingProblem(
        target=as_array(problem.target),
        columns=as_array(problem.joint_response().mT),
        floor=as_array(floor) * max(anchor, 1),
        owner=owners(antennas).numpy(),
        budgets=np.array(antennas, float),
    )
    if anchor and problem.floor is not None:
        # As in plain rounding, the coordinates that have bits take over all of their RU's power.
        power = energy(problem.ideal)
        coded = power * noise.isfinite().reshape(-1, 2).to(power).mean(1)
        share = per_ru(coded, antennas) / per_ru(power, antennas).clamp_min(TINY)
        strength = per_antenna(anchor * floor * fitting_gain(share), antennas)
        pulls = as_array(strength[..., None] * problem.ideal.conj())
        shaping = shaping._replace(pulls=pulls.astype(complex, "C"))
    return shaping, np.maximum(as_array(problem.penalty).astype(float) - as_array(floor), 0)


def _kept_to(shaping: ShapingProblem, near: np.ndarray) -> ShapingProblem:
    """The problem as if each RU reached only its neighbourhood."""
    inside = np.zeros(shaping.columns.shape, bool)
    np.put_along_axis(inside, near[:, shaping.owner], True, 2)
    pulls = shaping.pulls * inside if shaping.pulls.size else shaping.pulls
    return shaping._replace(columns=shaping.columns * inside, pulls=pulls, near=near.copy())


def _in_pairs(values: Tensor, antennas: tuple[int, ...]) -> Tensor:
    """The means of [drop, tx] over each RU's pairs of antennas.

    Two with one key follow one another in the order, and their neighbourhood is mirrored only
    once. Keeping a whole RU together would be faster, but costs up to 4% of the rate.
    """
    runs = [min(2, size - first) for size in antennas for first in range(0, size, 2)]
    return per_antenna(per_ru(values, runs) / values.new_tensor(runs), runs)


def _as_real(
    design: Design, columns: np.ndarray, kept: np.ndarray, device: torch.device
) -> RealDesign:
    """Split each antenna into I and Q, which keep the shares `kept` [coordinate] of their input.

    Args:
        columns: The whole ones, as the search tracks the error beyond the neighbourhoods too.
    """

    def real(values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(device, torch.float32)

    def real_rows(vectors: np.ndarray) -> Tensor:
        """A complex vector v as the two real ones of v and i v."""
        pairs = np.empty((drops, tx, 2, length), np.complex64)
        pairs[:, :, 0] = vectors
        np.multiply(pairs[:, :, 0], 1j, out=pairs[:, :, 1])
        return real(pairs.view(np.float32).reshape(drops, 2 * tx, 2 * length))

    shaping, choices = design.problem, design.choices
    (drops, tx, length), (_, rows, streams) = design.gains.shape, shaping.target.shape
    target = np.zeros((drops, length, streams), np.complex64)
    target[:, :rows], target[:, rows:] = shaping.target, np.eye(length - rows, streams)
    heard, pulls = np.zeros((2, drops, tx, length), np.complex64)
    heard[..., :rows] = columns
    if length > rows:
        pulls[..., rows:] = shaping.pulls
    order = (2 * choices.order[..., None] + np.arange(2)).reshape(drops, -1)
    return RealDesign(
        order=torch.from_numpy(order).to(device),
        target=real_matrix(torch.from_numpy(target)).to(device),
        columns=real_rows(heard),
        pulls=real_rows(pulls),
        gains=real_rows(design.gains).mul_(real(kept)[:, None]),
        variance=real(design.variance.repeat(2, 1) * kept**2 / 2),
        penalty=real((choices.prices + shaping.floor)[:, shaping.owner.repeat(2)]),
    )
