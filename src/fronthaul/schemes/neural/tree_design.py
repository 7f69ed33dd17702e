"""Put the bits in order, and write the cost as one square for each.

With the ridge, the cost is a constant plus Σⱼ dⱼ (uⱼ − centreⱼ)², where a bit's centre depends only
on the bits before it. That is a Cholesky factorization of the Hessian, but the Hessian has a
structure that spares most of its work:

- By its RU's power and ridge alone, bit j would be μⱼ = qⱼᵀ f, where f are the samples that the
  RU's earlier bits add up to.
- What it departs from that, uⱼ − μⱼ, takes bⱼ times as much off the error z in the UEs' rows.
- Its centre is μⱼ + kⱼᵀ z.

So a partial choice is known by z and by each RU's f, whose sizes do not grow with the bits. The
vectors come from eliminating the bits, the last one first. Each time, the bit that is taken is that
of the least curvature d: its error costs least, and no later bit can make up for it.
"""

from typing import NamedTuple

import numpy as np
import torch

from fronthaul.schemes.neural.linear_model import LinearModel
from fronthaul.schemes.neural.tree_ridges import Ridges
from fronthaul.simd.threads import spread
from fronthaul.simd.vector import inlined, summing_kernel


class Tree(NamedTuple):
    """The design for some drops. A bit's *rank* is the number of its RU's bits that follow it.

    Attributes:
        ru, rank, field: [drop, turn]. `field` is the bit's place in a code.
        curvature: d, [drop, turn].
        gain: k, [drop, turn, row].
        column: −b of the turn before, [drop, turn, row]. It is zero for the first.
        own_gain: q, [drop, RU, rank, part]. Only its first rank + 1 parts count.
        weight: A bit's samples, [drop, RU, rank, part]. After an RU's ranks comes its bias.
        offset: What the biases take off the error, [drop, row].
    """

    ru: np.ndarray
    rank: np.ndarray
    field: np.ndarray
    curvature: np.ndarray
    gain: np.ndarray
    column: np.ndarray
    own_gain: np.ndarray
    weight: np.ndarray
    offset: np.ndarray


class _Bits(NamedTuple):
    """All RUs' bits in a row, as in a code, followed by each RU's bias as a bit that is always 1.

    Attributes:
        ru: [bit].
        samples: [bit, part].
        heard: Rₘ times those, [drop, bit, row].
        ridge: [drop, bit], without the biases.
    """

    ru: np.ndarray
    samples: np.ndarray
    heard: np.ndarray
    ridge: np.ndarray


def design_tree(model: LinearModel, ridges: Ridges) -> Tree:
    drops, rus, rows, parts = model.response.shape
    turns, most = sum(model.bits), max(model.bits)
    present = torch.arange(most) < torch.tensor(model.bits)[:, None]
    heard, heard_bias = model.response @ model.weights, model.response @ model.bias[..., None]
    bits = _Bits(
        ru=np.concatenate((np.arange(rus).repeat(model.bits), np.arange(rus))),
        samples=torch.cat((model.weights.mT[present], model.bias)).numpy(),
        heard=torch.cat((heard.mT[:, present], heard_bias[..., 0]), 1).numpy(),
        ridge=ridges.ridge[:, present].contiguous().numpy(),
    )
    ru, rank, field = np.zeros((3, drops, turns), np.uint32)
    gain, column = np.zeros((2, drops, turns, rows), np.float32)
    own_gain, weight = np.zeros((2, drops, rus, most + 1, parts), np.float32)
    curvature, offset = np.zeros((drops, turns), np.float32), np.zeros((drops, rows), np.float32)
    tree = Tree(ru, rank, field, curvature, gain, column, own_gain, weight, offset)
    spread(_eliminate, drops, bits, ridges.price, tree)
    # The last t bits of an RU read only t directions of f. Rotated, those are its first parts.
    basis, triangle = torch.linalg.qr(torch.from_numpy(own_gain[:, :, :most]).mT)
    rotated = torch.from_numpy(weight) @ basis
    return tree._replace(own_gain=triangle.mT.contiguous().numpy(), weight=rotated.numpy())


@inlined
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    """Row i of a, times row j of b."""
    product = 0.0
    for k in range(a.shape[1]):
        product += a[i, k] * b[j, k]
    return product


@inlined
def _subtract(a: np.ndarray, i: int, b: np.ndarray, j: int, factor: float) -> None:
    """Take a factor times row j of b off row i of a."""
    for k in range(a.shape[1]):
        a[i, k] -= factor * b[j, k]


@summing_kernel
def _eliminate(start: int, stop: int, bits: _Bits, prices: np.ndarray, tree: Tree) -> None:
    owner, samples = bits.ru, bits.samples
    turns, rows = tree.gain.shape[1:]
    for drop in range(start, stop):
        # What a bit adds to the samples and to the rows, once its RU's later bits have answered it.
        left, heard, price = samples.copy(), bits.heard[drop].copy(), prices[drop]
        # Its curvature by its RU's power and ridge alone, and with the rows.
        own, whole = np.zeros(len(owner)), np.zeros(len(owner))
        for i in range(turns):
            own[i] = bits.ridge[drop, i] + price[owner[i]] * _dot(samples, i, samples, i)
            whole[i] = own[i] + _dot(heard, i, heard, i)
        # What an error in the rows costs once the later bits have answered it, and that times b.
        to_go, pull = np.eye(rows), np.empty((1, rows))
        is_open, ranks = np.ones(len(owner), np.bool_), np.zeros(len(price), np.int64)
        for turn in range(turns - 1, -1, -1):
            j = -1
            for i in range(turns):
                if is_open[i] and (j < 0 or whole[i] < whole[j]):
                    j = i
            ru, rank = owner[j], ranks[owner[j]]
            is_open[j], ranks[ru] = False, rank + 1
            for row in range(rows):
                pull[0, row] = _dot(to_go, row, heard, j)
            curvature = own[j] + _dot(pull, 0, heard, j)
            tree.ru[drop, turn], tree.rank[drop, turn], tree.field[drop, turn] = ru, rank, j
            tree.curvature[drop, turn] = curvature
            for row in range(rows):
                tree.gain[drop, turn, row] = pull[0, row] / curvature
                if turn + 1 < turns:
                    tree.column[drop, turn + 1, row] = -heard[j, row]
                _subtract(to_go, row, pull, 0, pull[0, row] / curvature)
            for part in range(samples.shape[1]):
                tree.own_gain[drop, ru, rank, part] = -price[ru] * left[j, part] / own[j]
                tree.weight[drop, ru, rank, part] = samples[j, part]
            for i in range(len(owner)):
                if not is_open[i]:
                    continue
                coupling = _dot(heard, i, pull, 0)
                if owner[i] == ru:
                    overlap = price[ru] * _dot(samples, i, left, j)
                    coupling += overlap
                    own[i] -= overlap * overlap / own[j]
                    _subtract(left, i, left, j, overlap / own[j])
                    _subtract(heard, i, heard, j, overlap / own[j])
                whole[i] -= coupling * coupling / curvature
        for ru in range(len(price)):
            for part in range(samples.shape[1]):
                tree.weight[drop, ru, ranks[ru], part] = samples[turns + ru, part]
            for row in range(rows):
                tree.offset[drop, row] += heard[turns + ru, row]
