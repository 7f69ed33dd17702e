"""beam_mq and beam_vq. This is the place to start reading; docs/beams.md has the idea.

1. Choose a basis: `design` gives each RU its beams for the channel.
2. Allot the bits: `coder.allotted` shares each block's bits among the beams.
3. Shape the noise: `coding_kernel` quantizes beam after beam, by `rate_kernel` on the trellis or
   by `fixed_length`.
4. Write the numbers: `blocks_kernel` puts them where `frame` says.

The first two are done once for a channel, and the last two for each slot.
"""

from dataclasses import dataclass

import numpy as np
import torch

from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.beams.budget import Sharing
from fronthaul.schemes.beams.codebook import BeamCodebook
from fronthaul.schemes.beams.coder import BeamCoder, allotted
from fronthaul.schemes.beams.design import BeamDesign, design_beams
from fronthaul.schemes.beams.frame import BeamFrame, Template
from fronthaul.settings import OneOf, OrNone, Ranges, Whole
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.shaping.beam_set import BeamSet
from fronthaul.tensors import TINY, energy, fitting_gain


@dataclass(frozen=True)
class BeamSearch(PlanningSearch, kind="beam_shaping"):
    """Chooses each RU's beams, shares its bits among them, and quantizes their coefficients.

    Under `Interference`, each coefficient makes up for the errors of those before it, at all RUs
    (see `shaping.beam_design`). Under `OwnError`, this is transform coding of each RU's signal.

    A third of the rounds use exact beams, and tell what each beam and each bit is worth. That
    decides how many beams are sent, and how finely. The other rounds use the beams as sent.

    Attributes:
        beams: The most beams that an RU may get. With None, the search decides alone.
        rounds: Of the design, which allot the bits and balance the RUs' power.
        refit: Whether the streams' weights follow the errors that quantization adds, if the
            precoder weighs streams by their rate. Few bits then go to fewer streams.
    """

    beams: int | None = None
    rounds: int = 15
    refit: bool = True

    works_on = BeamCodebook
    ranges = Ranges(beams=OrNone(Whole(1, 255)), rounds=Whole(3, 1000), refit=OneOf(True, False))

    def coder(
        self, problem: Problem, frame: BeamFrame, previous: BeamCoder | None, slot: int
    ) -> BeamCoder:
        layout, kept, sent_in = frame.layout, None, slot
        if previous and layout.keeps_beams(previous.sent_in, slot):
            kept, sent_in = previous.design.beams, previous.sent_in
        design = self.design(problem, frame, kept, previous.design if previous else None)
        beams, feedback = design.beams, design.feedback

        level, restoring = np.ones(layout.groups, np.float32), None
        if layout.carrier and problem.response is None:
            restoring = _restoring_gain(problem, design)
        elif layout.carrier:
            level = _group_levels(problem, design)
        feedback = feedback._replace(target=feedback.target * level[:, None, None])

        templates = _templates(frame, beams, kept is None, previous)
        allotments = [allotted(template, design) for template in templates]
        first, later = allotments[0], allotments[-1]
        gain = torch.from_numpy(problem.gain.numpy(force=True) * level).to(problem.gain)
        return BeamCoder(frame, gain, design, sent_in, feedback, first, later, restoring)

    def design(
        self,
        problem: Problem,
        frame: BeamFrame,
        kept: BeamSet | None = None,
        earlier: BeamDesign | None = None,
    ) -> BeamDesign:
        """Choose the beams, unless some are `kept`, and the noise shaping for them."""
        rounds = self.rounds
        if problem.response is None and (rounds, self.refit) != (BeamSearch.rounds, True):
            raise FronthaulError(
                f"quantizer.rounds={rounds} and quantizer.refit={self.refit} have no effect when "
                "each RU lowers its own error: leave them out, or use beam_mq"
            )
        return design_beams(
            frame.codebook,
            problem,
            sharing_of(frame),
            most_beams=self.beams,
            rounds=rounds,
            refit=self.refit,
            kept=kept,
            earlier=earlier,
        )

    def operations(self, codebook: BeamCodebook, network: Network) -> float:
        """An upper bound: beams without bits take none."""
        most = min(self.beams or MAX_BEAMS, network.streams)
        beams = sum(min(most, antennas) for antennas in network.ru_antennas)
        return 2 * (2 * beams) * (2 * network.streams)


def sharing_of(frame: BeamFrame) -> Sharing:
    """Which of a frame's blocks share beams, and the bits that they have."""
    return Sharing(
        frame.layout.group_uses,
        frame.set_spans[..., 1] - frame.set_spans[..., 0],
        frame.set_groups,
        frame.beam_slots,
        is_in_bytes=frame.layout.carrier is not None,
    )


def _templates(
    frame: BeamFrame, beams: BeamSet, are_new: bool, previous: BeamCoder | None
) -> list[Template]:
    """For the slot that brings the beams if they are new, and for a carrier's other slots."""
    templates = [frame.template(beams)] if are_new else []
    if not frame.layout.carrier:
        return templates
    if previous and np.array_equal(previous.design.beams.count, beams.count):
        # A slot without beams depends only on their number.
        templates.append(previous.later[0])
    else:
        templates.append(frame.template(beams, sends_beams=False))
    return templates


def _group_levels(problem: Problem, design: BeamDesign) -> np.ndarray:
    """[group]: the factor that brings each group to the budgets, as a slot has only one gain."""
    busiest = (design.power / problem.antennas).max(1)
    return np.where(busiest > TINY, busiest, 1).astype(np.float32) ** -0.5


def _restoring_gain(problem: Problem, design: BeamDesign) -> np.ndarray:
    """[1, RU]: √(power without quantization / designed power), over a carrier's groups.

    To measure it on each slot's symbols would take about as long as to quantize them.
    """
    wanted = problem.budget_use(energy(problem.ideal)).sum(0, keepdim=True)
    designed = wanted.new_tensor(design.power.sum(0) / problem.antennas)
    return (wanted.sqrt() * fitting_gain(designed)).numpy(force=True)
