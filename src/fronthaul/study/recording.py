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
from fronthaul.core.quantizer_plan import QuantizerPlan
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.blocks import Blocks
from fronthaul.evaluation.carrier import CarrierSlot
from fronthaul.evaluation.loop import Observer, Slot
from fronthaul.evaluation.sender import Sender
from fronthaul.evaluation.trial import Trial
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
    def observer(
        self, scheme: Scheme, drops: Drops | CarrierDrops, trial: Trial
    ) -> Iterator[Observer]:
        """Open the files, and give the function that adds each slot to them."""
        with ExitStack() as files:
            if isinstance(drops, CarrierDrops):
                yield self._of_slots(files, drops, trial)
            else:
                yield self._of_blocks(files, scheme, drops, trial)

    def _of_blocks(self, files: ExitStack, scheme: Scheme, drops: Drops, trial: Trial) -> Observer:
        network, count = drops.network, len(drops)
        add_signals, add_encoding = None, []
        if self.signals:
            add_signals = files.enter_context(
                writing_signals(self.folder / SIGNALS, network, count)
            )
        if self.signals and isinstance(scheme, Quantizer):
            identity, folder = codebook_id(scheme.codebook), self.folder / BITSTREAMS
            bitstreams = writing_bitstreams(folder, identity, network.rus, count, trial.uses)
            add_encoding.append(files.enter_context(bitstreams))
        if self.pcap:
            add_encoding.append(files.enter_context(writing_block_pcaps(self.folder, scheme)))

        def observe(slot: Slot, sender: Sender, symbols: Tensor, sent: Transmission) -> None:
            assert isinstance(slot, Blocks)
            if add_signals:
                add_signals(slot.arrival(sender, sent), symbols, sent.transmit)
            for append in add_encoding:
                assert sent.encoding is not None
                append(sent.encoding)

        return observe

    def _of_slots(self, files: ExitStack, drops: CarrierDrops, trial: Trial) -> Observer:
        network, add_signals, add_packets = drops.network, None, None
        if self.signals:
            signals = writing_carrier_signals(
                self.folder / SIGNALS, network, len(drops), trial.slots
            )
            add_signals = files.enter_context(signals)
        if self.pcap:
            add_packets = files.enter_context(writing_pcaps(self.folder, network.rus))

        def observe(slot: Slot, sender: Sender, symbols: Tensor, sent: Transmission) -> None:
            assert isinstance(slot, CarrierSlot)
            if add_signals:
                grids = (each[0].unflatten(1, (SYMBOLS, -1)) for each in (symbols, sent.transmit))
                add_signals(slot.channel, *grids)
            if add_packets:
                assert isinstance(sender.plan, QuantizerPlan) and sent.encoding is not None
                add_packets(sender.plan.frame, sent.encoding)

        return observe
