"""What an RU gets in a slot, and how that is cut into sections and packets."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from fronthaul.carrier import Carrier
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
        user: The section of each U-plane packet of one OFDM symbol. srsRAN drops a packet with two.
        wire_bytes: The length of all these frames, for one stream and all OFDM symbols.
    """

    control: tuple[Section, ...]
    user: tuple[Section, ...]
    wire_bytes: int


def cut(content: SlotContent, carrier: Carrier) -> Cuts:
    """Make each section as long as the MTU and the fields' ranges allow."""
    weight_bytes = 0 if content.weights is None else content.weights.shape[-1]
    scaled = content.scalers is not None
    return _cut(*content.blocks.shape[1:], scaled, content.bundle, weight_bytes, carrier)


def wire_bytes(content: SlotContent, carrier: Carrier) -> int:
    """The length of all Ethernet frames that carry the slot."""
    return len(content.blocks) * cut(content, carrier).wire_bytes


def most_bundles(weight_bytes: int, scaled: bool, carrier: Carrier) -> int:
    """How many bundles one C-plane packet holds. It refuses weights that fit into none.

    Args:
        weight_bytes: Of one bundle, or 0 if only its beam id is sent.
        scaled: Whether the packet also has the scaler of modulation compression.
    """
    fitting = (
        bundles
        for bundles in range(ecpri.MAX_BUNDLES, 0, -1)
        if _control_bytes(bundles, weight_bytes, scaled) <= ecpri.message_room(carrier)
    )
    if not (most := next(fitting, 0)):
        raise FronthaulError(
            f"the weights of one beam take {weight_bytes} bytes, too many for a packet at an MTU "
            f"of {carrier.mtu}: raise carrier.mtu, or lower quantizer.weight_width"
        )
    return most


@cache
def _cut(
    symbols: int,
    blocks: int,
    block_bytes: int,
    scaled: bool,
    bundle: int,
    weight_bytes: int,
    carrier: Carrier,
) -> Cuts:
    control = _control_sections(blocks, bundle, most_bundles(weight_bytes, scaled, carrier))
    header = ecpri.user_header_bytes(carrier)
    user = _user_sections(control, (ecpri.message_room(carrier) - header) // block_bytes)
    total = 0
    for section in control:
        bundles = len(section.bundles(bundle)) if bundle else 0
        total += ecpri.frame_bytes(_control_bytes(bundles, weight_bytes, scaled), carrier)
    for section in user:
        message = header + section.count * block_bytes
        total += symbols * ecpri.frame_bytes(message, carrier, ecpri.MIN_SAMPLE_FRAME)
    return Cuts(control, user, total)


def _control_bytes(bundles: int, weight_bytes: int, scaled: bool) -> int:
    """The length of a C-plane message. With no bundles it has no extension 11."""
    length = ecpri.CONTROL_HEADER.size + ecpri.CONTROL_SECTION.size
    length += scaled * ecpri.SCALER_EXTENSION.size
    if bundles:
        width_byte, beam_id = weight_bytes > 0, 2
        length += ecpri.WEIGHT_EXTENSION.size + width_byte + bundles * (beam_id + weight_bytes)
    # An extension is a whole number of 32-bit words.
    return -(-length // 4) * 4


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


def _user_sections(control: tuple[Section, ...], most: int) -> tuple[Section, ...]:
    """Each C-plane section in parts of up to `most` resource blocks."""
    return tuple(
        Section(index, first + start, min(most, count - start))
        for index, first, count in control
        for start in range(0, count, most)
    )
