"""A carrier's slot as the contents of O-RAN packets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from torch import Tensor

from fronthaul.carrier import SYMBOLS, Carrier
from fronthaul.core.codebook import Code
from fronthaul.core.frame import Frame
from fronthaul.schemes.oran.wire import sections
from fronthaul.schemes.oran.wire.sections import SlotContent

if TYPE_CHECKING:
    from fronthaul.schemes.oran.bfp import OranCodebook

C = TypeVar("C", bound="OranCodebook")


class OranFrame(Frame[C], ABC):
    """A frame on a carrier, with the codebook at the carrier's level. It counts real headers."""

    joins_groups = True

    @property
    def carrier(self) -> Carrier:
        assert self.layout.carrier
        return self.layout.carrier

    @abstractmethod
    def content(self, ru: int, payload: Tensor) -> SlotContent:
        """A slot's bytes [1, byte], sorted by their place in the packets."""

    def wire_bytes(self, ru: int, payload: Tensor) -> int:
        return sections.wire_bytes(self.content(ru, payload), self.carrier)


class AntennaFrame(OranFrame["OranCodebook"]):
    """Category A: the resource blocks [antenna, OFDM symbol, block], as in one long flat block."""

    def pack(self, codes: Sequence[Code], gain: Tensor) -> tuple[Tensor, ...]:
        by_ru = zip(*(self.codebook.pack(code, gain) for code in codes), strict=True)
        return tuple(
            self.layout.join([run.unflatten(1, (antennas, -1)) for run in runs]).flatten(1)
            for runs, antennas in zip(by_ru, self.codebook.radios.antennas, strict=True)
        )

    def decode(self, ru: int, payload: Tensor, kept: Any = None) -> tuple[Tensor, None]:
        self.check_length(ru, payload, self.codebook.block_bytes(ru, self.layout.uses))
        return self.codebook.decode(ru, payload, self.layout.uses), None

    def content(self, ru: int, payload: Tensor) -> SlotContent:
        blocks = self.codebook.stream_bytes(ru, payload, self.layout.uses).blocks[0]
        return SlotContent(blocks.unflatten(1, (SYMBOLS, -1)).numpy(), self.codebook.width)
