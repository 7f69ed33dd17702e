"""Keep what a scheme sends during a test: its signals, its bitstreams and its packets."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from torch import Tensor

from fronthaul.carrier import SYMBOLS
from fronthaul.channels.drops import Drops
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.plan import Transmission
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.blocks import Blocks
from fronthaul.evaluation.carrier import CarrierSlot
from fronthaul.evaluation.loop import Observer, Slot
from fronthaul.evaluation.sender import Sender
from fronthaul.evaluation.trial import Trial
from fronthaul.formats.bitstream import writing_bitstreams
from fronthaul.formats.codebook import codebook_id
from fronthaul.formats.pcap import check_packets, writing_pcaps
from fronthaul.formats.signals import writing_carrier_signals, writing_signals
from fronthaul.network import Network
from fronthaul.reporting.folder import BITSTREAMS, SIGNALS


@dataclass(frozen=True)
class Recording:
    """Which files to write into `folder`. By default there are none."""

    folder: Path = Path()
    signals: bool = False
    pcap: bool = False

    @contextmanager
    def observer(
        self, scheme: Scheme, drops: Drops | CarrierDrops, trial: Trial
    ) -> Iterator[Observer]:
        """Open the files, and give the function that adds each slot to them."""
        with ExitStack() as files:
            observers = []
            if self.signals and isinstance(drops, CarrierDrops):
                observers.append(self._signals_of_slots(files, drops, trial))
            elif self.signals and isinstance(drops, Drops):
                observers.append(self._signals_of_blocks(files, scheme, drops, trial))
            if self.pcap:
                observers.append(self._packets(files, scheme, drops.network))

            def observe(slot: Slot, sender: Sender, symbols: Tensor, sent: Transmission) -> None:
                for observer in observers:
                    observer(slot, sender, symbols, sent)

            yield observe

    def _signals_of_blocks(
        self, files: ExitStack, scheme: Scheme, drops: Drops, trial: Trial
    ) -> Observer:
        network, count, add_bitstreams = drops.network, len(drops), None
        add_signals = files.enter_context(writing_signals(self.folder / SIGNALS, network, count))
        if isinstance(scheme, Quantizer):
            identity, folder = codebook_id(scheme.codebook), self.folder / BITSTREAMS
            bitstreams = writing_bitstreams(folder, identity, network.rus, count, trial.uses)
            add_bitstreams = files.enter_context(bitstreams)

        def observe(slot: Slot, sender: Sender, symbols: Tensor, sent: Transmission) -> None:
            assert isinstance(slot, Blocks)
            add_signals(slot.arrival(sender, sent), symbols, sent.transmit)
            if add_bitstreams:
                assert sent.encoding is not None
                add_bitstreams(sent.encoding)

        return observe

    def _signals_of_slots(self, files: ExitStack, drops: CarrierDrops, trial: Trial) -> Observer:
        add_signals = files.enter_context(
            writing_carrier_signals(self.folder / SIGNALS, drops.network, len(drops), trial.slots)
        )

        def observe(slot: Slot, sender: Sender, symbols: Tensor, sent: Transmission) -> None:
            assert isinstance(slot, CarrierSlot)
            grids = (each[0].unflatten(1, (SYMBOLS, -1)) for each in (symbols, sent.transmit))
            add_signals(slot.channel, *grids)

        return observe

    def _packets(self, files: ExitStack, scheme: Scheme, network: Network) -> Observer:
        quantizer = check_packets(scheme)
        add_packets = files.enter_context(writing_pcaps(self.folder, network.rus))

        def observe(slot: Slot, sender: Sender, symbols: Tensor, sent: Transmission) -> None:
            assert sender.plan is not None and sent.encoding is not None
            add_packets(quantizer.frame(network, sender.plan.layout), sent.encoding)

        return observe
