"""Category B, jointly quantized: a few beams for each RU, whose streams are chosen together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from fronthaul.carrier import Carrier
from fronthaul.core.codebook import Code
from fronthaul.core.frame import Frame
from fronthaul.core.link import Link
from fronthaul.core.objective import Objective
from fronthaul.core.problem import Problem, unquantized
from fronthaul.errors import FronthaulError
from fronthaul.network import Network, slices
from fronthaul.schemes.oran.bfp import BfpGrid, block_exponents
from fronthaul.schemes.oran.bfp_kernel import SAMPLE_BITS
from fronthaul.schemes.oran.stream_frame import StreamFrame
from fronthaul.schemes.oran.stream_search import StreamCoder, StreamSearch
from fronthaul.schemes.oran.streams import BfpStreamCodebook, StreamCodebook
from fronthaul.settings import Number, OrNone, Positive, Ranges, Whole
from fronthaul.shaping.basis import Basis, projected_on
from fronthaul.shaping.beam_choice import leading_beams
from fronthaul.shaping.beam_set import as_array, by_ru
from fronthaul.shaping.levels import Levels
from fronthaul.shaping.sweeps import SweepSearch
from fronthaul.tensors import TINY, energy, eye_like, fitting_gain, per_antenna

_BALANCE_ROUNDS = 12


@dataclass(frozen=True)
class SpatialSearch(StreamSearch, kind="spatial_streams"):
    """RU m transmits xₘ = Uₘ zₘ, with a few beams Uₘ as its weights and zₘ as its streams.

    The beams are rounded first. The streams of all RUs are then chosen together by `SweepSearch`,
    on the channel as it is seen through the rounded beams. So they make up for the directions that
    the beams leave out, for the weights' rounding, and for each other's.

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

    def refined(
        self, link: Link, objective: Objective, precode: Callable[[Network, Tensor], Link]
    ) -> Link:
        """With few beams, the precoder is designed again for the channel as seen through them."""
        network = link.network
        limits = zip(self.stream_counts(network), network.ru_antennas, strict=True)
        narrowed = any(beams < min(antennas, network.streams) for beams, antennas in limits)
        for _ in range(self.refits if narrowed else 0):
            basis = self.best_beams(objective(link))
            seen = precode(basis.network, basis.link(link).channel)
            precoder = basis.samples(seen.precoder)
            link = replace(link, precoder=precoder, combiner=seen.combiner, weight=seen.weight)
        return link

    def best_beams(self, problem: Problem) -> Basis:
        """The beams that make the problem's cost small."""
        basis = self._leading(problem.link.network, problem.link.precoder)
        beams = _improved(problem, [basis.of_ru(ru) for ru in range(len(basis.counts))])
        return replace(basis, vectors=_padded(beams))

    def coder(
        self,
        problem: Problem,
        frame: Frame[StreamCodebook],
        previous: StreamCoder | None,
        slot: int,
    ) -> StreamCoder:
        codebook, layout, network = frame.codebook, frame.layout, problem.link.network
        if previous and layout.keeps_beams(previous.sent_in, slot):
            weights, sent_in = previous.weights, previous.sent_in
        else:
            bundle = frame.bundle_groups if isinstance(frame, StreamFrame) else 1
            weights, sent_in = self._weights(codebook, problem, bundle), slot

        # The search sees the rounded weights as unit beams, whose lengths go into its steps.
        vectors = _padded([codebook.weights(ru, own) for ru, own in enumerate(weights)])
        basis = Basis(normalize(vectors, dim=3), network.ru_antennas, self._narrowed(network))
        lengths = energy(vectors).sqrt()[:, _present(basis)].to(problem.gain)
        unit = (lengths / _amplitudes(codebook, basis).to(lengths)).clamp_min(1e-12)
        posed = _at_budget(projected_on(problem, basis)).tempered(self.shaping)
        # Wider steps make more noise, which the feedback must expect or it overloads them.
        joint = SweepSearch(self.sweeps, self.load, caution=self.load**2, rounds=_BALANCE_ROUNDS)
        search = [
            joint.for_blocks(BfpGrid(codebook.width, unit[run.groups]), posed.select(run.groups))
            for run in layout.runs
        ]

        def quantize(symbols: Tensor, boost: Tensor) -> Code:
            runs = zip(search, layout.split(symbols * boost), strict=True)
            codes = [each(own) for each, own in runs]
            fields = layout.join([code.fields for code in codes])
            return Code(fields, layout.join([block_exponents(code) for code in codes]))

        own = tuple(slices(basis.counts))
        return StreamCoder(frame, posed.gain, weights, own, sent_in, quantize)

    def operations(self, codebook: StreamCodebook, network: Network) -> float:
        return (1 + self.sweeps) * 8 * sum(self.stream_counts(network)) * network.streams

    def _narrowed(self, network: Network) -> Network:
        return replace(network, ru_antennas=self.stream_counts(network))

    def _leading(self, network: Network, signals: Tensor, bundle: int = 1) -> Basis:
        """The main directions of signals [group, tx, column], over `bundle` groups in a row."""
        antennas, narrowed = network.ru_antennas, self._narrowed(network)
        pooled = by_ru(as_array(_bundled(signals.mT, bundle).flatten(1, 2)), antennas)
        vectors = torch.from_numpy(leading_beams(pooled, antennas, np.array(narrowed.ru_antennas)))
        vectors = vectors.to(signals.device).repeat_interleave(bundle, 0)[: len(signals)]
        return Basis(vectors, antennas, narrowed)

    def _weights(
        self, codebook: StreamCodebook, problem: Problem, bundle: int
    ) -> tuple[Tensor, ...]:
        """Scale each beam so that its stream's best step is a power of two, and round it."""
        basis = self._leading(problem.link.network, problem.link.precoder, bundle)
        variance = energy(_at_budget(projected_on(problem, basis)).ideal) / 2
        step, shrink, _ = Levels(torch.tensor([2.0 ** (codebook.width - 1)])).loading
        steps = self.load * (step / shrink).item() * variance.sqrt()
        steps = _bundled(steps * _amplitudes(codebook, basis).to(steps), bundle).amax(1)
        steps = steps.repeat_interleave(bundle, 0)[: len(variance)]
        # Scaled by `most`, a beam's largest weight is 1, and its stream as quiet as it can be.
        peak = basis.vectors.abs().amax(3)[:, _present(basis)]
        most = codebook.largest_weight / peak.clamp_min(TINY)
        exponents = (steps / most).clamp_min(TINY).log2().ceil()
        exponents = exponents.clamp(0, SAMPLE_BITS - codebook.width)
        scales = (steps / torch.exp2(exponents)).clamp(most / 2, most).split(basis.counts, 1)
        return tuple(
            codebook.pack_weights(ru, basis.of_ru(ru) * scale[:, None])
            for ru, scale in enumerate(scales)
        )


def _padded(beams: Sequence[Tensor]) -> Tensor:
    """Each RU's [drop, antenna, beam] as [drop, RU, beam, antenna]."""
    antennas, count = (max(own.shape[axis] for own in beams) for axis in (1, 2))
    vectors = beams[0].new_zeros(len(beams[0]), len(beams), count, antennas)
    for ru, own in enumerate(beams):
        vectors[:, ru, : own.shape[2], : own.shape[1]] = own.mT
    return vectors


def _present(basis: Basis) -> Tensor:
    return torch.arange(max(basis.counts)) < torch.tensor(basis.counts)[:, None]


def _bundled(values: Tensor, size: int) -> Tensor:
    """[group, ...] to [bundle, size, ...], with zeros to fill the last bundle."""
    filling = values.new_zeros(-len(values) % size, *values.shape[1:])
    return torch.cat((values, filling)).unflatten(0, (-1, size))


def _amplitudes(codebook: StreamCodebook, basis: Basis) -> Tensor:
    """[1, beam]: the RMS sample value along a beam that has an even share of its RU's budget."""
    counts = enumerate(zip(basis.antennas, basis.counts, strict=True))
    values = [
        codebook.amplitude(ru) * (antennas / beams) ** 0.5 for ru, (antennas, beams) in counts
    ]
    return per_antenna(torch.tensor([values]), basis.counts)


def _at_budget(problem: Problem) -> Problem:
    """With the prices and the gain at which the best unquantized samples meet all budgets."""
    problem = replace(problem, penalty=_price(problem))
    for _ in range(_BALANCE_ROUNDS):
        power = energy(unquantized(problem, problem.penalty)).float()
        problem = problem.rebalanced(problem.budget_use(power))
    problem = replace(problem, ideal=unquantized(problem, problem.penalty).to(problem.ideal))
    return problem.scaled(fitting_gain(problem.budget_use(energy(problem.ideal)).amax(1)))


def _price(problem: Problem) -> Tensor:
    """The penalty, or a trace of one if there is none, so that the best samples are unique."""
    return problem.penalty.maximum(1e-12 * energy(problem.joint_response(), (1, 2))[:, None] + TINY)


def _improved(problem: Problem, beams: Sequence[Tensor]) -> list[Tensor]:
    """Give each RU in turn the beams of least cost, allowing for the others' streams to follow.

    With R an RU's response over the root of its price, the other RUs leave the cost
    (R x − T s)ᴴ C (R x − T s) + ‖x‖², where C⁻¹ = I + Σ R U Uᴴ Rᴴ over those RUs. Its minimum
    under a limit on the rank is a reduced-rank regression.
    """
    target, beams = problem.target.to(torch.complex128), list(beams)
    price = per_antenna(_price(problem).double(), problem.antennas)
    responses = (problem.joint_response() / price.sqrt()[:, None]).split(problem.antennas, 2)
    heard = torch.cat([each @ own for each, own in zip(responses, beams, strict=True)], 2)
    total = heard @ heard.mH + eye_like(heard.mT)
    for ru, response in enumerate(responses):
        antennas, count = beams[ru].shape[1:]
        if count >= min(antennas, target.shape[2]):
            continue
        column = response @ beams[ru]
        total = total - column @ column.mH
        weighted = torch.linalg.solve(total, response).mH
        pull = weighted @ target
        free = torch.linalg.solve(weighted @ response + eye_like(response), pull)
        directions = torch.linalg.eigh(pull.mH @ free).eigenvectors.flip(-1)[..., :count]
        beams[ru] = torch.linalg.qr(free @ directions).Q
        column = response @ beams[ru]
        total = total + column @ column.mH
    return beams
