"""What a scheme has worked out for one channel, and what it then sends in each slot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.link import Link
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout


@dataclass(frozen=True)
class Encoding:
    """What crosses the fronthaul for some blocks of symbols, as `Quantizer.encode` returns it.

    Attributes:
        payloads: Each RU's bytes [drop, byte], side information included.
        uses: The channel uses in each drop's block.
        gain: [drop], the factor that all RUs share against the link's design. It is not sent:
            the UEs see it in their pilots.
    """

    payloads: tuple[Tensor, ...]
    uses: int
    gain: Tensor

    @property
    def bits(self) -> float:
        """Bits per channel use on the busiest link."""
        return max(payload.shape[1] for payload in self.payloads) * 8 / self.uses


@dataclass(frozen=True)
class Transmission:
    """One block on the air, as a scheme's `send` returns it.

    Attributes:
        link: The link that `send` was given, or that link with the RUs' common gain.
        transmit: [drop, tx, use], within the power budgets.
        bits: Fronthaul bits per channel use on the busiest link; None if unlimited.
        seconds: What the DU took from symbols to bits, if that was measured.
        encoding: A quantizer's bytes.
        kept: What each RU keeps for its next slot, such as its beams.
    """

    link: Link
    transmit: Tensor
    bits: float | None
    seconds: float = 0.0
    encoding: Encoding | None = None
    kept: Sequence[Any] = ()


@dataclass(frozen=True)
class Plan(ABC):
    """A scheme's slow work for one channel. It never changes, and serves any number of slots.

    Attributes:
        link: With one entry for each group of the layout.
    """

    link: Link
    layout: Layout

    @abstractmethod
    def send(self, symbols: Tensor, slot: int = 0, kept: Sequence[Any] = ()) -> Transmission:
        """Put one slot of symbols [drop, stream, use] on the air.

        Args:
            slot: Its number, which decides whether side information is due.
            kept: As the slot before it has left it.
        """

    def encode(self, symbols: Tensor, slot: int = 0) -> Encoding:
        """The DU's part of `send` alone: the bytes."""
        if (encoding := self.send(symbols, slot).encoding) is None:
            raise FronthaulError("this scheme has no bytes to send: its send must return them")
        return encoding

    def payloads(self, symbols: Tensor, slot: int = 0) -> Sequence[np.ndarray]:
        """Of `encode`, only each RU's bytes [drop, byte]."""
        return [payload.numpy() for payload in self.encode(symbols, slot).payloads]


@dataclass(frozen=True)
class DirectPlan(Plan):
    """Flat blocks with nothing worked out ahead: each goes to a scheme's own `send`."""

    name: str
    send_block: Callable[[Link, Tensor], Transmission]

    def send(self, symbols: Tensor, slot: int = 0, kept: Sequence[Any] = ()) -> Transmission:
        sent = self.send_block(self.link, symbols)
        if not isinstance(sent, Transmission):
            raise FronthaulError(f"the send of {self.name} must return a fronthaul.Transmission")
        transmit, shape = sent.transmit, (len(symbols), self.link.network.tx, symbols.shape[2])
        if not isinstance(transmit, Tensor) or transmit.shape != shape or not transmit.is_complex():
            raise FronthaulError(f"{self.name} must transmit a complex tensor of shape {shape}")
        return sent


@dataclass(frozen=True)
class GroupPlan(Plan):
    """A carrier whose groups are sent as flat blocks, each within the budgets by itself.

    Attributes:
        runs: A plan of flat blocks for each run of the layout.
    """

    runs: Sequence[Plan]

    @classmethod
    def of(cls, link: Link, layout: Layout, plan: Callable[[Link, Layout], Plan]) -> "GroupPlan":
        runs = [plan(link.select(r.groups), Layout.blocks(r.count, r.uses)) for r in layout.runs]
        return cls(link, layout, runs)

    def send(self, symbols: Tensor, slot: int = 0, kept: Sequence[Any] = ()) -> Transmission:
        pairs = zip(self.runs, self.layout.split(symbols), strict=True)
        sent = [plan.send(own) for plan, own in pairs]
        bits = math.fsum(
            (each.bits or 0) * run.count * run.uses / self.layout.uses
            for each, run in zip(sent, self.layout.runs, strict=True)
        )
        encodings = [each.encoding for each in sent if each.encoding]
        return Transmission(
            self.link,
            self.layout.join([each.transmit for each in sent]),
            None if sent[0].bits is None else bits,
            sum(each.seconds for each in sent),
            self._in_a_row(encodings) if encodings else None,
        )

    def encode(self, symbols: Tensor, slot: int = 0) -> Encoding:
        pairs = zip(self.runs, self.layout.split(symbols), strict=True)
        return self._in_a_row([plan.encode(own) for plan, own in pairs])

    def _in_a_row(self, runs: Sequence[Encoding]) -> Encoding:
        by_ru = zip(*(run.payloads for run in runs), strict=True)
        payloads = tuple(torch.cat([blocks.flatten() for blocks in own])[None] for own in by_ru)
        return Encoding(payloads, self.layout.uses, torch.cat([run.gain for run in runs]))
