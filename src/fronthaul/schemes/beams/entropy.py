"""Entropy coding of trellis paths by Duda's range asymmetric numeral systems (rANS).

The coder's state is one whole number x. A value that owns F of 2^16 slots, from slot C on, makes it

    x ← ⌊x / F⌋ · 2^16 + C + x mod F,

which is longer by about log₂(2^16 / F) bits. Before x would pass 2^63, its low 32 bits go into the
stream. All is done in whole numbers, so every machine codes alike. docs/formats.md has the details.
Indices are unsigned, which spares Numba's test for negative ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams.code import Coefficients
from fronthaul.schemes.beams.trellis_kernel import CHAINS, next_state
from fronthaul.shaping.beam_choice_kernel import bit_length
from fronthaul.simd.packing import get_bits, put_bits
from fronthaul.simd.vector import high_product, inlined, nested

MODELS = 112
"""Discrete Gaussians, whose variance doubles with every fourth. From the 48th on, they reuse the
widest tables for a value's high bits, and its low bits are sent as they are."""
REACH = 128
"""A table holds the values from −REACH to REACH − 1."""
COST_UNIT = 4096
"""Code lengths are counted in these parts of a bit."""
FLUSH_BITS = 18
"""A stream is at most this much longer than its values' code lengths."""

_TABLES, _PRECISION, _LOW = 48, 16, 2**31
_HINT_SHIFT = 8
_FIRST_STATE = 2**16
"""Decoding ends in this state. It is not 0, to which damaged streams drain too."""


class Tables(NamedTuple):
    """Each is [table, value + REACH]. The even values share 2^16 slots, and so do the odd ones.

    Attributes:
        costs: Code lengths, rounded up by more than the coder can lose on a value.
        reciprocals, octaves: R = ⌈2^(63 + s) / F⌉ and s = ⌈log₂ F⌉. Below 2^63, ⌊x / F⌋ is exactly
            ⌊x R / 2^(63 + s)⌋ (Granlund and Montgomery), which takes less time than dividing.
        hints: [table, 2 · (slot >> 8) + parity], where the search for a slot's value starts.
    """

    frequencies: np.ndarray
    starts: np.ndarray
    costs: np.ndarray
    hints: np.ndarray
    octaves: np.ndarray
    reciprocals: np.ndarray


def sharpness(table: int) -> int:
    """The m for which a table weighs the value v by (m / (m + 32))^(v²)."""
    return 4 + table % 4 << table // 4


def variance(model: int) -> float:
    """Of the Gaussian that a model follows."""
    table, shift = table_and_shift(model)
    return 4**shift / 2 / np.log1p(32 / sharpness(table))


@cache
def tables() -> Tables:
    frequencies = np.empty((_TABLES, REACH, 2), np.int64)
    for table, row in enumerate(frequencies):
        m = sharpness(table)
        weights, ratio = [2**40], (m << 40) // (m + 32)
        while len(weights) <= REACH:
            weights.append(weights[-1] * ratio >> 40)
            ratio = ratio * m**2 // (m + 32) ** 2
        weight = np.array(weights)[abs(np.arange(-REACH, REACH))].reshape(REACH, 2)
        row[:] = 1 + weight * (2**_PRECISION - REACH) // weight.sum(0)
        row[REACH // 2] += 2**_PRECISION - row.sum(0)
    starts = frequencies.cumsum(1) - frequencies
    costs = np.ceil(COST_UNIT * (_PRECISION - np.log2(frequencies))) + 1
    slots = np.arange(0, 2**_PRECISION, 2**_HINT_SHIFT)[:, None, None]
    hints = 2 * ((starts[:, None] <= slots).sum(2) - 1) + np.arange(2)
    octaves = np.ceil(np.log2(frequencies)).astype(np.int64)
    reciprocals = -(-(2 ** (63 + octaves.astype(object))) // frequencies.astype(object))
    parts = [part.astype(np.int32) for part in (frequencies, starts, costs, hints, octaves)]
    return Tables(*(part.reshape(_TABLES, -1) for part in (*parts, reciprocals.astype(np.uint64))))


@inlined
def table_and_shift(model: int) -> tuple[int, int]:
    """A model's table, and how many bits of a value are sent as they are."""
    shift = max(model - (_TABLES - 8), 0) >> 3
    return model - 8 * shift, shift


@inlined
def _column(value: int, shift: int) -> np.uint64:
    """Where a value stands in a table. With plain bits, only the odd columns are used."""
    return np.uint64((value >> shift | min(shift, 1)) + REACH)


@inlined
def input_limit(model: int) -> int:
    """A path stays within 2 of its inputs, so a model can code it if they stay within this."""
    return (REACH - 4) << table_and_shift(model)[1]


@nested
def code_bits(values: np.ndarray, uses: int, model: int, costs: np.ndarray) -> float:
    """The code length of one beam's values [2, use]."""
    table, shift = table_and_shift(model)
    own, length = costs[table], 2 * uses * shift * COST_UNIT
    real, imaginary = values[0], values[1]
    for use in range(uses):
        length += own[_column(real[use], shift)] + own[_column(imaginary[use], shift)]
    return length / COST_UNIT


@inlined
def _spill(
    state: np.uint64, limit: np.uint64, out: np.ndarray, at: int, first: int
) -> tuple[np.uint64, int]:
    """From the limit on, move 32 bits of the state to before byte `at`, but not before `first`."""
    if state < limit:
        return state, at
    at -= 4
    for byte in range(4 if at >= first else 0):
        out[np.uint64(at + byte)] = state >> np.uint64(24 - 8 * byte)
    return state >> np.uint64(32), at


@nested
def encode(
    block: Coefficients, uses: int, tables: Tables, out: np.ndarray, span: tuple[int, int]
) -> bool:
    """Code one block's fields into the end of a span of zero bits; return whether they fit.

    The decoder takes values out in the reverse order, so the last value goes in first.
    """
    values, modes = block.fields, block.modes
    state, at, first = np.uint64(_FIRST_STATE), span[1] >> 3, -(-span[0] // 8)
    for beam in range(len(modes) - 1, -1, -1):
        if not modes[beam]:
            continue
        table, shift = table_and_shift(modes[beam] - 1)
        own_frequencies, own_starts = tables.frequencies[table], tables.starts[table]
        reciprocals, octaves = tables.reciprocals[table], tables.octaves[table]
        for step in range(2 * uses - 1, -1, -1):
            value = np.int64(values[np.uint64(2 * beam + (step & 1)), np.uint64(step >> 1)])
            if shift:
                state, at = _spill(state, np.uint64(1) << np.uint64(63 - shift), out, at, first)
                state = state << np.uint64(shift) | np.uint64(value >> 1 & (1 << shift) - 1)
            column = _column(value, shift)
            frequency = np.uint64(own_frequencies[column])
            state, at = _spill(state, frequency << np.uint64(63 - _PRECISION), out, at, first)
            quotient = high_product(state + state, reciprocals[column])
            quotient >>= np.uint64(octaves[column])
            rest = np.uint64(2**_PRECISION) - frequency
            state += quotient * rest + np.uint64(own_starts[column])
    last = np.int64(state)
    width = bit_length(last)
    if 8 * at - width < span[0]:
        return False
    put_bits(out, 8 * at - width, last, width)
    return True


@inlined
def _refill(state: int, payload: np.ndarray, at: int, stop: int) -> tuple[int, int]:
    while state < _LOW and at < stop:
        for byte in range(4):
            state = state << 8 | payload[np.uint64(at + byte)]
        at += 4
    return state, at


@inlined
def decode(
    payload: np.ndarray, span: tuple[int, int], block: Coefficients, uses: int, tables: Tables
) -> bool:
    """The inverse of `encode`. Return whether the stream ends as every sound one does."""
    chains = np.empty(CHAINS, np.int64)
    state, at = get_bits(payload, span[0], (span[1] - span[0]) % 32)
    state, at = _refill(state, payload, at >> 3, span[1] >> 3)
    for beam, mode in enumerate(block.modes):
        if not mode:
            continue
        table, shift = table_and_shift(mode - 1)
        own_frequencies, own_starts = tables.frequencies[table], tables.starts[table]
        own_hints = tables.hints[table]
        for chain in range(CHAINS):
            chains[chain] = 0
        for step in range(2 * uses):
            chain, slot = step >> 1 & CHAINS - 1, state & 2**_PRECISION - 1
            parity = chains[chain] & 1
            column = own_hints[np.uint64(2 * (slot >> _HINT_SHIFT) + (parity | min(shift, 1)))]
            while slot >= own_starts[np.uint64(column)] + own_frequencies[np.uint64(column)]:
                column += 2
            state = own_frequencies[np.uint64(column)] * (state >> _PRECISION)
            state += slot - own_starts[np.uint64(column)]
            state, at = _refill(state, payload, at, span[1] >> 3)
            value = column - REACH
            if shift:
                value = 2 * (value >> 1 << shift | state & (1 << shift) - 1) + parity
                state, at = _refill(state >> shift, payload, at, span[1] >> 3)
            block.fields[np.uint64(2 * beam + (step & 1)), np.uint64(step >> 1)] = value
            chains[chain] = next_state(chains[chain], value)
    return state == _FIRST_STATE and 8 * at == span[1]
