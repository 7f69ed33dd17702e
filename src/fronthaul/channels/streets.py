"""Where the RUs and UEs stand in a scene. A point on the map is x + jy, in metres."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fronthaul.channels.site import Site
from fronthaul.errors import FronthaulError

_THICKEST_GROUND = 1.0
"""Metres between the highest and the lowest surface, up to which both are the ground."""
_SURVEY_POINTS = 3000
_RING = 0.6
"""An RU that is placed for the user stands between this share of `ru_radius` and all of it."""
_PLACEMENT_TRIES = 100


@dataclass(frozen=True)
class Streets:
    """The open ground of a Mitsuba scene: where there is just one surface, and the sky above it."""

    scene: Any
    site: Site

    @property
    def centre(self) -> complex:
        """Of the UEs' disc: that of the user's positions, or else the middle of the scene."""
        if self.site.positions:
            return complex(*self.site.centre())
        middle = self.scene.bbox().center()
        return complex(middle.x, middle.y)

    def ru_places(self, rus: int) -> np.ndarray:
        """[RU, 3], in the scene's coordinates."""
        planned = np.array(self.site.ru_positions(rus))
        points = self.centre + planned[:, 0] + 1j * planned[:, 1]
        if not self.site.positions:
            return self._with_best_view(points)
        ground = self._surface(points, from_above=False)
        for point in points[np.isnan(ground)]:
            box = self.scene.bbox()
            raise FronthaulError(
                f"channel.positions has an RU at [{point.real:g},{point.imag:g}], where the scene "
                f"has no ground: it spans x from {box.min.x:.0f} to {box.max.x:.0f}, and y from "
                f"{box.min.y:.0f} to {box.max.y:.0f}"
            )
        return np.stack((points.real, points.imag, ground + planned[:, 2]), -1)

    def ue_places(
        self, count: int, ru_places: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """[UE, 3], uniform over the disc's streets, and no closer to an RU than is allowed."""
        radius, found = self.site.disc_radius(len(ru_places)), np.empty((0, 3))
        for _ in range(_PLACEMENT_TRIES):
            distances = radius * np.sqrt(random.random(count))
            points = self.centre + distances * np.exp(2j * math.pi * random.random(count))
            places = self._in_streets(points, self.site.ue_height)
            nearest = abs(_on_map(places)[:, None] - _on_map(ru_places)).min(-1)
            found = np.concatenate((found, places[nearest >= self.site.min_distance]))
            if len(found) >= count:
                return found[:count]
        raise FronthaulError(
            f"the UEs find next to no street within {radius:g} m of [{self.centre.real:.0f},"
            f"{self.centre.imag:.0f}]: they need ground under an open sky, so change "
            "channel.ue_radius, channel.positions or channel.min_distance"
        )

    def _with_best_view(self, on_circle: np.ndarray) -> np.ndarray:
        """Near each point, the place in a street that sees most streets, and so is no courtyard."""
        turns = np.arange(_SURVEY_POINTS)
        golden_angle = math.pi * (3 - math.sqrt(5))
        spiral = np.sqrt(turns / _SURVEY_POINTS) * np.exp(1j * golden_angle * turns)
        survey = self.centre + self.site.ru_radius * spiral
        ues = self._in_streets(survey, self.site.ue_height)
        masts = self._in_streets(survey[abs(spiral) > _RING], self.site.ru_height)
        owner = abs(_on_map(masts)[:, None] - on_circle).argmin(-1)
        places = []
        for ru, point in enumerate(on_circle):
            candidates = masts[owner == ru]
            if not len(candidates):
                raise FronthaulError(
                    f"the scene has no street for RU {ru + 1} about {self.site.ru_radius:g} m from "
                    "its middle: change channel.ru_radius, or give channel.positions"
                )
            # Only the nearer half, or neighbours would meet on a square at their border.
            distances = abs(_on_map(candidates) - point)
            candidates = candidates[distances <= np.median(distances)]
            places.append(candidates[self._in_sight(candidates, ues).sum(-1).argmax()])
        return np.stack(places)

    def _in_streets(self, points: np.ndarray, height: float) -> np.ndarray:
        """[place, 3]: those of the points that lie in a street, at this height above it."""
        top = self._surface(points, from_above=True)
        bottom = self._surface(points, from_above=False)
        places = np.stack((points.real, points.imag, top + height), -1)
        return places[top - bottom < _THICKEST_GROUND]

    def _surface(self, points: np.ndarray, from_above: bool) -> np.ndarray:
        """The height of the first surface that a vertical ray meets, or NaN."""
        box = self.scene.bbox()
        start, step = (box.max.z + 1, -1.0) if from_above else (box.min.z - 1, 1.0)
        origins = np.stack((points.real, points.imag, np.full(len(points), start)), -1)
        return start + step * self._free_length(origins, np.array([[0, 0, step]]))

    def _in_sight(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """[start, end]: whether nothing stands between them."""
        lines = (ends - starts[:, None]).reshape(-1, 3)
        free = self._free_length(starts.repeat(len(ends), 0), lines)
        return ~(free < 1).reshape(len(starts), len(ends))

    def _free_length(self, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The least t at which origin + t · direction [ray, 3] is on a surface, or NaN."""
        import mitsuba as mi

        origin, direction = (np.ascontiguousarray(x.T, np.float32) for x in (origins, directions))
        ray = mi.Ray3f(mi.Point3f(origin), mi.Vector3f(direction))
        length = np.array(self.scene.ray_intersect_preliminary(ray).t, float)
        return np.where(np.isfinite(length), length, np.nan)


def _on_map(places: np.ndarray) -> np.ndarray:
    return places[:, 0] + 1j * places[:, 1]
