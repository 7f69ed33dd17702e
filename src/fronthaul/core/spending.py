"""The RUs' power from the covariance of a few streams, with no pass over the antennas' samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
from torch import Tensor

from fronthaul.core.tiling import TILE, as_parts, take_symbols, tiling_of
from fronthaul.layout import Layout
from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, aligned
from fronthaul.simd.vector import kernel, load, nested, splat, total


@dataclass(frozen=True)
class Spending:
    """An RU that sends x = M z spends ‖x‖² = Re Σᵢⱼ (MᴴM)ᵢⱼ zᵢ* zⱼ. A *term* is one such i ≤ j.

    Attributes:
        pairs: [pair, 2], the streams i and j whose products some RU needs.
        terms: [term], the pair of each, RU after RU.
        factors: Complex64 [group or 1, term], for a result in shares of the RU's budget.
        starts: [RU + 1], each one's first term, and the number of all.
    """

    layout: Layout
    pairs: np.ndarray
    terms: np.ndarray
    factors: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, layout: Layout, maps: Sequence[np.ndarray], own: Sequence[slice]) -> "Spending":
        """From each RU's M [group, antenna, stream] in a codebook's units, and its streams."""
        factors = []
        # Neighbouring RUs of one size go as one batch.
        for (groups, antennas, streams), alike in groupby(maps, np.shape):
            matrices, (i, j) = np.stack(list(alike), 1), _upper(streams)
            grams = (matrices.conj().mT @ matrices).reshape(groups, -1, streams**2)
            counted = ((2 - (i == j)) / (antennas * layout.uses)).astype(np.float32)
            factors.append((grams.take(i * streams + j, 2) * counted).reshape(groups, -1))
        pairs, terms, starts = _terms(tuple((each.start, each.stop) for each in own))
        return cls(layout, pairs, terms, np.concatenate(factors, 1, dtype=np.complex64), starts)

    @classmethod
    def of_antennas(cls, layout: Layout, antennas: Sequence[int], unit: np.ndarray) -> "Spending":
        """Where each stream is an antenna, at which the value 1 is worth `unit` [tx]."""
        terms, starts = np.arange(len(unit)), np.cumsum([0, *antennas])
        factors = (unit**2 / (np.repeat(antennas, antennas) * layout.uses)).astype(np.complex64)
        return cls(layout, np.stack((terms, terms), 1), terms, factors[None], starts)

    def __call__(self, streams: Tensor) -> np.ndarray:
        """[drop, RU]: the share of each budget that streams [drop, stream, use] would take."""
        sums, uses = self.no_sums(), tiling_of(self.layout).uses
        spread(_sum, self.layout.groups, as_parts(streams), uses, self.pairs, sums)
        return self.budget_use(sums)

    def no_sums(self) -> np.ndarray:
        """Zeros [group, pair] for `add_products`."""
        return np.zeros((self.layout.groups, len(self.pairs)), complex)

    def budget_use(self, sums: np.ndarray) -> np.ndarray:
        """[drop, RU], from each group's sums of zᵢ* zⱼ."""
        spent = np.empty((self.layout.drops, len(self.starts) - 1), np.float32)
        _spend(sums, self.terms, self.factors, self.starts, spent)
        return spent


@cache
def _upper(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size)


@cache
def _terms(ranges: tuple[tuple[int, int], ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs, terms and starts for RUs with these ranges of streams. Equal ones share pairs."""
    pairs = {(a, b): a + np.stack(_upper(b - a), 1) for a, b in dict.fromkeys(ranges)}
    ends = dict(zip(pairs, np.cumsum([len(own) for own in pairs.values()]), strict=True))
    sizes = np.array([len(pairs[own]) for own in ranges])
    terms = [
        np.arange(ends[own] - size, ends[own]) for own, size in zip(ranges, sizes, strict=True)
    ]
    return np.concatenate(list(pairs.values())), np.concatenate(terms), np.cumsum([0, *sizes])


@nested
def add_products(tile: np.ndarray, pairs: np.ndarray, sums: np.ndarray) -> None:
    """Add Σ zᵢ* zⱼ over a tile [2 · stream, use] to the sums [pair]."""
    for pair in range(len(pairs)):
        i, j = 2 * pairs[pair, 0], 2 * pairs[pair, 1]
        rr = ii = ri = ir = splat(np.float32(0), LANES)
        if i == j:
            for use in range(0, TILE, LANES):
                ar, ai = load(tile, (i, use), LANES), load(tile, (i + 1, use), LANES)
                rr, ii = rr + ar * ar, ii + ai * ai
            sums[pair] += total(rr + ii)
            continue
        for use in range(0, TILE, LANES):
            ar, ai = load(tile, (i, use), LANES), load(tile, (i + 1, use), LANES)
            br, bi = load(tile, (j, use), LANES), load(tile, (j + 1, use), LANES)
            rr, ii, ri, ir = rr + ar * br, ii + ai * bi, ri + ar * bi, ir + ai * br
        sums[pair] += complex(total(rr + ii), total(ri - ir))


@kernel
def _sum(
    start: int, stop: int, parts: np.ndarray, uses: np.ndarray, pairs: np.ndarray, sums: np.ndarray
) -> None:
    tile = aligned(2 * parts.shape[1], TILE)
    for group in range(start, stop):
        drop, own = divmod(group, len(uses))
        for first in range(0, uses.shape[1], TILE):
            take_symbols(parts[drop], uses[own], first, TILE, tile)
            add_products(tile, pairs, sums[group])


@kernel
def _spend(
    sums: np.ndarray, terms: np.ndarray, factors: np.ndarray, starts: np.ndarray, out: np.ndarray
) -> None:
    groups = len(sums) // len(out)
    for drop, ru in np.ndindex(out.shape):
        spent = 0.0
        for group in range(drop * groups, (drop + 1) * groups):
            own = np.uint64(group % len(factors))
            for term in range(np.uint64(starts[ru]), np.uint64(starts[ru + 1])):
                spent += (sums[np.uint64(group), np.uint64(terms[term])] * factors[own, term]).real
        out[drop, ru] = 0 if spent < 0 else spent
