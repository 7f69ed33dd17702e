"""The settings of the channel models, and their sources."""

import logging
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from fronthaul.cache_folder import default_cache
from fronthaul.carrier import Carrier
from fronthaul.channels.cell_free import Square
from fronthaul.channels.panels import Panel, Panels
from fronthaul.channels.pilots import Pilots
from fronthaul.channels.scenes import CITIES, SceneFile
from fronthaul.channels.site import Site
from fronthaul.channels.tracer import Tracer, installed_version
from fronthaul.errors import FronthaulError, check_choice, check_integer, check_number
from fronthaul.network import Network
from fronthaul.study.channel import Channel, Demand
from fronthaul.study.conditions import Scenario
from fronthaul.study.presets import preset

if TYPE_CHECKING:
    from fronthaul.channels.slots import CarrierDrops
    from fronthaul.channels.sources import Purpose, Source

logger = logging.getLogger(__name__)


@dataclass
class GaussianChannel(Channel):
    """A model that gives each link's covariance, so that the DU can estimate it from pilots."""

    pilot_power_dbm: float
    clusters: bool

    has_statistics = True

    def check(self) -> None:
        super().check()
        check_number("channel.pilot_power_dbm", self.pilot_power_dbm, -100, 100)
        check_choice("channel.clusters", self.clusters, (True, False))
        if self.estimation() and self.csi_error_db is not None:
            raise FronthaulError(
                f"channel.pilots={self.pilots} and channel.csi_error_db={self.csi_error_db} are "
                "two models of the same error: set one of them to null"
            )

    def planned(self, scenario: Scenario) -> tuple[Scenario, int]:
        if pilots := self.estimation():
            pilots.check(scenario.network().ue_antennas)
        return scenario, 1

    def estimation(self) -> Pilots | None:
        if self.pilots is None:
            return None
        power = 10 ** ((self.pilot_power_dbm - self.power_dbm) / 10)
        return Pilots(self.pilots, power, self.clusters)

    def source(self, square: Square | None, demand: Demand) -> "Source":
        defaults = preset("channel", self.model)
        for key in ("pilot_power_dbm", "clusters"):
            if self.pilots is None and getattr(self, key) != defaults[key]:
                # Not a refusal, as a sweep may well set it beside channel.pilots=null,10.
                logger.warning("channel.%s has no effect without channel.pilots", key)
        return _generated(self, square, None, demand, self.estimation())


@dataclass
class RayleighChannel(GaussianChannel):
    def check(self) -> None:
        super().check()
        if not self.has_snr:
            raise FronthaulError("channel.normalization=physical needs path loss: use channel=umi")

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        return self.source(None, demand), demand.scenario


@dataclass
class CellFreeChannel(GaussianChannel):
    """The monograph's model. `Square` explains the keys.

    Attributes:
        power_dbm: Of all RUs together. With None, each RU has `ru_power_dbm`.
    """

    power_dbm: float | None  # type: ignore[assignment]
    ru_power_dbm: float
    ru_density: float
    height: float
    shadowing_db: float
    spread_deg: float

    def check(self) -> None:
        check_number("channel.ru_power_dbm", self.ru_power_dbm, -100, 100)
        default = preset("channel", self.model)["ru_power_dbm"]
        if self.power_dbm is not None and self.ru_power_dbm != default:
            raise FronthaulError(
                "channel.power_dbm and channel.ru_power_dbm both set the RUs' power: give only one"
            )
        GaussianChannel.check(self._with_total(1))
        _refuse_unscaled(self)
        self.square()

    def planned(self, scenario: Scenario) -> tuple[Scenario, int]:
        return GaussianChannel.planned(self._with_total(1), scenario)

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        scenario = demand.scenario
        return self._with_total(scenario.rus).source(self.square(), demand), scenario

    def context(self, source: "Source") -> dict[str, Any]:
        # A codebook file needs the total power, which the copy behind the source's scaling has.
        opened = cast("Any", source).normalization.__self__
        return Channel.context(opened, source)

    def square(self) -> Square:
        return Square(**{name: getattr(self, name) for name in vars(Square())})

    def _with_total(self, rus: int) -> "CellFreeChannel":
        if self.power_dbm is not None:
            return self
        return replace(self, power_dbm=self.ru_power_dbm + 10 * math.log10(rus))


@dataclass
class SiteChannel(Channel):
    """A 3GPP model. `Site` and `Panels` explain the keys."""

    carrier_hz: float
    subcarrier_hz: float
    blocks: int
    ru_radius: float
    ru_height: float
    positions: Any
    ue_radius: float | None
    ue_height: float
    indoor_share: float | None
    min_distance: float
    ue_speed_kmh: float
    cache: str | None
    # Users' copies of the configs of earlier releases lack these keys.
    ru_array: Any = None
    ue_array: Any = None
    element: str = "omni"
    downtilt: float = 0.0

    def check(self) -> None:
        super().check()
        _refuse_unscaled(self)
        self.site()

    def check_carrier(self, carrier: Carrier | None) -> None:
        if self.ue_speed_kmh and carrier is None:
            raise FronthaulError(
                "channel.ue_speed_kmh needs slots for the channel to change over: add carrier=20mhz"
            )

    def planned(self, scenario: Scenario) -> tuple[Scenario, int]:
        site = self.site()
        if site.positions:
            scenario = replace(scenario, rus=len(site.positions))
        site.panels.check_fit(scenario.network())
        return scenario, self.blocks

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        site = self._announced_site()
        return _generated(self, site, self.cache, demand), self.planned(demand.scenario)[0]

    def carrier_drops(
        self, source: "Source", purpose: "Purpose", network: Network, carrier: Carrier
    ) -> "CarrierDrops":
        from fronthaul.channels.slots import CarrierDrops

        return CarrierDrops.moving(self.drops(source, purpose, network), carrier, source, purpose)

    def _announced_site(self) -> Site:
        """The site, after a line on the RUs that were read. A run says it once, as it opens."""
        site = self.site()
        if site.positions:
            from fronthaul.readers.positions import log_positions

            log_positions(site.positions)
        return site

    def site(self) -> Site:
        positions = self.positions
        if isinstance(positions, str | Path):
            from fronthaul.readers.positions import read_positions

            positions = read_positions(positions)
        if positions is not None:
            positions = positions.tolist() if hasattr(positions, "tolist") else positions
            listed = isinstance(positions, list | tuple) and bool(positions)
            if not listed or not all(isinstance(row, list | tuple) for row in positions):
                raise FronthaulError(
                    f"channel.positions={positions} must be a CSV file or a list such as "
                    "[[0,0],[80,0]]"
                )
            positions = tuple(map(tuple, positions))
        names = vars(Site()).keys() - {"model", "positions", "panels"}
        return Site(
            model=self.model.removesuffix("_panels"),
            positions=positions,
            panels=self.panels(),
            **{name: getattr(self, name) for name in names},
        )

    def panels(self) -> Panels:
        return Panels(
            ru_array=Panel.of("channel.ru_array", self.ru_array),
            ue_array=Panel.of("channel.ue_array", self.ue_array),
            element=str(self.element),  # YAML reads 38.901 as a number.
            downtilt=self.downtilt,
        )


@dataclass(kw_only=True)
class RayTracedChannel(SiteChannel):
    """A scene in Sionna RT. `Tracer` explains the further keys."""

    scene: str
    depth: int
    rays: int

    def check(self) -> None:
        super().check()
        check_integer("channel.depth", self.depth, 0, 10)
        check_integer("channel.rays", self.rays, 100, 1_000_000)
        if self.indoor_share:
            raise FronthaulError(
                "channel=ray_traced has all its UEs in the streets: set channel.indoor_share=null"
            )
        if not isinstance(self.scene, str | os.PathLike):
            raise FronthaulError("channel.scene must be a city's name, or the path of an XML file")
        if self.scene not in CITIES:
            SceneFile.read(self.scene)
        installed_version()

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        from fronthaul.channels.traced import Traced

        scenario = self.planned(demand.scenario)[0]
        source = Traced(
            tracer=Tracer(self._announced_site(), self.scene, self.depth, self.rays),
            network=scenario.network(),
            counts=demand.counts,
            normalization=self.normalized,
            seed=_seed(self, demand),
            cache=_cache_folder(self.cache),
        )
        return source, scenario


MODELS: dict[str, type[Channel]] = {
    "rayleigh": RayleighChannel,
    "cell_free": CellFreeChannel,
    "umi": SiteChannel,
    "umi_panels": SiteChannel,
    "uma": SiteChannel,
    "indoor": SiteChannel,
    "ray_traced": RayTracedChannel,
}


def _refuse_unscaled(channel: Channel) -> None:
    if channel.normalization == "none":
        raise FronthaulError(
            f"channel.normalization=none would leave the path loss of channel={channel.model} "
            "against the scenario's noise: use channel.normalization=physical"
        )


def _generated(
    channel: Channel,
    site: Site | Square | None,
    cache: str | None,
    demand: Demand,
    pilots: Pilots | None = None,
) -> "Source":
    from fronthaul.channels.sources import Generated

    seed, folder = _seed(channel, demand), _cache_folder(cache)
    return Generated(site, demand.counts, channel.normalized, seed, folder, pilots)


def _seed(channel: Channel, demand: Demand) -> int:
    return demand.seed if channel.seed is None else channel.seed


def _cache_folder(cache: str | None) -> Path:
    return Path(cache) if cache else default_cache()
