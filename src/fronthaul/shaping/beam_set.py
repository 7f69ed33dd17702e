"""The beams that the DU sends to each RU as side information.

An RU with N antennas gets a few orthonormal beams u₀, u₁, …, and then transmits x = Σⱼ uⱼ zⱼ from
the coefficients z of each channel use. Only the space that the first j beams span has to be sent.
So beam j goes as a vector that is 1 at one antenna, its *pivot*, and 0 at the earlier pivots. Its
other N − j − 1 entries have p bits for each of I and Q, and the RU orthonormalizes the vectors in
order. With the *precision* p = 0, a beam is a single antenna.

Beams and their bookkeeping are NumPy arrays. They are small, and PyTorch's overhead on them would
take longer than encoding a block.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from torch import Tensor

from fronthaul.errors import FronthaulError
from fronthaul.network import slices
from fronthaul.shaping import beam_choice_kernel as beam_choice
from fronthaul.shaping.beam_choice_kernel import MAX_BEAMS, PRECISION_BITS


@dataclass(frozen=True)
class BeamSet:
    """All RUs' beams for several channels, padded with zeros to the largest RU.

    Attributes:
        antennas: Of each RU.
        count: [set, RU], the number of beams.
        precision, pivot: [set, RU, beam].
        entries: Whole numbers [set, RU, beam, antenna, 2], for I and Q.
        vectors: The orthonormal beams, complex128 [set, RU, beam, antenna].
    """

    antennas: tuple[int, ...]
    count: np.ndarray
    precision: np.ndarray
    pivot: np.ndarray
    entries: np.ndarray
    vectors: np.ndarray

    @cached_property
    def bits(self) -> np.ndarray:
        """[set, RU]: the length of the side information."""
        each = beam_bits(self.antennas, self.precision) * self.present()
        return each.sum(-1) + count_bits(self.antennas)

    def present(self) -> np.ndarray:
        """[set, RU, beam]: which places hold a beam."""
        return np.arange(self.precision.shape[-1]) < self.count[..., None]

    def write(self, starts: np.ndarray, out: np.ndarray) -> None:
        """Write the side information into zero bytes, from the bits `starts` [set, RU] on."""
        parts = map(merged, (starts, self.count, self.precision, self.pivot, self.entries))
        beam_choice.write(np.array(self.antennas), *parts, out)


def count_bits(antennas: Sequence[int]) -> np.ndarray:
    """[RU]: the bits that tell an RU how many beams it gets."""
    return np.array([min(int(own), MAX_BEAMS).bit_length() for own in antennas])


def free_entries(antennas: Sequence[int], beams: int) -> np.ndarray:
    """[RU, beam]: the complex entries that are sent of each beam."""
    return np.maximum(np.subtract.outer(antennas, np.arange(1, beams + 1)), 0)


def beam_bits(antennas: Sequence[int], precision: np.ndarray) -> np.ndarray:
    """The side information of beams of a precision [..., RU, beam]. The N-th beam needs none."""
    free = free_entries(antennas, precision.shape[-1])
    head = np.array([[PRECISION_BITS + int(own - 1).bit_length()] for own in antennas])
    return (free > 0) * head + 2 * free * precision


def read_beams(
    payload: np.ndarray, spans: np.ndarray, antennas: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One RU's beams from the start of each span of bits [set, 2].

    Returns:
        Their number [set], the vectors [set, beam, antenna], and the bits that follow them [set].
    """
    vectors = np.zeros((len(spans), min(antennas, MAX_BEAMS), antennas), np.complex128)
    pairs = zip(spans[:, 0], vectors, strict=True)
    counts, ends = np.array([beam_choice.read(payload, *pair) for pair in pairs]).T.copy()
    check_sound((counts >= 0).all() and (ends <= spans[:, 1]).all())
    return counts, vectors[:, : max(counts.max(), 1)], ends


def check_sound(is_sound: object) -> None:
    if not is_sound:
        raise FronthaulError(
            "the bytes are damaged, or were encoded with another codebook: encode them again"
        )


def as_array(tensor: Tensor) -> np.ndarray:
    return tensor.numpy(force=True)


def merged(array: np.ndarray, axis: int = 0) -> np.ndarray:
    """A contiguous array with one axis and the next as one; a view if it was contiguous."""
    return np.ascontiguousarray(array).reshape(*array.shape[:axis], -1, *array.shape[axis + 2 :])


def by_ru(values: np.ndarray, antennas: Sequence[int]) -> np.ndarray:
    """[drop, column, tx] as complex128 [drop, RU, column, antenna], padded with zeros."""
    if len(set(antennas)) == 1:
        return (
            values.reshape(*values.shape[:2], len(antennas), -1).swapaxes(1, 2).astype(complex, "C")
        )
    split = np.zeros((len(values), len(antennas), values.shape[1], max(antennas)), np.complex128)
    for ru, own in enumerate(slices(antennas)):
        split[:, ru, :, : antennas[ru]] = values[..., own]
    return split
