"""The bits of a block of beam coefficients, as docs/formats.md defines them.

A beam's mode is 0 if it is silent. Otherwise it is 1 more than its entropy model, or the bits of
its two fixed-length fields together. A span is a block's first bit, and the bit after its end.
"""

import numpy as np

from fronthaul.schemes.beams import entropy
from fronthaul.schemes.beams.trellis_kernel import CHAINS
from fronthaul.shaping.beam_choice_kernel import bit_length
from fronthaul.simd.packing import get_bits, pack_uses, put_bits, unpack_uses, word_buffers
from fronthaul.simd.vector import kernel, nested

MODEL_BITS, WIDTH_BITS, SCALE_BITS = 7, 5, 9
SCALE_STEPS, UNIT_SCALE = 16, 384
"""The scale s stands for 2^((s − UNIT_SCALE) / SCALE_STEPS), but 0 stands for 0."""
MAX_WIDTH = 28
CUT_USES = 16
"""One beam loses a bit from some use on, to fit the block. That use is a multiple of this."""


@nested
def _put_header(
    modes: np.ndarray, scales: np.ndarray, mode_bits: int, out: np.ndarray, at: int
) -> tuple[int, int]:
    """Return the highest mode, and the next bit."""
    highest = 0
    for beam, mode in enumerate(modes):
        highest = max(highest, mode)
        at = put_bits(out, at, mode, mode_bits)
        at = put_bits(out, at, scales[beam], SCALE_BITS if mode else 0)
    return highest, at


@nested
def _get_header(
    payload: np.ndarray, at: int, mode_bits: int, modes: np.ndarray, scales: np.ndarray
) -> tuple[int, int]:
    highest = 0
    for beam in range(len(modes)):
        modes[beam], at = get_bits(payload, at, mode_bits)
        scales[beam], at = get_bits(payload, at, SCALE_BITS if modes[beam] else 0)
        highest = max(highest, modes[beam])
    return highest, at


@nested
def _split(modes: np.ndarray, shortened: int, widths: np.ndarray) -> int:
    """Set the widths of each beam's I and Q, and return their sum."""
    whole = 0
    for beam, mode in enumerate(modes):
        width = mode - (beam == shortened and mode > 0)
        widths[2 * beam], widths[2 * beam + 1] = width + 1 >> 1, width >> 1
        whole += width
    return whole


@kernel
def write_coded(
    start: int,
    stop: int,
    fields: np.ndarray,
    modes: np.ndarray,
    scales: np.ndarray,
    counts: np.ndarray,
    uses: np.ndarray,
    spans: np.ndarray,
    frequencies: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write fields [block, RU, 2 · beam, use] into their spans [block, RU, 2] of zeros."""
    models = np.empty(modes.shape[2], np.int64)
    for block in range(start, stop):
        for ru, count in enumerate(counts[block]):
            own, (at, end) = modes[block, ru, :count], spans[block, ru]
            highest, at = _put_header(own, scales[block, ru], MODEL_BITS, out, at)
            for beam in range(count):
                models[beam] = own[beam] - 1
            given = (fields[block, ru], models[:count], uses[block], frequencies, starts)
            if highest and not entropy.encode(*given, out, (at, end)):
                raise OverflowError("the coefficients do not fit their block")


@kernel
def read_coded(
    payload: np.ndarray,
    counts: np.ndarray,
    spans: np.ndarray,
    frequencies: np.ndarray,
    starts: np.ndarray,
    hints: np.ndarray,
    fields: np.ndarray,
    modes: np.ndarray,
    scales: np.ndarray,
) -> bool:
    """Read one RU's blocks into zeros; return whether all are sound."""
    models, chains = np.empty(modes.shape[1], np.int64), np.empty(CHAINS, np.int64)
    for block, count in enumerate(counts):
        own, (at, end) = modes[block, :count], spans[block]
        highest, at = _get_header(payload, at, MODEL_BITS, own, scales[block])
        if highest > entropy.MODELS or at > end:
            return False
        for beam in range(count):
            models[beam] = own[beam] - 1
        tables = (frequencies, starts, hints, chains)
        if highest and not entropy.decode(
            payload, (at, end), models[:count], *tables, fields[block]
        ):
            return False
    return True


@kernel
def write_fixed(
    start: int,
    stop: int,
    fields: np.ndarray,
    modes: np.ndarray,
    scales: np.ndarray,
    counts: np.ndarray,
    uses: np.ndarray,
    spans: np.ndarray,
    cuts: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `write_coded`. A beam has a bit less from the use in `cuts` [block, RU, beam] on."""
    buffers, all_widths = word_buffers(fields.shape[2]), np.empty(fields.shape[2], np.int64)
    for block in range(start, stop):
        for ru, count in enumerate(counts[block]):
            own, widths, shortened = modes[block, ru, :count], all_widths[: 2 * count], 0
            for beam in range(count):
                shortened = beam if cuts[block, ru, beam] < uses[block] else shortened
            _, at = _put_header(own, scales[block, ru], WIDTH_BITS, out, spans[block, ru, 0])
            at = put_bits(out, at, shortened, bit_length(count - 1))
            cut = cuts[block, ru, shortened]
            for beam, first, last in ((-1, 0, cut), (shortened, cut, uses[block])):
                if at + _split(own, beam, widths) * (last - first) > spans[block, ru, 1]:
                    raise OverflowError("the coefficients do not fit their block")
                at = pack_uses(fields[block, ru], widths, first, last, buffers, out, at)


@kernel
def read_fixed(
    payload: np.ndarray,
    counts: np.ndarray,
    spans: np.ndarray,
    fields: np.ndarray,
    modes: np.ndarray,
    scales: np.ndarray,
    cuts: np.ndarray,
) -> bool:
    """As `read_coded`, for `cuts` that start at the number of uses."""
    uses, all_widths = fields.shape[2], np.empty(fields.shape[1], np.int64)
    for block, count in enumerate(counts):
        own, widths, (at, end) = modes[block, :count], all_widths[: 2 * count], spans[block]
        highest, at = _get_header(payload, at, WIDTH_BITS, own, scales[block])
        shortened, at = get_bits(payload, at, bit_length(count - 1))
        if highest > MAX_WIDTH or shortened >= max(count, 1) or at > end:
            return False
        spare = end - at - _split(own, shortened, widths) * uses
        if spare < 0:
            return False
        if highest:
            cut = uses if spare >= uses or not own[shortened] else spare - spare % CUT_USES
            cuts[block, shortened] = cut
            for beam, first, last in ((-1, 0, cut), (shortened, cut, uses)):
                if _split(own, beam, widths):
                    at = unpack_uses(payload, at, widths, first, last, fields[block])
    return True
