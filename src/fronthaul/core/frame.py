"""Where everything stands in an RU's bytes for one slot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import torch
from torch import Tensor

from fronthaul.core.ecpri import ecpri_wire_bytes
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout

if TYPE_CHECKING:
    from fronthaul.core.codebook import Code, Codebook

C = TypeVar("C", bound="Codebook", covariant=True)


@dataclass(frozen=True)
class Frame(Generic[C]):
    """A codebook on a layout. Both ends of a link know it, and it holds nothing of the channel.

    In this class, each group is one block of the codebook with its own side information, and a
    slot is its groups' blocks in a row. A codebook that can do better on a carrier, for instance by
    sending side information less often, gives a subclass from its `frame`.

    Attributes:
        joins_groups: Whether a carrier's slot is coded as a whole, with one gain for each RU.
    """

    codebook: C
    layout: Layout

    joins_groups: ClassVar[bool] = False

    def pack(self, codes: Sequence["Code"], gain: Tensor) -> tuple[Tensor, ...]:
        """Each RU's bytes [drop, byte], from a code for each run and the gains [drop, RU]."""
        (code,) = codes
        return self.codebook.pack(code, gain)

    def decode(self, ru: int, payload: Tensor, kept: Any = None) -> tuple[Tensor, Any]:
        """What the RU transmits for its bytes [drop, byte].

        Args:
            kept: What the RU kept from its earlier slots; None before the first.

        Returns:
            Complex64 [drop, antenna, use], and what the RU keeps now.
        """
        if self.layout.carrier is None:
            return self.codebook.decode(ru, payload, self.layout.uses), None
        runs = self.layout.runs
        sizes = [run.count * self.codebook.block_bytes(ru, run.uses) for run in runs]
        self.check_length(ru, payload, sum(sizes))
        samples = [
            self.codebook.decode(ru, blocks.view(run.count, -1), run.uses)
            for run, blocks in zip(runs, torch.split(payload[0], sizes), strict=True)
        ]
        return self.layout.join(samples), None

    def wire_bytes(self, ru: int, payload: Tensor) -> int:
        """What a carrier's slot takes on the RU's link, with all headers."""
        assert self.layout.carrier
        return ecpri_wire_bytes(payload.shape[1], self.layout.carrier)

    def check_length(self, ru: int, payload: Tensor, *lengths: int) -> None:
        if payload.shape[1] not in lengths:
            what = "a slot" if self.layout.carrier else f"{self.layout.uses} channel uses"
            raise FronthaulError(
                f"RU {ru} needs {' or '.join(map(str, lengths))} bytes for {what}, "
                f"not {payload.shape[1]}"
            )
