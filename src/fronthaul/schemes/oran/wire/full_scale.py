"""What full scale is in packets of block floating point, which the RU's FS_Offset decides."""

import math
from dataclasses import dataclass

from fronthaul.errors import FronthaulError

_ONE_STEP_DBFS = 20 * math.log10(2**-15)


@dataclass(frozen=True)
class FullScale:
    """For mantissas of b bits, O-RAN's full scale is the power (2^(b−1) · 2^15)² · 2^(−FS_Offset).

    Our samples fit 16 bits, so their full scale is (2^15)², which is an offset of 2(b − 1). For an
    RU with a lower offset, the packets have the same mantissas under larger exponents. An exponent
    counts in steps of 6 dB, and an offset in steps of 3 dB, so an odd offset needs samples that are
    3 dB quieter. One above 2(b − 1) is met by quieter samples alone.

    Attributes:
        width: b.
        chosen: The RU's offset, or None for 2(b − 1).
    """

    width: int
    chosen: int | None = None

    @property
    def offset(self) -> int:
        return self._of_16_bits if self.chosen is None else self.chosen

    @property
    def exponent_shift(self) -> int:
        """What the packets add to each exponent. The sum is at most 15, and so fits its field."""
        return max(0, math.ceil((self._of_16_bits - self.offset) / 2))

    @property
    def backoff_db(self) -> float:
        """How much quieter the samples must be, for the rest of the offset."""
        halvings = self.offset + 2 * self.exponent_shift - self._of_16_bits
        return halvings * 10 * math.log10(2)

    def stored_dbfs(self, level: float) -> float:
        """The power against 16 bits of a sample that has this level at the RU."""
        stored = level - self.backoff_db
        if self.backoff_db and stored < _ONE_STEP_DBFS:
            raise FronthaulError(
                f"at carrier.fs_offset={self.offset}, samples of {self.width} bits would be "
                f"smaller than their least step: use carrier.fs_offset={self._of_16_bits} or "
                "less, or raise carrier.level_dbfs"
            )
        return stored

    @property
    def _of_16_bits(self) -> int:
        return 2 * (self.width - 1)
