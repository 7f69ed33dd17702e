"""Beams, bits and noise shaping for a channel: all that is known before the symbols."""

from dataclasses import dataclass

import numpy as np

from fronthaul.core.problem import Problem
from fronthaul.schemes.beams.budget import Sharing, error_curve, header_bits, worth_sending
from fronthaul.schemes.beams.codebook import BeamCodebook
from fronthaul.schemes.beams.coding_kernel import Feedback
from fronthaul.shaping.beam_choice import POWER_STEPS, choose_beams, leading_beams
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.shaping.beam_design import BeamShaper
from fronthaul.shaping.beam_set import BeamSet


@dataclass(frozen=True)
class BeamDesign:
    """All that is known before the symbols. `power` [block, RU] is what the RUs should spend."""

    beams: BeamSet
    feedback: Feedback
    power: np.ndarray


def design_beams(
    codebook: BeamCodebook,
    problem: Problem,
    sharing: Sharing,
    *,
    most_beams: int | None,
    rounds: int,
    refit: bool,
    kept: BeamSet | None = None,
) -> BeamDesign:
    """Design for a problem whose drops are blocks, with new beams unless some are `kept`."""
    antennas, is_coded = problem.antennas, codebook.entropy
    shaper = BeamShaper(problem, error_curve(is_coded), refit)
    beams, first = kept, None
    if beams is None:
        signals, streams = sharing.pooled(shaper.ideal), problem.ideal.shape[2]
        useful = min(max(codebook.radios.bits), 2 * streams, *signals.shape[2:])
        most = min(most_beams or MAX_BEAMS, useful)
        # A joint search makes up for rough beams, so more steps would not raise its rate.
        steps = POWER_STEPS if problem.response is None else 1
        exact = sharing.for_blocks(leading_beams(signals, antennas, most, steps))
        # A third of the rounds tell what each beam and each bit is worth.
        first = shaper(exact, sharing.room(0, 0), rounds // 3, is_last=False)
        rounds -= rounds // 3
        count, precision = worth_sending(first, sharing, antennas, is_coded)
        beams = choose_beams(signals, antennas, count, precision, steps)
    room = sharing.room(beams.bits, header_bits(sharing.for_blocks(beams.count), is_coded))
    last = shaper(sharing.for_blocks(beams.vectors), room, rounds, first, is_last=True)
    parts = (last.target, last.columns, last.gains)
    target, columns, gains = (part.astype(np.complex64, "C") for part in parts)
    feedback = Feedback(target, columns, gains, last.order, last.weights)
    return BeamDesign(beams, feedback, last.power.sum(2))
