"""Joint quantization on a scalar codebook: noise shaping, then coordinate descent."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from fronthaul.core.coder import Coder
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch
from fronthaul.network import Network
from fronthaul.settings import Number, OrNone, Positive, Ranges, Whole
from fronthaul.shaping.feedback import RealDesign, design_feedback
from fronthaul.shaping.levels import Levels
from fronthaul.shaping.scalar import Grid, ScalarCodebook, Sweeps
from fronthaul.shaping.sweeps_kernel import Visits
from fronthaul.tensors import TINY


@dataclass(frozen=True)
class Shaping:
    """A design for quantizers that pass the share `shrink` [coordinate] of their input.

    Attributes:
        steps: [drop, coordinate], those that it wants.
        power: [drop, tx], what it expects to spend.
    """

    design: RealDesign
    shrink: Tensor
    steps: Tensor
    power: Tensor

    def visits(self) -> Visits:
        design = self.design
        strength = design.columns.square().sum(-1)
        curvature = (strength + design.penalty).clamp_min(TINY)
        first = design.gains / self.shrink[:, None]
        later = (design.columns + design.pulls) / curvature[..., None]
        return Visits.of(
            target=design.target,
            order=design.order,
            columns=design.columns,
            gains=torch.stack((first, later), 1),
            keep=strength / curvature,
        )


class ScalarSearch(PlanningSearch):
    """A search of a scalar codebook, whose steps are fitted to each channel."""

    works_on = ScalarCodebook

    @abstractmethod
    def for_blocks(self, codebook: ScalarCodebook, problem: Problem) -> Sweeps:
        """Design for a problem, and return the search for any block of its symbols."""

    def coder(self, problem: Problem, frame: Frame, previous: Coder | None, slot: int) -> Coder:
        return frame.codebook.coder(frame, problem.gain, self.for_blocks(frame.codebook, problem))


@dataclass(frozen=True)
class SweepSearch(ScalarSearch, kind="sweeps"):
    """Chooses the levels of all RUs together: one pass of noise shaping, then sweeps.

    The first pass rounds one real coordinate (the I or Q of an antenna) after another. Coordinate
    j becomes xⱼ = Q(kⱼᵀ r), where Q rounds to the nearest level and r is the error that the UEs
    would see from the coordinates so far. The later ones thus make up for the rounding of the
    earlier ones. The gains k and the steps are designed once for each channel, by the recursion of
    `shaping.design`. This search is not in the paper.

    Attributes:
        sweeps: Further visits, which set each coordinate to its best level, given all others.
        load: Widens the steps. At 1 a step has the least squared error for a Gaussian input, and
            larger values clip less often.
        caution: Scales the rounding noise that the design expects. At 1 it is that of a Gaussian
            input, and larger values give weaker feedback.
        rounds: Of the design. Each moves the price of power towards the busiest RUs.
        neighbours: Each RU's feedback is designed on this many streams that matter most to it,
            which is much faster in a large network. For each drop, the number doubles until the
            other streams are negligible. Beyond a third of all streams, or with None, all are used.
        anchor: Matters only if the channel is an estimate. At 0 the problem's floor prices ‖x‖²,
            and at 1 it prices ‖x − ideal · s‖²: a UE learns what the precoder does on the true
            channel, so only a departure from its signal does harm. Larger values multiply that
            price, and so turn the search into plain rounding.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=16)
        >>> channel = fh.gaussian_symbols(1, 2, 8, seed=1)[:, :, None]
        >>> problem = fh.Interference()(fh.MmsePrecoder()(network, channel))
        >>> grid, symbols = fh.GridCodebook(network.radios), fh.gaussian_symbols(1, 2, 100)
        >>> joint, alone = (
        ...     problem.cost(grid.samples(search(grid, problem, symbols)), symbols).mean().item()
        ...     for search in (fh.SweepSearch(), fh.RoundingSearch())
        ... )
        >>> joint < alone
        True
    """

    sweeps: int = 1
    load: float = 1.25
    caution: float = 1.0
    rounds: int = 7
    neighbours: int | None = 20
    anchor: float = 1.0

    choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "load": (0.85, 1.0, 1.1, 1.2, 1.3, 1.4, 1.55, 1.7, 2.0),
        "caution": (0.4, 0.55, 0.7, 0.85, 1.0, 1.2, 1.5),
        "anchor": (0.0, 1.0, 30.0, 1000.0),
    }

    ranges = Ranges(
        sweeps=Whole(0, 1000),
        load=Positive(),
        caution=Positive(),
        rounds=Whole(1, 1000),
        neighbours=OrNone(Whole(1)),
        anchor=Number(0, 1e6),
    )

    def for_blocks(self, codebook: Grid, problem: Problem) -> Sweeps:
        shaping = self.design(codebook.levels, problem)
        return Sweeps.of(shaping.visits(), codebook, shaping.steps, self.sweeps)

    def design(self, levels: Levels, problem: Problem) -> Shaping:
        """The noise shaping for quantizers with these levels."""
        step, gain, noise = (part.to(problem.target.device) for part in levels.loading)
        design = design_feedback(
            problem, noise, self.rounds, self.neighbours, self.anchor, self.caution
        )
        shrink = gain.to(design.gains)
        wanted = design.variance.sqrt() * (self.load * step.to(shrink) / shrink)
        power = design.variance * (1 + self.caution * noise.nan_to_num(posinf=0).to(shrink))
        return Shaping(design, shrink, wanted, power.unflatten(1, (-1, 2)).sum(2))

    def operations(self, codebook: ScalarCodebook, network: Network) -> float:
        return (1 + self.sweeps) * 2 * (2 * network.tx) * (2 * network.streams)
