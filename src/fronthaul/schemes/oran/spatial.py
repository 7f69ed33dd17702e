"""Category B, jointly quantized: a few beams for each RU, whose streams are chosen together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import torch
from torch import Tensor

from fronthaul.core.link import Link
from fronthaul.core.problem import Problem, unquantized
from fronthaul.errors import FronthaulError
from fronthaul.network import Network, slices
from fronthaul.schemes.oran.bfp import BfpCodebook
from fronthaul.schemes.oran.layers import StreamDesign, StreamSearch
from fronthaul.schemes.oran.streams import BfpStreamCodebook, StreamCodebook
from fronthaul.settings import Number, OrNone, Positive, Ranges, Whole
from fronthaul.shaping.feedback import design_feedback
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

    def best_beams(self, problem: Problem) -> list[Tensor]:
        """Each RU's orthonormal beams [drop, antenna, beam], to make the problem's cost small."""
        return _improved(problem, self._leading(problem.link, 1))

    def design(
        self,
        codebook: StreamCodebook,
        problem: Problem,
        bundle: int | None = None,
        kept: Sequence[Tensor] | None = None,
    ) -> StreamDesign:
        weights = kept or self._weights(codebook, problem, bundle)
        found = [codebook.weights(ru, own).to(problem.ideal) for ru, own in enumerate(weights)]
        norms = [energy(own, 1).sqrt() for own in found]
        beams = [
            own / norm[:, None].clamp_min(TINY) for own, norm in zip(found, norms, strict=True)
        ]
        posed, _ = self._planned(codebook, problem, beams)
        # To the search, each beam is an antenna whose samples have a unit of their own.
        grid = BfpCodebook(posed.link.network.radios, codebook.width)
        grid.unit = (torch.cat(norms, 1) / _amplitudes(codebook, posed)).clamp_min(1e-12)
        search = self._joint.for_blocks(grid, posed)
        own = slices(posed.antennas)
        return StreamDesign(
            codebook, weights, own, posed.gain, lambda s, gain: search(s * gain[:, None, None])
        )

    def operations(self, codebook: StreamCodebook, network: Network) -> float:
        return (1 + self.sweeps) * 8 * sum(self.stream_counts(network)) * network.streams

    @property
    def _joint(self) -> SweepSearch:
        # Wider steps make more noise, which the feedback must expect or it overloads them.
        return SweepSearch(self.sweeps, self.load, caution=self.load**2, rounds=_BALANCE_ROUNDS)

    def _planned(
        self, codebook: StreamCodebook, problem: Problem, beams: Sequence[Tensor]
    ) -> tuple[Problem, Tensor]:
        """The problem on the beams with the budgets just met, and its best steps [drop, beam]."""
        posed, joint = _posed_on(problem, beams, self.shaping), self._joint
        halves = torch.full((2 * sum(posed.antennas),), 2.0 ** (codebook.width - 1))
        step, shrink, noise = (part.to(posed.gain.device) for part in Levels(halves).loading)
        noise = joint.caution * noise
        design = design_feedback(posed, noise, joint.rounds, joint.neighbours)
        power = (design.variance * (1 + noise)).unflatten(1, (-1, 2)).sum(2)
        gain = fitting_gain(posed.budget_use(power).amax(1)).to(posed.gain)
        steps = self.load * step / shrink * design.variance.sqrt() * gain[:, None]
        return posed.scaled(gain), steps[:, 0::2]

    def _leading(self, link: Link, bundle: int) -> list[Tensor]:
        """The leading eigenvectors of each RU's covariance, pooled over `bundle` drops in a row."""
        beams, network = [], link.network
        for own, count in zip(
            slices(network.ru_antennas), self.stream_counts(network), strict=True
        ):
            rows = link.precoder[:, own].to(torch.complex128)
            vectors = torch.linalg.eigh(_bundled(rows @ rows.mH, bundle).sum(1)).eigenvectors
            beams.append(vectors.flip(-1)[..., :count].repeat_interleave(bundle, 0)[: len(rows)])
        return beams

    def _weights(
        self, codebook: StreamCodebook, problem: Problem, bundle: int | None
    ) -> list[Tensor]:
        """Scale each beam so that its stream's best step is a power of two, and round it."""
        beams = self._leading(problem.link, bundle) if bundle else self.best_beams(problem)
        posed, steps = self._planned(codebook, problem, beams)
        steps = _bundled(steps * _amplitudes(codebook, posed), bundle or 1).amax(1)
        steps = steps.repeat_interleave(bundle or 1, 0)[: len(posed.gain)]
        # Scaled by `most`, a beam's largest weight is 1, and its stream as quiet as it can be.
        most = codebook.largest_weight / torch.cat([own.abs().amax(1) for own in beams], 1)
        exponents = (steps / most).clamp_min(TINY).log2().ceil().clamp(0, 16 - codebook.width)
        scales = (steps / torch.exp2(exponents)).clamp(most / 2, most).split(posed.antennas, 1)
        pairs = enumerate(zip(beams, scales, strict=True))
        return [codebook.pack_weights(ru, own * scale[:, None]) for ru, (own, scale) in pairs]


def link_on(link: Link, beams: Sequence[Tensor]) -> Link:
    """The link of RUs whose antennas are these beams, which must be about orthonormal."""
    antennas = link.network.ru_antennas
    return replace(
        link,
        network=replace(link.network, ru_antennas=tuple(own.shape[2] for own in beams)),
        channel=_through(link.channel.flatten(1, 2), beams).unflatten(1, link.channel.shape[1:3]),
        precoder=torch.cat(
            [
                own.mH.to(rows) @ rows
                for own, rows in zip(beams, link.precoder.split(antennas, 1), strict=True)
            ],
            1,
        ),
    )


def _through(rows: Tensor, beams: Sequence[Tensor]) -> Tensor:
    """[drop, row, tx] to [drop, row, all beams]."""
    parts = rows.split([own.shape[1] for own in beams], 2)
    return torch.cat([part @ own.to(rows) for part, own in zip(parts, beams, strict=True)], 2)


def _bundled(values: Tensor, size: int) -> Tensor:
    """[drop, ...] to [bundle, size, ...], with zeros to fill the last bundle."""
    filling = values.new_zeros(-len(values) % size, *values.shape[1:])
    return torch.cat((values, filling)).unflatten(0, (-1, size))


def _amplitudes(codebook: StreamCodebook, posed: Problem) -> Tensor:
    """[1, beam]: the RMS sample value along a beam that has an even share of its RU's budget."""
    counts = enumerate(zip(codebook.radios.antennas, posed.antennas, strict=True))
    values = [
        codebook.amplitude(ru) * (antennas / beams) ** 0.5 for ru, (antennas, beams) in counts
    ]
    return per_antenna(posed.gain.new_tensor([values]), posed.antennas)


def _posed_on(problem: Problem, beams: Sequence[Tensor], shaping: float) -> Problem:
    """The problem over the beams, in units where a beam's share of its RU's budget is 1."""
    link = link_on(problem.link, beams)
    counts = link.network.ru_antennas
    ratio = problem.gain.new_tensor([problem.antennas]) / problem.gain.new_tensor([counts])
    posed = replace(
        problem,
        link=link,
        response=_through(problem.joint_response(), beams) * per_antenna(ratio, counts).sqrt(),
        penalty=_price(problem) * ratio,
        floor=None if problem.floor is None else problem.floor * ratio,
        ideal=link.precoder,
    )
    # Tempering keeps the best samples for the prices that it finds, so those are settled first.
    for _ in range(_BALANCE_ROUNDS):
        power = energy(unquantized(posed, posed.penalty)).float()
        posed = posed.rebalanced(posed.budget_use(power))
    return replace(posed, ideal=unquantized(posed, posed.penalty)).tempered(shaping)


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
