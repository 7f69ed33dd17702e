"""A link and a problem as they are seen through beams. To a search, a beam is then an antenna."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.link import Link
from fronthaul.core.problem import Problem
from fronthaul.network import Network
from fronthaul.tensors import per_antenna


@dataclass(frozen=True)
class Basis:
    """RU m transmits xₘ = Uₘ zₘ. The columns of Uₘ are its beams, which are about orthonormal.

    U is the block-diagonal matrix of all Uₘ, [drop, tx, all beams].

    Attributes:
        vectors: [drop, RU, beam, antenna], with zeros where an RU has fewer beams or antennas.
        antennas: Of each RU.
        network: The network in which each RU has one antenna for each of its beams.
    """

    vectors: Tensor
    antennas: tuple[int, ...]
    network: Network

    @classmethod
    def of(cls, beams: Sequence[Tensor], network: Network) -> "Basis":
        """From each Uₘ [drop, antenna, beam], and the network of the antennas."""
        antennas, counts = network.ru_antennas, tuple(own.shape[2] for own in beams)
        vectors = beams[0].new_zeros(len(beams[0]), len(beams), max(counts), max(antennas))
        for ru, own in enumerate(beams):
            vectors[:, ru, : counts[ru], : antennas[ru]] = own.mT
        return cls(vectors, antennas, with_antennas(network, counts))

    @property
    def counts(self) -> tuple[int, ...]:
        """The beams of each RU."""
        return self.network.ru_antennas

    def by_beam(self, values: Tensor) -> Tensor:
        """[drop, RU, beam, ...] as [drop, all beams, ...], without the padding."""
        return values.flatten(1, 2)[:, _places(self.counts, values.shape[2])]

    def coefficients(self, samples: Tensor) -> Tensor:
        """Uᴴ x: [drop, tx, column] to [drop, all beams, column]."""
        return _block_product(self.vectors.conj(), samples, self.antennas, self.counts)

    def samples(self, coefficients: Tensor) -> Tensor:
        """U z: [drop, all beams, column] to [drop, tx, column]."""
        return _block_product(self.vectors.mT, coefficients, self.counts, self.antennas)

    def response(self, response: Tensor) -> Tensor:
        """A U: [drop, row, tx] to [drop, row, all beams]."""
        return _block_product(self.vectors, response.mT, self.antennas, self.counts).mT

    def channel(self, channel: Tensor) -> Tensor:
        """H U: [drop, UE, rx, tx] to [drop, UE, rx, all beams]."""
        return self.response(channel.flatten(1, 2)).unflatten(1, channel.shape[1:3])

    def link(self, link: Link) -> Link:
        """The link with the channel H U and the precoder Uᴴ W."""
        channel, precoder = self.channel(link.channel), self.coefficients(link.precoder)
        return replace(link, network=self.network, channel=channel, precoder=precoder)


@lru_cache(16)
def with_antennas(network: Network, counts: tuple[int, ...]) -> Network:
    """It is kept, as each update asks for it several times, and a new network checks itself."""
    return replace(network, ru_antennas=counts)


def projected_on(problem: Problem, basis: Basis, link: Link | None = None) -> Problem:
    """The same problem over the coefficients z, where a beam's share of its RU's budget is 1.

    Args:
        link: The problem's link on these beams or nearly the same, if it is at hand.
    """
    share, unit = _budget_share(basis, problem.gain), beam_unit(basis, problem.gain)
    link = link or basis.link(problem.link)
    ideal = basis.coefficients(problem.ideal) * unit.reciprocal()[..., None]
    if problem.response is None:
        return problem.derived(link=link, target=ideal, ideal=ideal)
    return problem.derived(
        link=link,
        response=basis.response(problem.response) * unit,
        ideal=ideal,
        penalty=problem.penalty * share,
        floor=None if problem.floor is None else problem.floor * share,
    )


def beam_unit(basis: Basis, like: Tensor) -> Tensor:
    """[1, all beams]: what a coefficient of 1 in `projected_on` is worth in the antennas' units."""
    return per_antenna(_budget_share(basis, like), basis.counts).sqrt()


def _budget_share(basis: Basis, like: Tensor) -> Tensor:
    """[1, RU]: a beam's share of the budget is so many times an antenna's."""
    return torch.from_numpy(np.divide([basis.antennas], basis.counts)).to(like)


def _block_product(
    blocks: Tensor, values: Tensor, inputs: tuple[int, ...], outputs: tuple[int, ...]
) -> Tensor:
    """A block-diagonal matrix times values [drop, all inputs, column].

    Args:
        blocks: [drop, RU, output, input], padded with zeros beyond each RU's own numbers.
    """
    drops, rus, most_outputs, most_inputs = blocks.shape
    padded = values
    if min(inputs) < most_inputs:
        padded = values.new_zeros(drops, rus * most_inputs, values.shape[2])
        padded[:, _places(inputs, most_inputs)] = values
    product = blocks.to(values) @ padded.unflatten(1, (rus, -1))
    return product.flatten(1, 2)[:, _places(outputs, most_outputs)]


def _places(sizes: tuple[int, ...], most: int) -> Tensor | slice:
    """Where the RUs' own entries stand, if each RU is padded to `most`."""
    if min(sizes) == most:
        return slice(None)
    return torch.from_numpy(np.flatnonzero(np.arange(most) < np.array(sizes)[:, None]))
