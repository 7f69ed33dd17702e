"""One scheme as the DU runs it: a plan for each channel update, and then slot after slot."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from fronthaul.channels.drops import Band
from fronthaul.core.link import Precoder
from fronthaul.core.plan import Plan, Transmission
from fronthaul.core.scheme import Scheme
from fronthaul.core.shared_links import SharedLinks
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.tensors import budget_use

_POWER_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Update:
    """The channel at the moment when the DU learns it, with one entry for each group.

    Attributes:
        known: What the DU knows of it.
        links: What the precoder has made of that so far, for any scheme.
    """

    true: Band
    known: Band
    links: SharedLinks


class Sender:
    """A scheme over the slots of some drops.

    Attributes:
        design_seconds: What its designs and plans have taken, without the precoder.
    """

    plan: Plan

    def __init__(self, scheme: Scheme, precoder: Precoder, layout: Layout) -> None:
        self.scheme, self.precoder, self.layout = scheme, precoder, layout
        self.design_seconds = 0.0
        self._update: Update | None = None
        self._kept: Sequence[Any] = ()

    def follow(self, update: Update, slot: int) -> None:
        """Make a new plan from this slot on, if the update is new."""
        if update is self._update:
            return
        links, previous = update.links, self.plan if self._update else None
        began, precoding = time.perf_counter(), links.seconds
        with links.in_use():
            link = self.scheme.redesign(self.precoder, links.network, update.known, previous)
        self.plan, self._update = self.scheme.plan(link, self.layout, previous, slot), update
        self.design_seconds += time.perf_counter() - began - (links.seconds - precoding)

    def send(self, symbols: Tensor, slot: int = 0) -> Transmission:
        """Put symbols [drop, stream, use] on the air, and refuse any that exceed a budget."""
        sent = self.plan.send(symbols, slot, self._kept)
        self._kept = sent.kept
        return self._checked(sent)

    def send_block(self, symbols: Tensor) -> Transmission:
        """Send further flat blocks on the same link. They may be of another length."""
        layout, plan = Layout.blocks(len(symbols), symbols.shape[2]), self.plan
        plan = plan if layout == self.layout else self.scheme.plan(plan.link, layout)
        return self._checked(plan.send(symbols))

    @property
    def layer_bits(self) -> float:
        """The ceiling on each stream: the test's, or the scheme's own if that is lower."""
        assert self._update
        return self.scheme.ceiling(self._update.true.layer_bits)

    def carried(self, rates: Tensor) -> Tensor:
        """Of the UEs' rates [group, UE] on the air, the part that the fronthaul can feed."""
        assert self._update
        return self.scheme.carried(self.plan.link, self._update.true, rates)

    def _checked(self, sent: Transmission) -> Transmission:
        use = budget_use(self.plan.link.network, sent.transmit).amax(0)
        if not use.max() <= 1 + _POWER_TOLERANCE:
            ru = int(use.nan_to_num(torch.inf).argmax())
            raise FronthaulError(
                f"{self.scheme.name} sends {use[ru]:.4g} times the power budget of RU {ru}: scale "
                "each drop's samples so that the mean of ‖xₘ‖² is at most network.ru_power[m]"
            )
        return sent
