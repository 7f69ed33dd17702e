"""Write the numbers, and read them: the bits of a *block*, which is one RU's part of one group.

A block has a mode for each beam, with a scale unless the beam is silent. Then come the fields,
entropy-coded or of fixed length. docs/formats.md defines the bits.
"""

from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams import entropy
from fronthaul.schemes.beams.code import SCALE_BITS, Coefficients
from fronthaul.schemes.beams.fixed_length import MAX_WIDTH, cut_for
from fronthaul.shaping.beam_choice_kernel import bit_length
from fronthaul.simd.packing import get_bits, pack_uses, put_bits, unpack_uses, word_buffers
from fronthaul.simd.vector import inlined, kernel

MODEL_BITS, WIDTH_BITS = 7, 5
"""Of a mode, with entropy coding and with fixed-length fields."""


class Blocks(NamedTuple):
    """The blocks of one slot.

    Attributes:
        is_coded: Whether they are entropy-coded, by the `tables`.
        uses: [group].
        counts: [group, RU], the beams.
        spans: [group, RU, 2], the first bit and the bit after the last.
    """

    is_coded: bool
    tables: entropy.Tables
    uses: np.ndarray
    counts: np.ndarray
    spans: np.ndarray


@kernel
def write(start: int, stop: int, sent: Coefficients, blocks: Blocks, out: np.ndarray) -> None:
    """Write the blocks of some groups into bytes that are zero there."""
    mode_bits = MODEL_BITS if blocks.is_coded else WIDTH_BITS
    buffers = word_buffers(sent.fields.shape[2])
    for group in range(start, stop):
        for ru, count in enumerate(blocks.counts[group]):
            own, uses = _block(sent, group, ru, count), blocks.uses[group]
            at, end = blocks.spans[group, ru]
            for beam, mode in enumerate(own.modes):
                at = put_bits(out, at, mode, mode_bits)
                at = put_bits(out, at, own.scales[beam], SCALE_BITS if mode else 0)
            if not _highest(own.modes):
                continue
            if blocks.is_coded:
                fits = entropy.encode(own, uses, blocks.tables, out, (at, end))
            else:
                fits = _write_fixed(own, uses, buffers, out, (at, end))
            if not fits:
                raise OverflowError("the coefficients do not fit their block")


@kernel
def read(content: np.ndarray, blocks: Blocks, out: Coefficients) -> bool:
    """The inverse of `write`, into silent coefficients. Return whether all blocks are sound."""
    mode_bits = MODEL_BITS if blocks.is_coded else WIDTH_BITS
    for group, uses in enumerate(blocks.uses):
        for ru, count in enumerate(blocks.counts[group]):
            own = _block(out, group, ru, count)
            at, end = blocks.spans[group, ru]
            for beam in range(count):
                own.modes[beam], at = get_bits(content, at, mode_bits)
                own.scales[beam], at = get_bits(content, at, SCALE_BITS if own.modes[beam] else 0)
            highest = _highest(own.modes)
            if at > end or highest > (entropy.MODELS if blocks.is_coded else MAX_WIDTH):
                return False
            if blocks.is_coded and highest:
                is_sound = entropy.decode(content, (at, end), own, uses, blocks.tables)
            else:
                is_sound = blocks.is_coded or _read_fixed(content, (at, end), uses, own)
            if not is_sound:
                return False
    return True


@inlined
def _block(all_blocks: Coefficients, group: int, ru: int, count: int) -> Coefficients:
    """The `count` beams of one block, without the axes of the group and the RU."""
    fields, modes, scales, cuts = all_blocks
    return Coefficients(
        fields[group, ru], modes[group, ru, :count], scales[group, ru], cuts[group, ru]
    )


@inlined
def _highest(modes: np.ndarray) -> int:
    highest = 0
    for mode in modes:
        highest = max(highest, mode)
    return highest


@inlined
def _field_bits(modes: np.ndarray, shortened: int) -> tuple[np.ndarray, int]:
    """The bits of each I and Q, and their sum, if one beam has a bit less. −1 is no beam."""
    bits, total = np.empty(2 * len(modes), np.int64), 0
    for beam, mode in enumerate(modes):
        width = max(mode - (beam == shortened), 0)
        bits[2 * beam], bits[2 * beam + 1] = (width + 1) // 2, width // 2
        total += width
    return bits, total


@inlined
def _write_fixed(
    own: Coefficients, uses: int, buffers: tuple, out: np.ndarray, span: tuple[int, int]
) -> bool:
    """Write which beam is cut, and then the fields. Return whether they fit."""
    shortened = 0
    for beam in range(len(own.modes)):
        if own.cuts[beam] < uses:
            shortened = beam
    at = put_bits(out, span[0], shortened, bit_length(len(own.modes) - 1))
    cut = min(own.cuts[shortened], uses)
    for first, last, beam in ((0, cut, -1), (cut, uses, shortened)):
        bits, total = _field_bits(own.modes, beam)
        if at + total * (last - first) > span[1]:
            return False
        at = pack_uses(own.fields, bits, first, last, buffers, out, at)
    return True


@inlined
def _read_fixed(content: np.ndarray, span: tuple[int, int], uses: int, out: Coefficients) -> bool:
    """The inverse of `_write_fixed`. The cut is not sent: it follows from the bits to spare."""
    count = len(out.modes)
    shortened, at = get_bits(content, span[0], bit_length(count - 1))
    spare = span[1] - at - _field_bits(out.modes, shortened)[1] * uses
    if shortened >= max(count, 1) or spare < 0:
        return False
    cut = uses
    if count and out.modes[shortened]:
        cut = out.cuts[shortened] = cut_for(spare, uses)
    for first, last, beam in ((0, cut, -1), (cut, uses, shortened)):
        bits, total = _field_bits(out.modes, beam)
        if total:
            at = unpack_uses(content, at, bits, first, last, out.fields)
    return True
