"""Whole numbers to bytes and back: use after use, field after field, most significant bit first."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from fronthaul.simd.threads import spread
from fronthaul.simd.vector import inlined, kernel, nested

MAX_FIELD_BITS = 24
_TILE = 1024


def field_type(widths: Sequence[int]) -> torch.dtype:
    return torch.uint8 if max(widths, default=0) <= 8 else torch.int32


def packed_bytes(widths: Sequence[int], uses: int) -> int:
    return -(-sum(widths) * uses // 8)


def pack(fields: Tensor, widths: Sequence[int]) -> Tensor:
    """Pack fields [drop, field, use] into [drop, byte], zero-filled."""
    drops, _, uses = fields.shape
    payload = torch.empty(drops, packed_bytes(widths, uses), dtype=torch.uint8)
    arguments = (fields.cpu(), np.array(widths, np.int64), payload)
    spread(_pack, drops, *arguments, small=payload.numel() < 2**16)
    return payload


def unpack(payload: Tensor, widths: Sequence[int], uses: int) -> Tensor:
    """The inverse of `pack`."""
    if payload.shape[1] != packed_bytes(widths, uses):
        raise ValueError(f"{payload.shape[1]} bytes do not hold {uses} uses of {sum(widths)} bits")
    fields = torch.empty(len(payload), len(widths), uses, dtype=field_type(widths))
    arguments = (payload.cpu(), np.array(widths, np.int64), fields)
    spread(_unpack, len(payload), *arguments, small=payload.numel() < 2**16)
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
    return np.empty((fields + 1, _TILE), np.uint32), np.empty(fields + 1, np.int64)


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
    """Append the uses from `start` to `stop` of [field, use] at a bit. Return the next bit."""
    words, word_bits = buffers
    at, count, held = np.uint64(bit >> 3), bit & 7, 0
    if count:
        held = int(np.int64(out[at])) >> 8 - count
    for offset in range(start, stop, _TILE):
        # Fields are first joined into words of up to 32 bits, which vectorizes over the uses.
        uses, joined = min(_TILE, stop - offset), 0
        for field, width in enumerate(widths):
            if not width:
                continue
            if not joined or word_bits[joined - 1] + width > 32:
                word_bits[joined] = 0
                for use in range(uses):
                    words[joined, use] = 0
                joined += 1
            word, values = words[joined - 1], fields[field, offset:]
            word_bits[joined - 1] += width
            shift, mask = np.uint32(width & 31), np.uint32((1 << width) - 1)
            for use in range(uses):
                word[use] = np.uint32(word[use] << shift) | np.uint32(values[use] & mask)
        for use in range(uses):
            for index in range(joined):
                held = (held << word_bits[index]) | np.int64(words[index, use])
                count += word_bits[index]
                if count >= 32:
                    count -= 32
                    ready = held >> count
                    for byte in range(4):
                        out[at + np.uint64(byte)] = ready >> 24 - 8 * byte
                    at += np.uint64(4)
    for byte in range(-(-count // 8)):
        out[at + np.uint64(byte)] = held << 32 - count >> 24 - 8 * byte
    return 8 * int(np.int64(at)) + count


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
    start: int, stop: int, fields: np.ndarray, widths: np.ndarray, payload: np.ndarray
) -> None:
    buffers = word_buffers(len(widths))
    for drop in range(start, stop):
        own = fields[drop]
        pack_uses(own, widths, 0, own.shape[1], buffers, payload[drop], 0)


@kernel
def _unpack(
    start: int, stop: int, payload: np.ndarray, widths: np.ndarray, fields: np.ndarray
) -> None:
    for drop in range(start, stop):
        unpack_uses(payload[drop], 0, widths, 0, fields.shape[2], fields[drop])
