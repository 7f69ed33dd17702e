"""A model of the RU, which rebuilds its antennas' samples from a capture and nothing else.

It shares no decoder with the codebooks, so that each checks the other.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fronthaul.carrier import SUBCARRIERS, SYMBOLS, Carrier
from fronthaul.core import ecpri
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.schemes.oran.bfp_kernel import FULL_SCALE, SAMPLE_BITS
from fronthaul.schemes.oran.wire.announcements import (
    Announcement,
    ControlPlane,
    compression_fields,
    section_fields,
    signed_pairs,
)
from fronthaul.schemes.oran.wire.capture import CaptureError
from fronthaul.schemes.oran.wire.messages import Fields, Message, read_slots

_PORT_IDS = 256
"""A sparse eAxC id above this has fields for the band or the DU's port, and is no antenna."""


def read_pcap(
    path: str | Path, antennas: int | None = None, fs_offset: int | None = None
) -> Iterator[np.ndarray]:
    """What an RU transmits in each slot of a pcap or pcapng file, such as `save_pcap=true` writes.

    The samples are fractions of full scale: a mean |x|² of 1, summed over the subcarriers, would
    be 0 dBFS. OFDM symbols that a slot does not use are zero. Frames may have VLAN tags. Under a
    static header, the width follows from the packets' lengths.

    Args:
        antennas: The RU's antennas, which a real RU knows. With None they follow from the length
            of the weights. That can miss a silent last antenna if a section has only one bundle.
        fs_offset: The RU's FS_Offset for block floating point, which packets do not state. With
            None, full scale is 2^15.

    Yields:
        complex128 [antenna, 14, subcarrier]
    """
    if antennas is not None:
        check_integer("antennas", antennas)
    Carrier.ranges.rules["fs_offset"].check("fs_offset", fs_offset)
    control = ControlPlane(antennas)
    try:
        for messages in read_slots(Path(path)):
            yield _transmitted(messages, control, fs_offset)
    except CaptureError as error:
        raise FronthaulError(f"{path} {error}") from error


class _Part(NamedTuple):
    """A U-plane section.

    Attributes:
        blocks: Its place among the resource blocks of the announced section.
        rows: Their bytes [resource block, byte].
    """

    section: Announcement
    blocks: slice
    width: int
    rows: np.ndarray


def _transmitted(
    messages: list[Message], control: ControlPlane, fs_offset: int | None
) -> np.ndarray:
    """Add up a slot's streams, each through its weights or else on its own antenna."""
    announced: dict[int, list[Announcement]] = defaultdict(list)
    for message in messages:
        if message.plane == ecpri.CONTROL_PLANE:
            announced[message.stream] += control.read(message)
    grid = _empty_grid(announced)
    for message in messages:
        if message.plane != ecpri.USER_PLANE:
            continue
        for part in _parts(message, announced[message.stream]):
            section, values = part.section, _samples(part, fs_offset)
            own = grid[:, message.symbol, section.first :][:, part.blocks]
            if section.weights is None:
                own[message.stream] = values
            else:
                own[: len(section.weights)] += section.weights[:, part.blocks, None] * values
            section.awaited[message.symbol, part.blocks] = False
    if missing := sum(section.awaited.sum() for own in announced.values() for section in own):
        raise CaptureError(
            f"lacks {missing} of the resource blocks that are announced for the slot of packet "
            f"{messages[0].number}: it must hold whole slots, with both planes"
        )
    return grid.reshape(len(grid), SYMBOLS, grid.shape[2] * SUBCARRIERS)


def _empty_grid(announced: dict[int, list[Announcement]]) -> np.ndarray:
    """Zeros [antenna, OFDM symbol, resource block, 12]."""
    antennas = blocks = 0
    for stream, sections in announced.items():
        for section in sections:
            if section.weights is None and stream >= max(_PORT_IDS, len(announced)):
                raise CaptureError(
                    f"has the eAxC id {stream:#06x}, but read_pcap takes an id for an antenna's "
                    "number, counted from 0"
                )
            rows = stream + 1 if section.weights is None else len(section.weights)
            antennas, blocks = max(antennas, rows), max(blocks, section.first + section.count)
    return np.zeros((antennas, SYMBOLS, blocks, SUBCARRIERS), complex)


def _parts(message: Message, announced: list[Announcement]) -> list[_Part]:
    """A U-plane message's sections, under the kind of header with which they fill it exactly.

    One section leaves no doubt: udCompHdr adds 2 bytes, and another width a multiple of 3.
    """
    fields = Fields(message.body, message.number)
    _announcement(fields, message, announced)
    for static_width in (None, *range(1, SAMPLE_BITS + 1)):
        with suppress(CaptureError):
            return _parts_under(static_width, message, announced)
    header, reserved = fields.read(ecpri.COMPRESSION)
    width, method = compression_fields(header)
    blocks = section_fields(int.from_bytes(message.body[: ecpri.USER_SECTION.size]))[2]
    if reserved or len(fields.rest) < 3 * width * blocks:
        raise fields.unsupported("samples whose length fits no width of block floating point")
    if method not in (ecpri.BLOCK_FLOATING_POINT, ecpri.MODULATION):
        raise fields.unsupported(f"samples of the compression method {method}")
    # The message does have udCompHdr, so that reading names its fault.
    return _parts_under(None, message, announced)


def _parts_under(
    static_width: int | None, message: Message, announced: list[Announcement]
) -> list[_Part]:
    """With no static width, each section has its own in udCompHdr."""
    fields = Fields(message.body, message.number)
    parts: list[_Part] = []
    while fields.rest or not parts:
        section, blocks = _announcement(fields, message, announced)
        has_exponent, width = section.scaler is None, static_width
        if width is None:
            header, reserved = fields.read(ecpri.COMPRESSION)
            width, method = compression_fields(header)
            expected = ecpri.BLOCK_FLOATING_POINT if has_exponent else ecpri.MODULATION
            if reserved or method != expected:
                raise fields.unsupported(f"the compression method {method} in place of {expected}")
        count = blocks.stop - blocks.start
        content = fields.take(count * (3 * width + has_exponent))
        rows = np.frombuffer(content, np.uint8).reshape(count, -1)
        parts.append(_Part(section, blocks, width, rows))
    return parts


def _announcement(
    fields: Fields, message: Message, announced: list[Announcement]
) -> tuple[Announcement, slice]:
    """Read a U-plane section's first word, and find the section that awaits its blocks."""
    index, first, count = section_fields(*fields.read(ecpri.USER_SECTION))
    if not count:
        raise fields.unsupported("a section over a carrier of unstated width (numPrbu=0)")
    for section in announced:
        blocks = slice(first - section.first, first - section.first + count)
        is_inside = section.id == index and 0 <= blocks.start <= section.count - count
        if is_inside and message.symbol < SYMBOLS and section.awaited[message.symbol, blocks].all():
            return section, blocks
    raise CaptureError(
        f"lacks the C-plane message that announces the samples of packet {message.number} (eAxC "
        f"{message.stream}, section {index}): it must hold whole slots, with both planes"
    )


def _samples(part: _Part, fs_offset: int | None) -> np.ndarray:
    """[resource block, 12], as fractions of full scale."""
    width, scaler = part.width, part.section.scaler
    values = signed_pairs(part.rows[:, -3 * width :], width, SUBCARRIERS)
    if scaler is not None:
        if fs_offset is not None:
            raise CaptureError("has modulation compression, to which fs_offset does not apply")
        shifted, exponent, mantissa = scaler >> 15, scaler >> 11 & 15, scaler & 2047
        scale = 2**0.5 * mantissa / 2048 / 2**exponent
        return (values + shifted * (0.5 + 0.5j)) / 2 ** (width - 1) * scale
    exponents = part.rows[:, :1]
    if exponents.max() > 15:
        raise CaptureError("has samples that are not block floating point: an exponent exceeds 15")
    if fs_offset is not None:
        return values * 2.0**exponents / (FULL_SCALE * 2 ** (width - 1 - fs_offset / 2))
    if exponents.max() > SAMPLE_BITS - width:
        raise CaptureError(
            f"has samples of more than {SAMPLE_BITS} bits, so its full scale is not 2^15: give the "
            "RU's FS_Offset, as in read_pcap(path, fs_offset=0)"
        )
    return values * 2.0**exponents / FULL_SCALE
