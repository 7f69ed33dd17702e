"""Category B, jointly quantized: a few beams for each RU, whose streams are chosen together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import Carrier
from fronthaul.channels.drops import Band
from fronthaul.core.drift import has_only_drifted
from fronthaul.core.frame import Frame
from fronthaul.core.link import Link
from fronthaul.core.objective import Objective
from fronthaul.core.problem import Problem, balanced, unquantized
from fronthaul.core.search import Precode
from fronthaul.core.spending import Spending
from fronthaul.errors import FronthaulError
from fronthaul.network import Network, slices
from fronthaul.schemes.oran.bfp import (
    BfpGrid,
    StreamBytes,
    mantissa_levels,
    swept_blocks,
)
from fronthaul.schemes.oran.bfp_kernel import SAMPLE_BITS
from fronthaul.schemes.oran.spatial_beams import best_beams, narrowed_rus, priced
from fronthaul.schemes.oran.stream_frame import StreamFrame
from fronthaul.schemes.oran.stream_search import StreamCoder, StreamSearch, as_streams
from fronthaul.schemes.oran.streams import BfpStreamCodebook, StreamCodebook
from fronthaul.settings import Number, OrNone, Positive, Ranges, Whole
from fronthaul.shaping.basis import Basis, beam_unit, projected_on
from fronthaul.shaping.scalar import Sweeps
from fronthaul.shaping.sweeps import Shaping, SweepSearch
from fronthaul.tensors import TINY, energy, fitting_gain

_BALANCE_ROUNDS = 12
"""That share the price of power among the RUs, as in `bfp_mq`."""
_LEAST_LIKENESS = 0.9
"""Of two channels in a row, for the first one's beams to start the second's design. On 4 UMi
drops, that lost 0.1% of the rate at a likeness of 0.92, and 0.2% at 0.82."""
_LEAST_UNIT = 1e-12
"""A beam of an RU that reaches no UE is zero, but its stream must still have a step."""


class Lead(NamedTuple):
    """What a design leaves to the next, if each group chose beams for its very channel.

    Attributes:
        steps: [group, beam], those that it wanted, over the beam's unquantized amplitude.
        gain: [group], the factor on the unquantized samples at which it spends the budgets.
    """

    channel: Tensor
    beams: Basis
    steps: Tensor
    gain: Tensor

    def suits(self, channel: Tensor) -> bool:
        return has_only_drifted(self.channel, channel, _LEAST_LIKENESS)


@dataclass(frozen=True)
class SpatialCoder(StreamCoder):
    lead: Lead | None
    ideal: Tensor
    resumptions: int


@dataclass(frozen=True)
class SpatialSearch(StreamSearch, kind="spatial_streams"):
    """RU m transmits xₘ = Uₘ zₘ, with a few beams Uₘ as its weights and zₘ as its streams.

    It chooses the beams, designs the noise shaping of `SweepSearch` on them, and writes the streams
    in block floating point. The steps must be powers of two, so each beam is scaled to suit its
    step, and then rounded. The shaping is designed once more for the rounded beams, which lets the
    streams make up for the weights' errors too. On a channel that has only drifted, the last design
    foretells the steps, and the first of the two is left out.

    Attributes:
        beams: The streams of each RU, at most one for each antenna. None takes half the layers,
            or more if all RUs together would then have fewer than two for each layer.
        refits: Rounds in which `Quantizer.design` improves the beams and runs the precoder on them.
        sweeps: Visits after the pass of noise shaping, as in `SweepSearch`.
        load: Widens the steps. At 1 a step has the least squared error for a Gaussian input.
        shaping: How far the rounding error is steered away from the UEs, as the exponent of
            `Problem.tempered`. Towards 0 the error at the antennas falls to that of plain rounding.
    """

    beams: int | None = None
    refits: int = 2
    sweeps: int = 1
    load: float = 1.05
    shaping: float = 0.5

    works_on = BfpStreamCodebook
    choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "load": (0.9, 1.0, 1.05, 1.1, 1.25, 1.4),
        "shaping": (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    }

    ranges = Ranges(
        beams=OrNone(Whole(1, 8192)),
        refits=Whole(0, 100),
        sweeps=Whole(0, 1000),
        load=Positive(),
        shaping=Number(0.01, 1),
    )

    def stream_counts(self, network: Network) -> tuple[int, ...]:
        layers, most = network.streams, max(network.ru_antennas)

        def enough(total: int) -> int:
            sizes = range(1, most)
            fits = (n for n in sizes if sum(min(n, own) for own in network.ru_antennas) >= total)
            return next(fits, most)

        beams = self.beams or min(layers, max(layers // 2, enough(2 * layers)))
        if beams < enough(layers):
            raise FronthaulError(
                f"quantizer.beams={beams} leaves the RUs fewer beams in all than the {layers} "
                f"layers: set quantizer.beams={enough(layers)} or more"
            )
        return tuple(min(beams, antennas) for antennas in network.ru_antennas)

    def bundle_blocks(self, carrier: Carrier) -> int:
        return carrier.beam_blocks or carrier.design_blocks

    def refined(self, link: Link, objective: Objective, precode: Precode) -> Link:
        """With few beams, the precoder is designed again for the channel as seen through them."""
        counts = self.stream_counts(link.network)
        for _ in range(self.refits if narrowed_rus(link.network, counts) else 0):
            link = _precoded_on(best_beams(objective(link), counts), link, precode)
        return link

    def resumed(self, before: Link, coder: Any, band: Band, precode: Precode) -> Link | None:
        """On a channel that has only drifted, the last beams stand in for those of the refits."""
        network, channel = before.network, band.channel
        is_refitted = self.refits and narrowed_rus(network, self.stream_counts(network))
        lead = coder.lead if isinstance(coder, SpatialCoder) else None
        if not (is_refitted and lead and lead.suits(channel)):
            return None
        link = replace(before, channel=channel, uncertainty=band.uncertainty)
        return _precoded_on(lead.beams, link, precode)

    def coder(
        self,
        problem: Problem,
        frame: Frame[StreamCodebook],
        previous: SpatialCoder | None,
        slot: int,
    ) -> StreamCoder:
        codebook, layout, network = frame.codebook, frame.layout, problem.link.network
        bundle = frame.bundle_groups if isinstance(frame, StreamFrame) else 1
        kept = previous if previous and layout.keeps_beams(previous.sent_in, slot) else None
        if kept:
            exact, _ = _as_sent(codebook, kept.weights, network)
        else:
            exact = best_beams(problem, self.stream_counts(network), bundle)

        # Tempering keeps the best samples for the prices that it finds, so those are settled first.
        on_beams = balanced(priced(projected_on(problem, exact)), _BALANCE_ROUNDS)
        levels = mantissa_levels(codebook.width, sum(exact.counts))
        amplitude, resumptions = energy(on_beams.ideal).sqrt() + TINY, 0
        if previous and previous.lead and not kept and previous.lead.suits(problem.link.channel):
            steps, gain = previous.lead.steps * amplitude, previous.lead.gain
            resumptions = previous.resumptions + 1
        else:
            first = self._joint.design(levels, on_beams.tempered(self.shaping))
            steps, gain = _at_budgets(first, on_beams)
        weights = kept.weights if kept else _rounded(codebook, exact, steps, bundle)

        basis, unit = _as_sent(codebook, weights, network)
        posed = projected_on(problem, basis, on_beams.link).derived(penalty=on_beams.penalty)
        posed = posed.derived(ideal=unquantized(posed, posed.penalty).to(posed.ideal))
        posed = posed.scaled(gain * on_beams.gain / problem.gain).tempered(self.shaping)
        shaping = self._joint.design(levels, posed)
        grid = BfpGrid(codebook.width, unit)
        sweeps = Sweeps.of(shaping.visits(), grid, shaping.steps, self.sweeps)
        lead = None
        if not kept and bundle == 1:
            steps, correction = _at_budgets(shaping, posed)
            lead = Lead(problem.link.channel, exact, steps / amplitude, gain * correction)

        def quantize(
            symbols: Tensor, boost: np.ndarray, spending: Spending
        ) -> tuple[StreamBytes, np.ndarray]:
            written = swept_blocks(sweeps, codebook.width, symbols, boost, spending)
            return as_streams(written, spending)

        own, sent_in = tuple(slices(basis.counts)), kept.sent_in if kept else slot
        ideal = basis.samples(posed.ideal * beam_unit(basis, posed.gain)[..., None])
        return SpatialCoder(
            frame, posed.gain, weights, own, sent_in, quantize, lead, ideal, resumptions
        )

    def operations(self, codebook: StreamCodebook, network: Network) -> float:
        return (1 + self.sweeps) * 8 * sum(self.stream_counts(network)) * network.streams

    @property
    def _joint(self) -> SweepSearch:
        # Wider steps make more noise, which the feedback must expect or it overloads them.
        return SweepSearch(self.sweeps, self.load, caution=self.load**2, rounds=_BALANCE_ROUNDS)


def _at_budgets(shaping: Shaping, problem: Problem) -> tuple[Tensor, Tensor]:
    """A design's steps [group, beam] when it just meets the budgets, and its gain [group] then."""
    gain = fitting_gain(problem.budget_use(shaping.power).amax(1))
    return gain[:, None] * shaping.steps[:, 0::2], gain


def _precoded_on(basis: Basis, link: Link, precode: Precode) -> Link:
    """The link with the precoder that is designed for its channel as seen through some beams."""
    seen = precode(basis.network, basis.channel(link.channel))
    precoder = basis.samples(seen.precoder)
    return replace(link, precoder=precoder, combiner=seen.combiner, weight=seen.weight)


def _rounded(
    codebook: StreamCodebook, basis: Basis, steps: Tensor, bundle: int
) -> tuple[Tensor, ...]:
    """Each RU's weights: its beams, scaled to make the steps [group, beam] powers of two."""
    wanted = steps.numpy(force=True) * _amplitudes(codebook, basis)
    wanted = np.maximum.reduceat(wanted, np.arange(0, len(wanted), bundle))
    wanted = wanted.repeat(bundle, 0)[: len(steps)]
    beams = basis.by_beam(basis.vectors).numpy(force=True)
    # Scaled by `most`, a beam's largest weight is 1, and its stream as quiet as it can be.
    most = codebook.largest_weight / np.maximum(abs(beams).max(2), TINY)
    exponents = np.ceil(np.log2(np.maximum(wanted / most, 1)))
    exponents = np.minimum(exponents, SAMPLE_BITS - codebook.width)
    scaled = (beams * (wanted / np.exp2(exponents)).clip(most / 2, most)[..., None]).mT
    return tuple(
        codebook.pack_weights(ru, torch.from_numpy(scaled[:, : basis.antennas[ru], own]))
        for ru, own in enumerate(slices(basis.counts))
    )


def _as_sent(
    codebook: StreamCodebook, weights: Sequence[Tensor], network: Network
) -> tuple[Basis, Tensor]:
    """The weights as beams of length 1, and the unit [group, beam] of `BfpGrid` on them."""
    sent = Basis.of([codebook.weights(ru, own) for ru, own in enumerate(weights)], network)
    vectors = sent.vectors.numpy()
    lengths = np.sqrt(np.vecdot(vectors, vectors).real)
    basis = replace(sent, vectors=torch.from_numpy(vectors * (1 / (lengths + TINY))[..., None]))
    unit = basis.by_beam(torch.from_numpy(lengths)).numpy() / _amplitudes(codebook, basis)
    return basis, torch.from_numpy(np.maximum(unit, _LEAST_UNIT))


def _amplitudes(codebook: StreamCodebook, basis: Basis) -> np.ndarray:
    """[beam]: the RMS sample value along a beam that has an even share of its RU's budget."""
    sizes = enumerate(zip(basis.antennas, basis.counts, strict=True))
    values = [codebook.amplitude(ru) * (antennas / beams) ** 0.5 for ru, (antennas, beams) in sizes]
    return np.repeat(values, basis.counts)
