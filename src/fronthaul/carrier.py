"""A whole OFDM carrier, and how often the DU renews what it has designed for it."""

from dataclasses import dataclass

from fronthaul.errors import FronthaulError
from fronthaul.settings import Checked, Number, OneOf, OrNone, Ranges, Whole

SUBCARRIERS = 12
"""Of a resource block."""
SYMBOLS = 14
"""OFDM symbols of a slot."""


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
