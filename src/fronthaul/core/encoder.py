"""The public encoder of a carrier, which goes slot after slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.arrays import complex_tensor
from fronthaul.carrier import SYMBOLS, Carrier
from fronthaul.channels.drops import Band
from fronthaul.channels.slots import group_means
from fronthaul.core.link import Precoder
from fronthaul.core.plan import Plan
from fronthaul.core.quantizer import Quantizer
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.simd.threads import lend_threads


@dataclass(frozen=True)
class _Update:
    """A plan that was made ahead, to take over from another in a slot of this number."""

    encoder: "CarrierEncoder"
    follows: Plan | None
    plan: Plan
    slot: int


class CarrierEncoder:
    """A quantizer as a DU runs it: `prepare` for each channel update, then `encode` each slot.

    All design work is in `prepare`. The bytes of a slot hold whatever side information is due in
    it, so an RU must decode every slot, in order.

    Args:
        quantizer: For instance `scheme("beam_mq", network)`, or a `Result`'s `fitted`.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=16)
        >>> carrier, quantizer = fh.Carrier(blocks=4), fh.scheme("grid_mq", network)
        >>> encoder = fh.CarrierEncoder(quantizer, fh.MmsePrecoder(), network, carrier)
        >>> encoder.prepare(fh.gaussian_symbols(2, 2, 8).reshape(carrier.groups, 2, 1, 8))
        >>> payloads = encoder.encode(fh.qam_symbols(2, 14, carrier.subcarriers))
        >>> encoder.decode(0, payloads[0]).shape
        torch.Size([4, 14, 48])
    """

    def __init__(
        self, quantizer: Quantizer, precoder: Precoder, network: Network, carrier: Carrier
    ) -> None:
        if not isinstance(quantizer, Quantizer):
            raise FronthaulError("only a Quantizer has bytes to send, and this scheme is none")
        self._quantizer, self._precoder = quantizer.on_carrier(network, carrier), precoder
        self._network, self._carrier = network, carrier
        in_bytes = {"repeat_weights"}.intersection(quantizer.codebook.packet_options)
        carrier.warn_of_unused_options(in_bytes, "these bytes, which are not yet in packets")
        self._frame = quantizer.frame(network, Layout.of(carrier))
        self._plan: Plan | None = None
        self._slot = self._first_slot = 0
        self._kept: list[Any] = [None] * network.rus

    def prepare(self, channel: Any) -> None:
        """Design for a normalized channel [group, UE, rx, tx] or [subcarrier, UE, rx, tx].

        It also takes what `design` has made of such a channel, and then has no work to do.
        """
        if not isinstance(channel, _Update):
            self._plan, self._first_slot = self._planned(channel, self._slot), self._slot
            return
        has_sent = self._plan is None or self._slot > self._first_slot
        if channel.encoder is not self or channel.follows is not self._plan or not has_sent:
            raise FronthaulError(
                "this update does not follow the one in use: call this encoder's design after the "
                "last prepare, and encode at least one slot before the next"
            )
        self._plan = channel.plan
        self._slot = self._first_slot = channel.slot

    def design(self, channel: Any) -> object:
        """The work of `prepare`, ahead of time: pass the result to it when the update is due.

        It changes nothing, so it may run on another thread while this one encodes. For the age of
        kept beams, the update in use counts as lasting `carrier.design_slots`.
        """
        slot = self._first_slot + self._carrier.design_slots * (self._plan is not None)
        return _Update(self, self._plan, self._planned(channel, slot), slot)

    def encode(self, symbols: Any) -> Sequence[np.ndarray]:
        """Each RU's bytes, as a uint8 array, for unit-power symbols [stream, 14, subcarrier]."""
        if self._plan is None:
            raise FronthaulError("call prepare with a channel before the first slot")
        symbols = complex_tensor("the symbols", symbols)
        expected = (self._network.streams, SYMBOLS, self._carrier.subcarriers)
        if symbols.shape != expected:
            raise FronthaulError(
                f"the symbols have shape {tuple(symbols.shape)}, but must be {expected}: "
                "[stream, OFDM symbol, subcarrier]"
            )
        payloads = self._plan.payloads(symbols.reshape(1, expected[0], -1), self._slot)
        self._slot += 1
        return [own[0] for own in payloads]

    @torch.no_grad()
    def decode(self, ru: int, payload: Any) -> Tensor:
        """What an RU transmits, [antenna, 14, subcarrier], from its bytes alone."""
        check_integer("ru", ru, 0, self._network.rus - 1)
        content = torch.from_numpy(np.frombuffer(bytearray(payload), np.uint8))
        samples, self._kept[ru] = self._frame.decode(ru, content[None], self._kept[ru])
        return samples[0].unflatten(1, (SYMBOLS, -1))

    def _planned(self, channel: Any, slot: int) -> Plan:
        channel, carrier = complex_tensor("the channel", channel), self._carrier
        if channel.ndim != 4 or len(channel) not in (carrier.groups, carrier.subcarriers):
            raise FronthaulError(
                f"the channel has shape {tuple(channel.shape)}, but must be [frequency, UE, rx, tx]"
                f" for {carrier.groups} groups or {carrier.subcarriers} subcarriers"
            )
        layout, previous = self._frame.layout, self._plan
        with lend_threads(), torch.no_grad():
            means = channel if len(channel) == carrier.groups else group_means(channel, carrier)
            band = Band(means[:, None], torch.arange(len(means)), layout=layout)
            link = self._quantizer.redesign(self._precoder, self._network, band, previous)
            return self._quantizer.plan(link, layout, previous, slot)
