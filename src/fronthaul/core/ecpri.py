"""The fixed fields of Ethernet, eCPRI and O-RAN messages, all most significant byte first.

The names in the comments are those of the O-RAN control, user and synchronization plane
specification, which Wireshark also shows. docs/oran.md has the same layouts as tables.
"""

from struct import Struct

ETHERNET = Struct(">6s6sH")
"""Destination, source and EtherType."""
ECPRI = Struct(">BBHHBB")
"""Revision, message type, payload size, eAxC id, sequence id, and the last-fragment flag."""
TIMING = Struct(">BBH")
"""Direction and version, frameId, and subframeId (4 bits), slotId (6) and symbolId (6)."""
USER_SECTION = Struct(">IBx")
"""The word of `section_word`, and udCompHdr."""
CONTROL_SECTION = Struct(">BBxxIHH")
"""numberOfSections, sectionType, the word of `section_word`, reMask and numSymbol, ef and beamId.

Downlink messages leave the udCompHdr of the control plane at zero.
"""
SCALER_EXTENSION = Struct(">BB2s")
"""Section extension 4: ef and extType, extLen, csf and modCompScaler."""
WEIGHT_EXTENSION = Struct(">BHBB")
"""Section extension 11: ef and extType, extLen, disableBFWs, numBundPrb."""

ETHER_TYPE = 0xAEFE
MIN_FRAME = 60
"""Ethernet fills shorter frames with zeros. The four bytes of its checksum are not counted."""
REVISION, LAST_FRAGMENT, DOWNLINK = 0x10, 0x80, 0x90
USER_PLANE, CONTROL_PLANE = 0, 2
BLOCK_FLOATING_POINT, MODULATION = 1, 4
SCALER_TYPE, WEIGHT_TYPE = 4, 11
MORE_EXTENSIONS, NO_WEIGHTS = 0x80, 0x80
MAX_SECTION_BLOCKS = 255
BEAM_IDS = 2**15 - 1
"""The ids from 1 up. A beamId of 0 means no beamforming."""


def section_word(section: int, first: int, count: int) -> int:
    """sectionId (12 bits), two zero flags, the first resource block (10) and their number (8)."""
    return section << 20 | first << 8 | count


def compression_header(width: int, method: int) -> int:
    """udCompHdr or bfwCompHdr. A width of 16 is written as 0."""
    return width % 16 << 4 | method


def frame_bytes(message: int) -> int:
    """The length of the Ethernet frame around a message of so many bytes after `TIMING`."""
    return max(MIN_FRAME, ETHERNET.size + ECPRI.size + TIMING.size + message)


def message_room(mtu: int) -> int:
    """The bytes that a packet holds after `TIMING`."""
    return mtu - ECPRI.size - TIMING.size


def ecpri_wire_bytes(payload: int, mtu: int) -> int:
    """What a slot's bytes take on the link if O-RAN has no format for them, headers included.

    They fill as few packets as the MTU allows. Each has the Ethernet, eCPRI, timing and section
    headers of a U-plane packet, 32 bytes in all.

    Example:
        >>> ecpri_wire_bytes(2000, mtu=1500)
        2064
    """
    whole, rest = divmod(payload, message_room(mtu) - USER_SECTION.size)
    last = frame_bytes(USER_SECTION.size + rest) if rest else 0
    return whole * (ETHERNET.size + mtu) + last
