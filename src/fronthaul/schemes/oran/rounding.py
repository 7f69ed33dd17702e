"""Block floating point as a DU compresses it, with no regard for the channel."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.coder import Coder
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem
from fronthaul.core.search import PlanningSearch
from fronthaul.core.spending import Spending
from fronthaul.network import Network
from fronthaul.schemes.oran.bfp import AntennaCoder, BfpCodebook
from fronthaul.schemes.oran.bfp_kernel import Written, round_blocks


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
        precoder = (problem.ideal / unit[:, None]).to(torch.complex64).contiguous()
        matrices = precoder.numpy(force=True)

        def write(symbols: Tensor, boost: np.ndarray, spending: Spending) -> Written:
            return round_blocks(symbols, boost, width, spending, matrices)

        return AntennaCoder(frame, problem.gain, write)

    def operations(self, codebook: BfpCodebook, network: Network) -> float:
        return 2 * network.tx
