"""Each sample by itself to its nearest level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import torch

from fronthaul.core.problem import Problem
from fronthaul.network import Network
from fronthaul.settings import Positive, Ranges
from fronthaul.shaping.scalar import ScalarCodebook, Sweeps
from fronthaul.shaping.sweeps import ScalarSearch
from fronthaul.shaping.sweeps_kernel import Visits
from fronthaul.tensors import eye_like, real_matrix


@dataclass(frozen=True)
class RoundingSearch(ScalarSearch, kind="rounding"):
    """Rounds each I and Q of the ideal samples to its nearest level: plain scalar quantization.

    The ideal samples are x = W s, for the precoder W and the symbols s. An antenna's step is
    Δ = load · c · σ, where σ² is the variance that its I or Q has under symbols of unit power, and
    c is the step of least squared error for a unit Gaussian with this many levels. The codebook
    then takes the closest step that it can signal. No sample makes up for another's error, which
    makes this the baseline for `SweepSearch`.

    Attributes:
        load: Widens the steps. At 1 a step has the least squared error for a Gaussian input, and
            larger values clip less often.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=1, ru_antennas=2, ues=1, ue_antennas=1, streams=1, bits=24)
        >>> problem = fh.OwnError()(fh.MmsePrecoder()(network, torch.ones(1, 1, 1, 2)))
        >>> grid, symbols = fh.GridCodebook(network.radios), fh.gaussian_symbols(1, 1, 100)
        >>> samples = grid.samples(RoundingSearch()(grid, problem, symbols))
        >>> (samples - problem.ideal @ symbols).abs().mean().item() < 0.05
        True
    """

    load: float = 1.0

    choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "load": (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6, 2.0)
    }

    ranges = Ranges(load=Positive())

    def for_blocks(self, codebook: ScalarCodebook, problem: Problem) -> Sweeps:
        rows = real_matrix(problem.ideal)
        drops, coordinates, reals = rows.shape
        step = self.load * codebook.levels.loading[0].to(rows)
        wanted = (rows.square().sum(-1) / 2).sqrt() * step
        # With no columns there is no feedback, and the residual stays the symbols.
        visits = Visits.of(
            target=eye_like(rows).expand(drops, reals, reals),
            order=torch.arange(coordinates, device=rows.device).expand(drops, -1),
            columns=torch.zeros_like(rows),
            gains=rows[:, None].expand(-1, 2, -1, -1),
            keep=torch.zeros_like(wanted),
        )
        return Sweeps.of(visits, codebook, wanted, count=0)

    def operations(self, codebook: ScalarCodebook, network: Network) -> float:
        return 2 * network.tx
