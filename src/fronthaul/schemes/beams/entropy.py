"""Entropy coding of trellis paths by Duda's range asymmetric numeral systems (rANS).

The coder's state is one whole number x. A value that owns F of 2^16 slots, from slot C on, makes it

    x ← ⌊x / F⌋ · 2^16 + C + x mod F,

which is longer by about log₂(2^16 / F) bits. Before x would pass 2^63, its low 32 bits go into the
stream. All is done in whole numbers, so every machine codes alike. docs/formats.md has the details.
`entropy_encoder` codes, and `decode` decodes. Indices are unsigned, which spares Numba's test
for negative ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fronthaul.schemes.beams.code import Coefficients
from fronthaul.schemes.beams.trellis_kernel import CHAINS, next_state
from fronthaul.simd.packing import get_bits
from fronthaul.simd.vector import inlined, nested

MODELS = 112
"""Discrete Gaussians, whose variance doubles with every fourth. From the 48th on, they reuse the
widest tables for a value's high bits, and its low bits are sent as they are."""
REACH = 128
"""A table holds the values from −REACH to REACH − 1."""
COST_UNIT = 4096
"""Code lengths are counted in these parts of a bit."""
FLUSH_BITS = 18
"""A stream is at most this much longer than its values' code lengths."""

TABLES, PRECISION, _LOW = 48, 16, 2**31
_HINT_SHIFT = 8
FIRST_STATE = 2**16
"""Decoding ends in this state. It is not 0, to which damaged streams drain too."""


class Tables(NamedTuple):
    """Each is [table, value + REACH]. The even values share 2^16 slots, and so do the odd ones.

    Attributes:
        costs: Code lengths, rounded up by more than the coder can lose on a value.
        hints: [table, 2 · (slot >> 8) + parity], where the search for a slot's value starts.
    """

    frequencies: np.ndarray
    starts: np.ndarray
    costs: np.ndarray
    hints: np.ndarray


def sharpness(table: int) -> int:
    """The m for which a table weighs the value v by (m / (m + 32))^(v²)."""
    return 4 + table % 4 << table // 4


def variance(model: int) -> float:
    """Of the Gaussian that a model follows."""
    table, shift = table_and_shift(model)
    return 4**shift / 2 / np.log1p(32 / sharpness(table))


@cache
def tables() -> Tables:
    frequencies = np.empty((TABLES, REACH, 2), np.int64)
    for table, row in enumerate(frequencies):
        m = sharpness(table)
        weights, ratio = [2**40], (m << 40) // (m + 32)
        while len(weights) <= REACH:
            weights.append(weights[-1] * ratio >> 40)
            ratio = ratio * m**2 // (m + 32) ** 2
        weight = np.array(weights)[abs(np.arange(-REACH, REACH))].reshape(REACH, 2)
        row[:] = 1 + weight * (2**PRECISION - REACH) // weight.sum(0)
        row[REACH // 2] += 2**PRECISION - row.sum(0)
    starts = frequencies.cumsum(1) - frequencies
    costs = np.ceil(COST_UNIT * (PRECISION - np.log2(frequencies))) + 1
    slots = np.arange(0, 2**PRECISION, 2**_HINT_SHIFT)[:, None, None]
    hints = 2 * ((starts[:, None] <= slots).sum(2) - 1) + np.arange(2)
    parts = (frequencies, starts, costs, hints)
    return Tables(*(part.astype(np.int32).reshape(TABLES, -1) for part in parts))


@inlined
def table_and_shift(model: int) -> tuple[int, int]:
    """A model's table, and how many bits of a value are sent as they are."""
    shift = max(model - (TABLES - 8), 0) >> 3
    return model - 8 * shift, shift


@inlined
def column_of(value: int, shift: int) -> np.uint64:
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
        length += own[column_of(real[use], shift)] + own[column_of(imaginary[use], shift)]
    return length / COST_UNIT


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
    """Read one block's fields. Return whether the stream ends as every sound one does."""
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
            chain, slot = step >> 1 & CHAINS - 1, state & 2**PRECISION - 1
            parity = chains[chain] & 1
            column = own_hints[np.uint64(2 * (slot >> _HINT_SHIFT) + (parity | min(shift, 1)))]
            while slot >= own_starts[np.uint64(column)] + own_frequencies[np.uint64(column)]:
                column += 2
            state = own_frequencies[np.uint64(column)] * (state >> PRECISION)
            state += slot - own_starts[np.uint64(column)]
            state, at = _refill(state, payload, at, span[1] >> 3)
            value = column - REACH
            if shift:
                value = 2 * (value >> 1 << shift | state & (1 << shift) - 1) + parity
                state, at = _refill(state >> shift, payload, at, span[1] >> 3)
            block.fields[np.uint64(2 * beam + (step & 1)), np.uint64(step >> 1)] = value
            chains[chain] = next_state(chains[chain], value)
    return state == FIRST_STATE and 8 * at == span[1]
