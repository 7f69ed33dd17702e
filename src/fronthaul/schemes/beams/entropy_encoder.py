"""The encoder of `entropy`, for several blocks at a time.

Each value must wait for the state that the one before it leaves, so a single block keeps a
processor mostly idle. Here a block first becomes a list of *moves*, each of which changes the state
by one rule. Then `STREAMS` lists are run side by side.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fronthaul.schemes.beams import entropy
from fronthaul.schemes.beams.code import Coefficients
from fronthaul.schemes.beams.entropy import FIRST_STATE, PRECISION, REACH, TABLES
from fronthaul.shaping.beam_choice_kernel import bit_length
from fronthaul.simd.packing import put_bits
from fronthaul.simd.vector import either, high_product, inlined, nested
from fronthaul.simd.words import put_number

STREAMS = 4
_NOWHERE = -1
"""The span of a stream that only keeps the others company."""

_MOVE = np.dtype(
    [(name, "u8") for name in ("limit", "reciprocal", "shift", "rest", "start")], align=True
)
"""From its limit on, the state x first gives up its low 32 bits. Then x ← x + q · rest + start.

With s = ⌈log₂ F⌉ and the reciprocal R = ⌈2^(63 + s) / F⌉, q = ⌊x R / 2^(63 + s)⌋ is exactly ⌊x / F⌋
below 2^63 (Granlund and Montgomery), and takes less time than dividing.
"""
_PLAIN = TABLES * 2 * REACH
"""The move `_PLAIN` + 2^n − 1 + v appends the n bits of v as they are. `_PLAIN` does nothing."""


class Streams(NamedTuple):
    """The blocks that are being coded.

    Attributes:
        moves: [stream, step], as numbers in `move_table`. The decoder takes values out in the
            reverse order, so the last move is made first.
        left: [stream], the moves that are still to be made. At 0 a stream is free.
        coders: [stream, 2]: the state, and the place of its next word.
        spans: [stream, 2], the zero bits into whose end a block goes.
        words: [stream · (step + 1)], what the states have given up.
    """

    moves: np.ndarray
    left: np.ndarray
    coders: np.ndarray
    spans: np.ndarray
    words: np.ndarray


@cache
def move_table() -> np.ndarray:
    """A move for each column of each table, and then those for plain bits."""
    tables = entropy.tables()
    pairs = zip(tables.frequencies.ravel().tolist(), tables.starts.ravel().tolist(), strict=True)
    moves = [_move(frequency, PRECISION, start) for frequency, start in pairs]
    for bits in range(entropy.table_and_shift(entropy.MODELS - 1)[1] + 1):
        moves += [_move(1, bits, value) for value in range(2**bits)]
    return np.array(moves, _MOVE)


def _move(frequency: int, precision: int, start: int) -> tuple[int, ...]:
    """For a value that owns `frequency` of 2^precision slots."""
    limit, rest = frequency << 63 - precision, 2**precision - frequency
    if frequency == 1:
        # The reciprocal would be 2^64. One less gives q = x − 1, and the start makes up for that.
        return limit, 2**64 - 1, 0, rest, start + rest
    octave = (frequency - 1).bit_length()
    return limit, -(-(1 << 63 + octave) // frequency), octave - 1, rest, start


@inlined
def new_streams(values: int) -> Streams:
    """Free streams for blocks of so many values, each of which may take two moves."""
    return Streams(
        np.empty((STREAMS, 2 * values), np.uint16),
        np.zeros(STREAMS, np.int64),
        np.empty((STREAMS, 2), np.uint64),
        np.empty((STREAMS, 2), np.int64),
        np.empty(STREAMS * (2 * values + 1), np.uint32),
    )


@nested
def add(
    streams: Streams,
    block: Coefficients,
    uses: int,
    span: tuple[int, int],
    table: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Take up a block that is not silent. Return whether any blocks that end meanwhile fit."""
    stream = 0
    while streams.left[stream]:
        stream += 1
    _begin(streams, stream, _list_moves(block, uses, streams.moves[stream]), span)
    return _run(streams, table, out)


@nested
def finish(streams: Streams, table: np.ndarray, out: np.ndarray) -> bool:
    """Bring all blocks to their end, and return whether they fit."""
    left = streams.left
    while left[0] + left[1] + left[2] + left[3]:
        longest = max(left[0], left[1], left[2], left[3])
        for stream in range(STREAMS):
            if not left[stream]:
                for step in range(longest):
                    streams.moves[stream, step] = _PLAIN
                _begin(streams, stream, longest, (_NOWHERE, _NOWHERE))
        if not _run(streams, table, out):
            return False
    return True


@inlined
def _begin(streams: Streams, stream: int, moves: int, span: tuple[int, int]) -> None:
    streams.left[stream], streams.coders[stream, 0] = moves, FIRST_STATE
    streams.coders[stream, 1] = stream * len(streams.words) // STREAMS
    streams.spans[stream, 0], streams.spans[stream, 1] = span


@nested
def _list_moves(block: Coefficients, uses: int, moves: np.ndarray) -> int:
    """Set the moves for one block's fields, and return their number."""
    length = 0
    for beam, mode in enumerate(block.modes):
        if not mode:
            continue
        table, shift = entropy.table_and_shift(mode - 1)
        real, imaginary, own = block.fields[2 * beam], block.fields[2 * beam + 1], moves[length:]
        first, low = 2 * REACH * table, (1 << shift) - 1
        if shift:
            for use in range(uses):
                for part, value in enumerate((real[use], imaginary[use])):
                    own[4 * use + 2 * part] = first + np.int64(entropy.column_of(value, shift))
                    own[4 * use + 2 * part + 1] = _PLAIN + low + (value >> 1 & low)
        else:
            for use in range(uses):
                own[np.uint64(2 * use)] = first + REACH + real[use]
                own[np.uint64(2 * use + 1)] = first + REACH + imaginary[use]
        length += uses * (4 if shift else 2)
    return length


@nested
def _run(streams: Streams, table: np.ndarray, out: np.ndarray) -> bool:
    """Make moves until a stream is free. Write the blocks that end, and return whether they fit."""
    moves, left, coders, spans, words = streams
    steps = min(left[0], left[1], left[2], left[3])
    if not steps:
        return True
    for stream in range(STREAMS):
        left[stream] -= steps
    lists = (moves[0, left[0] :], moves[1, left[1] :], moves[2, left[2] :], moves[3, left[3] :])
    a, b = (coders[0, 0], coders[0, 1]), (coders[1, 0], coders[1, 1])
    c, d = (coders[2, 0], coders[2, 1]), (coders[3, 0], coders[3, 1])
    for backwards in range(steps):
        step = np.uint64(steps - 1 - backwards)
        a, b = _moved(a, table[lists[0][step]], words), _moved(b, table[lists[1][step]], words)
        c, d = _moved(c, table[lists[2][step]], words), _moved(d, table[lists[3][step]], words)
    for stream, (state, end) in enumerate((a, b, c, d)):
        coders[stream, 0], coders[stream, 1] = state, end
        if left[stream] or spans[stream, 0] == _NOWHERE:
            continue
        own = words[stream * len(words) // STREAMS : np.int64(end)]
        if not _write(np.int64(state), own, out, spans[stream]):
            return False
    return True


@inlined
def _moved(coder: tuple[Any, Any], move: Any, words: np.ndarray) -> tuple[Any, Any]:
    """The state, and the place of its next word. No branch could foresee when a word is due."""
    state, at = coder
    words[at], is_full = state, state >= move.limit
    state = either(is_full, state >> np.uint64(32), state)
    quotient = high_product(state, move.reciprocal) >> move.shift
    return state + move.start + quotient * move.rest, at + np.uint64(is_full)


@inlined
def _write(state: int, words: np.ndarray, out: np.ndarray, span: np.ndarray) -> bool:
    """End the span with the last state and the words, the latest first. Return whether they fit."""
    end, width = span[1] >> 3, bit_length(state)
    first = 8 * (end - 4 * len(words)) - width
    if first < span[0]:
        return False
    put_bits(out, first, state, width)
    for index, word in enumerate(words):
        put_number(out, (end - 4 * (index + 1),), word)
    return True
