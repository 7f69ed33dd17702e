"""Where the gain, the beams and the coefficients stand in an RU's bytes. See docs/formats.md.

An RU's bytes for a drop are a head, and then a part for each *set* of groups that share beams:

    head | beams, group 0, group 1 | beams, group 2, group 3 | …

- A flat block is one set of one group. Its head is the gain, and its coefficients start at the
  very bit where its beams end.
- A carrier's slot has one more byte in its head, which says whether it brings beams. If it does
  not, the groups get their room. So all slots are equally long. Each piece starts on a whole byte.

A *span* is a pair of a first bit and the bit after the last. All RUs are written into one array:
RU after RU, and within an RU drop after drop.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, SYMBOLS
from fronthaul.core.codebook import GAIN_BITS, Code, gain_field, gain_value
from fronthaul.core.frame import Frame
from fronthaul.core.synthesis import weighted_sums
from fronthaul.errors import FronthaulError
from fronthaul.schemes.beams import blocks_kernel, entropy
from fronthaul.schemes.beams.blocks_kernel import Blocks
from fronthaul.schemes.beams.code import BeamCode, Coefficients
from fronthaul.schemes.beams.entropy_encoder import move_table
from fronthaul.shaping.beam_set import BeamSet, check_sound, read_beams
from fronthaul.simd.packing import put_bits
from fronthaul.simd.threads import spread
from fronthaul.simd.vector import kernel

if TYPE_CHECKING:
    from fronthaul.schemes.beams.codebook import BeamCodebook

_GAIN_BYTES = GAIN_BITS // 8
_SHORT_BYTES = 96
"""A shorter block saves its gain, which would be over 2% of it. It moves its scales instead, whose
coarser steps leave up to 0.4 dB of the power unused."""
_SET_USES = 336
"""Unless the carrier says otherwise, a set has the fewest groups whose beams serve so many uses.
Wider sets save side information, but need more beams. On UMi at 32 bits, half as many uses lost
0.7% of the rate, and twice as many gained under 0.2%."""


class KeptBeams(NamedTuple):
    """An RU's last beams: their number [set], and the vectors [set, beam, antenna]."""

    counts: np.ndarray
    vectors: np.ndarray


class Template(NamedTuple):
    """What the beams settle of a slot, before its symbols are known.

    Attributes:
        content: All RUs' bytes, with zeros for the gains and the coefficients.
        blocks: Where the coefficients go.
    """

    content: np.ndarray
    blocks: Blocks


@dataclass(frozen=True)
class BeamFrame(Frame):
    """The one writer and the one reader of beams, for flat blocks and for a carrier."""

    codebook: "BeamCodebook"

    joins_groups = True

    @cached_property
    def beam_slots(self) -> int:
        """For how many slots beams serve."""
        carrier = self.layout.carrier
        return (carrier.beam_slots or carrier.design_slots) if carrier else 1

    @cached_property
    def set_groups(self) -> int:
        """The groups in a set. The last set may have fewer."""
        if (carrier := self.layout.carrier) is None:
            return 1
        blocks = carrier.beam_blocks or _SET_USES / (self.beam_slots * SYMBOLS * SUBCARRIERS)
        return min(math.ceil(blocks / carrier.design_blocks), carrier.groups)

    @cached_property
    def set_spans(self) -> np.ndarray:
        """[set, RU, 2]. The sets of a drop divide what its head leaves, by their uses."""
        heads = _GAIN_BYTES * self.has_gain + bool(self.layout.carrier)
        drop, before = np.divmod(self._set_edges[:-1], self.layout.uses)
        starts, uses = self._starts[drop] + heads, np.diff(self._set_edges)
        return _share(starts, self._sizes - heads, before, uses, np.array([self.layout.uses]))

    @cached_property
    def has_gain(self) -> np.ndarray:
        """[RU]: whether it gets a gain. If not, the gain goes into its scales."""
        return (self._sizes >= _SHORT_BYTES) | bool(self.layout.carrier)

    @cached_property
    def budget_weights(self) -> np.ndarray:
        """[a drop's group, RU]: the share of an RU's budget that a power of 1 in a group takes."""
        shares = self.layout.group_uses[: len(self.layout.widths)] / self.layout.uses
        return shares[:, None] / self.codebook.radios.antennas

    def template(self, beams: BeamSet, sends_beams: bool = True) -> Template:
        """A slot for these beams, which it either brings or takes as known."""
        content = np.zeros(self._ru_edges[-1], np.uint8)
        if sends_beams:
            beams.write(self.set_spans[..., 0], content)
            if self.layout.carrier:
                content[self._starts + _GAIN_BYTES] = 1
        starts = self.set_spans[..., 0] + beams.bits * sends_beams
        return Template(content, self._blocks(starts, self.set_spans[..., 1], beams.count))

    def with_gains(self, content: np.ndarray, gain: np.ndarray) -> list[np.ndarray]:
        """Each RU's bytes [drop, byte], from a filled template and the gains [drop, RU]."""
        content = content.copy()
        _write_gains(gain, self.has_gain, self._starts, content)
        drops, rus = self.layout.drops, pairwise(self._ru_edges)
        return [content[start:stop].reshape(drops, -1) for start, stop in rus]

    def pack(self, codes: Sequence[Code], gain: Tensor) -> tuple[Tensor, ...]:
        code = BeamCode.checked(codes[0])
        if code.beams is None or self.layout.carrier:
            raise FronthaulError(
                "beams need a BeamSearch with no call of its own: use quantizer=beam_mq or beam_vq"
            )
        unsent = np.where(self.has_gain, 1, gain_value(gain_field(gain.numpy(force=True))))
        coefficients = code.coefficients.amplified(unsent)
        content, blocks = self.template(code.beams)
        spread(blocks_kernel.write, self.layout.groups, coefficients, blocks, content)
        return tuple(map(torch.from_numpy, self.with_gains(content, gain.numpy(force=True))))

    def unpack(
        self, ru: int, payload: Tensor, kept: KeptBeams | None = None
    ) -> tuple[BeamCode, Tensor, KeptBeams]:
        """An RU's code for each group, its gain [drop] and its beams, from bytes [drop, byte]."""
        self.check_length(ru, payload, self._sizes[ru])
        drops = np.array(payload.numpy(force=True), np.uint8, order="C")
        content, spans = drops.ravel(), self.set_spans[:, ru] - 8 * self._ru_edges[ru]
        starts, ends = spans.T
        brings_beams = drops[0, _GAIN_BYTES] if self.layout.carrier else 1
        check_sound(brings_beams <= 1)
        if brings_beams:
            counts, vectors, starts = read_beams(content, spans, self.codebook.radios.antennas[ru])
            kept = KeptBeams(counts, vectors)
        if kept is None:
            raise FronthaulError(
                f"RU {ru} has no beams yet: decode the slots in order, from one that brings beams"
            )
        blocks = self._blocks(starts[:, None], ends[:, None], kept.counts[:, None])
        uses = int(blocks.uses.max())
        found = Coefficients.silent(
            uses, np.full((self.layout.groups, 1, kept.vectors.shape[1]), uses)
        )
        check_sound(blocks_kernel.read(content, blocks, found))
        gain = np.ones(len(drops))
        if self.has_gain[ru]:
            gain = gain_value(drops[:, :_GAIN_BYTES] @ [256, 1])
        code = BeamCode.of(found, kept.vectors[self.group_set, None], uses)
        return code, torch.from_numpy(gain), kept

    @torch.no_grad()
    def decode(
        self, ru: int, payload: Tensor, kept: KeptBeams | None = None
    ) -> tuple[Tensor, KeptBeams]:
        code, gain, kept = self.unpack(ru, payload, kept)
        # The beams are far fewer numbers than the samples, so they take the gain.
        factor = gain.numpy()[:, None, None] * self.codebook.radios.amplitude[ru]
        weights, values = self.codebook.factors(ru, code)
        samples = weighted_sums(self.layout, weights * factor, values[:, 0::2], values[:, 1::2])
        return samples, kept

    @cached_property
    def group_set(self) -> np.ndarray:
        """[group]: the set that each group belongs to."""
        return np.arange(self.layout.groups) // self.set_groups

    def _blocks(self, starts: np.ndarray, ends: np.ndarray, counts: np.ndarray) -> Blocks:
        """Divide the bits from `starts` to `ends` [set, RU] among each set's groups."""
        uses, sets = self.layout.group_uses, self.group_set
        if self.layout.carrier:
            first, last = -(-starts[sets] // 8), ends[sets] // 8
            before = uses.cumsum() - uses - self._set_edges[sets]
            spans = _share(first, last - first, before, uses, np.diff(self._set_edges)[sets])
        else:
            spans = np.stack((starts, ends), 2)
        tables = (entropy.tables(), move_table())
        return Blocks(self.codebook.entropy, *tables, uses, counts[sets], spans)

    @cached_property
    def _set_edges(self) -> np.ndarray:
        """[set + 1]: the channel uses before each set, and all uses."""
        edges = np.append(0, self.layout.group_uses.cumsum())
        return np.append(edges[: -1 : self.set_groups], edges[-1])

    @cached_property
    def _sizes(self) -> np.ndarray:
        """[RU]: the bytes of one drop."""
        rus = range(len(self.codebook.radios))
        return np.array([self.codebook.block_bytes(ru, self.layout.uses) for ru in rus])

    @cached_property
    def _ru_edges(self) -> list[int]:
        """The bytes before each RU, and all bytes."""
        return [0, *(self.layout.drops * self._sizes.cumsum()).tolist()]

    @cached_property
    def _starts(self) -> np.ndarray:
        """[drop, RU]: the first byte."""
        return self._ru_edges[:-1] + np.arange(self.layout.drops)[:, None] * self._sizes


@kernel
def _write_gains(
    gain: np.ndarray, has_gain: np.ndarray, starts: np.ndarray, content: np.ndarray
) -> None:
    for drop, ru in np.ndindex(starts.shape):
        if has_gain[ru]:
            put_bits(content, 8 * starts[drop, ru], gain_field(gain[drop, ru]), GAIN_BITS)


def _share(
    starts: np.ndarray, sizes: np.ndarray, before: np.ndarray, own: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    """The spans [part, RU, 2] of parts that share some bytes in proportion to their uses.

    Args:
        starts, sizes: [part, RU], of the bytes that the part has a share in.
        before, own, whole: [part], the uses of the parts before it, its own, and those of all.
    """
    edges = [starts + sizes * uses[:, None] // whole[:, None] for uses in (before, before + own)]
    return 8 * np.stack(edges, 2)
