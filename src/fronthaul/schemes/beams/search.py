"""Beams, bits and noise shaping for each channel, and then the coefficients of each block."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.beams.budget import Sharing
from fronthaul.schemes.beams.codebook import BeamCode, BeamCodebook
from fronthaul.schemes.beams.coding import CoefficientCoder
from fronthaul.schemes.beams.design import BeamDesign, design_beams
from fronthaul.settings import OneOf, OrNone, Ranges, Whole
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.shaping.beam_set import BeamSet


@dataclass(frozen=True)
class BeamSearch(Search, kind="beam_shaping"):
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

    def __call__(self, codebook: BeamCodebook, problem: Problem, symbols: Tensor) -> Code:
        (drops, _, uses), antennas = symbols.shape, problem.antennas
        bits = np.tile([codebook.body_bits(ru, uses) for ru in range(len(antennas))], (drops, 1))
        sharing = Sharing(np.full(drops, uses), bits)
        plan = self.plan(codebook, problem, sharing)
        blocks = (plan.beams.count, bits - plan.beams.bits, sharing.uses)
        coefficients, spent = CoefficientCoder(plan.feedback, codebook.entropy, *blocks)(symbols)
        power = torch.from_numpy((spent / antennas).repeat(antennas, 1))
        return BeamCode.of(coefficients, plan.beams.vectors, uses, power=power, beams=plan.beams)

    def plan(
        self,
        codebook: BeamCodebook,
        problem: Problem,
        sharing: Sharing,
        kept: BeamSet | None = None,
    ) -> BeamDesign:
        """Design for a problem whose drops are blocks, with new beams unless some are `kept`."""
        rounds = self.rounds
        if problem.response is None and (rounds, self.refit) != (BeamSearch.rounds, True):
            raise FronthaulError(
                f"quantizer.rounds={rounds} and quantizer.refit={self.refit} have no effect when "
                "each RU lowers its own error: leave them out, or use beam_mq"
            )
        return design_beams(
            codebook,
            problem,
            sharing,
            most_beams=self.beams,
            rounds=rounds,
            refit=self.refit,
            kept=kept,
        )

    def operations(self, codebook: BeamCodebook, network: Network) -> float:
        """An upper bound: beams without bits take none."""
        most = min(self.beams or MAX_BEAMS, network.streams)
        beams = sum(min(most, antennas) for antennas in network.ru_antennas)
        return 2 * (2 * beams) * (2 * network.streams)
