"""Whole numbers to bytes and back: use after use, field after field, most significant bit first."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, padded, round_up
from fronthaul.simd.vector import inlined, kernel, load, nested, splat, store
from fronthaul.simd.words import WORD_BITS, append_bits, put_number

MAX_FIELD_BITS = 24

Tail = tuple[int, int, int]
"""The bits that are not yet written, their number, and the byte at which they will start."""


def field_type(widths: Sequence[int]) -> torch.dtype:
    return torch.uint8 if max(widths, default=0) <= 8 else torch.int32


def packed_bytes(widths: Sequence[int], uses: int) -> int:
    return -(-sum(widths) * uses // 8)


def pack(fields: Tensor, widths: Sequence[int]) -> Tensor:
    """Pack fields [drop, field, use] into [drop, byte], zero-filled."""
    drops, _, uses = fields.shape
    payload = torch.empty(drops, packed_bytes(widths, uses), dtype=torch.uint8)
    whole = fields.to("cpu", torch.uint8 if fields.dtype == torch.bool else fields.dtype)
    given = (padded(whole, round_up(uses, LANES)), np.array(widths, np.int64), uses)
    spread(_pack, drops, *given, payload)
    return payload


def unpack(payload: Tensor, widths: Sequence[int], uses: int) -> Tensor:
    """The inverse of `pack`."""
    if payload.shape[1] != packed_bytes(widths, uses):
        raise ValueError(f"{payload.shape[1]} bytes do not hold {uses} uses of {sum(widths)} bits")
    fields = torch.empty(len(payload), len(widths), uses, dtype=field_type(widths))
    arguments = (payload.cpu(), np.array(widths, np.int64), fields)
    spread(_unpack, len(payload), *arguments)
    return fields


@nested
def put_bits(out: np.ndarray, at: int, value: int, width: int) -> int:
    """Set `width` zero bits, from bit `at` on, to a value. Return the bit after them."""
    while width > 0:
        free = 8 - (at & 7)
        taken = min(free, width)
        width -= taken
        out[at >> 3] |= (value >> width & (1 << taken) - 1) << free - taken
        at += taken
    return at


@nested
def get_bits(payload: np.ndarray, at: int, width: int) -> tuple[int, int]:
    """The inverse of `put_bits`: the value, and the next bit. Past the end, all bits are zero."""
    value = 0
    while width > 0:
        left = 8 - (at & 7)
        taken = min(left, width)
        byte = int(np.int64(payload[at >> 3])) if at >> 3 < len(payload) else 0
        value = value << taken | byte >> left - taken & (1 << taken) - 1
        width -= taken
        at += taken
    return value, at


@inlined
def word_buffers(fields: int) -> tuple[np.ndarray, np.ndarray]:
    """The working memory of `pack_uses`."""
    return np.empty((fields + 1, LANES), np.uint32), np.empty(fields + 1, np.int64)


@nested
def pack_uses(
    fields: np.ndarray,
    widths: np.ndarray,
    start: int,
    stop: int,
    buffers: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
    bit: int,
) -> int:
    """Append the uses from `start` to `stop` of [field, use] at a bit. Return the next bit.

    Whole vectors of uses are read from `start` on, so the fields must be padded for that.
    """
    words, word_bits = buffers
    at, count, held = bit >> 3, bit & 7, 0
    if count:
        held = int(np.int64(out[at])) >> 8 - count
    tail = (held, count, at)
    for first in range(start, stop, LANES):
        joined, uses = _join(fields, widths, first, words, word_bits), min(LANES, stop - first)
        # Most RUs have one word for a use, and a loop of its own is then twice as fast.
        if joined == 1:
            bits = word_bits[0]
            for use in range(uses):
                tail = _append(out, tail, words[0, use], bits)
            continue
        for use in range(uses):
            for index in range(joined):
                tail = _append(out, tail, words[index, use], word_bits[index])
    held, count, at = tail
    for byte in range(-(-count // 8)):
        out[at + byte] = held << WORD_BITS - count >> 24 - 8 * byte
    return 8 * at + count


@inlined
def _append(out: np.ndarray, tail: Tail, word: int, bits: int) -> Tail:
    held, count, at = tail
    held, count = held << bits | int(np.int64(word)), count + bits
    if count < WORD_BITS:
        return held, count, at
    put_number(out, (at,), held >> count - WORD_BITS)
    return held, count - WORD_BITS, at + WORD_BITS // 8


@inlined
def _join(
    fields: np.ndarray, widths: np.ndarray, first: int, words: np.ndarray, word_bits: np.ndarray
) -> int:
    """Join a vector of uses' fields into words [word, lane] of up to 32 bits. Return how many."""
    empty = splat(np.uint32(0), LANES)
    word, bits, joined = empty, 0, 0
    for field, width in enumerate(widths):
        if bits + width > WORD_BITS:
            store(words, (joined, 0), word)
            word_bits[joined] = bits
            word, bits, joined = empty, 0, joined + 1
        word, bits = append_bits(word, load(fields, (field, first), LANES), width), bits + width
    store(words, (joined, 0), word)
    word_bits[joined] = bits
    return joined + 1


@nested
def unpack_uses(
    payload: np.ndarray, bit: int, widths: np.ndarray, start: int, stop: int, fields: np.ndarray
) -> int:
    """The inverse of `pack_uses`. The caller has checked that the payload is long enough."""
    held, count, at = np.int64(0), -(bit & 7), bit >> 3
    for use in range(start, stop):
        for field, width in enumerate(widths):
            while count < width:
                held = (held << 8) | np.int64(payload[at])
                count += 8
                at += 1
            count -= width
            fields[field, use] = (held >> count) & ((1 << width) - 1)
    return 8 * at - count


@kernel
def _pack(
    start: int, stop: int, fields: np.ndarray, widths: np.ndarray, uses: int, payload: np.ndarray
) -> None:
    buffers = word_buffers(len(widths))
    for drop in range(start, stop):
        pack_uses(fields[drop], widths, 0, uses, buffers, payload[drop], 0)


@kernel
def _unpack(
    start: int, stop: int, payload: np.ndarray, widths: np.ndarray, fields: np.ndarray
) -> None:
    for drop in range(start, stop):
        unpack_uses(payload[drop], 0, widths, 0, fields.shape[2], fields[drop])
