"""A K-best search through the tree of a neural codebook's bits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from fronthaul.core.codebook import Code
from fronthaul.core.coder import Coder, RunCoder
from fronthaul.core.frame import Frame
from fronthaul.core.problem import Problem, rebalance
from fronthaul.core.search import PlanningSearch
from fronthaul.network import Network
from fronthaul.schemes.neural import tree_kernel
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.neural.linear_model import LinearModel
from fronthaul.schemes.neural.tree_design import Tree, design_tree
from fronthaul.schemes.neural.tree_ridges import Ridges, choose_ridges
from fronthaul.settings import Number, Ranges, Whole
from fronthaul.simd.threads import spread
from fronthaul.symbols import gaussian_symbols
from fronthaul.tensors import energy, to_real

_TRIAL_SURVIVORS = 16
"""They spend their power much as more survivors do."""
_TRIAL_RATE = 2.0
"""After the trial, each price is multiplied by this power of its RU's budget use. It exceeds 1
because the ridges stay as they are, so that a price moves less power than in the design."""
_TRAINING_SURVIVORS = 16
"""More do not teach the codebook anything else."""
_FINALISTS = 8
"""Under hidden layers, so many survivors are priced again by the true network."""


@dataclass(frozen=True)
class TreeSearch(PlanningSearch, kind="tree"):
    """Decides one bit after another, and keeps the K partial choices of least cost.

    With no hidden layer, RU m sends xₘ = Gₘ uₘ + cₘ for its bits uₘ = ±1, so the cost is a
    quadratic in all RUs' bits. It is factored once for each channel into one square for each bit,
    and the search then tries both values of each bit on each survivor. The work for a channel use
    grows in proportion to the bits. With 2^(all bits) survivors, the result is the optimum.

    Under hidden layers, the survivors are found on the network's best linear fit, and the best few
    are priced by the network itself. This search is not in the paper. It turns symbols
    [drop, stream, use] into the bits [drop, bit, use] of a `NeuralCodebook`, on the CPU.

    Called by itself, it solves the problem as it is given. Within a `Quantizer`, it also scales the
    target to suit the codebook, and moves the RUs' prices until they spend alike.

    Attributes:
        survivors: K.
        load: Widens the codebook against the target. Larger values clip less, and waste more power.
        trial_uses: Each design is tried on so many Gaussian symbols, to correct the RUs' prices.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=2, ues=2, ue_antennas=1, streams=1, bits=12)
        >>> channel = fh.gaussian_symbols(1, 2, 4, seed=1)[:, :, None]
        >>> problem = fh.Interference()(fh.MmsePrecoder()(network, channel))
        >>> codebook, symbols = fh.NeuralCodebook(network.radios, 0), fh.gaussian_symbols(1, 2, 100)
        >>> wide, greedy = (
        ...     problem.cost(codebook.samples(search(codebook, problem, symbols)), symbols).mean()
        ...     for search in (fh.TreeSearch(survivors=16), fh.TreeSearch(survivors=1))
        ... )
        >>> bool(wide < greedy)
        True
    """

    survivors: int = 32
    load: float = 1.0
    trial_uses: int = 96

    works_on = NeuralCodebook
    choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "load": (0.7, 0.77, 0.85, 0.92, 1.0, 1.08, 1.18, 1.28, 1.4)
    }
    recipe: ClassVar[Mapping[str, Any]] = {
        "learning_rate": 0.05,
        "batch_drops": 8,
        "batch_uses": 48,
        "validate_every": 100,
    }
    ranges = Ranges(survivors=Whole(1, 256), load=Number(0.25, 4), trial_uses=Whole(0, 10_000))

    def coder(
        self, problem: Problem, frame: Frame[NeuralCodebook], previous: object, slot: int
    ) -> Coder:
        model = LinearModel.of(frame.codebook, problem)
        return self._coder(problem, frame, model, choose_ridges(model, None, self.survivors))

    def free_coder(
        self, problem: Problem, frame: Frame[NeuralCodebook], previous: object, slot: int
    ) -> Coder:
        model = LinearModel.of(frame.codebook, problem)
        ridges = choose_ridges(model, self.load, self.survivors)
        if self.trial_uses:
            ridges = self._after_trial(frame.codebook, model, ridges)
        return self._coder(problem, frame, model, ridges)

    def for_training(self) -> Self:
        return replace(self, survivors=min(self.survivors, _TRAINING_SURVIVORS), trial_uses=0)

    def operations(self, codebook: NeuralCodebook, network: Network) -> float:
        """For each bit and survivor, the rows and its RU's samples are read and moved."""
        sizes = zip(codebook.radios.bits, codebook.radios.antennas, strict=True)
        each = sum(bits * (2 * network.streams + min(bits, 2 * n)) for bits, n in sizes)
        return 2 * self.survivors * each

    def _after_trial(self, codebook: NeuralCodebook, model: LinearModel, ridges: Ridges) -> Ridges:
        """The Gaussian behind the ridges misjudges an RU's power by about 10%."""
        problem = model.problem
        drops, _, streams = problem.target.shape
        symbols = gaussian_symbols(1, streams, self.trial_uses).expand(drops, -1, -1)
        posed, tree = _posed(problem, ridges), design_tree(model, ridges)
        code = _search(codebook, posed, tree, min(self.survivors, _TRIAL_SURVIVORS), symbols)
        spent = problem.budget_use(energy(codebook.samples(code)).cpu().double())
        price = rebalance(ridges.price, spent, problem.antennas, _TRIAL_RATE, problem.floor)
        return ridges._replace(price=price)

    def _coder(
        self, problem: Problem, frame: Frame[NeuralCodebook], model: LinearModel, ridges: Ridges
    ) -> Coder:
        posed, tree = _posed(problem, ridges), design_tree(model, ridges)
        # A carrier's groups reach this search as flat blocks, so there is one run.
        search = partial(_search, frame.codebook, posed, tree, self.survivors)
        return RunCoder(frame, posed.gain, [search])


def _posed(problem: Problem, ridges: Ridges) -> Problem:
    priced = replace(problem, penalty=ridges.price.to(problem.penalty))
    return priced.scaled(ridges.scale.to(problem.gain))


@torch.no_grad()
def _search(
    codebook: NeuralCodebook, problem: Problem, tree: Tree, survivors: int, symbols: Tensor
) -> Code:
    (drops, _, uses), finalists = symbols.shape, min(survivors, _FINALISTS) if codebook.depth else 1
    targets = to_real(problem.target @ symbols).mT.float().cpu()
    fields = torch.empty(finalists, drops, sum(codebook.radios.bits), uses, dtype=torch.uint8)
    vectors = tree_kernel.vectors_for(survivors)
    spread(tree_kernel.search, drops * uses, targets, tree, survivors, vectors, fields)
    fields = fields.to(symbols.device)
    if finalists == 1:
        return Code(fields[0])
    costs = torch.stack([problem.cost(codebook.samples(Code(own)), symbols) for own in fields])
    return Code(fields.take_along_dim(costs.argmin(0)[None, :, None], 0)[0])
