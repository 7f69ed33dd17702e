"""The rounds of `shaping.design`, for one drop after another."""

import numpy as np

from fronthaul.core.problem import BALANCE_RATE, LEAST_USE
from fronthaul.shaping.allotment import allot_quanta
from fronthaul.shaping.passes_kernel import Turns, Work, backwards, forwards
from fronthaul.shaping.refit_kernel import refit
from fronthaul.shaping.terms import Design
from fronthaul.simd import lanes
from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import Matrix, block, long_vectors, release, set_number, vector
from fronthaul.simd.vector import inlined, kernel, nested
from fronthaul.tensors import TINY


@inlined
def _after(work: Matrix, count: int) -> Matrix:
    """The `count` vectors that follow some others in memory."""
    return block(work, work.rows, 0, count, work.columns)


@nested
def _mark_inside(work: Work, listed: np.ndarray, near: np.ndarray, drop: int) -> None:
    """List and mark each RU's rows. With pulls, its neighbourhood has the same symbols too."""
    mat.clear(work.inside)
    size = near.shape[2]
    for ru in range(len(listed)):
        for place in range(listed.shape[1]):
            row = near[drop, ru, place % size] + place // size * work.rows if size else place
            listed[ru, place] = row
            set_number(work.inside, ru, row, 1 + 0j)


@nested
def _sort(order: np.ndarray, keys: np.ndarray) -> None:
    """Put the largest key first. NumPy's sort would take long to compile."""
    for j in range(len(order)):
        place = j
        while place and keys[order[place - 1]] < keys[j]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = j


@nested
def _worth(prices: np.ndarray, power: np.ndarray) -> float:
    worth = 0.0
    for ru in range(len(prices)):
        worth += prices[ru] * power[ru]
    return worth


@nested
def _rebalance(prices: np.ndarray, spent: np.ndarray, budgets: np.ndarray, total: float) -> None:
    """As `core.problem.rebalance`, in place, and so that all budgets are worth `total`."""
    peak = TINY
    for ru in range(len(prices)):
        peak = max(peak, spent[ru] / budgets[ru])
    for ru in range(len(prices)):
        prices[ru] *= max(spent[ru] / budgets[ru] / peak, LEAST_USE) ** BALANCE_RATE
    factor = total / max(_worth(prices, budgets), lanes.TINY)
    for ru in range(len(prices)):
        prices[ru] *= factor


@kernel
def run_rounds(start: int, stop: int, design: Design, rounds: np.ndarray) -> None:
    """Improve the design of some drops in place. `rounds` holds records of a `Round`'s fields."""
    problem, choices, receivers = design.problem, design.choices, design.problem.receivers
    owner, budgets = problem.owner, problem.budgets
    (_, rows, streams), coordinates, rus = problem.target.shape, len(owner), len(budgets)
    length, neighbours = design.gains.shape[2], problem.near.shape[2]
    noises, mixings, pulled = (
        receivers.noise.shape[1],
        receivers.mixing.shape[1],
        problem.pulls.shape[1],
    )

    # A refit mixes the first three kinds of vectors alike, so they lie together.
    count = coordinates + noises + mixings
    vectors, memory = long_vectors(count + pulled + coordinates + rus + length + 1, rows + streams)
    mixed = block(vectors, 0, 0, count, vectors.columns)
    columns = block(mixed, 0, 0, coordinates, mixed.columns)
    noise = _after(columns, noises)
    mixing = _after(noise, mixings)
    pulls = _after(mixing, pulled)
    gains = _after(pulls, coordinates)
    inside = _after(gains, rus)
    matrix = _after(inside, length)
    heard = neighbours if neighbours else rows
    work = Work(columns, pulls, gains, inside, matrix, _after(matrix, 1), rows, heard)
    listed = np.empty((rus, neighbours * (length // rows) if neighbours else length), np.int64)
    keys, curvatures, spent = np.empty(coordinates), np.empty(coordinates), np.empty(rus)
    joint = np.empty((2 * mixings, 4 * mixings), np.complex128)

    for drop in range(start, stop):
        target, floor, variance = problem.target[drop], problem.floor[drop], design.variance[drop]
        prices, quantum_prices = choices.prices[drop], choices.quantum_prices[drop]
        weights, shares, quanta = choices.weights[drop], choices.shares[drop], choices.quanta[drop]
        turns = Turns(choices.order[drop], owner, weights, shares, listed)
        _mark_inside(work, listed, problem.near, drop)
        mat.fill(columns, problem.columns[drop])
        for j in range(pulled):
            for stream in range(streams):
                set_number(pulls, j, rows + stream, problem.pulls[drop, j, stream])
        if mixings:
            mat.fill(noise, receivers.noise[drop])
            mat.fill(mixing, receivers.mixing[drop])

        for step in rounds:
            if step.allots:
                allot_quanta(
                    weights, problem.room[drop], problem.errors, quanta, shares, quantum_prices
                )
            for j in range(coordinates):
                curvatures[j] = prices[owner[j]] + floor[owner[j]]
            if step.sorts:
                for j in range(coordinates):
                    by_bits = shares[j] * shares[j] * quantum_prices[owner[j]]
                    keys[j] = weights[j] * (by_bits if len(problem.room) else curvatures[j])
                _sort(turns.order, keys)
            backwards(work, turns, curvatures)
            forwards(work, turns, target, variance, step.refits)
            for ru in range(rus):
                spent[ru] = 0
            for j in range(coordinates):
                spent[owner[j]] += variance[j] * (1 - shares[j])
                if step.reweighs:
                    new = variance[j] * max(curvatures[j], 0.0)
                    weights[j] = np.sqrt(new * np.sqrt(new * weights[j])) if step.damps else new
            total = _worth(prices, budgets)
            if step.refits:
                use = _worth(prices, spent) / max(total, lanes.TINY)
                total = refit(
                    receivers, drop, mixed, noise, matrix, target, floor, spent, use, joint
                )
            if step.balances or step.refits:
                _rebalance(prices, spent, budgets, total)

        for j in range(coordinates):
            if not (weights[j] > 0 and shares[j] < 1):
                mat.clear(vector(gains, j))
        mat.extract(design.gains[drop], gains)
        if mixings:
            mat.extract(problem.columns[drop], columns)
            mat.extract(receivers.noise[drop], noise)
            mat.extract(receivers.mixing[drop], mixing)
    release(memory)
