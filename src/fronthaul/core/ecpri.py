"""The fixed fields of Ethernet, eCPRI and O-RAN messages, all most significant byte first.

The names in the comments are those of the O-RAN control, user and synchronization plane
specification, which Wireshark also shows. docs/formats.md has the same layouts as tables.
"""

from struct import Struct

from fronthaul.carrier import Carrier

ADDRESSES = Struct(">6s6s")
"""Destination and source."""
VLAN_TAG = Struct(">HH")
"""802.1Q: `VLAN_TYPE`, then the priority (3 bits), a zero flag and the VLAN's id (12)."""
ETHER_TYPE = Struct(">H")
ECPRI = Struct(">BBHHBB")
"""Revision, message type, payload size, eAxC id, sequence id, and the last-fragment flag."""
TIMING = Struct(">BBH")
"""Direction and version, frameId, and subframeId (4 bits), slotId (6) and symbolId (6)."""
USER_SECTION = Struct(">I")
"""The word of `section_word`."""
COMPRESSION = Struct(">BB")
"""udCompHdr and a zero byte, which follow `USER_SECTION` unless the header is static."""
CONTROL_HEADER = Struct(">BBxx")
"""numberOfSections and sectionType. In the downlink, the udCompHdr after them is zero."""
CONTROL_SECTION = Struct(">IHH")
"""The word of `section_word`, reMask and numSymbol, ef and beamId."""
SCALER_EXTENSION = Struct(">BB2s")
"""Section extension 4: ef and extType, extLen, csf and modCompScaler."""
WEIGHT_EXTENSION = Struct(">BHBB")
"""Section extension 11: ef and extType, extLen, disableBFWs, numBundPrb."""

ECPRI_TYPE, VLAN_TYPE = 0xAEFE, 0x8100
MIN_FRAME = 60
"""Ethernet fills shorter frames with zeros. The four bytes of its checksum are not counted."""
MIN_SAMPLE_FRAME = 64
"""srsRAN drops shorter U-plane frames. Both lengths are without a tag, which may be stripped."""
REVISION, LAST_FRAGMENT, DOWNLINK = 0x10, 0x80, 0x90
USER_PLANE, CONTROL_PLANE = 0, 2
BLOCK_FLOATING_POINT, MODULATION = 1, 4
SCALER_TYPE, WEIGHT_TYPE = 4, 11
MORE_EXTENSIONS, NO_WEIGHTS = 0x80, 0x80
ALL_SUBCARRIERS = 0xFFF
MAX_SECTION_BLOCKS = 255
MAX_BUNDLES = 64
"""In one extension 11. xran has room for no more, and does not check."""
BEAM_IDS = 2**15 - 1
"""The ids from 1 up. A beamId of 0 means no beamforming."""


def section_word(section: int, first: int, count: int) -> int:
    """sectionId (12 bits), two zero flags, the first resource block (10) and their number (8)."""
    return section << 20 | first << 8 | count


def compression_header(width: int, method: int) -> int:
    """udCompHdr or bfwCompHdr. A width of 16 is written as 0."""
    return width % 16 << 4 | method


def frame_bytes(message: int, carrier: Carrier, shortest: int = MIN_FRAME) -> int:
    """The length of the Ethernet frame around a message of so many bytes after `TIMING`."""
    headers = ADDRESSES.size + ETHER_TYPE.size + ECPRI.size + TIMING.size
    return max(shortest, headers + message) + (0 if carrier.vlan is None else VLAN_TAG.size)


def message_room(carrier: Carrier) -> int:
    """The bytes that a packet holds after `TIMING`."""
    return carrier.mtu - ECPRI.size - TIMING.size


def user_header_bytes(carrier: Carrier) -> int:
    """What a U-plane section takes before its samples."""
    return USER_SECTION.size + (0 if carrier.static_header else COMPRESSION.size)


def ecpri_wire_bytes(payload: int, carrier: Carrier) -> int:
    """What a slot's bytes take on the link if O-RAN has no format for them, headers included.

    They fill as few packets as the MTU allows. Each has the Ethernet, eCPRI, timing and section
    headers of a U-plane packet: 32 bytes, 4 more with a VLAN tag, and 2 fewer if static.

    Example:
        >>> ecpri_wire_bytes(2000, Carrier(mtu=1500))
        2064
    """
    room, header = message_room(carrier), user_header_bytes(carrier)
    whole, rest = divmod(payload, room - header)
    last = frame_bytes(header + rest, carrier) if rest else 0
    return whole * frame_bytes(room, carrier) + last
