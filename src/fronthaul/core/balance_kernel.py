"""The best samples without quantization, and the prices of power at which they meet the budgets.

With the response's columns aⱼ and the prices pⱼ of their RUs, antenna j sends aⱼᴴ Y s / pⱼ, where
(I + Σⱼ aⱼaⱼᴴ / pⱼ) Y is the target. The matrices are the long vectors of `simd.lanes`.
"""

import numpy as np

from fronthaul.simd import lanes
from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import Matrix, block, long_vectors, number, release, set_number, vector
from fronthaul.simd.vector import kernel, nested
from fronthaul.tensors import TINY

BALANCE_RATE = 0.7
"""A penalty is multiplied by this power of its RU's budget use. Near 1, the rounds oscillate."""
LEAST_USE = 0.1
"""An RU counts as using at least this share of what the busiest does, so no price collapses."""


@nested
def worth(prices: np.ndarray, power: np.ndarray) -> float:
    summed = 0.0
    for ru in range(len(prices)):
        summed += prices[ru] * power[ru]
    return summed


@nested
def shift_prices(prices: np.ndarray, spent: np.ndarray, budgets: np.ndarray, total: float) -> None:
    """As `core.problem.rebalance`, in place, and so that all budgets are worth `total`."""
    peak = TINY
    for ru in range(len(prices)):
        peak = max(peak, spent[ru] / budgets[ru])
    for ru in range(len(prices)):
        prices[ru] *= max(spent[ru] / budgets[ru] / peak, LEAST_USE) ** BALANCE_RATE
    factor = total / max(worth(prices, budgets), lanes.TINY)
    for ru in range(len(prices)):
        prices[ru] *= factor


@nested
def _eliminate(matrix: Matrix, right: Matrix) -> None:
    """Solve by Gauss and Jordan, in place, for rows of I plus a positive semidefinite matrix."""
    for row in range(matrix.rows):
        inverse = 1 / max(number(matrix, row, row).real, 1.0)
        for part in (matrix, right):
            mat.combine(vector(part, row), inverse, vector(part, row), 0j)
        for other in range(matrix.rows):
            if other != row:
                factor = -number(matrix, other, row)
                mat.combine(vector(matrix, other), 1.0, vector(matrix, row), factor)
                mat.combine(vector(right, other), 1.0, vector(right, row), factor)


@kernel
def balance(
    start: int,
    stop: int,
    response: np.ndarray,
    target: np.ndarray,
    owner: np.ndarray,
    budgets: np.ndarray,
    floor: np.ndarray,
    rounds: int,
    prices: np.ndarray,
    ideal: np.ndarray,
    power: np.ndarray,
) -> None:
    """Move the `prices` [drop, RU] above the floor for some rounds, in place.

    Args:
        response, target: As in `Problem`.
        owner: [tx], each antenna's RU.
        ideal, power: Get the map [drop, tx, stream] at the last prices, and its power [drop, RU].
    """
    (_, rows, tx), streams = response.shape, target.shape[2]
    work, memory = long_vectors(2 * tx + 2 * rows + 1, max(rows, streams))
    columns, sent = block(work, 0, 0, tx, work.columns), block(work, tx, 0, tx, work.columns)
    gram = block(work, 2 * tx, 0, rows, work.columns)
    solved = block(work, 2 * tx + rows, 0, rows, work.columns)
    spare, all_rows = vector(work, work.rows - 1), np.arange(rows)
    for drop in range(start, stop):
        own, spent = prices[drop], power[drop]
        mat.fill(columns, response[drop].T)
        for remaining in range(rounds, -1, -1):
            # A Hermitian matrix's columns are its conjugate's rows, so this finds Y's conjugate.
            mat.clear(gram)
            mat.clear(solved)
            for row in range(rows):
                set_number(gram, row, row, 1 + 0j)
                for stream in range(streams):
                    set_number(solved, row, stream, np.conj(target[drop, row, stream]))
            for j in range(tx):
                price = own[owner[j]] + floor[drop, owner[j]]
                mat.combine(spare, 0.0, vector(columns, j), complex(-1 / price))
                mat.subtract_outer(gram, spare, vector(columns, j), all_rows)
            _eliminate(gram, solved)
            for ru in range(len(spent)):
                spent[ru] = 0
            for j in range(tx):
                samples, price = vector(sent, j), own[owner[j]] + floor[drop, owner[j]]
                mat.apply(samples, solved, vector(columns, j), all_rows)
                mat.combine(samples, 1 / price, samples, 0j)
                spent[owner[j]] += mat.inner_product(samples, samples).real
            if remaining:
                shift_prices(own, spent, budgets, worth(own, budgets))
        for j in range(tx):
            for stream in range(streams):
                ideal[drop, j, stream] = np.conj(number(sent, j, stream))
    release(memory)
