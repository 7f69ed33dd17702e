"""A quantizer on a whole carrier: design once for a channel update, then slot after slot."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SYMBOLS, Carrier
from fronthaul.core.codebook import Codebook
from fronthaul.core.ecpri import ecpri_wire_bytes
from fronthaul.core.link import Link
from fronthaul.network import Network

if TYPE_CHECKING:
    from fronthaul.core.quantizer import Quantizer


class SlotCoder(ABC):
    """Both ends of the fronthaul links of one carrier. Slots are encoded and decoded in order.

    The DU calls `prepare` before the first slot and at each channel update, and `encode` for every
    slot. What `decode` keeps between slots, it has from that RU's earlier bytes alone: a second
    instance that never prepares or encodes decodes alike.

    Each RU's mean power over a slot, on all subcarriers together, is within its budget. Within a
    group and a slot, all RUs share one gain against the link's design, which the UEs see in their
    pilots.

    Attributes:
        works_on: A quantizer gets the subclass, in any module of `schemes`, that names the
            closest class of its codebook here.
    """

    works_on: ClassVar[type] = Codebook

    def __init__(self, quantizer: "Quantizer", network: Network, carrier: Carrier) -> None:
        self.quantizer, self.network, self.carrier = quantizer, network, carrier

    @abstractmethod
    def prepare(self, link: Link) -> None:
        """Design for a link whose drops are the carrier's groups."""

    @abstractmethod
    def encode(self, symbols: Tensor) -> Sequence[np.ndarray]:
        """Each RU's bytes for a slot of complex64 symbols [stream, 14, subcarrier].

        They are uint8 [byte], and hold all side information that is sent in this slot. A later
        call does not overwrite them.
        """

    @abstractmethod
    def decode(self, ru: int, payload: np.ndarray) -> Tensor:
        """What the RU transmits in the slot, complex64 [antenna, 14, subcarrier]."""

    def packets(self, ru: int, payload: np.ndarray, slot: int) -> list[bytes] | None:
        """The O-RAN Ethernet frames that carry the slot; None if O-RAN has no format for it."""
        return None

    def wire_bytes(self, ru: int, payload: np.ndarray) -> int:
        """The bytes that the slot takes on the link, with all headers."""
        return ecpri_wire_bytes(len(payload), self.carrier.mtu)


def by_group(grid: Tensor, carrier: Carrier) -> list[Tensor]:
    """A slot [row, 14, subcarrier] as [group, row, use] for each of `carrier.runs`.

    A group's uses run over its subcarriers first, and then over the OFDM symbols.
    """
    return [
        grid[..., own].unflatten(-1, (groups.stop - groups.start, -1)).movedim(2, 0).flatten(2)
        for groups, own in carrier.runs
    ]


def as_grid(runs: Sequence[Tensor]) -> Tensor:
    """The inverse of `by_group`."""
    return torch.cat(
        [run.unflatten(-1, (SYMBOLS, -1)).movedim(0, 2).flatten(2) for run in runs], -1
    )
