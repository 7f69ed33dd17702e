"""What a study asks of its channels, whichever kind they are.

The kinds are dataclasses of the `channel.` keys. They import PyTorch only once they are opened, so
that a config is checked at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from fronthaul.carrier import Carrier
from fronthaul.channels.pilots import without_statistics
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.settings import Number, OneOf, OrNone, Positive, Ranges, Whole
from fronthaul.study.conditions import Scenario

if TYPE_CHECKING:
    from torch import Tensor

    from fronthaul.channels.drops import Drops
    from fronthaul.channels.slots import CarrierDrops
    from fronthaul.channels.sources import Purpose, Source
    from fronthaul.core.scheme import Scheme

FLAT_BANDWIDTH_HZ = 20e6
"""Of the noise, where neither the user nor a carrier gives one."""

_RANGES = Ranges(
    "channel",
    normalization=OneOf("ue", "drop", "physical", "none"),
    power_dbm=Number(-100, 100),
    noise_figure_db=Number(0, 100),
    bandwidth_hz=OrNone(Positive()),
    csi_error_db=OrNone(Number(-100, 30)),
    seed=OrNone(Whole(0, 2**63 - 1)),
)


@dataclass(frozen=True)
class Demand:
    """What a study wants when it opens its channels.

    Attributes:
        counts: The drops for each purpose.
        seed: The study's, which serves channels that have none of their own.
        typed: The scenario's keys that the user gave. The channels must honour or refuse them.
        sweeping: Whether other jobs will be compared with this one.
        varied_ues: Further numbers of UEs that the study trains or tests with.
    """

    scenario: Scenario
    counts: Mapping["Purpose", int]
    seed: int
    typed: frozenset[str] = frozenset()
    sweeping: bool = False
    varied_ues: tuple[int, ...] = ()


@dataclass
class Channel(ABC):
    """Where a study's channels come from, how they are scaled, and how well the DU knows them.

    `fronthaul.channel` makes one. Its attributes are the command line's `channel.` keys.
    """

    model: str
    normalization: str
    power_dbm: float
    noise_figure_db: float
    bandwidth_hz: float | None
    csi_error_db: float | None
    pilots: int | None
    seed: int | None

    has_statistics: ClassVar[bool] = False
    """Whether the model gives the covariances that an estimate from pilots needs."""

    def check(self) -> None:
        """Refuse all that can be refused without reading or drawing a channel."""
        _RANGES.check(**vars(self))
        if self.pilots is not None and not self.has_statistics:
            raise without_statistics(self.model)

    def on_carrier(self, carrier: Carrier | None) -> Self:
        """The channels with the noise of the carrier's subcarriers, unless a bandwidth is set."""
        if carrier is None or self.bandwidth_hz is not None:
            return self
        return replace(self, bandwidth_hz=float(carrier.subcarriers * carrier.subcarrier_hz))

    @property
    def noise_bandwidth_hz(self) -> float:
        return self.bandwidth_hz or FLAT_BANDWIDTH_HZ

    def planned(self, scenario: Scenario) -> tuple[Scenario, int] | None:
        """The scenario and the blocks of a drop that `open` will find; None if a file decides."""
        return scenario, 1

    @abstractmethod
    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        """The source, and the scenario with any counts that the channels decide."""

    def split(
        self, source: "Source", demand: Demand, schemes: list["Scheme"], validating: bool
    ) -> "Source":
        """The source with its drops divided so that these schemes can be fitted and tested."""
        return source

    def drops(self, source: "Source", purpose: "Purpose", network: Network) -> "Drops":
        """Some of the source's drops, with what the DU knows of them."""
        drops = source.drops(purpose, network)
        return drops if self.csi_error_db is None else drops.with_error(self.csi_error_db)

    def carrier_drops(
        self, source: "Source", purpose: "Purpose", network: Network, carrier: Carrier
    ) -> "CarrierDrops":
        """As `drops`, on each subcarrier of a carrier."""
        from fronthaul.channels.slots import CarrierDrops

        return CarrierDrops.still(self.drops(source, purpose, network), carrier)

    def check_carrier(self, carrier: Carrier | None) -> None:
        """Refuse settings that need a carrier and have none, or the reverse."""
        return

    def note_carrier(self, source: "Source", carrier: Carrier) -> None:
        """Say what has to be assumed to lay the source's drops on a carrier."""
        return

    def test_drops(self, source: "Source") -> str:
        """A short text that differs whenever two studies of this model test on other drops."""
        return ""

    def context(self, source: "Source") -> dict[str, Any]:
        """What a codebook file records of the channels that it was fitted to."""
        budget = {
            "power_dbm": self.power_dbm,
            "noise_figure_db": self.noise_figure_db,
            "bandwidth_hz": self.noise_bandwidth_hz,
        }
        return {"normalization": self.normalization} | ({} if self.has_snr else budget)

    def check_reuse(self, source: "Source", context: Mapping[str, Any]) -> None:
        """Warn if a stored codebook with this `context` has seen the test drops."""
        return

    @property
    def has_snr(self) -> bool:
        """Whether the scenario's SNR applies. Otherwise the path loss and the powers set it."""
        return self.normalization != "physical"

    def normalized(self, wideband: "Tensor", network: Network) -> "Tensor":
        """Channels [drop, block, UE, rx, tx] at the scale that `normalization` names."""
        from fronthaul.channels.drops import normalize_band, physical_gain

        if self.normalization == "none":
            return wideband
        if self.has_snr:
            return normalize_band(wideband, self.normalization, network.ue_antennas)
        budget = (self.power_dbm, self.noise_figure_db, self.noise_bandwidth_hz)
        return wideband * physical_gain(network, *budget)


def refuse_other_counts(network: Network, found: Scenario) -> None:
    """Refuse channels that do not have the RUs and UEs of a network that was given whole."""
    if found.rus != network.rus or found.ues != network.ues:
        raise FronthaulError(
            f"the channels have {found.rus} RUs and {found.ues} UEs, but the network has "
            f"{network.rus} and {network.ues}"
        )
