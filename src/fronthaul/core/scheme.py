"""What every way of feeding the RUs has in common."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import torch
from torch import Tensor

from fronthaul.carrier import Carrier
from fronthaul.channels.drops import Band, Drops
from fronthaul.core.link import Link, Precoder, on_channel
from fronthaul.core.plan import DirectPlan, GroupPlan, Plan, Transmission
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.settings import Checked


@dataclass(frozen=True)
class Origin:
    """The name under which a scheme was built, and what is still to be fitted.

    Attributes:
        auto: The settings that are still to be calibrated.
        training: If the codebook is still to be trained, the arguments of its `Recipe`.
        derived: The settings that a carrier has given it, and that another may give it again.
        basis: Whether the basis that its RUs keep is still to be found.
    """

    name: str | None = None
    auto: tuple[str, ...] = ()
    training: Mapping[str, Any] | None = None
    derived: tuple[str, ...] = ()
    basis: bool = False

    @property
    def unfitted(self) -> bool:
        return bool(self.auto) or self.basis or self.training is not None

    def without(self, settled: Collection[str]) -> "Origin":
        auto = tuple(name for name in self.auto if name not in settled)
        derived = tuple(name for name in self.derived if name not in settled)
        return replace(self, auto=auto, derived=derived)


@dataclass(frozen=True)
class Scheme(Checked, ABC):
    """Any way to get the UEs' symbols onto the RUs' antennas.

    A `Quantizer` is one. Subclass this for anything else, such as a variant of compress-and-precode
    or a network that maps symbols to samples. Make the subclass a frozen dataclass whose fields are
    its settings, and write `send`. It is then tested on the same channels, symbols and power as
    every other scheme. Three more members are optional: `design` if the scheme has a precoder of
    its own, `carried` if the fronthaul caps its rate, and `choices` for calibration.

    Example:
        >>> import fronthaul as fh
        >>> @dataclass(frozen=True)
        ... class Signs(fh.Scheme):
        ...     def send(self, link, symbols):
        ...         ideal = torch.view_as_real(link.precoder @ symbols)
        ...         signs = torch.view_as_complex(ideal.sign()) / (2 * link.network.tx) ** 0.5
        ...         return fh.Transmission(link, signs, bits=2 * max(link.network.ru_antennas))
        >>> network = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=8)
        >>> fh.compare([Signs()], network, "rayleigh", drops=2)["Signs"].fronthaul_bits
        8
    """

    origin: Origin = field(default=Origin(), kw_only=True, compare=False, repr=False)

    distortion = 0.0

    @property
    def name(self) -> str:
        """The name of its config, or else of its class."""
        return self.origin.name or type(self).__name__

    def named(self, name: str) -> Self:
        return self._with_origin(replace(self.origin, name=name))

    def _with_origin(self, origin: Origin) -> Self:
        # A copy, as a user's subclass may have a constructor of its own.
        changed = copy.copy(self)
        object.__setattr__(changed, "origin", origin)
        return changed

    @abstractmethod
    def send(self, link: Link, symbols: Tensor) -> Transmission:
        """Send one block of symbols [drop, stream, use] for each drop."""

    def link(self, precoder: Precoder, network: Network, channel: Any) -> Link:
        """The link that this scheme wants on a normalized channel [drop, UE, rx, tx].

        It differs from the precoder's own, for instance by an allowance for quantization noise.
        """
        drops = Drops.of(network, channel)
        return self.design(precoder, network, next(drops.pieces(len(drops))))

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        """The link that the DU designs for what it knows of the channel."""
        return precoder(network, band.channel, self.distortion, band.uncertainty)

    def redesign(
        self, precoder: Precoder, network: Network, band: Band, previous: Plan | None
    ) -> Link:
        """As `design`, for a scheme that saves work by going on from its last plan."""
        return self.design(precoder, network, band)

    def plan(self, link: Link, layout: Layout, previous: Plan | None = None, slot: int = 0) -> Plan:
        """Do the work that all slots on one channel share. By default, each group goes to `send`.

        Args:
            link: As `design` gave it, with one entry for each group of the layout.
            previous: The plan for the last channel, on the same layout.
            slot: The number of the first slot that the new plan will send.
        """
        if layout.carrier:
            return GroupPlan.of(link, layout, self.plan)
        return DirectPlan(link, layout, self.name, self.send)

    def operations(self, network: Network) -> float | None:
        """Operations for one channel use, counted as in the paper's complexity table."""
        return None

    def ceiling(self, layer_bits: float) -> float:
        """The most bits of a stream in a channel use, in a test that allows `layer_bits`."""
        return layer_bits

    def carried(self, link: Link, band: Band, rates: Tensor) -> Tensor:
        """Of the UEs' rates [drop, UE] on the air, the part that the fronthaul can feed."""
        return rates

    def on_carrier(self, network: Network, carrier: Carrier) -> Self:
        """The scheme with any settings that the carrier decides. It may refuse the carrier."""
        return self

    @property
    def choices(self) -> Mapping[str, Sequence[float]]:
        """The settings that can be calibrated, and the values to try."""
        return {}

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "origin"}

    def with_settings(self, **changes: Any) -> "Scheme":
        """The scheme with some settings changed."""
        if unknown := changes.keys() - self.settings().keys():
            raise FronthaulError(f"this scheme has no setting {', '.join(sorted(unknown))}")
        return replace(self, origin=self.origin.without(changes), **changes)

    def test_symbols(self, gaussian: Tensor) -> Tensor:
        """The symbols on which its rates are measured, from unit Gaussian ones of any shape."""
        return gaussian

    def check_coded(self) -> None:
        """Refuse the coded link, if the scheme cannot carry its pilots and mixed modulations."""

    def combines_locally(self, by_default: bool) -> bool:
        """Whether the UEs' combiners ignore the interference, given what the precoder says."""
        return by_default

    def on_true_channel(self, sent: Transmission, precoder: Precoder, band: Band) -> Link:
        """The link on which a block arrives, if the DU designed it for another channel."""
        if torch.equal(sent.link.channel, band.channel):
            return sent.link
        local = self.combines_locally(precoder.local_combiner)
        return on_channel(sent.link, band.channel, local=local, distortion=self.distortion)


def capped(rates: Tensor, limit: float) -> Tensor:
    """Rates [drop, UE], cut in proportion where their sum is above a limit."""
    total = rates.sum(1, keepdim=True)
    return torch.where(total > limit, rates * limit / total, rates)
