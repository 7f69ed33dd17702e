"""The classic pcap file format, with Ethernet frames and times in nanoseconds."""

from collections.abc import Iterator
from pathlib import Path
from struct import Struct

from fronthaul.errors import FronthaulError

_FILE, _RECORD = Struct("<IHHiIII"), Struct("<IIII")
_NANOSECONDS, _MICROSECONDS = 0xA1B23C4D, 0xA1B2C3D4
_LONGEST, _ETHERNET = 65535, 1

FILE_HEADER = _FILE.pack(_NANOSECONDS, 2, 4, 0, 0, _LONGEST, _ETHERNET)


def record(seconds: float, frame: bytes) -> bytes:
    """A frame as it follows `FILE_HEADER`."""
    return _RECORD.pack(*divmod(round(seconds * 1e9), 10**9), len(frame), len(frame)) + frame


def read_frames(path: Path) -> Iterator[bytes]:
    """The frames of a little-endian pcap file, one at a time."""
    try:
        with path.open("rb") as file:
            magic, *_, link = _FILE.unpack(file.read(_FILE.size).ljust(_FILE.size, b"\0"))
            if magic not in (_NANOSECONDS, _MICROSECONDS) or link != _ETHERNET:
                raise FronthaulError(
                    f"{path} is not a pcap file of Ethernet frames: give a ruN.pcap that "
                    "save_pcap=true wrote"
                )
            while head := file.read(_RECORD.size):
                length = _RECORD.unpack(head)[3] if len(head) == _RECORD.size else _LONGEST + 1
                frame = file.read(min(length, _LONGEST))
                if len(frame) != length:
                    raise FronthaulError(f"{path} ends within a packet: copy it again")
                yield frame
    except OSError as error:
        raise FronthaulError(f"{path} cannot be read: {error.strerror}") from error
