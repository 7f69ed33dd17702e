"""What the searches of Category B share: weights for a channel, and streams for each slot."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, Carrier
from fronthaul.core.codebook import Code
from fronthaul.core.coder import CodeDraft, Coder, Draft
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.schemes.oran.stream_frame import StreamFrame
from fronthaul.schemes.oran.streams import StreamCode, StreamCodebook
from fronthaul.tensors import mapped_power


@dataclass(frozen=True)
class StreamCoder(Coder):
    """Each RU's weights for a channel, and the way from symbols to the streams under them.

    Attributes:
        weights: For each RU, their bytes [group, stream, byte].
        own: Which of the streams each RU gets.
        sent_in: On a carrier, the slot that carries the weights.
        quantize: From a slot's symbols and their boost [drop, 1, 1] to the code of all streams.
    """

    frame: Frame[StreamCodebook]
    gain: Tensor
    weights: tuple[Tensor, ...]
    own: tuple[slice, ...]
    sent_in: int
    quantize: Callable[[Tensor, Tensor], Code]

    def __call__(self, symbols: Tensor, slot: int = 0, boost: Tensor | None = None) -> Draft:
        boost = self.gain.new_ones(len(symbols)) if boost is None else boost
        streams = self.quantize(symbols, boost[:, None, None])
        code = StreamCode(
            streams.fields,
            streams.scales,
            self._power(streams),
            weights=self.weights,
            own=self.own,
            weights_are_new=slot == self.sent_in,
        )
        return CodeDraft(self.frame, [code], self.gain)

    def _power(self, code: Code) -> Tensor:
        """[group, tx]: the antennas' mean power, from the covariance of the streams."""
        runs = self.frame.layout.split(self.frame.codebook.streams(code, torch.float32))
        covariance = torch.cat([run @ run.mH / run.shape[-1] for run in runs])
        pairs = zip(self._to_antennas, self.own, strict=True)
        return torch.cat([mapped_power(each, covariance[:, own, own]) for each, own in pairs], 1)

    @cached_property
    def _to_antennas(self) -> list[Tensor]:
        """Each RU's weights [group, antenna, stream], in the units of `Codebook.lookup`."""
        codebook, device = self.frame.codebook, self.gain.device
        return [
            (codebook.weights(ru, content) / codebook.amplitude(ru)).to(device, torch.complex64)
            for ru, content in enumerate(self.weights)
        ]


class StreamSearch(PlanningSearch):
    """Chooses the weights and the spatial streams of Category B. Its coder is a `StreamCoder`."""

    works_on: ClassVar[type] = StreamCodebook
    meets_budgets = True

    @abstractmethod
    def stream_counts(self, network: Network) -> tuple[int, ...]:
        """The spatial streams that each RU gets."""

    def bundle_blocks(self, carrier: Carrier) -> int:
        """The resource blocks that share weights."""
        return carrier.design_blocks

    def frame(self, codebook: StreamCodebook, network: Network, layout: Layout) -> Frame:
        if (carrier := layout.carrier) is None:
            return Frame(codebook, layout)
        bundle = min(self.bundle_blocks(carrier), carrier.blocks)
        return StreamFrame(codebook.at_level(carrier), layout, self.stream_counts(network), bundle)

    def plan(
        self, problem: Problem, frame: Frame, previous: Coder | None = None, slot: int = 0
    ) -> Coder:
        # A carrier's groups share weights and scalers, so a subclass's call cannot serve them.
        plan = self.coder if frame.layout.carrier else super().plan
        return plan(problem, frame, previous, slot)

    def bits_per_use(self, codebook: StreamCodebook, network: Network, ru: int) -> int:
        return self.stream_counts(network)[ru] * 8 * codebook.resource_block_bytes // SUBCARRIERS
