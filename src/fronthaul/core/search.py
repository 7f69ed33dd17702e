"""The DU's side of a quantizer: symbols to bits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from torch import Tensor

from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.problem import Problem
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.parts import Part


class Search(Part, ABC):
    """Chooses the fields of a codebook that make a problem's cost small.

    This is the DU's side of a quantizer. To write your own, subclass this as a frozen dataclass
    whose fields are its settings, and define the call. `problem.ideal @ symbols` is what the RUs
    would send without quantization, and `problem.cost` prices any other samples.

    Attributes:
        works_on: The class of the codebooks that it can search.
    """

    works_on: ClassVar[type] = Codebook

    @abstractmethod
    def __call__(self, codebook: Any, problem: Problem, symbols: Tensor) -> Code:
        """The code for symbols [drop, stream, use]. A field of b bits is from 0 to 2^b − 1."""

    def prepare(self, codebook: Any, problem: Problem) -> Callable[[Tensor], Code]:
        """The search for any symbols, with all work done that depends on the problem alone."""
        return partial(self, codebook, problem)

    def check(self, codebook: Any) -> None:
        """Refuse a codebook that the search cannot handle, before any work."""
        if not isinstance(codebook, self.works_on):
            raise FronthaulError(
                f"the {self.kind} search cannot use a {codebook.kind} codebook: "
                f"choose a quantizer with a {self.works_on.__name__}"
            )

    def operations(self, codebook: Any, network: Network) -> float | None:
        """Operations for one channel use, counted as in the paper's complexity table."""
        return None
