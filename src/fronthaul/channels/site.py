"""Where the RUs and UEs of a TR 38.901 model or a scene stand, and on what band."""

import math
from dataclasses import asdict, dataclass, field

from fronthaul.channels.panels import Panels
from fronthaul.errors import (
    FronthaulError,
    check_choice,
    check_integer,
    check_number,
    check_positive,
)


@dataclass(frozen=True)
class Site:
    """RUs face the centre of a disc, in which the UEs are dropped uniformly. Lengths are metres.

    Attributes:
        ru_radius: Of the circle on which the RUs are spaced evenly, unless `positions` are given.
        positions: Each RU's x, y and optionally height. The disc is centred on their mean, or on
            the origin if there is one RU.
        ue_radius: Of the disc. If None, it reaches 90% of the way to the farthest RU.
        blocks: Resource blocks of 12 subcarriers. The channel is sampled at the centre of each.
        indoor_share: The chance that a UE of an urban model is inside a building; None is 0.
        min_distance: No UE is closer than this to an RU, measured on the ground.
        ue_speed_kmh: On a carrier, each UE moves at this speed in a direction of its own.
    """

    model: str = "umi"
    carrier_hz: float = 3.5e9
    subcarrier_hz: float = 30e3
    blocks: int = 48
    ru_radius: float = 100.0
    ru_height: float = 10.0
    positions: tuple[tuple[float | None, ...], ...] | None = None
    ue_radius: float | None = None
    ue_height: float = 1.5
    indoor_share: float | None = None
    min_distance: float = 0.0
    ue_speed_kmh: float = 0.0
    panels: Panels = field(default_factory=Panels)

    def __post_init__(self) -> None:
        check_choice("channel.model", self.model, ("umi", "uma", "indoor", "ray_traced"))
        check_number("channel.carrier_hz", self.carrier_hz, 0.5e9, 100e9)
        check_integer("channel.blocks", self.blocks, 1, 1024)
        for name in ("subcarrier_hz", "ru_radius", "ru_height", "ue_height"):
            check_positive(f"channel.{name}", getattr(self, name))
        check_number("channel.min_distance", self.min_distance)
        check_number("channel.ue_speed_kmh", self.ue_speed_kmh, 0, 500)
        if self.indoor_share is not None:
            least = 1 if self.model == "indoor" else 0
            check_number("channel.indoor_share", self.indoor_share, least, 1)
        if self.ue_radius is not None:
            check_positive("channel.ue_radius", self.ue_radius)
        for position in self.positions or ():
            if len(position) not in (2, 3):
                raise FronthaulError(
                    f"channel.positions has {list(position)}: give each as [x,y] or [x,y,height]"
                )
            for value in position[:2]:
                check_number("channel.positions", value, -1e8, 1e8)
            if position[2:] not in ((), (None,)):
                check_positive("a height in channel.positions", position[2])
        if self.positions and len(set(self.ru_positions(0))) < len(self.positions):
            raise FronthaulError("channel.positions has two RUs in one place: move or remove one")
        if self.positions and not self.disc_radius(0):
            raise FronthaulError(
                "channel.positions span no area for the UEs: set channel.ue_radius"
            )

    def cache_key(self) -> dict[str, object]:
        """Plain lines are left out, so that the drops which earlier releases cached still serve."""
        settings = asdict(self)
        if self.panels == Panels():
            del settings["panels"]
        return settings

    def ru_positions(self, rus: int) -> list[tuple[float, float, float]]:
        """Each RU's x, y and height, from the disc's centre. `rus` counts those on the circle."""
        if self.positions is None:
            angles = [2 * math.pi * ru / rus for ru in range(rus)]
            radius, height = self.ru_radius, self.ru_height
            return [(radius * math.cos(a), radius * math.sin(a), height) for a in angles]
        xs, ys = self._coordinates()
        centre_x, centre_y = self.centre()
        heights = [(*position, None)[2] or self.ru_height for position in self.positions]
        return [(x - centre_x, y - centre_y, z) for x, y, z in zip(xs, ys, heights, strict=True)]

    def centre(self) -> tuple[float, float]:
        """Of the disc, in the coordinates of `positions`."""
        xs, ys = self._coordinates()
        return (sum(xs) / len(xs), sum(ys) / len(ys)) if len(xs) > 1 else (0, 0)

    def disc_radius(self, rus: int) -> float:
        return self.ue_radius or 0.9 * max(math.hypot(x, y) for x, y, _ in self.ru_positions(rus))

    def _coordinates(self) -> tuple[list[float], list[float]]:
        xs, ys = ([position[axis] or 0.0 for position in self.positions or ()] for axis in (0, 1))
        return xs, ys
