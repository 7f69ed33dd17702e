"""The downlink O-RAN messages of a capture, slot by slot."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from struct import Struct
from typing import Any, NamedTuple

from fronthaul.core import ecpri
from fronthaul.schemes.oran.wire.capture import CaptureError, read_frames

_TAG_TYPES = (ecpri.VLAN_TYPE, 0x88A8)
"""A provider's network puts a tag of the second type in front of the first."""
_OPEN_SLOTS = 8
"""A real DU announces a slot while it still sends the samples of earlier ones."""
_IS_DOWNLINK = 0x80


class Message(NamedTuple):
    """An eCPRI message of either plane.

    Attributes:
        number: The packet's place in the file, from 1, as Wireshark counts.
        slot: frameId, and subframeId with slotId.
        body: What follows the timing header.
    """

    number: int
    plane: int
    stream: int
    slot: tuple[int, int]
    symbol: int
    body: bytes


class Fields:
    """Reads a packet's fields from first to last."""

    def __init__(self, content: bytes, number: int) -> None:
        self.rest, self.number = content, number

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self.rest):
            raise self.damaged("is not as long as its headers say")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def read(self, layout: Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def damaged(self, fault: str) -> CaptureError:
        return CaptureError(f"is damaged: packet {self.number} {fault}")

    def unsupported(self, feature: str) -> CaptureError:
        return CaptureError(f"has {feature} in packet {self.number}, which read_pcap cannot use")


def read_slots(path: Path) -> Iterator[list[Message]]:
    """The messages of each slot. Other traffic, such as the uplink or PTP, is passed over."""
    slots: dict[tuple[int, int], list[Message]] = {}
    for message in _messages(path):
        slots.setdefault(message.slot, []).append(message)
        if len(slots) > _OPEN_SLOTS:
            yield slots.pop(next(iter(slots)))
    yield from slots.values()


def _messages(path: Path) -> Iterator[Message]:
    due: dict[tuple[int, int], int] = {}
    others: Counter[str] = Counter()
    ru = None
    for number, frame in enumerate(read_frames(path), 1):
        fields = Fields(frame, number)
        destination, ether_type = _ethernet(fields)
        if other := _other_traffic(ether_type, fields.rest):
            others[other] += 1
            continue
        if destination != (ru := ru or destination):
            raise CaptureError(
                f"has packets for several RUs, such as {ru} and {destination}: keep those of one, "
                f"as with Wireshark's filter eth.dst=={ru}"
            )
        message, sequence = _message(fields)
        flow = (message.plane, message.stream)
        if sequence != due.get(flow, sequence):
            is_repeat = (sequence + 1) % 256 == due[flow]
            raise CaptureError(
                f"{'repeats' if is_repeat else 'lacks'} a packet of eAxC {message.stream}: packet "
                f"{number} has the sequence id {sequence}, where {due[flow]} is due"
            )
        due[flow] = (sequence + 1) % 256
        yield message
    if ru is None:
        found = ", ".join(f"{count} {other}" for other, count in others.most_common(3))
        raise CaptureError(
            f"has no downlink O-RAN packets, but {found}" if found else "has no packets"
        )


def _ethernet(fields: Fields) -> tuple[str, int]:
    """The destination, and the EtherType after any tags."""
    destination, _ = fields.read(ecpri.ADDRESSES)
    (ether_type,) = fields.read(ecpri.ETHER_TYPE)
    while ether_type in _TAG_TYPES:
        _, ether_type = fields.read(ecpri.VLAN_TAG)
    return destination.hex(":"), ether_type


def _other_traffic(ether_type: int, content: bytes) -> str | None:
    """What a frame is, unless it is of the downlink's two planes or too short to tell."""
    if ether_type != ecpri.ECPRI_TYPE:
        return f"with the EtherType {ether_type:#06x}"
    if len(content) <= ecpri.ECPRI.size:
        return None
    if (kind := content[1]) not in (ecpri.USER_PLANE, ecpri.CONTROL_PLANE):
        return f"of the eCPRI message type {kind}"
    return None if content[ecpri.ECPRI.size] & _IS_DOWNLINK else "of the uplink"


def _message(fields: Fields) -> tuple[Message, int]:
    """The message that follows the Ethernet header, and its sequence id."""
    revision, plane, size, stream, sequence, fragment = fields.read(ecpri.ECPRI)
    if revision & 1:
        raise fields.unsupported("concatenated eCPRI messages")
    if revision >> 4 != ecpri.REVISION >> 4:
        raise fields.unsupported(f"the eCPRI revision {revision >> 4}")
    if fragment != ecpri.LAST_FRAGMENT:
        raise fields.unsupported("a fragment of an eCPRI message")
    _, frame_id, word = fields.read(ecpri.TIMING)
    # The payload size counts the eAxC id and the sequence fields too.
    body = fields.take(size - 4 - ecpri.TIMING.size)
    return Message(fields.number, plane, stream, (frame_id, word >> 6), word & 63, body), sequence
