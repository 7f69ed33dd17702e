"""Block floating point, from symbols to bytes in one pass over the tiles of `core.tiling`.

A lane is a resource block, so its exponent and its bits need no step across lanes. Only the
finished words are copied one by one.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.spending import Spending, add_products
from fronthaul.core.tiling import TILE, Tiling, as_parts, take_symbols, tiling_of
from fronthaul.layout import Layout
from fronthaul.simd.packing import unpack
from fronthaul.simd.threads import spread
from fronthaul.simd.tiles import LANES, aligned
from fronthaul.simd.vector import (
    floor,
    if_less,
    inlined,
    kernel,
    load,
    maximum,
    minimum,
    nested,
    prefetch,
    splat,
    store,
)
from fronthaul.simd.words import WORD_BITS, append_bits, as_bytes, between, get_word, put_word
from fronthaul.tensors import to_complex

BLOCK = 12
SAMPLE_BITS = 16
"""An RU expands each I and Q to so many bits, which limits the exponent."""
FULL_SCALE = 2**15
"""The sample value whose power is 0 dBFS, and the value of a weight of 1."""
_MOST_WORDS = 13
"""Of a block of 16-bit mantissas."""
_TWO_VECTORS = 2 * LANES
_NO_PRECODER = np.empty((0, 0, 0), np.complex64)


class Written(NamedTuple):
    """A slot in block floating point. Zero samples fill the last block.

    Attributes:
        blocks: Bytes [drop, stream, block, 3 · width + 1].
        pairs, sums: Those of a `Spending`, over the sample values that the bytes stand for.
    """

    width: int
    tiling: Tiling
    blocks: np.ndarray
    pairs: np.ndarray
    sums: np.ndarray

    @classmethod
    def blank(cls, width: int, streams: int, spending: Spending) -> "Written":
        layout = spending.layout
        shape = (layout.drops, streams, -(-layout.uses // BLOCK), 3 * width + 1)
        blocks = np.empty(shape, np.uint8)
        return cls(width, tiling_of(layout), blocks, spending.pairs, spending.no_sums())


def round_blocks(
    symbols: Tensor,
    factor: np.ndarray,
    width: int,
    spending: Spending,
    precoder: np.ndarray = _NO_PRECODER,
) -> Written:
    """Round factor · precoder · symbols at the smallest exponent that fits each block.

    Args:
        symbols: [drop, layer, use].
        factor: [drop].
        precoder: Complex64 [group, stream, layer]. Without one, the layers are the streams.
    """
    out = Written.blank(width, precoder.shape[1] or symbols.shape[1], spending)
    given = (as_parts(symbols), factor.astype(np.float32), precoder)
    spread(_round, len(out.sums), *given, out)
    return out


def write_blocks(fields: Tensor, exponents: Tensor, width: int, spending: Spending) -> Written:
    """Write fields [group, 2 · stream, use] in the order of tiles, at exponents [group, stream]."""
    out = Written.blank(width, exponents.shape[1], spending)
    given = (fields, exponents.cpu())
    spread(_write, len(fields), *given, out)
    return out


def pack_blocks(fields: Tensor, exponents: Tensor, width: int) -> Tensor:
    """The bytes of fields [drop, 2 · stream, use] and exponents [drop, stream, block]."""
    # Mantissas fit at the exponent 0, so rounding leaves them as they are.
    mantissas = to_complex(fields.float() - 2 ** (width - 1))
    unmeasured = Spending.of_antennas(Layout.blocks(len(fields), fields.shape[2]), [1], np.ones(1))
    written = round_blocks(mantissas, np.ones(len(fields)), width, unmeasured)
    written.blocks[..., 0] = exponents.cpu().numpy()
    return torch.from_numpy(written.blocks)


def unpack_blocks(blocks: Tensor, width: int) -> tuple[Tensor, Tensor]:
    """The inverse of `pack_blocks`."""
    drops, tx, count, _ = blocks.shape
    mantissas = unpack(blocks[..., 1:].reshape(drops * tx, -1), (width, width), count * BLOCK)
    return mantissas.view(drops, 2 * tx, -1) ^ (1 << width - 1), blocks[..., 0] & 15


def read_blocks(blocks: Tensor, width: int, unit: float = 1.0) -> Tensor:
    """Complex64 [drop, stream, use]: unit · mantissa · 2^exponent, from bytes as in `Written`."""
    samples = torch.empty(*blocks.shape[:3], BLOCK, dtype=torch.complex64)
    parts = samples.numpy().view(np.float32).reshape(-1, 2 * BLOCK)
    _read(blocks.contiguous().numpy(force=True).reshape(len(parts), -1), width, unit, parts)
    return samples.flatten(2)


@kernel
def _read(blocks: np.ndarray, width: int, unit: float, parts: np.ndarray) -> None:
    last_word = blocks.shape[1] - WORD_BITS // 8
    # Each mantissa lies within the word at some byte, and that word within the block.
    bits = 8 + width * np.arange(2 * BLOCK)
    starts = np.minimum(bits // 8, last_word)
    before = bits - 8 * starts + 64 - WORD_BITS
    for block in range(len(blocks)):
        step = unit * (1 << (blocks[block, 0] & 15))
        for part in range(2 * BLOCK):
            word = np.int64(get_word(blocks, (block, starts[part])))
            parts[block, part] = (word << before[part] >> 64 - width) * step


@kernel
def _round(
    start: int, stop: int, parts: np.ndarray, factor: np.ndarray, precoder: np.ndarray, out: Written
) -> None:
    symbols, words = aligned(2 * parts.shape[1], TILE), np.empty((_MOST_WORDS, LANES), np.uint32)
    samples = aligned(2 * out.blocks.shape[1], TILE) if len(precoder) else symbols
    for group in range(start, stop):
        drop, own = divmod(group, len(out.tiling.uses))
        for tile in range(out.tiling.uses.shape[1] // TILE):
            take_symbols(parts[drop], out.tiling.uses[own], tile * TILE, TILE, symbols)
            for row in range(len(symbols)):
                for use in range(0, TILE, LANES):
                    store(symbols, (row, use), load(symbols, (row, use), LANES) * factor[drop])
            _round_tile(precoder, group, tile, symbols, samples, words, out)


@nested
def _round_tile(
    precoder: np.ndarray,
    group: int,
    tile: int,
    symbols: np.ndarray,
    samples: np.ndarray,
    words: np.ndarray,
    out: Written,
) -> None:
    drop, numbers = _blocks_of(out, group, tile)
    for stream in range(out.blocks.shape[1]):
        blocks = out.blocks[drop, stream]
        _announce(blocks, numbers)
        if len(precoder):
            _precode(precoder, group, symbols, samples, stream)
        exponent, step = _least_exponent(samples, stream, out.width)
        _encode(samples, stream, exponent, step, out.width, words)
        _place(words, blocks, numbers)
    add_products(samples, out.pairs, out.sums[group])


@kernel
def _write(start: int, stop: int, fields: np.ndarray, exponents: np.ndarray, out: Written) -> None:
    samples, words = aligned(fields.shape[1], TILE), np.empty((_MOST_WORDS, LANES), np.uint32)
    for group in range(start, stop):
        for tile in range(fields.shape[2] // TILE):
            _write_tile(fields, exponents, group, tile, samples, words, out)


@nested
def _write_tile(
    fields: np.ndarray,
    exponents: np.ndarray,
    group: int,
    tile: int,
    samples: np.ndarray,
    words: np.ndarray,
    out: Written,
) -> None:
    (drop, numbers), half = _blocks_of(out, group, tile), np.float32(1 << out.width - 1)
    for stream, exponent in enumerate(exponents[group]):
        blocks, step = out.blocks[drop, stream], np.float32(1 << exponent)
        _announce(blocks, numbers)
        for row in range(2 * stream, 2 * stream + 2):
            _expand(fields[group, row, tile * TILE :], half, step, samples[row])
        steps = splat(step, LANES)
        _encode(samples, stream, splat(np.float32(exponent), LANES), steps, out.width, words)
        _place(words, blocks, numbers)
    add_products(samples, out.pairs, out.sums[group])


@inlined
def _blocks_of(out: Written, group: int, tile: int) -> tuple[int, np.ndarray]:
    """A tile's drop, and the numbers of the blocks in its lanes."""
    drop, own = divmod(group, len(out.tiling.blocks))
    numbers, count = out.tiling.blocks[own, tile * LANES :], 0
    while count < LANES and numbers[count] >= 0:
        count += 1
    return drop, numbers[:count]


@nested
def _expand(fields: np.ndarray, half: float, step: float, samples: np.ndarray) -> None:
    for use in range(len(samples)):
        samples[use] = (np.float32(fields[use]) - half) * step


@nested
def _precode(
    precoder: np.ndarray, group: int, symbols: np.ndarray, samples: np.ndarray, stream: int
) -> None:
    """One stream of a tile. Two vectors at a time keep the multiply-add units busy."""
    for use in range(0, TILE, _TWO_VECTORS):
        real = imaginary = splat(np.float32(0), _TWO_VECTORS)
        for layer in range(precoder.shape[2]):
            weight = precoder[np.uint64(group), np.uint64(stream), np.uint64(layer)]
            x = load(symbols, (2 * layer, use), _TWO_VECTORS)
            y = load(symbols, (2 * layer + 1, use), _TWO_VECTORS)
            real = real + x * weight.real - y * weight.imag
            imaginary = imaginary + x * weight.imag + y * weight.real
        store(samples, (2 * stream, use), real)
        store(samples, (2 * stream + 1, use), imaginary)


@inlined
def _least_exponent(samples: np.ndarray, stream: int, width: int) -> tuple[Any, Any]:
    """The exponent e of each block, and its step 2^e."""
    low = high = exponent = splat(np.float32(0), LANES)
    for use in range(0, TILE, LANES):
        x, y = load(samples, (2 * stream, use), LANES), load(samples, (2 * stream + 1, use), LANES)
        low, high = minimum(low, minimum(x, y)), maximum(high, maximum(x, y))
    step, half = exponent + 1, 1 << width - 1
    for tried in range(SAMPLE_BITS - width):
        size = np.float32(1 << tried)
        top, bottom = np.float32(half - 0.5) * size, np.float32(-half - 0.5) * size
        overflows = if_less(high, top, if_less(low, bottom, 1, 0), 1)
        exponent, step = exponent + overflows, step + overflows * size
    return exponent, step


@inlined
def _encode(
    samples: np.ndarray, stream: int, exponent: Any, step: Any, width: int, words: np.ndarray
) -> None:
    """Round a stream's samples in place, and set each block's words [word, lane].

    The last word holds the block's last 32 bits, so it may overlap the one before it.
    """
    half, shrink = np.float32(1 << width - 1), 1 / step
    held, count, word = append_bits(splat(np.uint32(0), LANES), exponent, 8), 8, 0
    for use in range(0, TILE, LANES):
        earlier = held
        for row in (2 * stream, 2 * stream + 1):
            rounded = floor(load(samples, (row, use), LANES) * shrink + 0.5)
            mantissa = minimum(maximum(rounded, -half), half - np.float32(1))
            store(samples, (row, use), mantissa * step)
            held = append_bits(held, mantissa, width)
        count += 2 * width
        if count >= WORD_BITS:
            count -= WORD_BITS
            store(words, (word, 0), as_bytes(between(earlier, held, 2 * width - count, count)))
            word += 1
    store(words, (word, 0), as_bytes(held))


@inlined
def _announce(blocks: np.ndarray, numbers: np.ndarray) -> None:
    """A tile's blocks lie far apart, so their memory is fetched while they are worked out."""
    for block in numbers:
        prefetch(blocks, (block, blocks.shape[1] - 1))


@inlined
def _place(words: np.ndarray, blocks: np.ndarray, numbers: np.ndarray) -> None:
    """Copy each lane's words to its block among a stream's [block, byte]."""
    last = blocks.shape[1] - 4
    for word in range((last + 3) // 4 + 1):
        for lane, block in enumerate(numbers):
            put_word(blocks, (block, min(4 * word, last)), words[np.uint64(word), np.uint64(lane)])
