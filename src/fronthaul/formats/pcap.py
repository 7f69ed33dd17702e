"""`ruN.pcap`: the Ethernet frames that one RU would get. They go to a file, never to a network."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import cast

import numpy as np

from fronthaul.atomic import atomic_file
from fronthaul.carrier import SYMBOLS, Carrier
from fronthaul.core.plan import Encoding
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.core.slots import SlotCoder
from fronthaul.errors import FronthaulError
from fronthaul.schemes.oran.bfp import OranCodebook, StreamBytes
from fronthaul.schemes.oran.slots import OranCoder, at_level
from fronthaul.schemes.oran.streams import StreamCodebook
from fronthaul.schemes.oran.wire.capture import FILE_HEADER, record
from fronthaul.schemes.oran.wire.packets import Packetizer
from fronthaul.schemes.oran.wire.sections import SlotContent


def check_packets(scheme: Scheme) -> None:
    """Refuse a scheme whose bytes O-RAN has no packets for."""
    if not (isinstance(scheme, Quantizer) and isinstance(scheme.codebook, OranCodebook)):
        raise FronthaulError(
            f"O-RAN has no packet format for {scheme.name}, so it cannot be saved as pcap: use "
            "quantizer=bfp, bfp_mq, cat_b_bfp, cat_b_modcomp or cat_b_mq"
        )


def for_packets(quantizer: Quantizer, carrier: Carrier) -> Quantizer:
    """The quantizer for flat blocks that are laid out on a carrier.

    It is the one given, unless the carrier names a level or has more than one resource block.
    """
    check_packets(quantizer)
    if carrier.level_dbfs is None and carrier.blocks == 1:
        return quantizer
    return replace(quantizer, codebook=at_level(cast(OranCodebook, quantizer.codebook), carrier))


@contextmanager
def writing_pcaps(
    folder: Path, rus: int
) -> Iterator[Callable[[SlotCoder, Sequence[np.ndarray]], None]]:
    """Give a function that appends a carrier's slot: its coder, and each RU's bytes from it."""
    with _writing(folder, rus) as write:

        def append(coder: SlotCoder, payloads: Sequence[np.ndarray]) -> None:
            check_packets(coder.quantizer)
            content = cast(OranCoder, coder).content
            write(coder.carrier, (content(ru, payload) for ru, payload in enumerate(payloads)))

        yield append


@contextmanager
def writing_block_pcaps(
    folder: Path, quantizer: Scheme, carrier: Carrier | None = None
) -> Iterator[Callable[[Encoding], None]]:
    """Give a function that appends flat blocks, each of which starts a slot of its own.

    A block's uses fill the subcarriers of one OFDM symbol after another.

    Args:
        carrier: Sets the MTU and the resource blocks of an OFDM symbol, of which there is one by
            default. The level is the quantizer's: see `for_packets`.
    """
    check_packets(quantizer)
    codebook = cast(OranCodebook, cast(Quantizer, quantizer).codebook)
    layout = carrier or Carrier(blocks=1)
    with _writing(folder, len(codebook.radios)) as write:

        def append(encoding: Encoding) -> None:
            payloads = enumerate(encoding.payloads)
            parts = [codebook.stream_bytes(ru, own, encoding.uses) for ru, own in payloads]
            for drop in range(len(encoding.gain)):
                slots = (_as_slots(codebook, part, drop, layout.blocks) for part in parts)
                for contents in zip(*slots, strict=True):
                    write(layout, contents)

        yield append


def _as_slots(
    codebook: OranCodebook, content: StreamBytes, drop: int, width: int
) -> Iterator[SlotContent]:
    """One RU's block on `width` resource blocks. Zero bytes fill its last OFDM symbol."""
    blocks = content.blocks[drop].numpy()
    blocks = np.pad(blocks, ((0, 0), (0, -blocks.shape[1] % width), (0, 0)))
    symbols = blocks.reshape(len(blocks), -1, width, blocks.shape[2])
    scalers = None if content.scalers is None else content.scalers[drop].numpy()
    slot = SlotContent(symbols, codebook.width, scalers)
    if isinstance(codebook, StreamCodebook) and content.weights is not None:
        weights = content.weights[drop, :, None].numpy()
        slot = replace(slot, bundle=width, weights=weights, weight_width=codebook.weight_width)
    for first in range(0, symbols.shape[1], SYMBOLS):
        yield replace(slot, blocks=symbols[:, first : first + SYMBOLS])
        slot = replace(slot, weights=None)


@contextmanager
def _writing(folder: Path, rus: int) -> Iterator[Callable[[Carrier, Iterable[SlotContent]], None]]:
    """Give a function that appends the next slot to each RU's file."""
    with ExitStack() as stack:
        files = [stack.enter_context(atomic_file(folder / f"ru{ru}.pcap")) for ru in range(rus)]
        links: list[Packetizer] = []
        slots = count()
        for file in files:
            file.write(FILE_HEADER)

        def write(carrier: Carrier, contents: Iterable[SlotContent]) -> None:
            links.extend(Packetizer(ru, carrier) for ru in range(len(links), rus))
            slot = next(slots)
            for file, link, content in zip(files, links, contents, strict=True):
                file.writelines(record(*frame) for frame in link.frames(content, slot))

        yield write
