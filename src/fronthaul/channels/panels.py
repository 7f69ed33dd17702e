"""The antenna arrays of the RUs and UEs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from fronthaul.errors import FronthaulError, check_choice, check_number
from fronthaul.network import Network


class Panel(NamedTuple):
    """Elements half a wavelength apart. One polarization is vertical, and two are at ∓45°.

    The antennas' order is that of Sionna: (polarization · columns + column) · rows + row.
    """

    rows: int
    columns: int
    polarizations: int

    @classmethod
    def of(cls, key: str, given: object) -> "Panel | None":
        """From the value of the setting `key`, which may be None."""
        if given is None:
            return None
        sizes = list(given) if isinstance(given, list | tuple) else []
        whole = all(isinstance(size, Integral) and not isinstance(size, bool) for size in sizes)
        if len(sizes) != 3 or not whole or min(sizes) < 1 or sizes[2] > 2:
            raise FronthaulError(
                f"{key}={given} must be [rows,columns,polarizations], such as [2,4,2], with 1 or 2 "
                "polarizations; or null for a line"
            )
        return cls(*map(int, sizes))


@dataclass(frozen=True)
class Panels:
    """An array that is None is a horizontal line of as many antennas as the network has.

    Attributes:
        element: The pattern of the RUs' elements. The UEs' are omnidirectional.
        downtilt: Of the RUs' arrays, in degrees below the horizon.
    """

    ru_array: Panel | None = None
    ue_array: Panel | None = None
    element: str = "omni"
    downtilt: float = 0.0

    def __post_init__(self) -> None:
        check_choice("channel.element", self.element, ("omni", "38.901"))
        check_number("channel.downtilt", self.downtilt, -90, 90)

    def at_ru(self, antennas: int) -> Panel:
        return self.ru_array or Panel(1, antennas, 1)

    def at_ue(self, antennas: int) -> Panel:
        return self.ue_array or Panel(1, antennas, 1)

    def check_fit(self, network: Network) -> None:
        """Refuse a panel whose antennas are not those of each RU, or of each UE."""
        ends = {
            "ru": (self.ru_array, network.ru_antennas),
            "ue": (self.ue_array, network.ue_antennas),
        }
        misfits, advice = [], []
        for end, (panel, antennas) in ends.items():
            if panel is None or set(antennas) == {math.prod(panel)}:
                continue
            counts = " or ".join(map(str, sorted(set(antennas))))
            misfits.append(
                f"channel.{end}_array={_typed(panel)} has {math.prod(panel)} antennas, but each "
                f"{end.upper()} has {counts} (scenario.{end}_antennas)"
            )
            advice.append(f"channel.{end}_array={_fitting(panel, antennas)}")
        if misfits:
            raise FronthaulError(f"{'; '.join(misfits)}: set {' '.join(advice)}")


def _fitting(panel: Panel, antennas: Sequence[int]) -> str:
    """A value that has these antennas, and is as much like the panel as may be."""
    if len(set(antennas)) > 1:
        return "null"  # Only lines may differ in size.
    polarizations = math.gcd(panel.polarizations, antennas[0])
    rows = math.gcd(panel.rows, antennas[0] // polarizations)
    return _typed(Panel(rows, antennas[0] // (rows * polarizations), polarizations))


def _typed(panel: Panel) -> str:
    return f"[{panel.rows},{panel.columns},{panel.polarizations}]"
