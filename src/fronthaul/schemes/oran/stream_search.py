"""What the searches of Category B share: weights for a channel, and streams for each slot."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, Carrier
from fronthaul.core.codebook import Code
from fronthaul.core.coder import Coder, Draft, as_arrays
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch
from fronthaul.core.spending import Spending
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.schemes.oran.bfp import StreamBytes
from fronthaul.schemes.oran.bfp_kernel import Written
from fronthaul.schemes.oran.stream_frame import StreamFrame
from fronthaul.schemes.oran.streams import StreamCode, StreamCodebook


@dataclass(frozen=True)
class StreamCoder(Coder):
    """Each RU's weights for a channel, and the way from symbols to the streams under them.

    Attributes:
        weights: For each RU, their bytes [group, stream, byte].
        own: Which of the streams each RU gets.
        sent_in: On a carrier, the slot that carries the weights.
        quantize: Takes a slot's symbols, their boost [drop], and what to measure. It gives the
            bytes of all streams, and the share [drop, RU] of each budget that they spend.
        spending: Of the streams' sample values, under the weights as they are sent.
    """

    frame: Frame[StreamCodebook]
    gain: Tensor
    weights: tuple[Tensor, ...]
    own: tuple[slice, ...]
    sent_in: int
    quantize: Callable[[Tensor, np.ndarray, Spending], tuple[StreamBytes, np.ndarray]]
    spending: Spending = field(init=False)

    def __post_init__(self) -> None:
        codebook, rus = self.frame.codebook, enumerate(self.weights)
        maps = [codebook.weights(ru, own).numpy() / codebook.amplitude(ru) for ru, own in rus]
        object.__setattr__(self, "spending", Spending.of(self.frame.layout, maps, self.own))

    def __call__(self, symbols: Tensor, slot: int = 0, boost: np.ndarray | None = None) -> Draft:
        boost = np.ones(len(symbols), np.float32) if boost is None else boost
        content, spent = self.quantize(symbols, boost, self.spending)
        return StreamDraft(self, content, spent, slot == self.sent_in)


@dataclass(frozen=True)
class StreamDraft(Draft):
    """The bytes of all streams. On a carrier, only one slot brings the weights."""

    coder: StreamCoder
    content: StreamBytes
    spent: np.ndarray
    brings_weights: bool

    @property
    def budget_use(self) -> np.ndarray:
        return self.spent

    def pack(self, gain: np.ndarray) -> Sequence[np.ndarray]:
        frame, weights, own = self.coder.frame, self.coder.weights, self.coder.own
        if isinstance(frame, StreamFrame):
            return frame.joined(self.content, own, weights, self.brings_weights)
        return as_arrays(frame.codebook.joined(self.content, own, weights))

    def code(self) -> Code:
        coder = self.coder
        code = coder.frame.codebook.unpack_streams(self.content)
        fields = code.fields[..., : coder.frame.layout.uses]
        return StreamCode(fields, code.scales, weights=coder.weights, own=coder.own)


def as_streams(written: Written, spending: Spending) -> tuple[StreamBytes, np.ndarray]:
    """Streams in block floating point, as `StreamCoder.quantize` returns them."""
    return StreamBytes(torch.from_numpy(written.blocks)), spending.budget_use(written.sums)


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
