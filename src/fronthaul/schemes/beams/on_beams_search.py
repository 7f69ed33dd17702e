"""Any search on a few beams of each RU. To it, a beam is one more kind of antenna."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.parts import Wrapper
from fronthaul.schemes.beams.on_beams import OnBeams, OnBeamsCode
from fronthaul.shaping.beam_choice import choose_beams
from fronthaul.shaping.beam_set import BeamSet, as_array, by_ru
from fronthaul.tensors import per_antenna


@dataclass(frozen=True)
class OnBeamsSearch(Wrapper, Search, kind="search_on_beams"):
    """Chooses each RU's beams, and lets an inner search choose the fields of their coefficients.

    Attributes:
        inner: A search for the inner codebook.
    """

    inner: Search

    works_on = OnBeams

    def __call__(self, codebook: OnBeams, problem: Problem, symbols: Tensor) -> Code:
        return self.prepare(codebook, problem)(symbols)

    def prepare(self, codebook: OnBeams, problem: Problem) -> Callable[[Tensor], Code]:
        beams, reduced = on_beams(codebook, problem)
        inner = self.inner.prepare(codebook.inner, reduced)

        def search(symbols: Tensor) -> Code:
            code = inner(symbols)
            power = code.power
            if power is not None:
                power = per_antenna(reduced.budget_use(power), problem.antennas)
            return OnBeamsCode(code.fields, code.scales, power, vectors=beams.vectors, beams=beams)

        return search

    def check(self, codebook: OnBeams) -> None:
        super().check(codebook)
        self.inner.check(codebook.inner)

    def operations(self, codebook: OnBeams, network: Network) -> float | None:
        return self.inner.operations(codebook.inner, _narrowed(codebook, network))


def on_beams(codebook: OnBeams, problem: Problem) -> tuple[BeamSet, Problem]:
    """The beams for a problem, and the same problem over their coefficients.

    The second is a problem for the inner codebook, with a link of its own to match.
    """
    link, antennas = problem.link, problem.antennas
    network = _narrowed(codebook, link.network)
    count = np.tile(network.ru_antennas, (len(problem.gain), 1))
    precision = np.full((*count.shape, count.max()), codebook.precision)
    beams = choose_beams(by_ru(as_array(problem.ideal).mT, antennas), antennas, count, precision)

    def through(rows: Tensor) -> Tensor:
        """[drop, row, tx] times the beams: [drop, row, all beams]."""
        each = beams.vectors @ by_ru(as_array(rows), antennas).mT
        return torch.from_numpy(each[:, beams.present()[0]]).mT.to(rows)

    channel = through(link.channel.flatten(1, 2)).unflatten(1, link.channel.shape[1:3])
    link = replace(link, network=network, channel=channel, precoder=through(link.precoder.mH).mH)
    # A beam's share of its RU's budget is larger than an antenna's.
    share = problem.gain.new_tensor(antennas / count)
    unit = per_antenna(share, network.ru_antennas).sqrt()[:, None]
    ideal = (through(problem.ideal.mH) / unit).mH.resolve_conj()
    if problem.response is None:
        return beams, replace(problem, link=link, target=ideal, ideal=ideal)
    floor = None if problem.floor is None else problem.floor * share
    priced: dict[str, Any] = {"penalty": problem.penalty * share, "floor": floor}
    response = through(problem.response) * unit
    return beams, replace(problem, link=link, response=response, ideal=ideal, **priced)


def _narrowed(codebook: OnBeams, network: Network) -> Network:
    radios = codebook.inner.radios
    if sum(radios.antennas) < network.streams:
        raise FronthaulError(
            f"quantizer.beams={codebook.beams} gives {sum(radios.antennas)} beams in all for "
            f"{network.streams} streams: raise it, up to {max(network.ru_antennas)}"
        )
    return replace(network, ru_antennas=radios.antennas, ru_bits=radios.bits)
