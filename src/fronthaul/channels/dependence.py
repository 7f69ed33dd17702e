"""How much independent evidence there is in drops that share users, and the intervals from it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Dependence:
    """Which drops are not independent. By default, all are.

    Attributes:
        placements: [drop], whole numbers that are equal for snapshots of one placement. None if
            each drop is a placement of its own.
        independent_drops: If different placements share users too, the number of independent drops
            that they are worth.
    """

    placements: np.ndarray | None = None
    independent_drops: float | None = None

    @classmethod
    def of(cls, users: np.ndarray | None) -> "Dependence":
        """From the number of the user that each UE is, [drop, UE].

        Two drops that share c of their k users have a correlation of at most c / k, in any metric
        that treats the UEs alike (Hoeffding's bound for U-statistics). So if user u is in nᵤ of the
        n drops, their mean varies no more than that of k n² / Σ nᵤ² independent ones. That is n if
        no user returns, and tends to P / k for ever more drops from a pool of P.

        Example:
            >>> Dependence.of(np.array([[0, 1], [0, 1], [2, 3]])).placements.tolist()
            [0, 0, 1]
            >>> Dependence.of(np.array([[0, 1], [1, 2], [2, 3], [3, 0]])).independent_drops
            2.0
        """
        if users is None:
            return cls()
        drops, ues = users.shape
        distinct, placements = np.unique(np.sort(users), axis=0, return_inverse=True)
        _, appearances = np.unique(users, return_counts=True)
        are_disjoint = len(appearances) == distinct.size
        worth = max(1.0, float(ues * drops**2 / np.square(appearances).sum()))
        return cls(
            placements.ravel() if len(distinct) < drops else None, None if are_disjoint else worth
        )

    def members(self, drops: int) -> list[np.ndarray]:
        """The drops of each placement."""
        placements = np.arange(drops) if self.placements is None else self.placements
        order = np.argsort(placements, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(placements[order])) + 1)


INDEPENDENT = Dependence()


def mean_and_margin(
    values: np.ndarray, dependence: Dependence = INDEPENDENT
) -> tuple[float, float | None]:
    """The mean over drops, and the half-width of its 95% Student interval.

    The spread is that between placements. Less than two independent drops give no interval.
    """
    mean, members = values.mean(), dependence.members(len(values))
    deviations = [(values[drops] - mean).sum() for drops in members]
    spread = float(np.linalg.norm(deviations)) / len(values)
    return float(mean), half_width(spread, members, dependence)


def half_width(spread: float, members: list[np.ndarray], dependence: Dependence) -> float | None:
    """A 95% half-width, from a figure's standard deviation as the placements are resampled."""
    sizes = np.array([len(drops) for drops in members])
    placements = sizes.sum() ** 2 / np.square(sizes).sum()  # Unequal ones count for fewer.
    independent = min(placements, dependence.independent_drops or placements)
    if round(independent) < 2:
        return None
    freedom = independent - 1
    return float(stdtrit(freedom, 0.975) * spread * np.sqrt(placements / freedom))
