"""The design for each drop: bits, order and feedback gains. `shaping.beam_design` explains it.

One array of `complex_rows` vectors holds the columns a, all else that a refit mixes, the gains k,
and one to work in.
"""

from typing import Any

import numpy as np

from fronthaul.shaping.refit_kernel import refit
from fronthaul.simd.complex_rows import LANES, apply, clear, entry_at, set_entry, subtract
from fronthaul.simd.vector import kernel, load, nested, store


@nested
def _allot(
    weights: np.ndarray,
    quanta: np.ndarray,
    errors: np.ndarray,
    given: np.ndarray,
    shares: np.ndarray,
    prices: np.ndarray,
    gains: np.ndarray,
) -> None:
    """As `shaping.beam_rounds.allot`, for weights [RU, beam].

    Args:
        prices: Those of the last round, or zeros. They are replaced.
        gains: Working memory.
    """
    beams, top = weights.shape[1], len(errors) - 1
    for ru in range(len(weights)):
        # Most quanta gain far more than the last price. If those fit, they need no comparing.
        left, sure = quanta[ru], 1.3 * prices[ru] if prices[ru] > 0 else np.inf
        for beam in range(beams):
            had = 0
            while had < top and weights[ru, beam] * (errors[had] - errors[had + 1]) > sure:
                had += 1
            given[ru, beam], left = had, left - had
        fit = left > 0
        for beam in range(beams):
            had = int(given[ru, beam]) * fit
            given[ru, beam], shares[ru, beam] = had, errors[had]
            gains[beam] = weights[ru, beam] * (errors[had] - errors[min(had + 1, top)])
        left, prices[ru] = left if fit else quanta[ru], 0
        while left > 0:
            best, gain = 0, gains[0]
            for beam in range(1, beams):
                best, gain = (beam, gains[beam]) if gains[beam] > gain else (best, gain)
            prices[ru] = gain
            if not gain > 0:
                break
            had, part = int(given[ru, best]), min(left, 1.0)
            given[ru, best] += part
            shares[ru, best] = errors[had] + part * (errors[had + 1] - errors[had])
            gains[best] = weights[ru, best] * (errors[had + 1] - errors[min(had + 2, top)])
            left -= 1


allot = kernel(_allot)


@nested
def _sort(
    weights: np.ndarray, shares: np.ndarray, prices: np.ndarray, keys: Any, order: Any
) -> None:
    beams = len(order) // len(prices)
    for j in range(len(order)):
        keys[j], place = weights[j] * shares[j] * shares[j] * prices[j // beams], j
        while place and keys[order[place - 1]] < keys[j]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = j


@nested
def _price(
    vectors: np.ndarray, noises: Any, leak: np.ndarray, budgets: Any, penalty: Any, curvatures: Any
) -> float:
    """Scale the penalty to the thermal noise, which is returned, and start the curvatures at it."""
    beams, thermal, priced = len(curvatures) // len(penalty), 0.0, 1e-300
    for ru in range(len(penalty)):
        priced, curvatures[ru * beams] = priced + penalty[ru] * budgets[ru], 0
    for row in range(len(leak)):
        noise = 0.0
        for k in range(noises[0], noises[1]):
            noise += (entry_at(vectors, k, row) * np.conj(entry_at(vectors, k, row))).real
        thermal += noise
        for ru in range(len(penalty)):
            curvatures[ru * beams] += noise * leak[row, ru]
    for ru in range(len(penalty)):
        penalty[ru] *= thermal / priced
        price = penalty[ru] + curvatures[ru * beams]
        for j in range(ru * beams, (ru + 1) * beams):
            curvatures[j] = price
    return thermal


@nested
def _backwards(vectors: np.ndarray, to_go: np.ndarray, coordinates: Any) -> None:
    """Find the gains, which are the last vectors but one, and complete the curvatures."""
    order, weights, shares, curvatures = coordinates
    u, gains = len(vectors) - 1, len(vectors) - 1 - len(order)
    clear(to_go)
    for row in range(len(to_go)):
        to_go[row, 0, row] = 1
    for position in range(len(order) - 1, -1, -1):
        j = order[position]
        if weights[j] > 0:
            curvatures[j] += apply(to_go, vectors, j, u)
            inverse = 1 / max(curvatures[j], 1e-30)
            for lane in range(0, vectors.shape[2], LANES):
                store(vectors, (gains + j, 0, lane), load(vectors, (u, 0, lane), LANES) * inverse)
                store(vectors, (gains + j, 1, lane), load(vectors, (u, 1, lane), LANES) * inverse)
            if shares[j] < 1:
                subtract(to_go, vectors, gains + j, u, 1 - shares[j])


@nested
def _start(target: np.ndarray, streams: np.ndarray, left: np.ndarray, cross: np.ndarray) -> None:
    """Set E[r rᴴ] and E[s rᴴ] for r = target · s."""
    clear(left)
    clear(cross)
    first = 0
    for count in streams:
        for a in range(first, first + count):
            for b in range(first, first + count):
                entry = 0j
                for k in range(first, first + count):
                    entry += target[a, k] * np.conj(target[b, k])
                set_entry(left, b, a, entry)
                set_entry(cross, a, b, np.conj(target[a, b]))
        first += count


@nested
def _forwards(
    vectors: np.ndarray,
    left: Any,
    cross: Any,
    coordinates: Any,
    power: Any,
    refits: int,
    weighs: int,
) -> None:
    """Find each coordinate's power and weight. Only a refit needs `cross` kept up."""
    order, weights, shares, curvatures = coordinates
    u, gains = len(vectors) - 1, len(vectors) - 1 - len(order)
    for j in order:
        power[j], kept = 0, 1 - shares[j]
        if not weights[j] > 0:
            continue
        variance = max(apply(left, vectors, gains + j, u), 0.0)
        weight, power[j] = variance * max(curvatures[j], 0.0), variance * kept
        if weighs:
            weights[j] = np.sqrt(weight * np.sqrt(weight * weights[j])) if weighs > 1 else weight
        if kept > 0:
            for part in range(2):
                for lane in range(0, vectors.shape[2], LANES):
                    half = load(vectors, (j, part, lane), LANES) * (variance / 2)
                    store(vectors, (u, part, lane), load(vectors, (u, part, lane), LANES) - half)
            subtract(left, vectors, j, u, kept)
            subtract(left, vectors, u, j, kept)
            if refits:
                apply(cross, vectors, gains + j, u)
                subtract(cross, vectors, u, j, kept)


@kernel
def design(
    start: int,
    stop: int,
    columns: np.ndarray,
    targets: np.ndarray,
    penalties: np.ndarray,
    all_weights: np.ndarray,
    leaks: np.ndarray,
    emphases: np.ndarray,
    quanta: np.ndarray,
    errors: np.ndarray,
    budgets: np.ndarray,
    streams: np.ndarray,
    noise_columns: int,
    schedule: np.ndarray,
    rate: float,
    orders: np.ndarray,
    gains: np.ndarray,
    all_given: np.ndarray,
    all_shares: np.ndarray,
    all_prices: np.ndarray,
    powers: np.ndarray,
) -> None:
    """As `shaping.beam_rounds.design`. The first four arrays are updated in place."""
    (_, carried, rows), (drops, rus, beams) = columns.shape, all_weights.shape
    size, coordinates = -(-rows // LANES) * LANES, rus * beams
    noises = (coordinates, coordinates + noise_columns, carried)
    vectors, matrices = (
        np.zeros((carried + coordinates + 1, 2, size)),
        np.zeros((2 * rows, 2, size)),
    )
    matrix, cross, joint = (
        matrices[:rows],
        matrices[rows:],
        np.empty((2 * rows, 4 * rows), np.complex128),
    )
    spare, curvatures, spent = np.empty(coordinates), np.empty(coordinates), np.empty(rus)
    weights, shares = all_weights.reshape(drops, -1), all_shares.reshape(drops, -1)
    for drop in range(start, stop):
        target, penalty, leak, order = targets[drop], penalties[drop], leaks[drop], orders[drop]
        own, power = (order, weights[drop], shares[drop], curvatures), powers[drop]
        room = (quanta[drop], errors, all_given[drop], all_shares[drop], all_prices[drop])
        for j in range(carried):
            for row in range(rows):
                set_entry(vectors, j, row, columns[drop, j, row])
        for turn in range(len(schedule)):
            if schedule[turn, 0]:
                _allot(all_weights[drop], *room, spare)
            if schedule[turn, 1]:
                _sort(own[1], own[2], room[4], spare, order)
            thermal = _price(vectors, noises, leak, budgets, penalty, curvatures)
            _backwards(vectors, matrix, own)
            _start(target, streams, matrix, cross)
            _forwards(vectors, matrix, cross, own, power, schedule[turn, 2], schedule[turn, 3])
            if turn + 1 == len(schedule):
                break
            mean, peak, first = 0.0, 1e-30, 0
            for ru in range(rus):
                spent[ru] = 0
                for j in range(ru * beams, (ru + 1) * beams):
                    spent[ru] += power[j]
                mean += penalty[ru] * spent[ru] / max(thermal, 1e-300)
                peak = max(peak, spent[ru] / budgets[ru])
            for ue in range(len(streams) * schedule[turn, 2]):
                loudness = mean
                for ru in range(rus):
                    loudness += leak[first, ru] * spent[ru]
                given = (first, streams[ue], loudness, emphases[drop, first])
                refit(vectors, noises, target, matrix, cross, *given, joint)
                first += streams[ue]
            for ru in range(rus):
                penalty[ru] *= max(spent[ru] / budgets[ru] / peak, 0.1) ** rate
        for j in range(coordinates):
            for row in range(rows):
                gains[drop, j, row] = entry_at(vectors, carried + j, row) * (shares[drop, j] < 1)
        for j in range(carried):
            for row in range(rows):
                columns[drop, j, row] = entry_at(vectors, j, row)
