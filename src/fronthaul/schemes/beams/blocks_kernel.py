"""Write the numbers, and read them: the bits of a *block*, which is one RU's part of one group.

A block has a mode for each beam, with a scale unless the beam is silent. Then come the fields,
entropy-coded or of fixed length. docs/formats.md defines the bits.
"""

from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams import entropy, entropy_encoder
from fronthaul.schemes.beams.code import SCALE_BITS, Coefficients
from fronthaul.schemes.beams.entropy_encoder import Streams
from fronthaul.schemes.beams.fixed_length import MAX_WIDTH, cut_for
from fronthaul.shaping.beam_choice_kernel import bit_length
from fronthaul.simd.packing import get_bits, pack_uses, put_bits, unpack_uses, word_buffers
from fronthaul.simd.vector import inlined, kernel, nested

MODEL_BITS, WIDTH_BITS = 7, 5
"""Of a mode, with entropy coding and with fixed-length fields."""


class Blocks(NamedTuple):
    """The blocks of one slot.

    Attributes:
        is_coded: Whether they are entropy-coded, by the `tables` and their `moves`.
        uses: [group].
        counts: [group, RU], the beams.
        spans: [group, RU, 2], the first bit and the bit after the last.
    """

    is_coded: bool
    tables: entropy.Tables
    moves: np.ndarray
    uses: np.ndarray
    counts: np.ndarray
    spans: np.ndarray


@kernel
def write(start: int, stop: int, sent: Coefficients, blocks: Blocks, out: np.ndarray) -> None:
    """Write the blocks of some groups into bytes that are zero there."""
    _, _, rows, uses = sent.fields.shape
    if blocks.is_coded:
        streams = entropy_encoder.new_streams(rows * uses)
        fits = _write_coded(range(start, stop), sent, blocks, streams, out)
    else:
        memory = (np.empty(rows, np.int64), word_buffers(rows))
        fits = _write_fixed(range(start, stop), sent, blocks, memory, out)
    if not fits:
        raise OverflowError("the coefficients do not fit their block")


@kernel
def read(content: np.ndarray, blocks: Blocks, out: Coefficients) -> bool:
    """The inverse of `write`, into silent coefficients. Return whether all blocks are sound."""
    mode_bits = MODEL_BITS if blocks.is_coded else WIDTH_BITS
    bits = np.empty(out.fields.shape[2], np.int64)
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
                is_sound = blocks.is_coded or _read_fixed(content, (at, end), uses, bits, own)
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
def _write_head(own: Coefficients, mode_bits: int, out: np.ndarray, at: int) -> int:
    """Write the modes and the scales, and return the next bit."""
    for beam, mode in enumerate(own.modes):
        at = put_bits(out, at, mode, mode_bits)
        at = put_bits(out, at, own.scales[beam], SCALE_BITS if mode else 0)
    return at


@nested
def _write_coded(
    groups: range, sent: Coefficients, blocks: Blocks, streams: Streams, out: np.ndarray
) -> bool:
    """After each head, write the entropy code. Return whether all fit."""
    for group in groups:
        for ru, count in enumerate(blocks.counts[group]):
            own, (at, end) = _block(sent, group, ru, count), blocks.spans[group, ru]
            span = (_write_head(own, MODEL_BITS, out, at), end)
            if not _highest(own.modes):
                continue
            if not entropy_encoder.add(streams, own, blocks.uses[group], span, blocks.moves, out):
                return False
    return entropy_encoder.finish(streams, blocks.moves, out)


@inlined
def _field_bits(modes: np.ndarray, shortened: int, bits: np.ndarray) -> int:
    """Set the bits of each I and Q if one beam has a bit less, and sum them. −1 is no beam."""
    total = 0
    for beam, mode in enumerate(modes):
        width = max(mode - (beam == shortened), 0)
        bits[2 * beam], bits[2 * beam + 1] = (width + 1) // 2, width // 2
        total += width
    return total


@nested
def _write_fixed(
    groups: range, sent: Coefficients, blocks: Blocks, memory: tuple, out: np.ndarray
) -> bool:
    """After each head, write which beam is cut, and then the fields. Return whether they fit."""
    bits, buffers = memory
    for group in groups:
        for ru, count in enumerate(blocks.counts[group]):
            own, uses = _block(sent, group, ru, count), blocks.uses[group]
            at, end = blocks.spans[group, ru]
            at, shortened = _write_head(own, WIDTH_BITS, out, at), 0
            if not _highest(own.modes):
                continue
            for beam in range(count):
                if own.cuts[beam] < uses:
                    shortened = beam
            at = put_bits(out, at, shortened, bit_length(count - 1))
            cut = min(own.cuts[shortened], uses)
            for first, last, beam in ((0, cut, -1), (cut, uses, shortened)):
                if at + _field_bits(own.modes, beam, bits) * (last - first) > end:
                    return False
                at = pack_uses(own.fields, bits[: 2 * count], first, last, buffers, out, at)
    return True


@inlined
def _read_fixed(
    content: np.ndarray, span: tuple[int, int], uses: int, bits: np.ndarray, out: Coefficients
) -> bool:
    """The inverse of `_write_fixed`. The cut is not sent: it follows from the bits to spare."""
    count = len(out.modes)
    shortened, at = get_bits(content, span[0], bit_length(count - 1))
    spare = span[1] - at - _field_bits(out.modes, shortened, bits) * uses
    if shortened >= max(count, 1) or spare < 0:
        return False
    cut = uses
    if count and out.modes[shortened]:
        cut = out.cuts[shortened] = cut_for(spare, uses)
    for first, last, beam in ((0, cut, -1), (cut, uses, shortened)):
        if _field_bits(out.modes, beam, bits):
            at = unpack_uses(content, at, bits[: 2 * count], first, last, out.fields)
    return True
