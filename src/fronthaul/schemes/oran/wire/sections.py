"""What an RU gets in a slot, and how that is cut into sections and packets."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from fronthaul.core import ecpri
from fronthaul.errors import FronthaulError


@dataclass(frozen=True)
class SlotContent:
    """One RU's slot, already compressed. A stream is an antenna in Category A.

    Attributes:
        blocks: The U-plane's resource blocks, uint8 [stream, OFDM symbol, block, byte].
        width: Bits of an I or a Q value.
        scalers: For modulation compression, each stream's csf and modCompScaler, [stream, 2].
        bundle: In Category B, the resource blocks that share weights; 0 in Category A.
        weights: An exponent and the mantissas for each bundle, [stream, bundle, byte]. It is
            None if the RU is to keep those that it has.
        weight_width: Bits of a weight's I or Q.
    """

    blocks: np.ndarray
    width: int
    scalers: np.ndarray | None = None
    bundle: int = 0
    weights: np.ndarray | None = None
    weight_width: int = 9


class Section(NamedTuple):
    """A run of resource blocks, under the sectionId that ties the two planes together."""

    id: int
    first: int
    count: int  # type: ignore[assignment]

    def bundles(self, size: int) -> range:
        """The bundles of `size` resource blocks that the section touches."""
        return range(self.first // size, (self.first + self.count - 1) // size + 1)


class Cuts(NamedTuple):
    """How each stream's slot is sent.

    Attributes:
        control: The section of each C-plane packet, which holds for all OFDM symbols.
        user: The sections of each U-plane packet of one OFDM symbol.
        wire_bytes: The length of all these frames, for one stream and all OFDM symbols.
    """

    control: tuple[Section, ...]
    user: tuple[tuple[Section, ...], ...]
    wire_bytes: int


def cut(content: SlotContent, mtu: int) -> Cuts:
    """Use as few sections and packets as the MTU and the fields' ranges allow."""
    weight_bytes = 0 if content.weights is None else content.weights.shape[-1]
    scaled = content.scalers is not None
    return _cut(*content.blocks.shape[1:], scaled, content.bundle, weight_bytes, mtu)


def wire_bytes(content: SlotContent, mtu: int) -> int:
    """The length of all Ethernet frames that carry the slot."""
    return len(content.blocks) * cut(content, mtu).wire_bytes


@cache
def _cut(
    symbols: int,
    blocks: int,
    block_bytes: int,
    scaled: bool,
    bundle: int,
    weight_bytes: int,
    mtu: int,
) -> Cuts:
    room = ecpri.message_room(mtu)
    fixed = ecpri.CONTROL_SECTION.size + scaled * ecpri.SCALER_EXTENSION.size
    head, each = ecpri.WEIGHT_EXTENSION.size + (weight_bytes > 0), 2 + weight_bytes
    # An extension is a whole number of 32-bit words.
    most = ((room - fixed) // 4 * 4 - head) // each
    if most < 1:
        raise FronthaulError(
            f"the weights of one beam take {weight_bytes} bytes, too many for a packet at an MTU "
            f"of {mtu}: raise carrier.mtu, or lower quantizer.weight_width"
        )
    control = _control_sections(blocks, bundle, most)
    extensions = [
        -(-(head + each * len(s.bundles(bundle))) // 4) * 4 if bundle else 0 for s in control
    ]
    user = _user_packets(control, block_bytes, room)
    lengths = (sum(ecpri.USER_SECTION.size + s.count * block_bytes for s in own) for own in user)
    total = sum(ecpri.frame_bytes(fixed + extension) for extension in extensions)
    return Cuts(control, user, total + symbols * sum(map(ecpri.frame_bytes, lengths)))


def _control_sections(blocks: int, bundle: int, most: int) -> tuple[Section, ...]:
    """Each holds up to `most` whole bundles, or a part of one bundle that is too long for it."""
    longest = ecpri.MAX_SECTION_BLOCKS
    if bundle > longest:
        firsts = [n for at in range(0, blocks, bundle) for n in (at, at + longest) if n < blocks]
    else:
        firsts = list(
            range(0, blocks, bundle * min(most, longest // bundle) if bundle else longest)
        )
    edges = enumerate(zip(firsts, [*firsts[1:], blocks], strict=True))
    return tuple(Section(index, first, end - first) for index, (first, end) in edges)


def _user_packets(
    control: tuple[Section, ...], block_bytes: int, room: int
) -> tuple[tuple[Section, ...], ...]:
    packets: list[list[Section]] = []
    left = 0
    for index, first, count in control:
        while count:
            if left < ecpri.USER_SECTION.size + block_bytes:
                packets.append([])
                left = room
            taken = min(count, (left - ecpri.USER_SECTION.size) // block_bytes)
            packets[-1].append(Section(index, first, taken))
            left -= ecpri.USER_SECTION.size + taken * block_bytes
            first, count = first + taken, count - taken
    return tuple(map(tuple, packets))
