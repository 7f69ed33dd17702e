"""A table of codewords for each RU."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fronthaul.core.codebook import Code, Codebook, check_size
from fronthaul.errors import FronthaulError
from fronthaul.network import Radios
from fronthaul.settings import Ranges, Whole
from fronthaul.tensors import to_complex


class TableCodebook(Codebook, kind="table"):
    """A look-up table for each RU: its B bits are an index into 2^B codewords.

    This is the codebook of the paper's VQ, MQ, SMQ and α-PMQ (section "Precode-and-Compress with
    Conventional Quantization"). A codeword has one complex sample for each of the RU's antennas.
    The codewords start as Gaussian draws, and `fit` trains them. A code has one field for each RU,
    [drop, RU, use].

    Attributes:
        radios: The RUs' antennas, bits and power budgets, as `network.radios` gives them.
        max_bits: An RU with more bits is refused, since memory and search time grow with 2^B.
        tables: Each RU's codewords [codeword, 2 · antenna], each I followed by its Q.
    """

    ranges = Ranges(max_bits=Whole(1, 24))

    def __init__(self, radios: Radios, max_bits: int = 14) -> None:
        super().__init__(radios)
        self.ranges.check(max_bits=max_bits)
        _check_table(radios.bits, max_bits)
        self.max_bits = max_bits
        check_size(sum(2**b * 2 * n for b, n in zip(radios.bits, radios.antennas, strict=True)))
        self.tables = nn.ParameterList(
            torch.randn(2**bits, 2 * antennas) * 0.5**0.5
            for bits, antennas in zip(radios.bits, radios.antennas, strict=True)
        )

    @torch.no_grad()
    def amplify(self, ru: int, factor: float) -> None:
        """Multiply all of an RU's codewords by a factor."""
        self.tables[ru].mul_(factor)

    def field_bits(self, ru: int) -> tuple[int, ...]:
        return (self.radios.bits[ru],)

    def lookup(self, ru: int, code: Code, dtype: torch.dtype) -> Tensor:
        table = self.tables[ru].to(dtype)
        index = code.fields[:, 0].to(table.device, torch.long)
        return to_complex(nn.functional.embedding(index, table).mT)


def _check_table(bits: Sequence[int], max_bits: int) -> None:
    """Refuse tables that are too large to search."""
    if max(bits) > max_bits:
        raise FronthaulError(
            f"a table would hold 2^{max(bits)} codewords for an RU (limit 2^{max_bits}): use "
            "grid_mq or neural_mq, lower scenario.bits, or raise quantizer.max_bits (up to 24)"
        )
