"""Schemes side by side on the same channels, symbols and noise.

Tests and calibration, on flat blocks and on carriers, all go through the one loop here. They differ
in their *episodes*. An episode is the slots of some drops, in order: one slot of many flat blocks,
or many slots of one drop's carrier.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul import progress
from fronthaul.core.ecpri import ecpri_wire_bytes
from fronthaul.core.link import Precoder
from fronthaul.core.plan import Transmission
from fronthaul.core.quantizer_plan import QuantizerPlan
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.sender import Sender, Update
from fronthaul.evaluation.trial import Outcome
from fronthaul.layout import Layout
from fronthaul.simd.threads import lend_threads


@dataclass(frozen=True)
class Slot(ABC):
    """One slot of an episode.

    Attributes:
        update: The latest channel update.
        symbols: Gaussian, [drop, stream, use].
    """

    number: int
    layout: Layout
    update: Update
    symbols: Tensor

    @abstractmethod
    def measure(self, sender: Sender, symbols: Tensor, sent: Transmission) -> dict[str, Tensor]:
        """Values [drop, ...] by name, of which the mean over an episode's slots is taken."""

    def metrics(self, means: dict[str, Tensor]) -> dict[str, Tensor]:
        """An episode's metrics, from those means. They include `ue_rates`."""
        return means

    def shortened(self) -> "Slot":
        """As little of the slot as compiles all the kernels that it needs."""
        return self


Episode = Iterable[Slot]
Observer = Callable[[Slot, Sender, Tensor, Transmission], None]
"""Sees each slot of the first scheme, with the symbols and what was sent for them."""


@torch.no_grad()
def run_episodes(
    schemes: Sequence[Scheme],
    precoder: Precoder,
    episodes: Iterable[Episode],
    observer: Observer | None = None,
    timed: bool = True,
) -> list[Outcome]:
    """Measure each scheme.

    Args:
        timed: Whether the speeds matter. The kernels are then compiled ahead, by a rehearsal.
    """
    outcomes = [Outcome() for _ in schemes]
    with lend_threads():
        for index, episode in enumerate(episodes):
            tallies: list[_Tally] = []
            for slot in episode:
                if not tallies:
                    tallies = [_Tally(scheme, precoder, slot) for scheme in schemes]
                    for scheme in schemes if timed and not index else ():
                        _Tally(scheme, precoder, short := slot.shortened()).send(short)
                for tally in tallies:
                    symbols, sent = tally.send(slot)
                    if observer and tally is tallies[0]:
                        observer(slot, tally.sender, symbols, sent)
                    tally.add(slot.measure(tally.sender, symbols, sent))
            for tally, outcome in zip(tallies, outcomes, strict=True):
                tally.report(slot, outcome)
            progress.finished(slot.layout.drops)
    return outcomes


class _Tally:
    """One scheme over one episode. It keeps only sums, so memory does not grow with the slots."""

    def __init__(self, scheme: Scheme, precoder: Precoder, first: Slot) -> None:
        network, carrier = first.update.links.network, first.layout.carrier
        scheme = scheme.on_carrier(network, carrier) if carrier else scheme
        self.sender = Sender(scheme, precoder, first.layout)
        self.sums: dict[str, Tensor] = {}
        self.slots, self.seconds, self.is_limited = 0, 0.0, False
        self.bits, self.wire_bytes = np.zeros((2, network.rus))

    def send(self, slot: Slot) -> tuple[Tensor, Transmission]:
        progress.now(f"running {self.sender.scheme.name}")
        self.sender.follow(slot.update, slot.number)
        symbols = self.sender.scheme.test_symbols(slot.symbols)
        sent = self.sender.send(symbols, slot.number)
        self.slots += 1
        self.seconds += sent.seconds
        if sent.bits is not None:
            self._count_bits(sent, sent.bits)
        return symbols, sent

    def add(self, values: dict[str, Tensor]) -> None:
        for name, value in values.items():
            self.sums[name] = self.sums.get(name, 0) + value.cpu().double()

    def report(self, last: Slot, outcome: Outcome) -> None:
        """Add the episode to an outcome, whose bits are those of the busiest RU of any episode."""
        layout = last.layout
        metrics = last.metrics({name: total / self.slots for name, total in self.sums.items()})
        for name, values in (metrics | {"sum_rate": metrics["ue_rates"].sum(1)}).items():
            outcome.per_drop[name].append(values.numpy())
        if self.is_limited:
            bits = float(self.bits.max() / self.slots)
            outcome.bits = max(outcome.bits or 0, int(bits) if bits.is_integer() else bits)
        if self.is_limited and layout.carrier:
            gbps = 8e-9 * self.wire_bytes.max() / (self.slots * layout.carrier.slot_seconds)
            outcome.gbps = max(outcome.gbps or 0, float(gbps))
        if self.seconds:  # A user's scheme need not time itself.
            outcome.uses += self.slots * layout.drops * layout.uses
            outcome.seconds += self.seconds + self.sender.design_seconds

    def _count_bits(self, sent: Transmission, busiest: float) -> None:
        """Add each RU's bits per use and, on a carrier, its bytes with all headers."""
        plan, layout, self.is_limited = self.sender.plan, self.sender.layout, True
        if not isinstance(plan, QuantizerPlan) or not sent.encoding:
            self.bits += busiest
            if layout.carrier:
                size = math.ceil(round(busiest * layout.uses / 8, 6))
                self.wire_bytes += ecpri_wire_bytes(size, layout.carrier)
            return
        for ru, payload in enumerate(sent.encoding.payloads):
            self.bits[ru] += 8 * payload.shape[1] / layout.uses
            if layout.carrier:
                self.wire_bytes[ru] += plan.frame.wire_bytes(ru, payload)
