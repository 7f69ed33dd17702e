"""A training as `results.json` has it: its curves, why it stopped, and what it has learned."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fronthaul.reporting.rows import as_text

RATE, LOSS = "validation/sum_rate", "train/loss"
_MOST_POINTS = 100

Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class TrainingRecord:
    """The fields are the keys in the file.

    Attributes:
        curves: For each logged quantity, pairs of a step and a value.
        directions: The share of the power in each of the site's directions, for its `signal` and
            for the codebook `before` and `after` the training.
    """

    stopped: str
    curves: Mapping[str, Points]
    directions: Mapping[str, Sequence[float]]

    @classmethod
    def of(
        cls,
        history: Sequence[Mapping[str, float]],
        stopped: str,
        directions: Mapping[str, Sequence[float]],
    ) -> "TrainingRecord":
        """From every logged point, each with its `step`."""
        names = dict.fromkeys(name for point in history for name in point if name != "step")
        curves = {
            name: [(p["step"], p[name]) for p in history if math.isfinite(p.get(name, math.nan))]
            for name in names
        }
        return cls(stopped, curves, directions).thinned(_MOST_POINTS)

    @classmethod
    def read(cls, entry: Mapping[str, Any]) -> "TrainingRecord":
        curves = {
            as_text(name): [(int(step), float(value)) for step, value in points]
            for name, points in entry["curves"].items()
        }
        directions = {name: list(map(float, own)) for name, own in entry["directions"].items()}
        return cls(as_text(entry["stopped"]), curves, directions)

    def thinned(self, most: int) -> "TrainingRecord":
        """With about so many points on each curve, and five digits."""
        curves = {}
        for name, points in self.curves.items():
            if len(points) > most:
                points = _picked(points, most) if name == RATE else _averaged(points, most)
            curves[name] = [(int(step), _rounded(value)) for step, value in points]
        directions = {name: list(map(_rounded, own)) for name, own in self.directions.items()}
        return TrainingRecord(self.stopped, curves, directions)


def _picked(points: Points, most: int) -> Points:
    """Evenly spaced points, with both rates of step 0 and the best, whose weights were kept."""
    best = max(range(len(points)), key=lambda index: points[index][1])
    spaced = np.linspace(1, len(points) - 1, most - 2).round().astype(int)
    return [points[index] for index in sorted({0, best, *spaced})]


def _averaged(points: Points, most: int) -> Points:
    """Means over runs of steps, since a single batch's value is mostly noise."""
    return [(run[-1, 0], run[:, 1].mean()) for run in np.array_split(np.array(points), most)]


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
