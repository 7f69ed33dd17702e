"""Beams, bits and noise shaping for a channel: all that is known before the symbols."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from fronthaul.core.drift import has_only_drifted
from fronthaul.core.problem import Problem
from fronthaul.schemes.beams.budget import Sharing, error_curve, header_bits, worth_sending
from fronthaul.schemes.beams.codebook import BeamCodebook
from fronthaul.schemes.beams.coding_kernel import Feedback
from fronthaul.shaping.beam_choice import POWER_STEPS, choose_beams, leading_beams
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS
from fronthaul.shaping.beam_design import BeamShaper, ShapedBeams
from fronthaul.shaping.beam_set import BeamSet

_LEAST_LIKENESS = 0.6
"""Of a channel to that for which the beams were counted, for a design to go on from the last. Down
to 0.55, that lost under 0.1% of the rate on 4 UMi drops at 3 km/h."""
_LEAST_ROUNDS = 3


@dataclass(frozen=True)
class BeamDesign:
    """All that is known before the symbols.

    Attributes:
        power: [block, RU], what the RUs should spend.
        shaped: From which the design for the next channel may go on.
        counted_on: The channel for which the beams' number and precision were chosen.
    """

    beams: BeamSet
    feedback: Feedback
    power: np.ndarray
    shaped: ShapedBeams
    counted_on: Tensor


def design_beams(
    codebook: BeamCodebook,
    problem: Problem,
    sharing: Sharing,
    *,
    most_beams: int | None,
    rounds: int,
    refit: bool,
    kept: BeamSet | None = None,
    earlier: BeamDesign | None = None,
) -> BeamDesign:
    """Design for a problem whose drops are blocks, with new beams unless some are `kept`.

    If the channel has only drifted since an `earlier` design, the new beams are as many and as fine
    as its own, and a third of the rounds go on from its prices and weights.
    """
    antennas, is_coded, counted_on = problem.antennas, codebook.entropy, problem.link.channel
    shaper = BeamShaper(problem, error_curve(is_coded), refit)
    signals = sharing.pooled(shaper.ideal)
    # A joint search makes up for rough beams, so more steps would not raise its rate.
    steps = POWER_STEPS if problem.response is None else 1
    beams, first, guess = kept, None, None
    is_joint = problem.response is not None
    if earlier and is_joint and has_only_drifted(earlier.counted_on, counted_on, _LEAST_LIKENESS):
        guess, counted_on = earlier.shaped, earlier.counted_on
        rounds = max(rounds // 3, _LEAST_ROUNDS)
        count, precision = earlier.beams.count, earlier.beams.precision
        beams = kept or choose_beams(signals, antennas, count, precision, steps)
    elif earlier and kept:
        counted_on = earlier.counted_on
    if beams is None:
        useful = min(max(codebook.radios.bits), 2 * problem.ideal.shape[2], *signals.shape[2:])
        most = min(most_beams or MAX_BEAMS, useful)
        exact = sharing.for_blocks(leading_beams(signals, antennas, most, steps))
        # A third of the rounds tell what each beam and each bit is worth.
        first = shaper(exact, sharing.room(0, 0), rounds // 3, is_last=False)
        rounds -= rounds // 3
        count, precision = worth_sending(first, sharing, antennas, is_coded)
        beams = choose_beams(signals, antennas, count, precision, steps)
    room = sharing.room(beams.bits, header_bits(sharing.for_blocks(beams.count), is_coded))
    last = shaper(sharing.for_blocks(beams.vectors), room, rounds, first, is_last=True, guess=guess)
    parts = (last.target, last.columns, last.gains)
    target, columns, gains = (part.astype(np.complex64, "C") for part in parts)
    feedback = Feedback(target, columns, gains, last.order)
    return BeamDesign(beams, feedback, last.power.sum(2), last, counted_on)
