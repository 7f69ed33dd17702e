"""Trellis-coded quantization with Ungerboeck's code of 8 states. `trellis` explains it.

A vector's lanes are the 8 chains that run through a block.
"""

from typing import Any

import numpy as np

from fronthaul.simd.vector import (
    fabs,
    floor,
    if_less,
    inlined,
    load,
    maximum,
    minimum,
    nested,
    splat,
    store,
)

CHAINS = 8
STATES = 8


@inlined
def next_state(state: int, value: int) -> int:
    """The state after a value, which has the state's own parity."""
    return state >> 1 ^ (value & 1) * 5 ^ value & 2


@inlined
def _nearest(y: Any, subset: Any) -> Any:
    """The nearest whole number that leaves `subset` when divided by 4."""
    return floor((y - subset) * 0.25 + 0.5) * 4 + subset


@inlined
def _survivor(margins: np.ndarray, step: int, state: int, low: Any, high: Any) -> Any:
    store(margins, (step, state * CHAINS), high - low)
    return minimum(low, high)


@inlined
def _either(margins: np.ndarray, step: int, state: int, bit: Any) -> Any:
    even = load(margins, (step, state * CHAINS), CHAINS)
    return if_less(bit, 0, load(margins, (step, (state + 1) * CHAINS), CHAINS), even)


@nested
def search(
    inputs: np.ndarray, uses: int, scale: float, limit: float, margins: np.ndarray, out: np.ndarray
) -> None:
    """Set out [part, use] to the path nearest to scale · inputs, by Viterbi's algorithm.

    Args:
        limit: The scaled inputs are clipped to it.
        margins: Working memory, [step, STATES · CHAINS].
    """
    steps, zero = 2 * -(-uses // CHAINS), splat(np.float32(0), CHAINS)
    m0 = zero
    m1 = m2 = m3 = m4 = m5 = m6 = m7 = zero + 1e9
    for step in range(steps):
        place = (step & 1, (step >> 1) * CHAINS)
        y = minimum(maximum(load(inputs, place, CHAINS) * scale, -limit), limit)
        store(out, place, y)
        d0, d1 = fabs(y - _nearest(y, zero)), fabs(y - _nearest(y, zero + 1))
        c0, c1, c2, c3 = d0 * d0, d1 * d1, (d0 - 2) * (d0 - 2), (d1 - 2) * (d1 - 2)
        m0, m1, m2, m3, m4, m5, m6, m7 = (
            _survivor(margins, step, 0, m0 + c0, m4 + c2),
            _survivor(margins, step, 1, m2 + c0, m6 + c2),
            _survivor(margins, step, 2, m4 + c0, m0 + c2),
            _survivor(margins, step, 3, m6 + c0, m2 + c2),
            _survivor(margins, step, 4, m3 + c1, m7 + c3),
            _survivor(margins, step, 5, m1 + c1, m5 + c3),
            _survivor(margins, step, 6, m7 + c1, m3 + c3),
            _survivor(margins, step, 7, m5 + c1, m1 + c3),
        )
    # A state's bits are held as 1 for 0 and −1 for 1, so that a product is their exclusive or.
    best, b0, b1, b2 = m0, zero + 1, zero + 1, zero + 1
    for state, metric in enumerate((m0, m1, m2, m3, m4, m5, m6, m7)):
        b0 = if_less(metric, best, 1 - 2 * (state & 1), b0)
        b1 = if_less(metric, best, 1 - (state & 2), b1)
        b2 = if_less(metric, best, 1 - (state & 4) // 2, b2)
        best = minimum(metric, best)
    for step in range(steps - 1, -1, -1):
        low = if_less(b1, 0, _either(margins, step, 2, b0), _either(margins, step, 0, b0))
        high = if_less(b1, 0, _either(margins, step, 6, b0), _either(margins, step, 4, b0))
        upper = if_less(if_less(b2, 0, high, low), 0, -1, 1)
        place = (step & 1, (step >> 1) * CHAINS)
        store(out, place, _nearest(load(out, place, CHAINS), 1.5 - b2 * 0.5 - upper))
        b0, b1, b2 = b2, b0 * b2, b1 * upper
