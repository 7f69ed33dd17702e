"""The DU's side of a quantizer: symbols to bits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

from torch import Tensor

from fronthaul.channels.drops import Band
from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.coder import Coder, RunCoder
from fronthaul.core.frame import Frame
from fronthaul.core.link import Link, Precoder
from fronthaul.core.objective import Objective
from fronthaul.core.problem import Problem
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.parts import Part

_LONG_BLOCK = 1008


@dataclass(frozen=True)
class Precode:
    """The precoder as a quantizer has set it up. A call runs it on any network and channel.

    Attributes:
        distortion, uncertainty: As for calling a `Precoder`.
        layer_bits: The most that a stream carries in a channel use.
    """

    precoder: Precoder
    distortion: float
    uncertainty: Tensor | None
    layer_bits: float

    def __call__(self, network: Network, channel: Tensor) -> Link:
        return self.precoder(network, channel, self.distortion, self.uncertainty)


class Search(Part, ABC):
    """Chooses the fields of a codebook that make a problem's cost small.

    This is the DU's side of a quantizer. To write your own, subclass this as a frozen dataclass
    whose fields are its settings, and define the call. `problem.ideal @ symbols` is what the RUs
    would send without quantization, and `problem.cost` prices any other samples.

    Attributes:
        works_on: The class of the codebooks that it can search.
        meets_budgets: Whether its design makes the busiest RU spend about its budget, which
            matters for a codebook that sends no gain.
        recipe: Where training under this search departs from the defaults of `Recipe`.
    """

    works_on: ClassVar[type] = Codebook
    meets_budgets: ClassVar[bool] = False
    recipe: ClassVar[Mapping[str, Any]] = {}

    @abstractmethod
    def __call__(self, codebook: Any, problem: Problem, symbols: Tensor) -> Code:
        """The code for symbols [drop, stream, use]. A field of b bits is from 0 to 2^b − 1."""

    def plan(
        self, problem: Problem, frame: Frame, previous: Coder | None = None, slot: int = 0
    ) -> Coder:
        """Do all the work that does not depend on the symbols. By default there is none.

        Args:
            problem: With one entry for each group of the frame's layout.
            previous: This search's coder for the last channel, on the same frame.
            slot: The number of the first slot that the new coder will get.
        """
        problems = (problem.select(run.groups) for run in frame.layout.runs)
        return RunCoder(frame, problem.gain, [partial(self, frame.codebook, p) for p in problems])

    def frame(self, codebook: Any, network: Network, layout: Layout) -> Frame:
        """The codebook's frame, unless the search has a say in it."""
        return codebook.frame(layout)

    def refined(self, link: Link, objective: Objective, precode: Precode) -> Link:
        """The link that suits the search best. `precode` runs the precoder on another channel."""
        return link

    def resumed(self, before: Link, coder: Any, band: Band, precode: Precode) -> Link | None:
        """As `refined`, but sooner, from the last channel's link and coder. None starts afresh."""
        return None

    def for_training(self) -> Self:
        """The search as training runs it, without work that the gradients do not need."""
        return self

    def check(self, codebook: Any) -> None:
        """Refuse a codebook that the search cannot handle, before any work."""
        if not isinstance(codebook, self.works_on):
            raise FronthaulError(
                f"the {self.kind} search cannot use a {codebook.kind} codebook: "
                f"choose a quantizer with a {self.works_on.__name__}"
            )

    def bits_per_use(self, codebook: Any, network: Network, ru: int) -> int:
        """The RU's whole bits in a channel use, without what is sent once for a block."""
        short, long = (codebook.block_bytes(ru, n * _LONG_BLOCK) for n in (1, 2))
        return (long - short) * 8 // _LONG_BLOCK

    def operations(self, codebook: Any, network: Network) -> float | None:
        """Operations for one channel use, counted as in the paper's complexity table."""
        return None


class PlanningSearch(Search):
    """A search that designs for the channel before it sees symbols. A subclass writes `coder`."""

    @abstractmethod
    def coder(self, problem: Problem, frame: Any, previous: Any, slot: int) -> Coder:
        """The design. The arguments are as for `plan`."""

    def __call__(self, codebook: Any, problem: Problem, symbols: Any) -> Code:
        """The code for symbols [drop, stream, use]."""
        self.check(codebook)
        problem.check_antennas(codebook.radios.antennas)
        symbols = problem.checked_symbols(symbols)
        layout = Layout.blocks(len(symbols), symbols.shape[2])
        coder = self.coder(problem, self.frame(codebook, problem.link.network, layout), None, 0)
        boost = (problem.gain / coder.gain).numpy(force=True) if self.meets_budgets else None
        return coder(symbols, boost=boost).code()

    def plan(
        self, problem: Problem, frame: Frame, previous: Coder | None = None, slot: int = 0
    ) -> Coder:
        # A user's subclass with a call of its own must be searched through that call.
        if type(self).__call__ is not PlanningSearch.__call__:
            return super().plan(problem, frame, previous, slot)
        return self.free_coder(problem, frame, previous, slot)

    def free_coder(self, problem: Problem, frame: Any, previous: Any, slot: int) -> Coder:
        """The design within a quantizer, where it may also rescale and reprice the problem."""
        return self.coder(problem, frame, previous, slot)
