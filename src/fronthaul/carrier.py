"""A whole OFDM carrier, and how often the DU renews what it has designed for it."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from fronthaul.errors import FronthaulError
from fronthaul.settings import Checked, Number, OneOf, OrNone, Ranges, Whole

logger = logging.getLogger(__name__)

SUBCARRIERS = 12
"""Of a resource block."""
SYMBOLS = 14
"""OFDM symbols of a slot."""
HEADER_OPTIONS = ("static_header", "vlan")
"""These count for every scheme's Gbit/s."""
CODEBOOK_OPTIONS = ("repeat_weights", "fs_offset")
"""These need a codebook that names them in its `packet_options`."""


@dataclass(frozen=True)
class Carrier(Checked):
    """An OFDM carrier, which is sent in slots of 14 symbols on all its subcarriers.

    Neighbouring resource blocks form a *group* that shares one design: a precoder, and whatever a
    scheme derives from it. The last group is smaller if the blocks do not divide evenly.

    Attributes:
        blocks: Resource blocks of 12 subcarriers: 51 for 20 MHz and 273 for 100 MHz.
        subcarrier_hz: The subcarrier spacing, which also sets the length of a slot.
        design_blocks: Resource blocks in a group.
        design_slots: Slots for which a design is kept, until the next channel update.
        beam_blocks: Resource blocks that share beams, a multiple of `design_blocks`. None leaves
            the choice to each scheme.
        beam_slots: Slots for which beams are kept, a multiple of `design_slots`. With None they
            are renewed with each design.
        mtu: The most bytes that follow the Ethernet header of a packet.
        level_dbfs: For block floating point, the level of an antenna's whole carrier against
            full scale. None takes a level that is safe.
        static_header: Whether U-plane sections leave out udCompHdr, as the RU knows the width.
        vlan: The id in each frame's 802.1Q tag. With None there is no tag.
        repeat_weights: Whether Category B sends its weights in every slot. If not, later slots
            name the kept ones by their beam ids, which xran cannot read.
        fs_offset: For block floating point, the RU's FS_Offset, which says what full scale is in
            the packets. None takes the one at which it is 2^15.

    Example:
        >>> carrier = Carrier(blocks=51)
        >>> carrier.subcarriers, carrier.groups, round(carrier.uses_per_second)
        (612, 26, 17136000)
    """

    blocks: int = 51
    subcarrier_hz: float = 30e3
    design_blocks: int = 2
    design_slots: int = 10
    beam_blocks: int | None = None
    beam_slots: int | None = None
    mtu: int = 1500
    level_dbfs: float | None = None
    static_header: bool = False
    vlan: int | None = None
    repeat_weights: bool = False
    fs_offset: int | None = None

    ranges = Ranges(
        "carrier",
        blocks=Whole(1, 275),
        subcarrier_hz=OneOf(15000, 30000, 60000, 120000),
        design_blocks=Whole(1, 275),
        design_slots=Whole(1, 10000),
        beam_blocks=OrNone(Whole(1, 550)),
        beam_slots=OrNone(Whole(1, 10000)),
        mtu=Whole(576, 9600),
        level_dbfs=OrNone(Number(-60, 0)),
        static_header=OneOf(True, False),
        vlan=OrNone(Whole(0, 4094)),
        repeat_weights=OneOf(True, False),
        fs_offset=OrNone(Whole(0, 30)),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for unit in ("blocks", "slots"):
            beam, design = getattr(self, f"beam_{unit}"), getattr(self, f"design_{unit}")
            covers_all = unit == "blocks" and beam and beam >= self.blocks
            if beam and beam % design and not covers_all:
                raise FronthaulError(
                    f"carrier.beam_{unit}={beam} must be a multiple of carrier.design_{unit}="
                    f"{design}, such as carrier.beam_{unit}={-(-beam // design) * design}"
                )

    def unused_options(self, used: Collection[str]) -> list[str]:
        """The packet options that are set, but are not among those used."""
        idle = (name for name in (*HEADER_OPTIONS, *CODEBOOK_OPTIONS) if name not in used)
        return [name for name in idle if getattr(self, name) != getattr(Carrier, name)]

    def warn_of_unused_options(self, used: Collection[str], user: str) -> None:
        for name in self.unused_options(used):
            logger.warning("carrier.%s does not apply to %s", name, user)

    @property
    def subcarriers(self) -> int:
        return SUBCARRIERS * self.blocks

    @property
    def uses(self) -> int:
        """Channel uses in a slot."""
        return SYMBOLS * self.subcarriers

    @property
    def slot_seconds(self) -> float:
        return 15 / self.subcarrier_hz

    @property
    def uses_per_second(self) -> float:
        return self.uses / self.slot_seconds

    @property
    def group_blocks(self) -> tuple[int, ...]:
        """The resource blocks of each group, from the lowest frequency up."""
        whole, rest = divmod(self.blocks, self.design_blocks)
        return (self.design_blocks,) * whole + (rest,) * (rest > 0)

    @property
    def groups(self) -> int:
        return len(self.group_blocks)
