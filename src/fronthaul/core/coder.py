"""What a search designs for a channel, and what that makes of each slot's symbols."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.frame import Frame
from fronthaul.tensors import energy, per_ru


class Draft(ABC):
    """A slot that has been quantized, before its power is brought to the budgets.

    Powers, gains and bytes are NumPy arrays, as PyTorch's overhead would show in a slot's time.
    """

    @property
    @abstractmethod
    def budget_use(self) -> np.ndarray:
        """Each RU's mean power over its budget at a gain of 1, [drop, RU]."""

    @abstractmethod
    def pack(self, gain: np.ndarray) -> Sequence[np.ndarray]:
        """Each RU's bytes [drop, byte], with these gains [drop, RU] if the codebook sends any."""

    @abstractmethod
    def code(self) -> Code:
        """On flat blocks, the whole numbers that were chosen."""

    @property
    def restoring_gain(self) -> np.ndarray | None:
        """[drop, RU]: undoes what independent quantizers do to each RU's power; None to measure."""
        return None


class Coder(ABC):
    """A search's design for one channel. It never changes, so any thread may use it.

    Attributes:
        gain: [group], the factor against the link's design at which the symbols arrive.
        ideal: As the problem's, if the design aims at other samples.
        resumptions: How many designs in a row, up to this one, went on from the one before.
    """

    gain: Tensor
    ideal: Tensor | None = None
    resumptions: int = 0

    @abstractmethod
    def __call__(self, symbols: Tensor, slot: int = 0, boost: np.ndarray | None = None) -> Draft:
        """Quantize one slot of symbols [drop, stream, use].

        Args:
            slot: Its number, which decides whether side information is due.
            boost: [drop]. For a codebook with no gain, the symbols are sent so much louder.
        """


@dataclass(frozen=True)
class RunCoder(Coder):
    """Searches each run of the layout as a batch of blocks, and lets the frame pack the codes.

    Attributes:
        searches: For each run, from its symbols [group, stream, use] to their code.
    """

    frame: Frame
    gain: Tensor
    searches: Sequence[Callable[[Tensor], Code]]

    def __call__(self, symbols: Tensor, slot: int = 0, boost: np.ndarray | None = None) -> Draft:
        if boost is not None:
            symbols = symbols * self.gain.new_tensor(boost)[:, None, None]
        runs = self.frame.layout.split(symbols)
        pairs = zip(self.searches, runs, strict=True)
        return CodeDraft(self.frame, [search(own) for search, own in pairs], self.gain)


@dataclass(frozen=True)
class CodeDraft(Draft):
    """A code for each run of the frame's layout. `like` gives the type and device of the powers."""

    frame: Frame
    codes: Sequence[Code]
    like: Tensor

    @cached_property
    def budget_use(self) -> np.ndarray:
        antennas = self.frame.codebook.radios.antennas
        power = torch.cat([self._power(code) for code in self.codes]).to(self.like)
        spent = per_ru(self.frame.layout.drop_means(power), antennas) / power.new_tensor(antennas)
        return spent.numpy(force=True)

    def pack(self, gain: np.ndarray) -> Sequence[np.ndarray]:
        return as_arrays(self.frame.pack(self.codes, torch.from_numpy(gain).to(self.like)))

    def code(self) -> Code:
        (code,) = self.codes
        return code

    def _power(self, code: Code) -> Tensor:
        if code.power is not None:
            return code.power
        return energy(self.frame.codebook.samples(code)) / code.fields.shape[-1]


def as_arrays(payloads: Sequence[Tensor]) -> list[np.ndarray]:
    """A codebook's bytes as a draft gives them."""
    return [payload.numpy(force=True) for payload in payloads]
