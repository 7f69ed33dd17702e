"""Keep what a scheme sends during a test: its signals, its bitstreams and its packets."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from torch import Tensor

from fronthaul.channels.drops import Drops
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.link import Link
from fronthaul.core.plan import Transmission
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.carrier import SentSlot, SlotObserver
from fronthaul.evaluation.evaluate import Observer, Trial
from fronthaul.formats.bitstream import writing_bitstreams
from fronthaul.formats.codebook import codebook_id
from fronthaul.formats.pcap import writing_block_pcaps, writing_pcaps
from fronthaul.formats.signals import writing_carrier_signals, writing_signals
from fronthaul.reporting.folder import BITSTREAMS, SIGNALS


@dataclass(frozen=True)
class Recording:
    """Which files to write into `folder`. By default there are none."""

    folder: Path = Path()
    signals: bool = False
    pcap: bool = False

    @contextmanager
    def of_blocks(self, scheme: Scheme, drops: Drops, trial: Trial) -> Iterator[Observer]:
        network, count = drops.network, len(drops)
        with ExitStack() as stack:
            add_signals, add_encoding = [], []
            if self.signals:
                writer = writing_signals(self.folder / SIGNALS, network, count)
                add_signals.append(stack.enter_context(writer))
            if self.signals and isinstance(scheme, Quantizer):
                header = (codebook_id(scheme.codebook), network.rus, count, trial.uses)
                bitstreams = writing_bitstreams(self.folder / BITSTREAMS, *header)
                add_encoding.append(stack.enter_context(bitstreams))
            if self.pcap:
                add_encoding.append(stack.enter_context(writing_block_pcaps(self.folder, scheme)))

            def observe(link: Link, sent: Transmission, symbols: Tensor) -> None:
                for add in add_signals:
                    add(link, symbols, sent.transmit)
                for append in add_encoding:
                    assert sent.encoding is not None
                    append(sent.encoding)

            yield observe

    @contextmanager
    def of_slots(self, scheme: Scheme, drops: CarrierDrops, trial: Trial) -> Iterator[SlotObserver]:
        with ExitStack() as stack:
            add_signals, add_packets = [], []
            if self.signals:
                sizes = (drops.network, len(drops), trial.slots)
                writer = writing_carrier_signals(self.folder / SIGNALS, *sizes)
                add_signals.append(stack.enter_context(writer))
            if self.pcap:
                add_packets.append(
                    stack.enter_context(writing_pcaps(self.folder, drops.network.rus))
                )

            def observe(channel: Tensor, symbols: Tensor, sent: SentSlot) -> None:
                for add in add_signals:
                    add(channel, symbols, sent.transmit)
                for append in add_packets:
                    assert sent.coder is not None
                    append(sent.coder, sent.payloads)

            yield observe
