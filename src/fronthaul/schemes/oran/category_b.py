"""The quantizer of O-RAN Category B, whose RUs have weights but no gain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS
from fronthaul.channels.drops import Band
from fronthaul.core.link import Link, Precoder
from fronthaul.core.plan import Encoding
from fronthaul.core.quantizer import Quantizer
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.oran.layers import StreamSearch
from fronthaul.schemes.oran.modulation import ModulationCodebook
from fronthaul.schemes.oran.spatial import SpatialSearch, link_on
from fronthaul.schemes.oran.streams import StreamCode, StreamCodebook
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import qam_axis
from fronthaul.tensors import fitting_gain

T = TypeVar("T")

_MOST_BOOST = 2.0
"""Steps are designed for symbols of unit power, so quiet ones are not raised without limit."""


@dataclass(frozen=True)
class StreamQuantizer(Quantizer):
    """What `Quantizer` makes of a Category B codebook.

    The weights are designed once for a channel. The streams are then scaled by one factor for all
    RUs, until the busiest RU just meets its budget.
    """

    codebook: StreamCodebook
    search: StreamSearch

    works_on: ClassVar[type] = StreamCodebook

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.search, StreamSearch):
            raise FronthaulError(
                f"the {self.search.kind} search chooses no weights, which a {self.codebook.kind} "
                "codebook needs: use quantizer=cat_b_bfp, cat_b_modcomp or cat_b_mq"
            )
        if (self.scaling, self.passes) != ("common", 1):
            raise FronthaulError(
                f"quantizer.scaling={self.scaling} and quantizer.passes={self.passes} need a gain "
                "field, which Category B lacks: leave both out"
            )

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        """With few beams, the precoder is designed again for the channel as seen through them."""
        link = super().design(precoder, network, band)
        if not isinstance(self.search, SpatialSearch):
            return link
        limits = zip(self.search.stream_counts(network), network.ru_antennas, strict=True)
        narrowed = any(beams < min(antennas, network.streams) for beams, antennas in limits)
        for _ in range(self.search.refits if narrowed else 0):
            beams = self.search.best_beams(self.objective(link))
            seen = link_on(link, beams)
            seen = precoder(seen.network, seen.channel, self.distortion, band.uncertainty)
            shares = zip(beams, seen.precoder.split(seen.network.ru_antennas, 1), strict=True)
            whole = torch.cat([own.to(rows) @ rows for own, rows in shares], 1)
            link = replace(link, precoder=whole, combiner=seen.combiner, weight=seen.weight)
        return link

    @torch.no_grad()
    def encode(self, link: Link, symbols: Any) -> Encoding:
        """Encode one block of symbols [drop, stream, use] for each drop of the link."""
        symbols = self._checked(link, symbols)
        with lend_threads():
            problem = self.objective(link)
            design = self.search.design(self.codebook, problem)

            def attempt(gain: Tensor) -> tuple[StreamCode, Tensor]:
                code = design.code(symbols, gain)
                assert code.power is not None
                return code, problem.budget_use(code.power).amax(1)

            code, gain = within_budget(attempt, torch.ones_like(design.gain))
            return Encoding(self.codebook.pack(code, gain), symbols.shape[-1], design.gain * gain)

    def bits_per_use(self, ru: int, network: Network) -> int:
        """The whole bits of the RU's streams in one channel use, without the weights."""
        streams = self.search.stream_counts(network)[ru]
        return streams * 8 * self.codebook.resource_block_bytes // SUBCARRIERS

    def test_symbols(self, gaussian: Tensor) -> Tensor:
        """For modulation compression, equally likely points of its largest constellation."""
        if not isinstance(self.codebook, ModulationCodebook):
            return gaussian
        side, spacing = qam_axis(self.codebook.modulation_bits)
        shares = torch.special.ndtr(torch.view_as_real(gaussian) * 2**0.5)
        ranks = (shares * side).floor().clamp_max(side - 1)
        return torch.view_as_complex((ranks - (side - 1) / 2) * spacing)

    def carried(self, link: Link, band: Band, rates: Tensor) -> Tensor:
        """Under modulation compression, a layer holds at most the bits of a constellation point."""
        if not isinstance(self.codebook, ModulationCodebook):
            return rates
        layers = rates.new_tensor(link.network.ue_streams)
        return rates.minimum(self.codebook.modulation_bits * layers)

    def check_coded(self) -> None:
        if isinstance(self.codebook, ModulationCodebook):
            raise FronthaulError(
                "coded.enabled=true mixes QPSK pilots with data, but cat_b_modcomp has one "
                "constellation for each layer of a block: use quantizer=cat_b_bfp"
            )


def within_budget(attempt: Callable[[Tensor], tuple[T, Tensor]], gain: Tensor) -> tuple[T, Tensor]:
    """Encode at other gains until the busiest RU is within its budget, and close to it.

    Args:
        attempt: Takes gains to a result, and to the busiest RU's power over its budget for each.
        gain: The gains to try first.

    Returns:
        The last result, and its gains.
    """
    result, budget_use = attempt(gain)
    again, margin = (budget_use > 1) | (budget_use < 0.995), 0.0005
    while again.any():
        change = fitting_gain(budget_use).clamp_max(_MOST_BOOST) / (1 + margin)
        gain = torch.where(again, gain * change, gain)
        result, budget_use = attempt(gain)
        again, margin = budget_use > 1, 2 * margin
    return result, gain
