"""Codebooks that quantize the I and the Q of each antenna by themselves."""

from abc import abstractmethod
from typing import Protocol

import torch
from torch import Tensor

from fronthaul.core.codebook import Codebook
from fronthaul.shaping.levels import Levels


class Grid(Protocol):
    """All that a search needs of a `ScalarCodebook`."""

    @property
    def levels(self) -> Levels: ...

    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]: ...


class ScalarCodebook(Codebook):
    """A codebook with one field for each real coordinate, and a scale for each antenna."""

    @property
    @abstractmethod
    def levels(self) -> Levels:
        """The levels of all RUs' coordinates."""

    @abstractmethod
    def fit_steps(self, wanted: Tensor) -> tuple[Tensor, Tensor]:
        """The scales [drop, tx, 1] closest to wanted steps [drop, 2 · tx], and their steps."""

    def _halves(self) -> Tensor:
        widths = [width for ru in range(len(self.radios)) for width in self.field_bits(ru)]
        return torch.tensor([(1 << width) // 2 for width in widths], dtype=torch.float32)
