"""Block floating point as a DU compresses it, with no regard for the channel."""

from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.coder import Coder, RunCoder
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch
from fronthaul.network import Network
from fronthaul.schemes.oran.bfp import BfpCodebook
from fronthaul.schemes.oran.bfp_kernel import BLOCK, SAMPLE_BITS, round_blocks
from fronthaul.simd.packing import field_type
from fronthaul.simd.threads import use_kernels
from fronthaul.simd.tiles import padded, round_up
from fronthaul.tensors import to_real


@dataclass(frozen=True)
class BlockRoundingSearch(PlanningSearch, kind="block_rounding"):
    """Block floating point as a DU compresses it: each resource block is rounded by itself.

    The ideal samples are x = W s, for the precoder W and the symbols s. Each run of 12 samples of
    an antenna takes the smallest exponent e at which all its I and Q fit the mantissas, which are
    then round(x / 2^e). Nothing is clipped unless it exceeds 16 bits, so there is nothing to tune.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=1, ru_antennas=2, ues=1, ue_antennas=1, streams=1, bits=24)
        >>> problem = fh.OwnError()(fh.MmsePrecoder()(network, torch.ones(1, 1, 1, 2)))
        >>> bfp, symbols = fh.BfpCodebook(network.radios, width=9), fh.gaussian_symbols(1, 1, 24)
        >>> code = BlockRoundingSearch()(bfp, problem, symbols)
        >>> tuple(code.fields.shape), tuple(code.scales.shape)  # Each I and Q; each exponent.
        ((1, 4, 24), (1, 2, 2))
    """

    works_on = BfpCodebook
    meets_budgets = True

    def coder(
        self, problem: Problem, frame: Frame[BfpCodebook], previous: object, slot: int
    ) -> Coder:
        width, unit = frame.codebook.width, frame.codebook.unit.to(problem.penalty)
        precoder = problem.ideal / unit[:, None]

        def search(groups: slice, symbols: Tensor) -> Code:
            fields, exponents, power = round_to_blocks(precoder[groups] @ symbols, width)
            return Code(fields, exponents, power * unit.square())

        searches = [partial(search, run.groups) for run in frame.layout.runs]
        return RunCoder(frame, problem.gain, searches)

    def operations(self, codebook: BfpCodebook, network: Network) -> float:
        return 2 * network.tx


def round_to_blocks(samples: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
    """As `schemes.oran.bfp_kernel.round_blocks`, on any device."""
    if use_kernels(samples):
        return round_blocks(samples, width)
    uses, half = samples.shape[-1], 2 ** (width - 1)
    parts = padded(to_real(samples), round_up(uses, BLOCK))
    blocks = parts.unflatten(1, (-1, 2)).unflatten(-1, (-1, BLOCK))
    low, high = blocks.amin((2, 4)), blocks.amax((2, 4))
    exponents = torch.zeros_like(low)
    for exponent in range(SAMPLE_BITS - width):
        exponents += (high / 2**exponent + 0.5 >= half) | (low / 2**exponent + 0.5 < -half)
    steps = torch.exp2(exponents)[:, :, None, :, None]
    mantissas = (blocks / steps + 0.5).floor().clamp(-half, half - 1)
    power = (mantissas * steps).double().square().sum((2, 3, 4)) / uses
    fields = (mantissas + half).flatten(3).flatten(1, 2)[..., :uses]
    return fields.to(field_type([width])), exponents.to(torch.uint8), power
