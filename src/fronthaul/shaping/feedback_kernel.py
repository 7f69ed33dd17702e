"""The design of noise shaping for each drop. `shaping.feedback` explains it.

Here a vector's lanes are the rows of the residual.
"""

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import padded, round_up
from fronthaul.simd.vector import inlined, kernel, load, splat, store, total

_LANES = 16


def design(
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
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """As `shaping.feedback._design`, with the same arguments and results, on all rows."""
    drops, coordinates, rows = columns.shape
    size = round_up(rows, _LANES)
    order = torch.empty(drops, coordinates, dtype=torch.long)
    gains = covariance.new_zeros(drops, coordinates, size)
    variance, penalty = torch.zeros_like(spread_of), penalty.clone()
    matrices = (padded(columns.double(), size), padded(covariance, size, size))
    given = (*matrices, pulls, floor, spread_of, noise, owner, rows)
    spread(_design, drops, *given, *rounds, rate, order, gains, variance, penalty)
    return order, gains[..., :rows], variance, penalty


@kernel
def costliest_first(
    penalty: np.ndarray,
    spread_of: np.ndarray,
    noise: np.ndarray,
    owner: np.ndarray,
    order: np.ndarray,
) -> None:
    """Set one drop's `order` by the price of each coordinate's rounding noise."""
    key = np.zeros(len(owner))
    for j, ru in enumerate(owner):
        if np.isfinite(noise[j]):
            key[j] = -penalty[ru] * spread_of[j] * noise[j]
    for turn, j in enumerate(np.argsort(key, kind="mergesort")):
        order[turn] = j


@kernel
def shift_prices(
    penalty: np.ndarray,
    floor: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    owner: np.ndarray,
    rate: float,
) -> None:
    """As `core.problem.rebalance`, for one drop and in place."""
    power, budgets = np.zeros(len(penalty)), np.zeros(len(penalty))
    for j, ru in enumerate(owner):
        budgets[ru] += 0.5
        if np.isfinite(noise[j]):
            power[ru] += variance[j] * (1 + noise[j])
    before, peak, after = 0.0, 1e-30, 1e-300
    for ru, budget in enumerate(budgets):
        penalty[ru] = max(penalty[ru] - floor[ru], 0.0)
        before, peak = before + penalty[ru] * budget, max(peak, power[ru] / budget)
    for ru, budget in enumerate(budgets):
        penalty[ru] *= max(power[ru] / budget / peak, 0.1) ** rate
        after += penalty[ru] * budget
    for ru in range(len(penalty)):
        penalty[ru] = floor[ru] + penalty[ru] * (before / after)


@inlined
def _apply(
    matrix: np.ndarray, rows: int, vectors: np.ndarray, which: int, out: np.ndarray
) -> float:
    """Set out = matrix · v for a symmetric matrix and v = vectors[which]; return vᵀ · out."""
    inner = splat(0.0, _LANES)
    for lane in range(0, len(out), _LANES):
        product = splat(0.0, _LANES)
        for row in range(rows):
            product += load(matrix, (row, lane), _LANES) * vectors[which, row]
        store(out, (lane,), product)
        inner += product * load(vectors, (which, lane), _LANES)
    return total(inner)


@kernel
def _design(
    start: int,
    stop: int,
    columns: np.ndarray,
    covariance: np.ndarray,
    pulls: np.ndarray,
    floor: np.ndarray,
    spread_of: np.ndarray,
    noise: np.ndarray,
    owner: np.ndarray,
    rows: int,
    rounds: int,
    sorted_rounds: int,
    rate: float,
    orders: np.ndarray,
    all_gains: np.ndarray,
    variance: np.ndarray,
    penalties: np.ndarray,
) -> None:
    size = columns.shape[2]
    flat = np.empty(size * (size + 1) + 8)
    skip = (8 - np.int64(flat.ctypes.data) // 8 % 8) % 8
    matrix = flat[skip : skip + size * size].reshape(size, size)
    u = flat[skip + size * size :][:size]
    used, heard = np.isfinite(noise), rows - pulls.shape[2]
    for drop in range(start, stop):
        a, k, penalty, order = columns[drop], all_gains[drop], penalties[drop], orders[drop]
        for turn in range(rounds):
            if turn < sorted_rounds:
                costliest_first(penalty, spread_of[drop], noise, owner, order)
            matrix[:] = 0
            for row in range(heard):
                matrix[row, row] = 1
            for position in range(len(order) - 1, -1, -1):
                j = np.uint64(order[position])
                if not used[j]:
                    continue
                curvature = (penalty[owner[j]] + _apply(matrix, heard, a, j, u)) * (1 + noise[j])
                inverse = 1 / max(curvature, 1e-30)
                for row in range(heard, rows):
                    u[row] += pulls[drop, j, row - heard]
                for lane in range(0, size, _LANES):
                    gain = load(u, (lane,), _LANES) * inverse
                    store(k, (j, lane), gain)
                    for row in range(heard):
                        store(
                            matrix, (row, lane), load(matrix, (row, lane), _LANES) - gain * u[row]
                        )
            for row in range(rows):
                for lane in range(0, size, _LANES):
                    store(matrix, (row, lane), load(covariance, (drop, row, lane), _LANES))
            for position in range(len(order)):
                j = np.uint64(order[position])
                if not used[j]:
                    continue
                variance[drop, j] = max(_apply(matrix, rows, k, j, u), 0.0)
                sent = variance[drop, j] * (1 + noise[j])
                for lane in range(0, size, _LANES):
                    column = load(a, (j, lane), _LANES)
                    mixed = load(u, (lane,), _LANES) - column * sent
                    for row in range(rows):
                        moved = load(matrix, (row, lane), _LANES) - mixed * a[j, row]
                        store(matrix, (row, lane), moved - column * u[row])
            if turn + 1 < rounds:
                shift_prices(penalty, floor[drop], variance[drop], noise, owner, rate)
