"""Schemes side by side on a whole carrier, one slot at a time."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import Carrier
from fronthaul.channels.drops import Band
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.ecpri import ecpri_wire_bytes
from fronthaul.core.link import Precoder
from fronthaul.core.scheme import Scheme
from fronthaul.core.slots import SlotCoder, as_grid, by_group
from fronthaul.core.streaming import for_carrier
from fronthaul.evaluation.evaluate import CachingPrecoder, Outcome, Trial, check_power
from fronthaul.evaluation.slot_metrics import slot_metrics
from fronthaul.network import Network
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import complex_normal, generator
from fronthaul.tensors import TINY, budget_use, energy, fitting_gain

_SLOT_STRIDE = 2**20
"""More than a drop can have slots, so that each slot of each drop has a number of its own."""


@dataclass(frozen=True)
class SentSlot:
    """One slot on the air.

    Attributes:
        transmit: [tx, 14, subcarrier].
        coder, payloads: A quantizer's coder, and each RU's bytes from it.
    """

    transmit: Tensor
    coder: SlotCoder | None = None
    payloads: Sequence[np.ndarray] = ()


SlotObserver = Callable[[Tensor, Tensor, SentSlot], None]
"""Sees each slot of the first scheme: the true channel, the symbols, and what was sent."""


@torch.no_grad()
def evaluate_carrier(
    schemes: Sequence[Scheme],
    precoder: Precoder,
    drops: CarrierDrops,
    trial: Trial,
    observer: SlotObserver | None = None,
) -> list[Outcome]:
    """Measure each scheme. The DU learns the channel in the first slot of each design."""
    outcomes, network, carrier = [Outcome() for _ in schemes], drops.network, drops.carrier
    with lend_threads():
        for drop in range(len(drops)):
            runs = [_DropRun(scheme, network, carrier) for scheme in schemes]
            for slot, channel in enumerate(drops.slots(drop, trial.slots)):
                channel = channel.to(trial.device)
                if slot % carrier.design_slots == 0:
                    true, known = drops.bands(channel, drop, trial.seed + slot * _SLOT_STRIDE)
                    shared = CachingPrecoder(precoder)
                    for run in runs:
                        run.update(shared, true, known)
                random = generator(trial.seed, "slot", drop * _SLOT_STRIDE + slot)
                symbols = complex_normal(random, network.streams, carrier.uses).to(channel)
                symbols = symbols.unflatten(1, (-1, carrier.subcarriers))
                for run in runs:
                    own = run.scheme.test_symbols(symbols)
                    sent = run.send(own)
                    run.measure(channel, own, sent.transmit, precoder.local_combiner)
                    if observer and run is runs[0]:
                        observer(channel, own, sent)
            for run, outcome in zip(runs, outcomes, strict=True):
                # The first drop compiles the kernels, which must not count as encoding.
                run.report(outcome, trial.slots, timed=drop > 0)
    return outcomes


class _DropRun:
    """One scheme over the slots of one drop. It keeps only sums."""

    def __init__(self, scheme: Scheme, network: Network, carrier: Carrier) -> None:
        self.network, self.carrier = network, carrier
        sender = for_carrier(scheme, network, carrier)
        self.coder = sender if isinstance(sender, SlotCoder) else None
        self.scheme = scheme if isinstance(sender, SlotCoder) else sender
        self.rates = torch.zeros(network.ues, dtype=torch.float64)
        self.powers = torch.zeros(2, 2, dtype=torch.float64)
        self.payload_bytes, self.wire_bytes = np.zeros((2, network.rus))
        self.seconds = 0.0

    def update(self, precoder: Precoder, true: Band, known: Band) -> None:
        self.band, self.link = true, self.scheme.design(precoder, self.network, known)
        if self.coder:
            began = time.perf_counter()
            self.coder.prepare(self.link)
            self.seconds += time.perf_counter() - began

    def send(self, symbols: Tensor) -> SentSlot:
        if self.coder is None:
            return self._send_by_group(symbols)
        began = time.perf_counter()
        payloads = self.coder.encode(symbols)
        self.seconds += time.perf_counter() - began
        self.payload_bytes += [len(payload) for payload in payloads]
        self.wire_bytes += [self.coder.wire_bytes(*each) for each in enumerate(payloads)]
        transmit = torch.cat([self.coder.decode(*each) for each in enumerate(payloads)])
        return SentSlot(transmit.to(symbols.device), self.coder, payloads)

    def _send_by_group(self, symbols: Tensor) -> SentSlot:
        runs = list(zip(self.carrier.runs, by_group(symbols, self.carrier), strict=True))
        sent = [self.scheme.send(self.link.select(groups), own) for (groups, _), own in runs]
        self.seconds += sum(each.seconds for each in sent)
        pairs = zip(sent, runs, strict=True)
        size = sum((each.bits or 0) * own[:, 0].numel() for each, (_, own) in pairs) / 8
        self.payload_bytes += size
        self.wire_bytes += ecpri_wire_bytes(math.ceil(size), self.carrier.mtu)
        transmit = [each.transmit for each in sent]
        linear = [self.link.precoder[groups] @ own for (groups, _), own in runs]
        if not all(map(_is_multiple, transmit, linear)):
            return SentSlot(as_grid(transmit))
        # A linear scheme has fitted each group to the budgets, but only the carrier has to fit.
        grid = as_grid(linear)
        return SentSlot(grid * fitting_gain(budget_use(self.network, grid.flatten(1)[None]).max()))

    def measure(self, channel: Tensor, symbols: Tensor, transmit: Tensor, local: bool) -> None:
        network, carrier, rates = self.network, self.carrier, []
        check_power(self.scheme, network, transmit.flatten(1)[None], (1, carrier.uses))
        runs = zip(
            carrier.runs, by_group(transmit, carrier), by_group(symbols, carrier), strict=True
        )
        for (_, subcarriers), sent, own in runs:
            channels = channel[subcarriers].unflatten(0, (len(own), -1))
            found = slot_metrics(network, channels, sent, own, self.scheme.combines_locally(local))
            rates.append(found.rates)
            self.powers += found.powers
        carried = self.scheme.carried(self.link, self.band, torch.cat(rates)).cpu().double()
        self.rates += carried.new_tensor(carrier.group_blocks) @ carried / carrier.blocks

    def report(self, outcome: Outcome, slots: int, timed: bool) -> None:
        """Add the drop to an outcome, whose bits are those of the busiest RU of any drop."""
        rates = self.rates / slots
        evm = (self.powers[:, 0].clamp_min(0) / self.powers[:, 1].clamp_min(TINY)).sqrt()
        values = {
            "ue_rates": rates,
            "sum_rate": rates.sum(),
            "antenna_evm": evm[0],
            "ue_evm": evm[1],
        }
        for name, value in values.items():
            outcome.per_drop[name].append(value[None].numpy())
        if self.payload_bytes.any():
            bits = 8 * self.payload_bytes.max() / (slots * self.carrier.uses)
            gbps = 8e-9 * self.wire_bytes.max() / (slots * self.carrier.slot_seconds)
            outcome.bits = max(outcome.bits or 0, float(bits))
            outcome.gbps = max(outcome.gbps or 0, float(gbps))
        if timed:
            outcome.uses += slots * self.carrier.uses
            outcome.seconds += self.seconds


def _is_multiple(samples: Tensor, other: Tensor) -> bool:
    """Whether each group's samples [group, tx, use] are the other's times a positive number."""
    own, theirs = (energy(each, (1, 2)).sqrt()[:, None, None] for each in (samples, other))
    return bool(
        (
            energy(samples * theirs - other * own, (1, 2)) <= 1e-8 * (own * theirs).flatten() ** 2
        ).all()
    )
