"""How the channel uses of a slot are arranged: as flat blocks, or on a carrier."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, SYMBOLS, Carrier


class Run(NamedTuple):
    """Neighbouring groups of equal size, which can be worked on as one batch.

    Attributes:
        groups: Their entries in a link or a problem.
        places: Their part of each line.
        uses: The channel uses of one of them.
    """

    groups: slice
    places: slice
    uses: int

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.groups.stop - self.groups.start


@dataclass(frozen=True)
class Layout:
    """The channel uses of one slot of some drops, and the *groups* of them that share a design.

    A drop's uses form a grid of lines and places, and are counted line after line. A group is a
    range of places in all lines. There are two kinds of layout:

    - Flat blocks: each drop is one line, and one group.
    - A carrier: one drop, whose lines are the OFDM symbols and whose places are the subcarriers.

    Signals are [drop, row, use]. A link or a problem has one entry for each group. The power
    budgets hold for each drop, over all its groups together.

    Attributes:
        widths: The places of each of a drop's groups.
    """

    drops: int
    widths: tuple[int, ...]
    carrier: Carrier | None = None

    @classmethod
    def blocks(cls, drops: int, uses: int) -> "Layout":
        return cls(drops, (uses,))

    @classmethod
    def of(cls, carrier: Carrier) -> "Layout":
        return cls(1, tuple(SUBCARRIERS * blocks for blocks in carrier.group_blocks), carrier)

    @property
    def lines(self) -> int:
        return SYMBOLS if self.carrier else 1

    @property
    def groups(self) -> int:
        """Of all drops together."""
        return self.drops * len(self.widths)

    @cached_property
    def uses(self) -> int:
        """Of one drop."""
        return self.lines * sum(self.widths)

    @cached_property
    def group_uses(self) -> np.ndarray:
        """[group]."""
        return self.lines * np.tile(self.widths, self.drops)

    @cached_property
    def group_drop(self) -> np.ndarray:
        """[group]: the drop that each group belongs to."""
        return np.arange(self.drops).repeat(len(self.widths))

    @cached_property
    def group_start(self) -> np.ndarray:
        """[group]: each group's first place."""
        return np.tile(np.cumsum(self.widths) - self.widths, self.drops)

    @cached_property
    def places(self) -> np.ndarray:
        """[group, 3]: a group's drop, its first place in a line, and its number of places."""
        return np.stack((self.group_drop, self.group_start, self.group_uses // self.lines), 1)

    @cached_property
    def runs(self) -> list[Run]:
        """There are two if a carrier's last group is narrower than the others, and else one."""
        width, last = self.widths[0], self.widths[-1]
        whole = self.groups - (last != width)
        edge = width * whole // self.drops
        runs = [Run(slice(0, whole), slice(0, edge), self.lines * width)]
        if last != width:
            runs.append(Run(slice(whole, whole + 1), slice(edge, edge + last), self.lines * last))
        return runs

    def split(self, signal: Tensor) -> list[Tensor]:
        """[drop, row, use] as [group, row, the group's use] for each run."""
        if self.carrier is None:
            return [signal]
        grid = signal[0].unflatten(1, (self.lines, -1))
        return [
            grid[..., run.places].unflatten(2, (run.count, -1)).movedim(2, 0).flatten(2)
            for run in self.runs
        ]

    def join(self, runs: Sequence[Tensor]) -> Tensor:
        """The inverse of `split`. The last axis may hold bytes too, as many for each line."""
        if self.carrier is None:
            return runs[0]
        grids = [run.unflatten(2, (self.lines, -1)).movedim(0, 2).flatten(2) for run in runs]
        return torch.cat(grids, 2).flatten(1)[None]

    def drop_means(self, values: Tensor) -> Tensor:
        """[group, n] to [drop, n], where each group counts by its uses."""
        if self.carrier is None:
            return values
        return (values.new_tensor(self.group_uses / self.uses) @ values)[None]

    def keeps_beams(self, sent_in: int, slot: int) -> bool:
        """Whether beams that were sent in one slot still serve a design that starts in another."""
        lifetime = self.carrier.beam_slots if self.carrier else None
        return lifetime is not None and 0 < slot - sent_in < lifetime
