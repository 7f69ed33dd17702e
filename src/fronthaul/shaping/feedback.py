"""Noise shaping on the antennas, whose bits are fixed, for a search that rounds I and Q apart.

`shaping.design` treats an antenna as one complex coordinate. If I and Q have equal bits, that is
exactly the design over the real coordinates. If not, it expects the mean of their errors. That
would lose up to 4% of the rate where I has a bit and Q has none. Then I and Q become coordinates of
their own, in a problem whose numbers are all real, which takes longer.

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
from fronthaul.shaping.terms import Round, ShapingProblem
from fronthaul.tensors import TINY, energy, fitting_gain, owners, per_antenna, per_ru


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
    shaping, prices = _posed(problem, noise, anchor)
    whole_columns, power = shaping.columns, energy(problem.ideal)
    if near is not None:
        shaping = _kept_to(shaping, as_array(near))
        power = _in_pairs(power, problem.antennas)
    # The search tracks the error beyond the neighbourhoods too, so it gets the whole columns.
    target, columns, pulls = _with_symbols(shaping.target, whole_columns, shaping.pulls)

    is_split = ((kept[0::2] > 0) != (kept[1::2] > 0)).any()
    parts = 1 if is_split else 2
    mean_kept = kept.reshape(-1, parts).mean(1)
    rounding = as_array(power).repeat(2 // parts, 1) * (1 / np.maximum(mean_kept, TINY) - 1)
    start = first_choices(prices, (rounding + TINY) * (mean_kept > 0), 1 - mean_kept)
    schedule = [Round(sorts=n < SORTED_ROUNDS, balances=n < rounds - 1) for n in range(rounds)]
    design = design_shaping(_split(shaping) if is_split else shaping, start, schedule)

    def tensor(values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(problem.penalty)

    order = parts * design.choices.order[..., None] + np.arange(parts)
    gains = design.gains.real if is_split else _real_pairs(design.gains)
    return RealDesign(
        order=torch.from_numpy(order).flatten(1).to(problem.target.device),
        target=tensor(_real_pairs(target.conj())),
        columns=tensor(_real_pairs(columns)),
        pulls=tensor(_real_pairs(pulls)),
        gains=tensor(gains) * tensor(kept)[:, None],
        variance=tensor(design.variance.repeat(parts, 1) * kept**2 / 2),
        penalty=tensor((design.choices.prices + shaping.floor)[:, shaping.owner.repeat(2)]),
    )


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


def _with_symbols(
    target: np.ndarray, columns: np.ndarray, pulls: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three over the rows that the gains have. With pulls, the symbols are appended."""
    if not pulls.size:
        return target, columns, np.zeros_like(columns)
    drops, _, streams = target.shape
    symbols = np.tile(np.eye(streams, dtype=target.dtype), (drops, 1, 1))
    return (
        np.concatenate((target, symbols), 1),
        np.concatenate((columns, np.zeros_like(pulls, columns.dtype)), 2),
        np.concatenate((np.zeros_like(columns), pulls), 2, dtype=columns.dtype),
    )


def _split(shaping: ShapingProblem) -> ShapingProblem:
    """The same problem, with I and Q as coordinates, rows and streams of their own."""
    drops, rus, size = shaping.near.shape
    return shaping._replace(
        target=_real_pairs(shaping.target.conj()),
        columns=_real_pairs(shaping.columns),
        pulls=_real_pairs(shaping.pulls).astype(complex),
        owner=shaping.owner.repeat(2),
        near=(2 * shaping.near[..., None] + np.arange(2)).reshape(drops, rus, 2 * size),
    )


def _real_pairs(vectors: np.ndarray) -> np.ndarray:
    """Each complex vector v [drop, vector, row] as the two real vectors of v and i v."""
    drops, count, rows = vectors.shape
    pairs = np.empty((drops, count, 2, rows), np.complex64)
    pairs[:, :, 0] = vectors
    np.multiply(pairs[:, :, 0], 1j, out=pairs[:, :, 1])
    return pairs.view(np.float32).reshape(drops, 2 * count, 2 * rows)
