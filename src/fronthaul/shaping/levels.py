"""The levels of one real coordinate, and how they treat a Gaussian input."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor

from fronthaul.simd.packing import field_type


class Loading(NamedTuple):
    """A quantizer fed a unit Gaussian y gives gain · (y + n), with n uncorrelated with y.

    Attributes:
        step: The step that it uses.
        noise: The variance of n.
    """

    step: float
    gain: float
    noise: float


@dataclass(frozen=True)
class Levels:
    """2H levels for each coordinate, in steps.

    Attributes:
        half: H, [coordinate]. Zero where a coordinate has no bits, and stays at 0.
        curve: Field f stands for q (1 + curve · |q| / H), with q = f − H + ½.
        has_zero: Field f stands for f − H instead.
    """

    half: Tensor
    curve: float = 0.0
    has_zero: bool = False

    def values(self, fields: Tensor, half: Tensor) -> Tensor:
        """The levels that fields stand for, where `half` broadcasts against them."""
        if self.has_zero:
            return fields - half
        q = (fields - half + 0.5) * (half > 0)
        return q * (1 + self.curve * q.abs() / half.clamp_min(1))

    def nearest(self, values: Tensor, half: Tensor) -> Tensor:
        """The fields of the nearest levels."""
        if self.has_zero:
            return torch.minimum((values + 0.5).floor() + half, 2 * half - 1).clamp_min(0)
        bend = self.curve / half.clamp_min(1)
        # The midpoint of the levels at q = t ± ½ is t + bend · (t² + ¼).
        reach = (values.abs() - bend / 4).clamp_min(0)
        rank = torch.minimum((2 * reach / (1 + (1 + 4 * bend * reach).sqrt())).floor(), half - 1)
        return (half - 0.5 + torch.copysign(rank + 0.5, values)) * (half > 0)

    @cached_property
    def field_type(self) -> torch.dtype:
        return field_type([int(self.half.max()).bit_length()])

    @cached_property
    def loading(self) -> tuple[Tensor, Tensor, Tensor]:
        """`Loading` for each coordinate, at the step of least squared error."""
        halves, index = np.unique(self.half.cpu().numpy(), return_inverse=True)
        table = np.array([_loading(int(half), self.curve) for half in halves])
        step, gain, noise = torch.from_numpy(table[index].T.copy()).to(self.half.device)
        return step, gain, noise


@cache
def _loading(half: int, curve: float) -> Loading:
    if not half:
        return Loading(1.0, 1.0, np.inf)
    q = np.arange(half) + 0.5
    levels = q * (1 + curve * q / half)

    def error(outermost: float) -> float:
        gain, power = _moments(levels * (outermost / levels[-1]))
        return power - 2 * gain

    coarse = min(np.arange(0.5, 7, 0.25), key=error)
    step = min(coarse + np.linspace(-0.25, 0.25, 51), key=error) / levels[-1]
    gain, power = _moments(step * levels)
    return Loading(step, gain, max(power / gain**2 - 1, 1e-12))


def _moments(levels: np.ndarray) -> tuple[float, float]:
    """E[y Q(y)] and E[Q(y)²] of a unit Gaussian, for the positive levels of a symmetric Q."""
    edges = np.concatenate(([0], (levels[1:] + levels[:-1]) / 2, [np.inf]))
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    return float(-2 * levels @ np.diff(density)), float(-2 * levels**2 @ np.diff(ndtr(-edges)))
