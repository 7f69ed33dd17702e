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
from fronthaul.schemes.beams.budget import Sharing, worth_sending
from fronthaul.schemes.beams.codebook import BeamCode, BeamCodebook
from fronthaul.schemes.beams.coding import CoefficientCoder, Feedback, error_curve, header_bits
from fronthaul.settings import OneOf, OrNone, Ranges, Whole
from fronthaul.shaping.beam_choice import EXACT, POWER_STEPS, choose_beams
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.shaping.beam_design import Designer
from fronthaul.shaping.beam_set import BeamSet


@dataclass(frozen=True)
class BeamPlan:
    """All that is known before the symbols. `power` [block, RU] is what the RUs should spend."""

    beams: BeamSet
    feedback: Feedback
    power: np.ndarray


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
    ) -> BeamPlan:
        """Design for a problem whose drops are blocks, with new beams unless some are `kept`."""
        antennas, is_coded, rounds = problem.antennas, codebook.entropy, self.rounds
        if problem.response is None and (rounds, self.refit) != (BeamSearch.rounds, True):
            raise FronthaulError(
                f"quantizer.rounds={rounds} and quantizer.refit={self.refit} have no effect when "
                "each RU lowers its own error: leave them out, or use beam_mq"
            )
        designer, beams, first = Designer(problem, error_curve(is_coded), self.refit), kept, None
        if beams is None:
            signals, streams = sharing.pooled(designer.ideal), problem.ideal.shape[2]
            useful = min(max(codebook.radios.bits), 2 * streams, *signals.shape[2:])
            most = min(self.beams or MAX_BEAMS, useful)
            count = np.tile(np.minimum(antennas, most), (len(signals), 1))
            # A joint search makes up for rough beams, so more steps would not raise its rate.
            steps = POWER_STEPS if problem.response is None else 1
            exact = choose_beams(
                signals, antennas, count, np.full((*count.shape, most), EXACT), steps
            )
            vectors, room = sharing.for_blocks(exact.vectors), sharing.room(0, 0)
            first, rounds = (
                designer(vectors, room, rounds // 3, is_last=False),
                rounds - rounds // 3,
            )
            count, precision = worth_sending(first, sharing, antennas, is_coded)
            beams = choose_beams(signals, antennas, count, precision, steps)
        room = sharing.room(beams.bits, header_bits(sharing.for_blocks(beams.count), is_coded))
        last = designer(sharing.for_blocks(beams.vectors), room, rounds, first, is_last=True)
        parts = (last.target, last.columns, last.gains)
        target, columns, gains = (part.astype(np.complex64, "C") for part in parts)
        feedback = Feedback(target, columns, gains, last.order, last.weights)
        return BeamPlan(beams, feedback, last.power.sum(2))

    def operations(self, codebook: BeamCodebook, network: Network) -> float:
        """An upper bound: beams without bits take none."""
        most = min(self.beams or MAX_BEAMS, network.streams)
        beams = sum(min(most, antennas) for antennas in network.ru_antennas)
        return 2 * (2 * beams) * (2 * network.streams)
