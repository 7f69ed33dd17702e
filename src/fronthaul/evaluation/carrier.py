"""The episodes of a whole carrier, and what is measured on their slots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.plan import Transmission
from fronthaul.core.shared_links import SharedLinks
from fronthaul.evaluation.loop import Episode, Slot
from fronthaul.evaluation.sender import Sender, Update
from fronthaul.evaluation.slot_metrics import slot_metrics
from fronthaul.evaluation.trial import Trial
from fronthaul.layout import Layout
from fronthaul.symbols import complex_normal, generator
from fronthaul.tensors import TINY

_SLOT_STRIDE = 2**20
"""More than a drop can have slots, so that each slot of each drop has a number of its own."""


@dataclass(frozen=True)
class CarrierSlot(Slot):
    """One slot of one drop, with the true channel [subcarrier, UE, rx, tx] that it meets."""

    channel: Tensor

    def measure(self, sender: Sender, symbols: Tensor, sent: Transmission) -> dict[str, Tensor]:
        layout, network = self.layout, self.update.links.network
        is_local = sender.scheme.combines_locally(sender.precoder.local_combiner)
        runs = zip(layout.runs, layout.split(sent.transmit), layout.split(symbols), strict=True)
        found = []
        for run, samples, own in runs:
            channels = self.channel[run.places].unflatten(0, (run.count, -1))
            found.append(slot_metrics(network, channels, samples, own, is_local, sender.layer_bits))
        rates = sender.carried(torch.cat([each.rates for each in found]))
        powers = torch.stack([each.powers for each in found]).sum(0)
        return {"ue_rates": layout.drop_means(rates.double()), "powers": powers[None]}

    def metrics(self, means: dict[str, Tensor]) -> dict[str, Tensor]:
        error, signal = means["powers"].unbind(2)
        evm = (error.clamp_min(0) / signal.clamp_min(TINY)).sqrt()
        return {"ue_rates": means["ue_rates"], "antenna_evm": evm[:, 0], "ue_evm": evm[:, 1]}


def carrier_episodes(
    drops: CarrierDrops, trial: Trial, most_slots: int | None = None
) -> Iterator[Episode]:
    """One episode for each drop. The DU learns the channel in the first slot of each design.

    Args:
        most_slots: Ends each episode early, with the designs of the whole trial.
    """
    count = min(trial.slots, most_slots or trial.slots)
    return (_slots(drops, drop, trial, count) for drop in range(len(drops)))


def _slots(drops: CarrierDrops, drop: int, trial: Trial, count: int) -> Iterator[CarrierSlot]:
    network, carrier, layout = drops.network, drops.carrier, Layout.of(drops.carrier)
    for slot, channel in enumerate(drops.slots(drop, count)):
        channel = channel.to(trial.device)
        if slot % carrier.design_slots == 0:
            # Side information in bytes is paid for by the slots that are run. That of
            # compress-and-precode is only reckoned, and must be spread over the same slots.
            lifetime = min(carrier.design_slots, trial.slots - slot)
            served = Layout.of(replace(carrier, design_slots=lifetime, beam_slots=None))
            bands = drops.bands(channel, drop, trial.seed + slot * _SLOT_STRIDE)
            true, known = (replace(each, layout=served, layer_bits=trial.ceiling) for each in bands)
            update = Update(true, known, SharedLinks(network))
        random = generator(trial.seed, "slot", drop * _SLOT_STRIDE + slot)
        symbols = complex_normal(random, 1, network.streams, carrier.uses).to(channel)
        yield CarrierSlot(slot, layout, update, symbols, channel)
