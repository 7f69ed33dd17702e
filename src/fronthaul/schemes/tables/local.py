"""Local steps: an RU takes its best codeword, given what the others send."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.problem import Problem
from fronthaul.core.search import Search
from fronthaul.network import Network, slices
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.schemes.tables.graph import interference_graph, recursive_largest_first
from fronthaul.schemes.tables.images import images, in_pieces, least
from fronthaul.schemes.tables.kernels import local_steps
from fronthaul.schemes.tables.nearest import NearestSearch
from fronthaul.settings import Number, OneOf, Ranges, Whole
from fronthaul.simd.threads import use_kernels
from fronthaul.simd.tiles import padded
from fronthaul.tensors import energy, per_ru, to_real


class LocalSearch(Search):
    """RUs that move in one step all see the others as they were before it.

    Attributes:
        start: What an RU is taken to send before its first step: `zero`, or its `ideal` share.
            `both` runs the two, and keeps the better one for each channel use.
    """

    start: str
    works_on = TableCodebook

    @abstractmethod
    def schedule(self, problem: Problem) -> Tensor:
        """[drop, step, RU]: whether an RU moves. One that never does takes its nearest codeword."""

    def __call__(self, codebook: TableCodebook, problem: Problem, symbols: Tensor) -> Code:
        codewords = len(codebook.radios) * 2 ** max(codebook.radios.bits)
        return in_pieces(partial(self._choose, codebook), codebook, problem, symbols, codewords)

    @property
    def starts(self) -> tuple[str, ...]:
        return ("zero", "ideal") if self.start == "both" else (self.start,)

    def _choose(self, codebook: TableCodebook, problem: Problem, symbols: Tensor) -> Tensor:
        schedule = self.schedule(problem).to(symbols.device)
        found = [_run(codebook, problem, symbols, schedule, start) for start in self.starts]
        if len(found) == 1:
            return found[0]
        first, second = (problem.cost(codebook.samples(Code(index)), symbols) for index in found)
        return torch.where((first <= second)[:, None], found[0], found[1])


@dataclass(frozen=True)
class SequentialSearch(LocalSearch, kind="sequential"):
    """Sequential multivariate quantization (SMQ): one local step for each RU, in order.

    RU m takes the codeword of least cost, given the codewords of the RUs before it. This is the
    method of Lee, Simeone, Kang and Shamai (2016), in the paper's section "Sequential Multivariate
    Quantization". It turns symbols [drop, stream, use] into indices [drop, RU, use] of a
    `TableCodebook`.

    Attributes:
        start: What the RUs that have not chosen yet are taken to send: `zero` as in the paper,
            their `ideal` unquantized share, or `both`, which keeps the better of the two results.
    """

    start: str = "zero"

    ranges = Ranges(start=OneOf("zero", "ideal", "both"))

    def schedule(self, problem: Problem) -> Tensor:
        return torch.eye(len(problem.antennas), dtype=torch.bool).expand(len(problem.gain), -1, -1)

    def operations(self, codebook: TableCodebook, network: Network) -> float:
        return len(self.starts) * sum(2**bits for bits in network.ru_bits)


@dataclass(frozen=True)
class ParallelSearch(LocalSearch, kind="parallel"):
    """α-parallel multivariate quantization, the paper's algorithm α-PMQ.

    In a local step, an RU takes the codeword of least cost, given what the others sent before that
    step. RUs that reach different UEs can take this step together. So each drop gets a graph that
    joins the RUs whose channel gains overlap most, the graph is coloured, and the colours move in
    turn. The search turns symbols [drop, stream, use] into indices [drop, RU, use] of a
    `TableCodebook`.

    Attributes:
        alpha: The share of the pairs of RUs that may move together, α. At 0, one moves at a time.
        steps: The number of steps, T. An RU that they never reach takes its nearest codeword.
        start: What an RU is taken to send before its first step: `zero` as in the paper's text,
            its `ideal` share as in the paper's algorithm, or `both`, which keeps the better result.
    """

    alpha: float = 0.5
    steps: int = 16
    start: str = "both"

    ranges = Ranges(
        alpha=Number(0, 1), steps=Whole(1, 100_000), start=OneOf("zero", "ideal", "both")
    )

    def schedule(self, problem: Problem) -> Tensor:
        per_antenna = energy(problem.link.channel, 2)
        gains = per_ru(per_antenna.flatten(0, 1), problem.antennas).unflatten(
            0, per_antenna.shape[:2]
        )
        schedule = np.zeros((len(gains), self.steps, len(problem.antennas)), bool)
        for drop, own in enumerate(gains.cpu().numpy()):
            classes = recursive_largest_first(interference_graph(own, self.alpha))
            for turn, members in enumerate(classes):
                schedule[drop, turn :: len(classes), members] = True
        return torch.from_numpy(schedule)

    def operations(self, codebook: TableCodebook, network: Network) -> float:
        return len(self.starts) * self.steps * 2 ** max(network.ru_bits)


def _run(
    codebook: TableCodebook, problem: Problem, symbols: Tensor, schedule: Tensor, start: str
) -> Tensor:
    target = to_real(problem.target @ symbols)
    starts = target.new_zeros(len(target), len(problem.antennas), target.shape[1], 0)
    if start == "ideal":
        response, own = problem.joint_response(), slices(problem.antennas)
        shares = torch.stack([response[..., ru] @ problem.ideal[:, ru] for ru in own], 1)
        starts = to_real(shares @ symbols[:, None])
        target = target - starts.sum(1)
    step = _steps_by_kernel if use_kernels(target) else _steps_by_pytorch
    index = step(target, starts, images(codebook, problem), schedule)
    if (moved := schedule.any(1)).all():
        return index
    return torch.where(moved[..., None], index, NearestSearch()(codebook, problem, symbols).fields)


def _steps_by_kernel(
    residual: Tensor, starts: Tensor, each: list[tuple[Tensor, Tensor]], schedule: Tensor
) -> Tensor:
    sizes = [price.shape[1] for _, price in each]
    most, rows = max(sizes), residual.shape[1]
    vectors = torch.stack([padded(own, most, rows) for own, _ in each], 1)
    prices = torch.stack([padded(price, most, value=torch.inf) for _, price in each], 1)
    bias = vectors.square().sum(-1) + prices
    return local_steps(residual, starts, vectors, bias, torch.tensor(sizes), schedule)


def _steps_by_pytorch(
    residual: Tensor, starts: Tensor, each: list[tuple[Tensor, Tensor]], schedule: Tensor
) -> Tensor:
    adds = list(padded(starts, residual.shape[-1]).unbind(1))
    index = residual.new_zeros(len(residual), len(each), residual.shape[-1], dtype=torch.long)
    for moving in schedule.unbind(1):
        before = residual
        for ru, (vectors, price) in enumerate(each):
            chosen = least(before + adds[ru], vectors, price)[1]
            index[:, ru] = torch.where(moving[:, ru, None], chosen, index[:, ru])
            image = vectors.take_along_dim(chosen[..., None], 1).mT
            image = torch.where(moving[:, ru, None, None], image, adds[ru])
            residual, adds[ru] = residual + adds[ru] - image, image
    return index
