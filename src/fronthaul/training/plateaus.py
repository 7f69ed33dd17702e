"""When the validation rate has stopped rising."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fronthaul.training.recipe import Recipe

RATE = "validation/sum_rate"
_LEAST_GAIN = 1.002
"""A validation counts as progress if it has this factor over the best rate before it."""


class Plateaus(NamedTuple):
    """What a training's curve calls for.

    Attributes:
        cuts: How often the learning rate has been lowered.
        is_flat: Whether the training has ended.
    """

    cuts: int
    is_flat: bool


def has_collapsed(rate: float, best: float) -> bool:
    """Whether a validation rate is less than half the best before it, or no number at all."""
    return not rate >= best / 2 - 0.5


def plateaus(history: Sequence[Mapping[str, float]], recipe: Recipe) -> Plateaus:
    """Worked out from the curve alone, so that a resumed training decides as an unbroken one does.

    A plateau ends the training if no cut is left, or if the last cut has brought no progress.
    A collapse brings the first cut at once, since bold steps are too bold for a large network.
    """
    points, patience = [point for point in history if RATE in point], recipe.patience
    if patience is None:
        return Plateaus(0, False)
    rates, cuts = [point[RATE] for point in points], 0
    since = sum(point["step"] == 0 for point in points)
    for end in range(since + 1, len(rates) + 1):
        # Bold steps make a slow rise hard to see, so one that has lasted gets as long again.
        is_bold = recipe.cuts > 0 and cuts == 0
        start = end - (max(patience, (end - since + 1) // 2) if is_bold else patience)
        if is_bold and has_collapsed(rates[end - 1], max(rates[:end])):
            cuts, since = 1, end
        elif start >= since and max(rates[start:end]) <= _LEAST_GAIN * max(rates[:start]):
            if cuts == recipe.cuts or (cuts and start == since):
                return Plateaus(cuts, True)
            cuts, since = cuts + 1, end
    return Plateaus(cuts, False)
