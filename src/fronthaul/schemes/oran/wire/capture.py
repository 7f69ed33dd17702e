"""Capture files of Ethernet frames. We write classic pcap, and read pcapng too."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fronthaul.errors import FronthaulError

_FILE, _RECORD = "IHHiIII", "IIII"
_NANOSECONDS, _MICROSECONDS = 0xA1B23C4D, 0xA1B2C3D4
_LONGEST, _ETHERNET = 65535, 1

_SECTION_BLOCK, _BYTE_ORDER = b"\n\r\r\n", 0x1A2B3C4D
_INTERFACE_BLOCK, _SIMPLE_BLOCK = 1, 3
_PACKET_BLOCKS = {6: "I8xII", 2: "H10xII"}
"""The enhanced block and its forerunner: the interface, the captured length, the true length."""
_LONGEST_RECORD = 2**24
"""A greater length is damage, and must not be allocated."""
_GZIP = b"\x1f\x8b"

FILE_HEADER = struct.pack("<" + _FILE, _NANOSECONDS, 2, 4, 0, 0, _LONGEST, _ETHERNET)


class CaptureError(FronthaulError):
    """Why a capture cannot be used, in words that follow the file's name."""


def record(seconds: float, frame: bytes) -> bytes:
    """A frame as it follows `FILE_HEADER`."""
    time = divmod(round(seconds * 1e9), 10**9)
    return struct.pack("<" + _RECORD, *time, len(frame), len(frame)) + frame


def read_frames(path: Path) -> Iterator[bytes]:
    """The frames of a pcap or pcapng file, one at a time."""
    try:
        with path.open("rb") as file:
            is_pcapng = file.peek(4).startswith(_SECTION_BLOCK)
            for link, frame, length in _pcapng_records(file) if is_pcapng else _pcap_records(file):
                if link != _ETHERNET:
                    raise CaptureError(
                        f"has link type {link}, not Ethernet: capture on one Ethernet interface"
                    )
                if len(frame) < length:
                    raise CaptureError(
                        f"holds only {len(frame)} of a packet's {length} bytes: capture with no "
                        "snapshot length"
                    )
                yield frame
    except OSError as error:
        raise CaptureError(f"cannot be read: {error.strerror}") from error
    except struct.error as error:
        raise CaptureError("is damaged: a pcapng block is too short for its kind") from error


def _pcap_records(file: BinaryIO) -> Iterator[tuple[int, bytes, int]]:
    """Each packet's link type, its captured bytes and its true length."""
    magic = file.read(4)
    order = _byte_order(magic, _NANOSECONDS, _MICROSECONDS)
    if magic.startswith(_GZIP):
        raise CaptureError("is compressed with gzip: unpack it first")
    if order is None:
        raise CaptureError("is not a pcap or pcapng file: give a capture, such as a run's ru0.pcap")
    *_, link = struct.unpack(order + _FILE, magic + _read(file, len(FILE_HEADER) - 4))
    while start := file.read(1):
        head = start + _read(file, struct.calcsize(_RECORD) - 1)
        *_, captured, length = struct.unpack(order + _RECORD, head)
        # The upper half of the link type says whether frames end with their checksum.
        yield link & 0xFFFF, _read(file, captured), length


def _pcapng_records(file: BinaryIO) -> Iterator[tuple[int, bytes, int]]:
    """As `_pcap_records`."""
    links: dict[int, int] = {}
    for order, kind, body in _pcapng_blocks(file):
        if kind == int.from_bytes(_SECTION_BLOCK):
            links = {}
        elif kind == _INTERFACE_BLOCK:
            links[len(links)] = struct.unpack_from(order + "H", body)[0]
        elif kind == _SIMPLE_BLOCK or kind in _PACKET_BLOCKS:
            layout = order + _PACKET_BLOCKS.get(kind, "I")
            fields = struct.unpack_from(layout, body)
            # A simple block has only the true length, and belongs to the first interface.
            interface, captured, length = (0, *fields, *fields) if kind == _SIMPLE_BLOCK else fields
            if interface not in links:
                raise CaptureError(f"is damaged: it does not describe its interface {interface}")
            yield links[interface], body[struct.calcsize(layout) :][:captured], length


def _pcapng_blocks(file: BinaryIO) -> Iterator[tuple[str, int, bytes]]:
    """Each block's byte order, kind and body. A block has its length at both ends."""
    order = None
    while start := file.read(1):
        head = start + _read(file, 11)
        if head.startswith(_SECTION_BLOCK):
            order = _byte_order(head[8:], _BYTE_ORDER)
        if order is None:
            raise CaptureError("is damaged: a pcapng section does not state its byte order")
        kind, length = struct.unpack_from(order + "II", head)
        block = head + _read(file, length - len(head))
        if block[-4:] != block[4:8]:
            raise CaptureError("is damaged: the two lengths of a pcapng block differ")
        yield order, kind, block[8:-4]


def _byte_order(word: bytes, *magics: int) -> str | None:
    """The prefix for `struct` under which the word is one of the magic numbers."""
    orders = {struct.pack(order + "I", magic): order for order in "<>" for magic in magics}
    return orders.get(word)


def _read(file: BinaryIO, count: int) -> bytes:
    if not 0 <= count <= _LONGEST_RECORD:
        raise CaptureError("is damaged: a record has an impossible length")
    if len(content := file.read(count)) < count:
        raise CaptureError("ends within a packet: copy it again")
    return content
