"""95% confidence intervals for two results that were measured on the same drops.

Drops differ far more than schemes do. Taking the difference drop by drop removes what the two
share, so its interval is much narrower than those of the two rates.

A mean over training seeds has two sources of chance. With m_drops the Student half-width over the
drops (of means over the seeds) and m_seeds that over the seeds (of means over the drops), the
half-width is √(m_drops² + m_seeds²). This errs on the wide side. A pooled estimate of the degrees
of freedom would be narrower, but covers too seldom with three seeds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fronthaul.channels.dependence import Dependence, mean_and_margin
from fronthaul.reporting.rows import Row

_DROPS_DEPEND_ON = ("channel", "rus", "ues", "drops", "test_drops", "channel.seed")


class Interval(NamedTuple):
    """A value and the half-width of its interval, which is None if it cannot be known."""

    value: float
    margin: float | None

    def text(self, form: str = ".2f") -> str:
        """Both in a format such as `+.2f` or `.1%`."""
        margin = "" if self.margin is None else f" ± {self.margin:{form.lstrip('+')}}"
        return f"{self.value:{form}}{margin}"


def are_paired(first: Row, second: Row) -> bool:
    """Whether both rows list their rates on the same drops."""
    same = all(first.get(column) == second.get(column) for column in _DROPS_DEPEND_ON)
    return same and len(first["drop_rates"]) == len(second["drop_rates"]) > 0


def difference(first: Row, second: Row) -> Interval:
    """The first sum rate less the second."""
    return Interval(first["sum_rate"] - second["sum_rate"], _paired_margin(first, second, 1.0))


def share(first: Row, second: Row) -> Interval:
    """The first sum rate over the second, which must be positive.

    To first order, the error of r = mean(a) / mean(b) is that of mean(a − r b) / mean(b).
    """
    ratio = first["sum_rate"] / second["sum_rate"]
    margin = _paired_margin(first, second, ratio)
    return Interval(ratio, None if margin is None else margin / second["sum_rate"])


def margin_over_seeds(values: Sequence[float]) -> float:
    """The Student half-width of their mean. One seed says nothing about others, and adds none."""
    return (mean_and_margin(np.array(values))[1] or 0) if len(values) > 1 else 0


def _paired_margin(first: Row, second: Row, weight: float) -> float | None:
    """The half-width for the first sum rate less `weight` times the second."""
    if not are_paired(first, second):
        return None
    by_drop = np.array(first["drop_rates"]) - weight * np.array(second["drop_rates"])
    placements = np.array(first["placements"]) if first["placements"] else None
    _, over_drops = mean_and_margin(by_drop, Dependence(placements, first.get("independent_drops")))
    if over_drops is None:
        return None
    ours = first.get("seed_rates", {})
    theirs = {seed: weight * rate for seed, rate in second.get("seed_rates", {}).items()}
    # One seed also gives the same symbols and the same first weights, so equal seeds are pairs too.
    if ours.keys() == theirs.keys():
        by_seed = [[ours[seed] - theirs[seed] for seed in ours]]
    else:
        by_seed = [list(ours.values()), list(theirs.values())]
    return math.hypot(over_drops, *map(margin_over_seeds, by_seed))
