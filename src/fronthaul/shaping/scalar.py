"""Codebooks that quantize the I and the Q of each antenna by themselves."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.coder import Coder, RunCoder
from fronthaul.core.frame import Frame
from fronthaul.core.tiling import tiling_of
from fronthaul.layout import Layout
from fronthaul.shaping.levels import Levels
from fronthaul.shaping.sweeps_kernel import Visits, sweep


class Grid(Protocol):
    """All that a search needs of a `ScalarCodebook`."""

    @property
    def levels(self) -> Levels: ...

    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]: ...


@dataclass(frozen=True)
class Sweeps:
    """A search's visits for each group, at the steps that a codebook can signal.

    Attributes:
        scales: [group, tx, 1], which stand for the steps [group, coordinate].
        count: The visits after the first pass.
    """

    visits: Visits
    levels: Levels
    scales: Tensor
    steps: Tensor
    count: int

    @classmethod
    def of(cls, visits: Visits, codebook: Grid, wanted: Tensor, count: int) -> "Sweeps":
        """With the codebook's closest steps to those `wanted` [group, coordinate]."""
        return cls(visits, codebook.levels, *codebook.fit_steps(wanted), count)

    def select(self, groups: slice) -> "Sweeps":
        visits = Visits._make(part[groups] for part in self.visits)
        return replace(self, visits=visits, scales=self.scales[groups], steps=self.steps[groups])

    def __call__(self, symbols: Tensor) -> Code:
        """The code for a block of symbols [group, stream, use] in each group."""
        uses, steps = np.arange(symbols.shape[2])[None], self.steps.numpy(force=True)
        found = sweep(symbols, uses, self.visits, steps, self.count, self.levels)
        fields, squares = (part.to(symbols.device) for part in found)
        power = (squares / uses.size * self.steps.square()).unflatten(1, (-1, 2)).sum(-1)
        return Code(fields, self.scales, power)

    def in_tiles(self, symbols: Tensor, layout: Layout, boost: np.ndarray) -> Tensor:
        """The fields [group, coordinate, use] of a whole slot, in the order of `core.tiling`."""
        # Finer steps give the same fields as louder symbols do.
        steps = self.steps.numpy(force=True) / boost[layout.group_drop, None]
        uses = tiling_of(layout).uses
        return sweep(symbols, uses, self.visits, steps, self.count, self.levels)[0]


class ScalarCodebook(Codebook):
    """A codebook with one field for each real coordinate, and a scale for each antenna."""

    @property
    @abstractmethod
    def levels(self) -> Levels:
        """The levels of all RUs' coordinates."""

    @abstractmethod
    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]:
        """The scales [drop, tx, 1] closest to wanted steps [drop, 2 · tx], and their steps."""

    def coder(self, frame: Frame, gain: Tensor, sweeps: Sweeps) -> Coder:
        """What runs a search's design on each slot."""
        return RunCoder(frame, gain, [sweeps.select(run.groups) for run in frame.layout.runs])

    def _halves(self) -> Tensor:
        widths = [width for ru in range(len(self.radios)) for width in self.field_bits(ru)]
        return torch.tensor([(1 << width) // 2 for width in widths], dtype=torch.float32)
