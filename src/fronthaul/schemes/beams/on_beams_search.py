"""Any search on a few beams of each RU. To it, a beam is one more kind of antenna."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.coder import CodeDraft, Coder, Draft
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch, Search
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.parts import Wrapper
from fronthaul.schemes.beams.on_beams import OnBeams, OnBeamsCode
from fronthaul.shaping.basis import Basis, projected_on
from fronthaul.shaping.beam_choice import choose_beams
from fronthaul.shaping.beam_set import BeamSet, as_array, by_ru
from fronthaul.tensors import per_antenna


@dataclass(frozen=True)
class OnBeamsSearch(Wrapper, PlanningSearch, kind="search_on_beams"):
    """Chooses each RU's beams, and lets an inner search choose the fields of their coefficients.

    Attributes:
        inner: A search for the inner codebook.
    """

    inner: Search

    works_on = OnBeams

    def coder(self, problem: Problem, frame: Frame[OnBeams], previous: object, slot: int) -> Coder:
        beams, projected = on_beams(frame.codebook, problem)
        inner_frame = self.inner.frame(frame.codebook.inner, projected.link.network, frame.layout)
        inner = self.inner.plan(projected, inner_frame, None, slot)
        return _OnBeamsCoder(frame, inner.gain, beams, inner)

    def check(self, codebook: OnBeams) -> None:
        super().check(codebook)
        self.inner.check(codebook.inner)

    def operations(self, codebook: OnBeams, network: Network) -> float | None:
        return self.inner.operations(codebook.inner, _narrowed(codebook, network))


@dataclass(frozen=True)
class _OnBeamsCoder(Coder):
    frame: Frame[OnBeams]
    gain: Tensor
    beams: BeamSet
    inner: Coder

    def __call__(self, symbols: Tensor, slot: int = 0, boost: np.ndarray | None = None) -> Draft:
        draft = self.inner(symbols, slot, boost)
        inner, beams = draft.code(), self.beams
        # The beams are orthonormal, so the antennas spend on average what the coefficients do.
        power = per_antenna(torch.from_numpy(draft.budget_use), beams.antennas)
        code = OnBeamsCode(inner.fields, inner.scales, power, vectors=beams.vectors, beams=beams)
        return CodeDraft(self.frame, [code], self.gain)


def on_beams(codebook: OnBeams, problem: Problem) -> tuple[BeamSet, Problem]:
    """The beams for a problem, and the same problem over their coefficients.

    The second is a problem for the inner codebook, with a link of its own to match.
    """
    antennas, network = problem.antennas, _narrowed(codebook, problem.link.network)
    count = np.tile(network.ru_antennas, (len(problem.gain), 1))
    precision = np.full((*count.shape, count.max()), codebook.precision)
    beams = choose_beams(by_ru(as_array(problem.ideal).mT, antennas), antennas, count, precision)
    basis = Basis(torch.from_numpy(beams.vectors), antennas, network)
    return beams, projected_on(problem, basis)


def _narrowed(codebook: OnBeams, network: Network) -> Network:
    radios = codebook.inner.radios
    if sum(radios.antennas) < network.streams:
        raise FronthaulError(
            f"quantizer.beams={codebook.beams} gives {sum(radios.antennas)} beams in all for "
            f"{network.streams} streams: raise it, up to {max(network.ru_antennas)}"
        )
    return replace(network, ru_antennas=radios.antennas, ru_bits=radios.bits)
