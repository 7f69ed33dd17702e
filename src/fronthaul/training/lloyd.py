"""Lloyd's algorithm, seeded by k-means++. Points are [dimension, point]."""

import numpy as np
import torch
from torch import Tensor

from fronthaul.schemes.tables.nearest import nearest

_SEEDING_POINTS = 8
"""For each codeword."""


def kmeans_plus_plus(points: Tensor, count: int, random: np.random.Generator) -> Tensor:
    """Codewords [count, dimension], each drawn by its squared distance to those before."""
    some = random.permutation(points.shape[1])[: max(4096, _SEEDING_POINTS * count)]
    pool = np.ascontiguousarray(points.cpu().numpy()[:, some])
    energy = np.square(pool).sum(0)
    distance, chosen = np.full(len(some), np.inf, np.float32), [0]
    for draw in random.random(count - 1):
        last = chosen[-1]
        to_last = energy + energy[last] - 2 * np.einsum("d,dp->p", pool[:, last], pool)
        np.minimum(distance, np.maximum(to_last, 0), out=distance)
        running = distance.cumsum(dtype=float)
        chosen.append(min(int(running.searchsorted(draw * running[-1])), len(some) - 1))
    return torch.from_numpy(pool[:, chosen].T.copy()).to(points)


def centroids(points: Tensor, index: Tensor, table: Tensor) -> Tensor:
    """The mean of each codeword's points. One that has none stays."""
    counts = index.bincount(minlength=len(table))[:, None]
    sums = torch.stack([index.bincount(row, len(table)) for row in points], 1)
    return torch.where(counts > 0, sums / counts.clamp_min(1), table)


def lloyd(points: Tensor, table: Tensor, iterations: int) -> Tensor:
    for _ in range(iterations):
        table = centroids(points, nearest(points[None], table)[0], table)
    return table
