"""The K-best search through a `Tree`. A vector's lanes are the survivors.

With n lanes, survivor k has the *children* k and n + k, for a next bit of −1 and +1. A child's
number is all that is kept of a choice. The state of the survivors is brought up to date only when
it is next read, and each pass writes into the other of two buffers.
"""

from typing import Any, NamedTuple

import numpy as np

from fronthaul.schemes.neural.tree_design import Tree
from fronthaul.simd.lanes import compact
from fronthaul.simd.shuffles import lesser_half, permute_two
from fronthaul.simd.tiles import aligned
from fronthaul.simd.vector import PERMUTED_LANES as LANES
from fronthaul.simd.vector import (
    if_less,
    inlined,
    kernel,
    load,
    nested,
    permute,
    splat,
    store,
)

_DEAD = np.float32(1e30)
"""The cost of a lane that holds no survivor."""


class _Survivors(NamedTuple):
    """Working memory, whose last axis runs over the survivors.

    Attributes:
        error: z, [buffer · row].
        samples: f, [RU · buffer · part], without the RU's latest bit.
        buffer: [RU] alone, which buffer holds the RU's samples.
        ancestors: [buffer · RU], the child that a survivor came from at the RU's latest turn.
        mean: μ of the latest bit, [buffer].
        cost: So far, the least first.
        handicap: 0, or `_DEAD` in the lanes beyond the search's survivors.
        tried: The cost of each child.
        chosen: The child that each survivor is, [turn + 1].
    """

    error: np.ndarray
    samples: np.ndarray
    buffer: np.ndarray
    ancestors: np.ndarray
    mean: np.ndarray
    cost: np.ndarray
    handicap: np.ndarray
    tried: np.ndarray
    chosen: np.ndarray


def vectors_for(survivors: int) -> tuple[int, ...]:
    """The first lane of each vector. As a tuple, their number is a constant for the compiler."""
    return tuple(range(0, 1 << (survivors - 1).bit_length(), LANES))


@inlined
def _split(children: Any, vectors: Any) -> tuple[Any, Any]:
    """The parents, and the bits as ±1."""
    lanes, one = len(vectors) * LANES, splat(np.float32(1), LANES)
    parents = if_less(children, lanes, children, children - lanes)
    return parents, if_less(children, lanes, one - 2, one)


@inlined
def _inherit(state: np.ndarray, row: int, parents: Any, vectors: Any) -> Any:
    """The parents' values in one row."""
    first = load(state, (row, 0), LANES)
    if len(vectors) == 1:
        return permute(first, parents)
    values = permute_two(first, load(state, (row, LANES), LANES), parents)
    for lane in range(2 * LANES, len(vectors) * LANES, 2 * LANES):
        first, second = load(state, (row, lane), LANES), load(state, (row, lane + LANES), LANES)
        values = if_less(parents, lane, values, permute_two(first, second, parents - lane))
    return values


@inlined
def _advance(
    state: np.ndarray, old: int, new: int, lane: int, heirs: Any, step: np.ndarray, gain: np.ndarray
) -> Any:
    """Set the rows from `new` on to the parents' from `old` on, plus a step. Return gainᵀ · rows.

    Args:
        heirs: The parents, the factors on the step, and the vectors.
    """
    parents, factors, vectors = heirs
    # Four sums in turn, so that none has to wait for its last addition.
    a = b = c = d = splat(np.float32(0), LANES)
    for row in range(len(gain)):
        value = _inherit(state, old + row, parents, vectors) + factors * step[row]
        store(state, (new + row, lane), value)
        a, b, c, d = b, c, d, a + value * gain[row]
    return (a + b) + (c + d)


@inlined
def _try_children(tree: Tree, drop: int, turn: int, work: _Survivors, vectors: Any) -> None:
    """Bring the survivors to this turn, and price both values of its bit."""
    rows, parts, rus = tree.gain.shape[2], tree.weight.shape[3], len(work.buffer)
    ru, rank, old, new = tree.ru[drop, turn], tree.rank[drop, turn], turn & 1, ~turn & 1
    column, gain = tree.column[drop, turn], tree.gain[drop, turn]
    weight, own_gain = tree.weight[drop, ru, rank + 1], tree.own_gain[drop, ru, rank, : rank + 1]
    own_old = (2 * ru + work.buffer[ru]) * parts
    work.buffer[ru] ^= 1
    own_new = (2 * ru + work.buffer[ru]) * parts
    for index in range(len(vectors)):
        lane = index * LANES
        children = load(work.chosen, (turn, lane), LANES)
        parents, bits = _split(children, vectors)
        for other in range(rus):
            ancestors = _inherit(work.ancestors, old * rus + other, parents, vectors)
            store(work.ancestors, (new * rus + other, lane), ancestors)
        if turn:
            store(work.ancestors, (new * rus + tree.ru[drop, turn - 1], lane), children)
        heirs = (parents, bits - _inherit(work.mean, old, parents, vectors), vectors)
        centre = _advance(work.error, old * rows, new * rows, lane, heirs, column, gain)
        parents, bits = _split(load(work.ancestors, (new * rus + ru, lane), LANES), vectors)
        heirs = (parents, bits, vectors)
        mean = _advance(work.samples, own_old, own_new, lane, heirs, weight, own_gain)
        store(work.mean, (new, lane), mean)
        cost = load(work.cost, (lane,), LANES) + load(work.handicap, (lane,), LANES)
        curvature, lanes = tree.curvature[drop, turn], len(vectors) * LANES
        below, above = centre + mean + 1, centre + mean - 1
        store(work.tried, (lane,), cost + below * below * curvature)
        store(work.tried, (lanes + lane,), cost + above * above * curvature)


@nested
def _descend(tree: Tree, drop: int, work: _Survivors, vectors: Any) -> None:
    compact()
    for turn in range(tree.ru.shape[1]):
        _try_children(tree, drop, turn, work, vectors)
        lesser_half(work.tried, work.cost, work.chosen[turn + 1], vectors)


@kernel
def search(
    start: int,
    stop: int,
    targets: np.ndarray,
    tree: Tree,
    survivors: int,
    vectors: tuple[int, ...],
    fields: np.ndarray,
) -> None:
    """Search some of the channel uses of all drops.

    Args:
        targets: T s, [drop, use, row].
        fields: Gets the bits of the best few survivors, [finalist, drop, field, use].
    """
    (_, uses, rows), (_, rus, _, parts) = targets.shape, tree.weight.shape
    turns, lanes = fields.shape[2], len(vectors) * LANES
    work = _Survivors(
        error=aligned(2 * rows, lanes),
        samples=aligned(2 * rus * parts, lanes),
        buffer=np.zeros(rus, np.int64),
        ancestors=aligned(2 * rus, lanes),
        mean=aligned(2, lanes),
        cost=aligned(1, lanes)[0],
        handicap=aligned(1, lanes)[0],
        tried=aligned(1, 2 * lanes)[0],
        chosen=aligned(turns + 1, lanes),
    )
    for lane in range(survivors, lanes):
        work.handicap[lane] = _DEAD
    for task in range(start, stop):
        drop, use = task // uses, task % uses
        for row in range(rows):
            work.error[row, 0] = targets[drop, use, row] - tree.offset[drop, row]
        for ru in range(rus):
            # Each RU starts from silence, and has the bias as its latest bit.
            work.buffer[ru], work.ancestors[ru, 0] = 0, lanes
            for part in range(parts):
                work.samples[2 * ru * parts + part, 0] = 0
        for lane in range(lanes):
            work.cost[lane] = _DEAD if lane else 0
        _descend(tree, drop, work, vectors)
        for finalist in range(len(fields)):
            survivor = finalist if work.cost[finalist] < _DEAD / 2 else 0
            for turn in range(turns - 1, -1, -1):
                child = int(work.chosen[turn + 1, survivor])
                fields[finalist, drop, tree.field[drop, turn], use] = child // lanes
                survivor = child % lanes
