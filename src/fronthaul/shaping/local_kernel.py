"""The design of noise shaping on each RU's neighbourhood. `shaping.feedback` explains it.

Both recursions change a symmetric matrix M by −d vᵀ − v dᵀ for each coordinate, where d is zero
outside the neighbourhood. So only the neighbourhood's rows and columns of M are touched, and only
once for a group of up to four of an RU's coordinates.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.shaping.feedback_kernel import costliest_first, shift_prices
from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import padded, round_up
from fronthaul.simd.vector import kernel, load, splat, store

_GROUP = 4
_LANES = 8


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
    near: Tensor,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """As `shaping.feedback._design`, with the same arguments and results."""
    drops, coordinates, rows = columns.shape
    size, index = round_up(rows, _LANES), near[:, owner]
    own = columns.gather(2, index).double()
    heard = rows - pulls.shape[2]
    pulls = torch.nn.functional.pad(pulls, (heard, 0)).gather(2, index).double()
    order = torch.empty(drops, coordinates, dtype=torch.long)
    gains, variance, penalty = torch.zeros_like(own), torch.zeros_like(spread_of), penalty.clone()
    given = (
        own,
        pulls,
        near,
        padded(covariance, size, size),
        floor,
        spread_of,
        noise,
        owner,
        heard,
    )
    spread(_design, drops, *given, *rounds, rate, order, gains, variance, penalty)
    return order, torch.zeros_like(columns).scatter_(2, index, gains.to(columns)), variance, penalty


@kernel
def _multiply(matrix: Any, near: Any, probes: Any, v: Any) -> None:
    """v = probes · matrix[near], for a whole group."""
    for lane in range(0, v.shape[1], _LANES):
        a = b = c = d = splat(0.0, _LANES)
        for i in range(len(near)):
            x, at = load(matrix, (near[i], lane), _LANES), np.uint64(i)
            a += x * probes[at, 0]
            b += x * probes[at, 1]
            c += x * probes[at, 2]
            d += x * probes[at, 3]
        store(v, (0, lane), a)
        store(v, (1, lane), b)
        store(v, (2, lane), c)
        store(v, (3, lane), d)


@kernel
def _subtract_rows(matrix: Any, near: Any, d: Any, v: Any) -> None:
    """matrix −= d vᵀ, summed over a group."""
    for i, row in enumerate(near):
        d0, d1, d2, d3 = d[0, i], d[1, i], d[2, i], d[3, i]
        for lane in range(0, v.shape[1], _LANES):
            x = load(matrix, (row, lane), _LANES) - load(v, (0, lane), _LANES) * d0
            x = x - load(v, (1, lane), _LANES) * d1 - load(v, (2, lane), _LANES) * d2
            store(matrix, (row, lane), x - load(v, (3, lane), _LANES) * d3)


@kernel
def _subtract_columns(matrix: Any, near: Any, d: Any, v: Any, column: Any) -> None:
    """matrix −= v dᵀ, summed over a group. `near` holds pairs of adjacent columns."""
    for row in range(len(matrix)):
        v0, v1, v2, v3 = v[0, row], v[1, row], v[2, row], v[3, row]
        for lane in range(0, len(near), _LANES):
            x = load(d, (0, lane), _LANES) * v0 + load(d, (1, lane), _LANES) * v1
            store(
                column,
                (lane,),
                x + load(d, (2, lane), _LANES) * v2 + load(d, (3, lane), _LANES) * v3,
            )
        for i in range(0, len(near), 2):
            at = near[np.uint64(i)]
            store(matrix, (row, at), load(matrix, (row, at), 2) - load(column, (i,), 2))


@kernel
def _visit(
    matrix: Any,
    near: Any,
    group: Any,
    columns: Any,
    pulls: Any,
    gains: Any,
    noise: Any,
    penalty: float,
    variance: Any,
    backwards: bool,
    heard: int,
    v: Any,
) -> None:
    """Take one RU's coordinates `group` through a recursion, which sets gains or variances.

    The rows from `heard` on are the symbols, in which the columns are zero. So the pass forwards
    never changes them, and the pass backwards never reads them.
    """
    reached = near if near[-1] < heard else near[: len(near) // 2]
    width = -(-len(near) // _LANES) * _LANES
    probes, d = np.zeros((len(near), _GROUP)), np.zeros((_GROUP + 1, width))
    overlaps = np.empty((2, _GROUP))
    for turn, j in enumerate(group):
        for i in range(len(near)):
            probes[i, turn] = columns[j, i] if backwards else gains[j, i]
    _multiply(matrix, reached if backwards else near, probes, v)
    for turn, j in enumerate(group):
        u, form = v[turn], 0.0
        for i, row in enumerate(near):
            form += u[row] * probes[i, turn]
        if backwards:
            scale = max((penalty + form) * (1 + noise[j]), 1e-30)
        else:
            variance[j] = max(form, 0.0)
            scale = variance[j] * (1 + noise[j])
        along, across = splat(0.0, _GROUP), splat(0.0, _GROUP)
        for i, row in enumerate(near):
            if backwards:
                u[row] += pulls[j, i]
                gains[j, i] = u[row] / scale
            d[turn, i] = gains[j, i] if backwards else columns[j, i]
            u[row] -= scale / 2 * d[turn, i]
            along += load(probes, (i, 0), _GROUP) * d[turn, i]
            across += load(probes, (i, 0), _GROUP) * u[row]
        # The products of the later coordinates were taken before this one's change.
        store(overlaps, (0, 0), along)
        store(overlaps, (1, 0), across)
        for later in range(turn + 1, len(group)):
            for lane in range(0, len(u), _LANES):
                moved = load(u, (lane,), _LANES) * overlaps[0, later]
                store(v, (later, lane), load(v, (later, lane), _LANES) - moved)
            for i, row in enumerate(near):
                v[later, row] -= overlaps[1, later] * d[turn, i]
    _subtract_rows(matrix, reached, d, v)
    if backwards:
        _subtract_columns(matrix[:heard], near, d, v, d[_GROUP])
    else:
        _subtract_columns(matrix, reached, d, v, d[_GROUP])


@kernel
def _design(
    start: int,
    stop: int,
    columns: np.ndarray,
    pulls: np.ndarray,
    near: np.ndarray,
    covariance: np.ndarray,
    floor: np.ndarray,
    spread_of: np.ndarray,
    noise: np.ndarray,
    owner: np.ndarray,
    heard: int,
    rounds: int,
    sorted_rounds: int,
    rate: float,
    orders: np.ndarray,
    gains: np.ndarray,
    variance: np.ndarray,
    penalties: np.ndarray,
) -> None:
    size, group = covariance.shape[1], np.empty(_GROUP, np.int64)
    # With a spare cache line, the entries of a column do not compete for a few sets of the cache.
    matrix, v = np.zeros((size, size + _LANES)), np.empty((_GROUP, size))
    for drop in range(start, stop):
        penalty, order = penalties[drop], orders[drop]
        for turn in range(rounds):
            if turn < sorted_rounds:
                costliest_first(penalty, spread_of[drop], noise, owner, order)
            for backwards in (True, False):
                for row in range(size):
                    for column in range(size):
                        identity = 1.0 if row == column else 0.0
                        matrix[row, column] = (
                            identity if backwards else covariance[drop, row, column]
                        )
                done = 0
                while done < len(order):
                    count, ru = 0, -1
                    while done < len(order) and count < _GROUP:
                        j = order[len(order) - 1 - done if backwards else done]
                        if np.isfinite(noise[j]):
                            if count and owner[j] != ru:
                                break
                            group[count], count, ru = j, count + 1, owner[j]
                        done += 1
                    if count:
                        _visit(
                            matrix,
                            near[drop, ru],
                            group[:count],
                            columns[drop],
                            pulls[drop],
                            gains[drop],
                            noise,
                            penalty[ru],
                            variance[drop],
                            backwards,
                            heard,
                            v,
                        )
            if turn + 1 < rounds:
                shift_prices(penalty, floor[drop], variance[drop], noise, owner, rate)
