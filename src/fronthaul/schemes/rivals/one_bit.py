"""One bit for the I and one for the Q of each antenna."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from fronthaul.network import Radios
from fronthaul.schemes.grid.codebook import GridCodebook


class OneBitCodebook(GridCodebook, kind="one_bit"):
    """The signs of a 1-bit converter: two fronthaul bits for each antenna, whatever the RU's bits.

    It is the `GridCodebook` with two levels for each coordinate, and has the same layout.
    """

    choices: ClassVar[Mapping[str, Sequence[float]]] = {}

    def __init__(self, radios: Radios) -> None:
        super().__init__(radios)

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return (1,) * (2 * self.radios.antennas[ru])
