"""The rounds of `shaping.design`, for one drop after another."""

import numpy as np

from fronthaul.core.balance_kernel import shift_prices, worth
from fronthaul.shaping.allotment import allot_quanta
from fronthaul.shaping.passes_kernel import Turns, Work, backwards, forwards
from fronthaul.shaping.refit_kernel import refit
from fronthaul.shaping.terms import Design, ShapingProblem
from fronthaul.simd import lanes
from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import Matrix, block, long_vectors, release, set_number, vector
from fronthaul.simd.vector import inlined, kernel, nested


@inlined
def _after(others: Matrix, count: int) -> Matrix:
    """The `count` vectors that follow some others in memory."""
    return block(others, others.rows, 0, count, others.columns)


@inlined
def _new_work(problem: ShapingProblem, length: int) -> tuple[Work, np.ndarray]:
    """Vectors for one drop at a time, whose gains have a `length`, and their memory."""
    _, rows, streams = problem.target.shape
    coordinates, rus, pulled = len(problem.owner), len(problem.budgets), problem.pulls.shape[1]
    noises, mixings = problem.receivers.noise.shape[1], problem.receivers.mixing.shape[1]
    count = coordinates + noises + mixings + pulled + coordinates + rus + length + 1
    vectors, memory = long_vectors(count, rows + streams)
    columns = block(vectors, 0, 0, coordinates, vectors.columns)
    noise = _after(columns, noises)
    mixing = _after(noise, mixings)
    pulls = _after(mixing, pulled)
    gains = _after(pulls, coordinates)
    inside = _after(gains, rus)
    matrix = _after(inside, length)
    spare = _after(matrix, 1)
    mixed = block(vectors, 0, 0, coordinates + noises + mixings, vectors.columns)
    heard = problem.near.shape[2] or rows
    work = Work(columns, pulls, gains, noise, mixing, mixed, inside, matrix, spare, rows, heard)
    return work, memory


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


@kernel
def run_rounds(start: int, stop: int, design: Design, rounds: np.ndarray) -> None:
    """Improve the design of some drops in place. `rounds` holds records of a `Round`'s fields."""
    problem, choices, receivers = design.problem, design.choices, design.problem.receivers
    owner, budgets = problem.owner, problem.budgets
    (_, rows, streams), (_, coordinates, length) = problem.target.shape, design.gains.shape
    rus, has_fixed_bits, may_refit = len(budgets), not len(problem.room), len(receivers.streams) > 0
    work, memory = _new_work(problem, length)
    listed = np.empty((rus, length * work.heard // rows if problem.near.size else length), np.int64)
    keys, curvatures, spent = np.empty(coordinates), np.empty(coordinates), np.empty(rus)
    joint = np.empty((2 * work.mixing.rows, 4 * work.mixing.rows), np.complex128)

    for drop in range(start, stop):
        target, floor, variance = problem.target[drop], problem.floor[drop], design.variance[drop]
        prices, quantum_prices = choices.prices[drop], choices.quantum_prices[drop]
        weights, shares, quanta = choices.weights[drop], choices.shares[drop], choices.quanta[drop]
        turns = Turns(choices.order[drop], owner, weights, shares, listed)
        _mark_inside(work, listed, problem.near, drop)
        mat.fill(work.columns, problem.columns[drop])
        for j in range(work.pulls.rows):
            for stream in range(streams):
                set_number(work.pulls, j, rows + stream, problem.pulls[drop, j, stream])
        if may_refit:
            mat.fill(work.noise, receivers.noise[drop])
            mat.fill(work.mixing, receivers.mixing[drop])

        for step in rounds:
            if step.allots:
                allot_quanta(
                    weights, problem.room[drop], problem.errors, quanta, shares, quantum_prices
                )
            for j in range(coordinates):
                curvatures[j] = prices[owner[j]] + floor[owner[j]]
            if step.sorts:
                # The coordinates whose errors cost most go first, as more can make up for them.
                for j in range(coordinates):
                    by_bits = shares[j] * shares[j] * quantum_prices[owner[j]]
                    keys[j] = weights[j] * (curvatures[j] if has_fixed_bits else by_bits)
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
            total = worth(prices, budgets)
            if step.refits:
                use = worth(prices, spent) / max(total, lanes.TINY)
                total = refit(receivers, drop, work, target, floor, spent, use, joint)
            if step.balances or step.refits:
                shift_prices(prices, spent, budgets, total)

        for j in range(coordinates):
            if not (weights[j] > 0 and shares[j] < 1):
                mat.clear(vector(work.gains, j))
        mat.extract(design.gains[drop], work.gains)
        if may_refit:
            mat.extract(problem.columns[drop], work.columns)
            mat.extract(receivers.noise[drop], work.noise)
            mat.extract(receivers.mixing[drop], work.mixing)
    release(memory)
