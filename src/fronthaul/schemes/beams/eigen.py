"""eigen_mq: the bit allotment and the noise shaping of beam_mq, on a basis that each RU keeps.

The search sees each eigenvector as an antenna. A beam of precision 0 is a single antenna, so the
bytes are those of beam_mq: they name the eigenvectors in use, and hold no entry of any.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.codebook import check_size
from fronthaul.core.problem import Problem
from fronthaul.errors import FronthaulError
from fronthaul.network import Network, Radios, slices
from fronthaul.schemes.beams.budget import affordable
from fronthaul.schemes.beams.code import BeamCode
from fronthaul.schemes.beams.codebook import BeamCodebook
from fronthaul.schemes.beams.coder import BeamCoder
from fronthaul.schemes.beams.design import BeamDesign
from fronthaul.schemes.beams.frame import BeamFrame
from fronthaul.schemes.beams.search import BeamSearch, sharing_of
from fronthaul.settings import OneOf, Ranges, Whole
from fronthaul.shaping.basis import Basis, projected_on
from fronthaul.shaping.beam_choice import choose_beams
from fronthaul.shaping.beam_set import BeamSet, as_array, by_ru


class EigenCodebook(BeamCodebook, kind="eigen"):
    """RU m transmits x = Uₘ z, where Uₘ is stored and a `BeamCodebook` gives the coefficients z.

    Attributes:
        vectors: The columns of each unitary Uₘ, the strongest first, as [RU, eigenvector, antenna]
            with zeros where an RU has fewer antennas. Before `fit_basis`, Uₘ is the identity.
    """

    vectors: Tensor

    def __init__(self, radios: Radios, entropy: bool = False) -> None:
        super().__init__(radios, entropy)
        most = max(radios.antennas)
        check_size(len(radios) * most**2)
        vectors = torch.zeros(len(radios), most, most, dtype=torch.complex64)
        for ru, antennas in enumerate(radios.antennas):
            vectors[ru, :antennas, :antennas] = torch.eye(antennas)
        self.register_buffer("vectors", vectors)

    def fit_basis(self, precoders: Sequence[Tensor]) -> None:
        """Set each Uₘ to the eigenvectors of Σ w wᴴ / ‖w‖², over the RU's precoding vectors w.

        Args:
            precoders: Each is [drop, tx, stream].
        """
        columns = torch.cat([each.transpose(0, 1).flatten(1) for each in precoders], 1)
        for ru, rows in enumerate(slices(self.radios.antennas)):
            signals, antennas = columns[rows].to(torch.complex128), self.radios.antennas[ru]
            # On held-out panel drops, weighing the streams by their power lost 0.1 to 0.4%.
            directions = torch.nn.functional.normalize(signals, dim=0)
            weakest_first = torch.linalg.eigh(directions @ directions.mH).eigenvectors
            self.vectors[ru, :antennas, :antennas] = weakest_first.flip(1).mT

    def factors(self, ru: int, code: BeamCode) -> tuple[np.ndarray, np.ndarray]:
        weights, levels = super().factors(ru, code)
        antennas = self.radios.antennas[ru]
        return as_array(self.vectors[ru, :antennas, :antennas]).T @ weights, levels

    def check_use(self, search: Any, scaling: str, passes: int) -> None:
        if not isinstance(search, EigenSearch):
            raise FronthaulError("an eigen codebook needs an EigenSearch: use quantizer=eigen_mq")


@dataclass(frozen=True)
class EigenSearch(BeamSearch, kind="eigen_shaping"):
    """A `BeamSearch` whose beams are the stored eigenvectors that hold most of a channel's signal.

    Attributes:
        beams: The most eigenvectors that an RU uses for one channel. A short block gets fewer.
    """

    beams: int = 8

    works_on = EigenCodebook
    choices: ClassVar[Mapping[str, Sequence[float]]] = {
        "beams": (2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64)
    }
    ranges = Ranges(beams=Whole(1, 255), rounds=Whole(3, 1000), refit=OneOf(True, False))

    def coder(
        self, problem: Problem, frame: BeamFrame, previous: BeamCoder | None, slot: int
    ) -> BeamCoder:
        assert isinstance(frame.codebook, EigenCodebook)
        vectors = frame.codebook.vectors.expand(len(problem.gain), -1, -1, -1)
        basis = Basis(vectors, problem.antennas, problem.link.network)
        return super().coder(projected_on(problem, basis), frame, previous, slot)

    def design(
        self,
        problem: Problem,
        frame: BeamFrame,
        kept: BeamSet | None = None,
        earlier: BeamDesign | None = None,
    ) -> BeamDesign:
        return super().design(problem, frame, kept or self._strongest(problem, frame), earlier)

    def operations(self, codebook: BeamCodebook, network: Network) -> float:
        """An upper bound: eigenvectors without bits take none."""
        used = sum(min(self.beams, antennas) for antennas in network.ru_antennas)
        return 2 * (2 * used) * (2 * network.streams)

    def _strongest(self, problem: Problem, frame: BeamFrame) -> BeamSet:
        """The coordinates with the most power, as beams of precision 0."""
        antennas, sharing = problem.antennas, sharing_of(frame)
        signals = sharing.pooled(by_ru(as_array(problem.ideal).mT, antennas))
        amplitudes = np.linalg.norm(signals, axis=2)
        wanted = np.tile(np.minimum(self.beams, antennas), (len(signals), 1))
        zeros = np.zeros((*wanted.shape, wanted.max()), np.int64)
        count, precision = affordable(wanted, zeros, sharing, antennas, frame.codebook.entropy)
        diagonal = amplitudes[..., None] * np.eye(max(antennas), dtype=complex)
        return choose_beams(diagonal, antennas, count, precision, steps=0)
