"""What schemes are measured on, and what comes of it."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import torch

from fronthaul.errors import FronthaulError
from fronthaul.evaluation.coded import CodedLink


@dataclass(frozen=True)
class Trial:
    """What schemes are measured on, besides the channels.

    Attributes:
        uses: Gaussian symbols of each stream and drop, for the rates.
        error_rate_uses: 16-QAM symbols, for the symbol error rate; with 0 there is none.
        slots: On a carrier, the slots of each drop. They take the place of the uses.
        layer_bits: The most bits that a stream carries in a channel use; None sets no limit.
    """

    uses: int = 1008
    error_rate_uses: int = 1008
    coded: CodedLink | None = None
    seed: int = 0
    device: str = "cpu"
    slots: int = 10
    layer_bits: float | None = None

    def __post_init__(self) -> None:
        try:
            torch.zeros(1, device=self.device).cpu()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise FronthaulError(
                f"evaluation.device={self.device} is not available here: use cpu"
            ) from error

    @property
    def ceiling(self) -> float:
        """`layer_bits` as a number."""
        return math.inf if self.layer_bits is None else self.layer_bits


@dataclass
class Outcome:
    """One scheme's measurements.

    Attributes:
        per_drop: Each metric's values over the drops; `ue_rates` is [drop, UE].
        bits: Fronthaul bits per channel use on the busiest link; None if unlimited.
        gbps: On a carrier, that link's Gbit/s with all headers.
        uses, seconds: The channel uses that were encoded, and what that took with the designs.
    """

    per_drop: dict[str, list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))
    bits: float | None = None
    gbps: float | None = None
    uses: int = 0
    seconds: float = 0.0

    def __getitem__(self, metric: str) -> np.ndarray:
        return np.concatenate(self.per_drop[metric])
