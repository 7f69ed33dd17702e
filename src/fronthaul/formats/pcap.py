"""`ruN.pcap`: the Ethernet frames that one RU would get. They go to a file, never to a network."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import cast

import numpy as np
from torch import Tensor

from fronthaul.atomic import atomic_file
from fronthaul.carrier import HEADER_OPTIONS, SYMBOLS, Carrier
from fronthaul.core.frame import Frame
from fronthaul.core.plan import Encoding
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.schemes.oran.bfp import OranCodebook
from fronthaul.schemes.oran.frame import OranFrame
from fronthaul.schemes.oran.stream_frame import StreamFrame
from fronthaul.schemes.oran.streams import StreamCodebook
from fronthaul.schemes.oran.wire.capture import FILE_HEADER, record
from fronthaul.schemes.oran.wire.full_scale import FullScale
from fronthaul.schemes.oran.wire.packets import Packetizer, check_beam_ids
from fronthaul.schemes.oran.wire.sections import SlotContent, most_bundles

logger = logging.getLogger(__name__)

_ONE_BLOCK = Carrier(blocks=1)


def check_packets(scheme: Scheme) -> Quantizer:
    """The scheme as a quantizer, unless O-RAN has no packets for its bytes."""
    if not (isinstance(scheme, Quantizer) and isinstance(scheme.codebook, OranCodebook)):
        raise FronthaulError(
            f"O-RAN has no packet format for {scheme.name}, so it cannot be saved as pcap: use "
            "quantizer=bfp, bfp_mq, cat_b_bfp, cat_b_modcomp or cat_b_mq"
        )
    return scheme


def check_fit(quantizer: Quantizer, network: Network, carrier: Carrier) -> None:
    """Refuse weights for which the carrier's packets have too few beam ids or too little room."""
    frame = quantizer.frame(network, Layout.of(carrier))
    if isinstance(frame, StreamFrame):
        codebook = frame.codebook
        check_beam_ids(max(frame.streams), -(-carrier.blocks // frame.bundle))
        for ru in range(network.rus):
            most_bundles(codebook.weight_bytes(ru), codebook.scaler_bytes > 0, carrier)


def state_fs_offset(scheme: Scheme, carrier: Carrier | None) -> int | None:
    """Log and return the FS_Offset that an RU needs, if the scheme sends block floating point."""
    if not (isinstance(scheme, Quantizer) and "fs_offset" in scheme.codebook.packet_options):
        return None
    width = cast(OranCodebook, scheme.codebook).width
    offset = FullScale(width, carrier.fs_offset if carrier else None).offset
    logger.info(
        "For the level of %s, an RU needs FS_Offset %d at %d bits", scheme.name, offset, width
    )
    return offset


def for_packets(quantizer: Quantizer, carrier: Carrier) -> Quantizer:
    """The quantizer for flat blocks that are laid out on a carrier.

    It is the one given, unless the carrier names a level or has more than one resource block.
    """
    codebook = cast(OranCodebook, check_packets(quantizer).codebook)
    if unused := carrier.unused_options((*HEADER_OPTIONS, *codebook.packet_options)):
        raise FronthaulError(f"carrier.{unused[0]} has no effect on {quantizer.name}: leave it out")
    if carrier.level_dbfs is not None or carrier.blocks > 1:
        return replace(quantizer, codebook=codebook.at_level(carrier))
    if FullScale(codebook.width, carrier.fs_offset).backoff_db:
        raise FronthaulError(
            f"carrier.fs_offset={carrier.fs_offset} cannot keep the codebook's own level: also "
            "set carrier.level_dbfs, for instance to -15"
        )
    return quantizer


@contextmanager
def writing_pcaps(
    folder: Path, rus: int, grid: Carrier = _ONE_BLOCK
) -> Iterator[Callable[[Frame, Encoding], None]]:
    """Give a function that appends a carrier's slot, or flat blocks, to each RU's file.

    It takes the frame of a quantizer that has passed `check_packets`, and an encoding in it.

    Args:
        grid: For flat blocks, the packets' options and the resource blocks of an OFDM symbol.
            Their level is the quantizer's: see `for_packets`.
    """
    with ExitStack() as stack:
        files = [stack.enter_context(atomic_file(folder / f"ru{ru}.pcap")) for ru in range(rus)]
        for file in files:
            file.write(FILE_HEADER)
        links: dict[int, Packetizer] = {}
        slots = [count() for _ in files]

        def append(frame: Frame, encoding: Encoding) -> None:
            for ru, payload in enumerate(encoding.payloads):
                link = links.setdefault(ru, Packetizer(ru, frame.layout.carrier or grid))
                if isinstance(frame, OranFrame):
                    contents = [frame.content(ru, payload)]
                else:
                    contents = _as_slots(frame.codebook, ru, payload, encoding.uses, grid)
                for content in contents:
                    packets = link.frames(content, next(slots[ru]))
                    files[ru].writelines(record(seconds, packet) for seconds, packet in packets)

        yield append


def _as_slots(
    codebook: OranCodebook, ru: int, payload: Tensor, uses: int, grid: Carrier
) -> list[SlotContent]:
    """An RU's flat blocks on the grid's resource blocks.

    Each drop starts a slot, and fills one OFDM symbol after another. Zero bytes fill its last.
    """
    width = grid.blocks
    blocks, scalers, weights = codebook.stream_bytes(ru, payload, uses)
    filled = np.pad(blocks.numpy(), ((0, 0), (0, 0), (0, -blocks.shape[2] % width), (0, 0)))
    slots = []
    for drop, own in enumerate(filled):
        symbols = own.reshape(len(own), -1, width, own.shape[2])
        slot = SlotContent(symbols, codebook.width)
        if scalers is not None:
            slot = replace(slot, scalers=scalers[drop].numpy())
        if isinstance(codebook, StreamCodebook) and weights is not None:
            bundle = weights[drop, :, None].numpy()
            slot = replace(slot, bundle=width, weights=bundle, weight_width=codebook.weight_width)
        for first in range(0, symbols.shape[1], SYMBOLS):
            slots.append(replace(slot, blocks=symbols[:, first : first + SYMBOLS]))
            slot = slot if grid.repeat_weights else replace(slot, weights=None)
    return slots
