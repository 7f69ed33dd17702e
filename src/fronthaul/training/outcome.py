"""What a training has to show besides its weights: its curves, its end, and what it has learned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.problem import Problem
from fronthaul.network import slices
from fronthaul.symbols import generator
from fronthaul.tensors import TINY, energy, pooled
from fronthaul.training.plateaus import RATE, plateaus
from fronthaul.training.recipe import Recipe

_RANDOM_CODES = 2048


@dataclass(frozen=True)
class Training:
    """A finished training.

    Attributes:
        rate: The best validation sum rate.
        history: Each logged point, with its `step`.
        stopped: Why it ended, as a sentence.
        directions: The share of an RU's power in each of its `Directions`, as a mean over the RUs.
            `signal` is what the RUs should send. `before` and `after` are the codebook's.
    """

    rate: float
    history: Sequence[Mapping[str, float]]
    stopped: str
    directions: Mapping[str, Sequence[float]]


def why_stopped(history: Sequence[Mapping[str, float]], recipe: Recipe) -> str:
    step = int(history[-1]["step"])
    if not plateaus(history, recipe).is_flat:
        reason = f"Stopped at step {step}, which is trainer.max_steps"
        return reason if recipe.patience is None else f"{reason}: the rate may still rise with more"
    reason = (
        f"Stopped at step {step} of at most {recipe.max_steps}, as the validation rate has "
        f"gone flat (trainer.patience={recipe.patience})"
    )
    best = max((point for point in history if RATE in point), key=lambda point: point[RATE])
    return reason if best["step"] else f"{reason}. No step beat the first weights, so they are kept"


@dataclass(frozen=True)
class Directions:
    """The directions in which each RU of a site sends, from the strongest to the weakest.

    They are the eigenvectors of the covariance of its ideal samples, over all training drops.

    Attributes:
        vectors: For each RU, [direction, antenna].
        signal: The share of those samples' power in each direction.
    """

    vectors: Sequence[Tensor]
    signal: Sequence[float]

    @torch.no_grad()
    def shares_of(self, codebook: Codebook) -> list[float]:
        """The share of the power in each direction, for codes that are drawn at random."""
        random, samples = generator(0, "random codes"), []
        for ru in range(len(self.vectors)):
            levels = 2 ** np.array(codebook.field_bits(ru))[:, None]
            fields = torch.from_numpy(random.integers(levels, size=(1, len(levels), _RANDOM_CODES)))
            scales = (
                torch.zeros(1, codebook.radios.antennas[ru], 1) if codebook.scale_bits else None
            )
            samples.append(codebook.lookup(ru, Code(fields, scales), torch.float32)[0].cpu())
        return _mean_shares(self.vectors, samples)


def site_directions(problems: Sequence[Problem]) -> Directions:
    ideal = pooled(problem.ideal for problem in problems)
    samples = [ideal[own] for own in slices(problems[0].antennas)]
    vectors = [torch.linalg.eigh(own @ own.mH).eigenvectors.flip(1).mH for own in samples]
    return Directions(vectors, _mean_shares(vectors, samples))


def _mean_shares(vectors: Sequence[Tensor], samples: Sequence[Tensor]) -> list[float]:
    total = torch.zeros(max(map(len, vectors)))
    for directions, own in zip(vectors, samples, strict=True):
        power = energy(directions @ own.to(directions))
        total[: len(power)] += power / power.sum().clamp_min(TINY)
    return (total / len(vectors)).tolist()
