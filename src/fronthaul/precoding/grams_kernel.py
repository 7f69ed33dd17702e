"""Precoders that are known only through the RUs' Gram matrices, and the room to work on them.

UEs are padded to equal sizes. Matrices that belong to a UE or an RU are stacked in its order.
"""

from typing import Any, NamedTuple

import numpy as np

from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import (
    ENTRY,
    Matrix,
    at,
    band,
    block,
    compact,
    every,
    get,
    put,
    routine,
    set_at,
    strip,
)
from fronthaul.simd.vector import maximum


class Factors(NamedTuple):
    """The precoder Wₘ = aₘHₘᴴV X.

    Attributes:
        whole: All the others as one row, for copying.
        v: The diagonal blocks of V, [UE antenna, the UE's stream].
        mixing: X, [stream, stream].
        factor, power: aₘ and ‖Wₘ‖², [RU].
    """

    whole: Matrix
    v: Matrix
    mixing: Matrix
    factor: Matrix
    power: Matrix


class Scratch(NamedTuple):
    """[UE antenna, UE antenna], twice [UE antenna, stream], and [stream, stream]."""

    wide: Matrix
    heard: Matrix
    tall: Matrix
    square: Matrix


class Room(NamedTuple):
    """All that is kept for the drops in the lanes.

    Attributes:
        channel: H, [UE antenna, tx].
        grams: The lower triangles of the Gₘ, [pair of UE antennas, RU].
        noise: Rₙ, [UE antenna, rx]: thermal and quantization noise.
        doubt: [UE · RU], the variance of the estimation errors. Empty if there are none.
        weights: [UE]. Under `fair` they follow the rates.
        error: The uplink's error covariance E.
        loud, move, velocity: R V, and V's next and last move.
        sent: [UE], ‖Vₙ‖².
        price, pace, excess: [RU]: λₘ, how fast it moves, and the log of the RU's last load.
        received: H W for the best precoder, [UE antenna, stream].
        small: Five matrices [rx, rx].
        rows: One RU's rows of W.
    """

    channel: Matrix
    grams: Matrix
    noise: Matrix
    inverse_noise: Matrix
    doubt: Matrix
    weights: Matrix
    error: Matrix
    loud: Matrix
    move: Matrix
    velocity: Matrix
    sent: Matrix
    price: Matrix
    pace: Matrix
    excess: Matrix
    received: Matrix
    small: Matrix
    rows: Matrix
    scratch: Scratch
    now: Factors
    best: Factors
    mmse: Factors
    fair: bool


@routine
def _next(free: np.ndarray, rows: int, columns: int) -> Matrix:
    """A matrix at the address free[0], which moves on."""
    compact()
    # With an odd stride, the entries of a long column do not compete for one set of the cache.
    stride = ENTRY * (columns if columns < 8 else columns | 1)
    free[0] += rows * stride
    return Matrix(free[0] - rows * stride, rows, columns, stride)


@routine
def _factors(free: np.ndarray, rus: int, rows: int, own: int, streams: int) -> Factors:
    compact()
    v, mixing, both = _next(free, rows, own), _next(free, streams, streams), _next(free, rus, 2)
    whole = Matrix(v.address, 1, (free[0] - v.address) // ENTRY, 0)
    return Factors(whole, v, mixing, block(both, 0, 0, rus, 1), block(both, 0, 1, rus, 1))


@routine
def room(free: np.ndarray, sizes: tuple[int, ...], doubts: int, fair: bool) -> Room:
    """Lay out a room from the address free[0] on, which moves to its end."""
    compact()
    rus, ru_antennas, tx, ues, rx, own = sizes
    rows, streams, one = ues * rx, ues * own, np.int64(1)
    return Room(
        channel=_next(free, rows, tx),
        grams=_next(free, rows * (rows + 1) // 2, rus),
        noise=_next(free, rows, rx),
        inverse_noise=_next(free, rows, rx),
        doubt=_next(free, doubts, one),
        weights=_next(free, ues, one),
        error=_next(free, streams, streams),
        loud=_next(free, rows, own),
        move=_next(free, rows, own),
        velocity=_next(free, rows, own),
        sent=_next(free, ues, one),
        price=_next(free, rus, one),
        pace=_next(free, rus, one),
        excess=_next(free, rus, one),
        received=_next(free, rows, streams),
        small=_next(free, 5 * rx, rx),
        rows=_next(free, ru_antennas, streams),
        scratch=Scratch(
            _next(free, rows, rows),
            _next(free, rows, streams),
            _next(free, rows, streams),
            _next(free, streams, streams),
        ),
        now=_factors(free, rus, rows, own, streams),
        best=_factors(free, rus, rows, own, streams),
        mmse=_factors(free, rus, rows, own, streams),
        fair=fair,
    )


@routine
def hear(v: Matrix, factor: Matrix, grams: Matrix, scratch: Scratch) -> None:
    """heard = Σₘ aₘGₘ V."""
    compact()
    wide, own, pair = scratch.wide, v.columns, 0
    for i in range(wide.rows):
        for j in range(i + 1):
            real = imag = every(0.0)
            for m in range(grams.columns):
                a, b = get(grams, pair, m)
                real, imag = real + at(factor, m) * a, imag + at(factor, m) * b
            put(wide, i, j, real, imag)
            put(wide, j, i, real, 0.0 - imag)
            pair += 1
    ues = scratch.heard.columns // own
    rx = v.rows // ues
    for n in range(ues):
        mat.times(strip(scratch.heard, n, own), strip(wide, n, rx), band(v, n, rx))


@routine
def estimate(error: Matrix, w: Factors, grams: Matrix, scratch: Scratch) -> None:
    """error = (I + VᴴG V)⁻¹ and heard = G V, for G = Σₘ aₘGₘ."""
    compact()
    hear(w.v, w.factor, grams, scratch)
    own = w.v.columns
    rx = w.v.rows * own // error.rows
    for n in range(error.rows // own):
        left = block(error, n * own, 0, own, (n + 1) * own)
        mat.inner(left, band(w.v, n, rx), band(scratch.heard, n, rx))
    mat.shift(error, every(1.0))
    mat.inverse_root(scratch.square, error, 1.0)
    mat.gram(error, scratch.square)


@routine
def measure_power(w: Factors, grams: Matrix, scratch: Scratch) -> None:
    """power = aₘ² tr(Gₘ V X XᴴVᴴ), and square = X Xᴴ."""
    compact()
    wide, tall, own = scratch.wide, scratch.tall, w.v.columns
    rx = w.v.rows * own // w.mixing.rows
    mat.gram(scratch.square, w.mixing)
    for n in range(w.mixing.rows // own):
        left = block(tall, n * rx, 0, rx, (n + 1) * own)
        mat.times(left, band(w.v, n, rx), band(scratch.square, n, own))
    for n in range(w.mixing.rows // own):
        below = block(wide, n * rx, n * rx, wide.rows - n * rx, rx)
        mat.lower(below, block(tall, n * rx, n * own, below.rows, own), band(w.v, n, rx))
    for m in range(grams.columns):
        real = imag = diagonal = every(0.0)
        pair = 0
        for i in range(wide.rows):
            for j in range(i):
                (ar, ai), (br, bi) = get(wide, i, j), get(grams, pair + j, m)
                real, imag = real + ar * br, imag + ai * bi
            diagonal += get(wide, i, i)[0] * get(grams, pair + i, m)[0]
            pair += i + 1
        power = maximum(2.0 * (real + imag) + diagonal, 0.0)
        set_at(w.power, m, power * at(w.factor, m) * at(w.factor, m))


@routine
def leakage(doubt: Matrix, power: Matrix, ue: int) -> Any:
    """The power that reaches an antenna of the UE through the estimation errors."""
    compact()
    leaked = every(0.0)
    for m in range(power.rows if doubt.rows else 0):
        leaked += at(doubt, ue * power.rows + m) * at(power, m)
    return leaked
