"""The DU's end of one RU's link: slots to Ethernet frames. Nothing here touches a network."""

from collections import Counter
from dataclasses import replace

import numpy as np

from fronthaul.carrier import SYMBOLS, Carrier
from fronthaul.core import ecpri
from fronthaul.errors import FronthaulError
from fronthaul.schemes.oran.wire.full_scale import FullScale
from fronthaul.schemes.oran.wire.sections import Section, SlotContent, cut

_DU_ADDRESS = bytes.fromhex("020000000000")
_RU_PREFIX = bytes.fromhex("02000001")
"""Both addresses are locally administered, so they belong to no vendor's equipment."""
_PRIORITY = 7
"""Of a VLAN tag: the highest, which xran gives both planes."""


class Packetizer:
    """Makes one RU's frames, slot after slot, and keeps the numbers that run on between slots.

    A stream's eAxC id is its index. Each eAxC has one sequence of ids in each plane. New weights
    get new beam ids, since they reach the RU while it still transmits with the old ones.
    """

    def __init__(self, ru: int, carrier: Carrier) -> None:
        self.carrier = carrier
        address = _RU_PREFIX + ru.to_bytes(2, "big")
        self._ethernet = ecpri.ADDRESSES.pack(address, _DU_ADDRESS)
        if carrier.vlan is not None:
            self._ethernet += ecpri.VLAN_TAG.pack(ecpri.VLAN_TYPE, _PRIORITY << 13 | carrier.vlan)
        self._ethernet += ecpri.ETHER_TYPE.pack(ecpri.ECPRI_TYPE)
        self._sent: Counter[tuple[int, int]] = Counter()
        self._beams_used = 0
        self._beam_ids: np.ndarray | None = None

    def frames(self, content: SlotContent, slot: int) -> list[tuple[float, bytes]]:
        """The slot's frames in order, each with its time in seconds from the start of slot 0.

        All C-plane frames come at the start of the slot, and a U-plane frame at the end of its
        OFDM symbol. The lead that a real RU needs on both is not modelled.
        """
        content = self._at_full_scale(content)
        cuts, seconds = cut(content, self.carrier), self.carrier.slot_seconds
        streams, symbols = content.blocks.shape[:2]
        if content.weights is not None:
            self._name_beams(*content.weights.shape[:2])
        elif content.bundle and self._beam_ids is None:
            raise FronthaulError("the first slot of a link must be one that carries weights")
        timing = self._timing(slot, 0)
        frames = [
            (slot * seconds, self._frame(ecpri.CONTROL_PLANE, stream, timing + message))
            for stream in range(streams)
            for message in (self._control(content, stream, section) for section in cuts.control)
        ]
        for symbol in range(symbols):
            time, timing = (slot + (symbol + 1) / SYMBOLS) * seconds, self._timing(slot, symbol)
            for stream in range(streams):
                for section in cuts.user:
                    message = self._user(content, stream, symbol, section)
                    frames.append((time, self._frame(ecpri.USER_PLANE, stream, timing + message)))
        return frames

    def _at_full_scale(self, content: SlotContent) -> SlotContent:
        """The slot with the exponents that the RU's FS_Offset asks for."""
        shift = FullScale(content.width, self.carrier.fs_offset).exponent_shift
        if not shift or content.scalers is not None:
            return content
        blocks = content.blocks.copy()
        blocks[..., 0] += shift
        return replace(content, blocks=blocks)

    def _name_beams(self, streams: int, bundles: int) -> None:
        check_beam_ids(streams, bundles)
        count = streams * bundles
        ids = (self._beams_used + np.arange(count)) % ecpri.BEAM_IDS + 1
        self._beam_ids = ids.astype(">u2").view(np.uint8).reshape(streams, bundles, 2)
        self._beams_used += count

    def _timing(self, slot: int, symbol: int) -> bytes:
        subframes, within = divmod(slot, round(1e-3 / self.carrier.slot_seconds))
        frame, subframe = divmod(subframes, 10)
        return ecpri.TIMING.pack(ecpri.DOWNLINK, frame % 256, subframe << 12 | within << 6 | symbol)

    def _frame(self, plane: int, stream: int, message: bytes) -> bytes:
        sequence = self._sent[plane, stream] % 256
        self._sent[plane, stream] += 1
        # The payload size counts the eAxC id and the sequence fields too.
        transport = ecpri.ECPRI.pack(
            ecpri.REVISION, plane, 4 + len(message), stream, sequence, ecpri.LAST_FRAGMENT
        )
        shortest = ecpri.MIN_SAMPLE_FRAME if plane == ecpri.USER_PLANE else ecpri.MIN_FRAME
        length = ecpri.frame_bytes(0, self.carrier, shortest)
        return (self._ethernet + transport + message).ljust(length, b"\0")

    def _user(self, content: SlotContent, stream: int, symbol: int, section: Section) -> bytes:
        head = ecpri.USER_SECTION.pack(ecpri.section_word(*section))
        if not self.carrier.static_header:
            method = ecpri.BLOCK_FLOATING_POINT if content.scalers is None else ecpri.MODULATION
            head += ecpri.COMPRESSION.pack(ecpri.compression_header(content.width, method), 0)
        blocks = content.blocks[stream, symbol, section.first : section.first + section.count]
        return head + blocks.tobytes()

    def _control(self, content: SlotContent, stream: int, section: Section) -> bytes:
        """A message of section type 1, with the scaler and the weights as its extensions."""
        extent = ecpri.ALL_SUBCARRIERS << 4 | content.blocks.shape[1]
        extended = ecpri.MORE_EXTENSIONS << 8 if content.bundle else 0
        message = ecpri.CONTROL_HEADER.pack(1, 1)
        message += ecpri.CONTROL_SECTION.pack(ecpri.section_word(*section), extent, extended)
        if content.scalers is not None:
            kind = ecpri.MORE_EXTENSIONS | ecpri.SCALER_TYPE
            message += ecpri.SCALER_EXTENSION.pack(kind, 1, content.scalers[stream].tobytes())
        return message + self._weights(content, stream, section) if content.bundle else message

    def _weights(self, content: SlotContent, stream: int, section: Section) -> bytes:
        assert self._beam_ids is not None
        bundles = section.bundles(content.bundle)
        ids = self._beam_ids[stream, bundles]
        if content.weights is None:
            flags, body = ecpri.NO_WEIGHTS, ids.tobytes()
        else:
            own = content.weights[stream, bundles]
            header = ecpri.compression_header(content.weight_width, ecpri.BLOCK_FLOATING_POINT)
            flags, body = 0, bytes([header]) + np.hstack((own[:, :1], ids, own[:, 1:])).tobytes()
        words = -(-(ecpri.WEIGHT_EXTENSION.size + len(body)) // 4)
        size = min(content.bundle, ecpri.MAX_SECTION_BLOCKS)
        head = ecpri.WEIGHT_EXTENSION.pack(ecpri.WEIGHT_TYPE, words, flags, size)
        return (head + body).ljust(4 * words, b"\0")


def check_beam_ids(streams: int, bundles: int) -> None:
    """Refuse more beams than half the ids: the old ones are live while the new ones arrive."""
    most = ecpri.BEAM_IDS // 2
    if streams * bundles > most:
        raise FronthaulError(
            f"{streams} streams in {bundles} bundles are {streams * bundles:,} beams, but O-RAN's "
            f"beam ids suffice for {most:,} and their successors: for packets, raise "
            f"carrier.design_blocks until there are at most {most // streams} bundles"
        )
