"""The sum-rate ascent in the dual uplink, as `precoding.uplink` describes it, on lanes of drops.

The channel enters only through each RU's Gram matrix Gₘ = HₘHₘᴴ. Noise and budgets are 1.
"""

from typing import Any

import numpy as np

from fronthaul.precoding.grams_kernel import Room, estimate, leakage, measure_power
from fronthaul.simd import matrices as mat
from fronthaul.simd.lanes import (
    TINY,
    Matrix,
    at,
    band,
    block,
    compact,
    every,
    get,
    log,
    routine,
    set_at,
    short,
    strip,
)
from fronthaul.simd.vector import if_less, maximum, minimum, sqrt, total

TOLERANCE = 1e-3
"""The ascent ends when the rate that it can still gain is estimated below this share."""
CURVATURE = 10.0
"""Turns the squared length of the next move into that estimate, with room for slow directions."""
STEP, MOMENTUM = 0.5, 0.4
SHORTER, LONGER, SHORTEST, STUCK = 0.6, 1.05, 0.1, 0.7
"""The step shortens where V swings back and its squared move keeps the share `STUCK` or more."""
PATIENCE, BRAKE = 5, 3.0
"""After this many steps, V slows down while an RU is over its budget, or the two would circle."""
FIRST_PACE, LEAST_PACE, MOST_PACE, HASTE = 0.6, 0.5, 8.0, 1.3
"""A price moves by this power of its RU's load. The pace grows until the load crosses 1."""
MOST_MOVE = 1.3
"""A price is multiplied by (2 + x) / (2 − x), which is close to exp x, for x up to this."""
LEAST_PRICE = 1e-7
LEAST_GAIN = 0.01
"""A stream is switched off if that gains this share of the rate's slope in log power."""
LEAST_RATE = 1e-12
"""In nats. A UE below it counts as silent, and has no say in what is fair."""


@routine
def utility(weights: Matrix, fair: bool, ue: int, rate: Any) -> Any:
    """The UE's term of the objective. Under `fair`, its weight becomes the term's slope."""
    compact()
    if not fair:
        return at(weights, ue) * rate
    floored = maximum(rate, LEAST_RATE)
    set_at(weights, ue, if_less(rate, LEAST_RATE, 0.0, 1.0 / floored))
    return log(floored)


@routine
def _normalize(v: Matrix, loud: Matrix, noise: Matrix) -> None:
    """Scale V to Σₙ tr(VₙᴴRₙVₙ) = 1, and set loud = R V."""
    compact()
    rx = noise.columns
    for n in range(v.rows // rx):
        mat.times(band(loud, n, rx), band(noise, n, rx), band(v, n, rx))
    factor = 1.0 / sqrt(mat.dot(loud, v) + TINY)
    mat.scale(v, v, factor)
    mat.scale(loud, loud, factor)


@routine
def _share(price: Matrix) -> None:
    """Scale the prices to a sum of 1."""
    compact()
    size = every(TINY)
    for m in range(price.rows):
        size += at(price, m)
    for m in range(price.rows):
        set_at(price, m, maximum(at(price, m) / size, LEAST_PRICE))


@short
def _dual(s: Room) -> Any:
    """Complete the precoder at hand from V and the prices, with the mixing E D^−½ w^½.

    Returns:
        The uplink's objective, and its weighted sum rate.
    """
    rus, rx, own = s.price.rows, s.noise.columns, s.now.v.columns
    for n in range(s.weights.rows):
        set_at(s.sent, n, mat.dot(band(s.now.v, n, rx), band(s.now.v, n, rx)))
    for m in range(rus):
        noise = at(s.price, m)
        for n in range(s.doubt.rows // rus):
            noise += at(s.doubt, n * rus + m) * at(s.sent, n)
        set_at(s.now.factor, m, 1.0 / noise)
    estimate(s.error, s.now, s.grams, s.scratch)
    part, root = block(s.small, 0, 0, own, own), block(s.small, rx, 0, own, own)
    objective = weighted = every(0.0)
    for n in range(s.weights.rows):
        mat.scale(part, block(s.error, n * own, n * own, own, own), every(1.0))
        rate = -2.0 * log(mat.inverse_root(root, part, TINY))
        objective += utility(s.weights, s.fair, n, rate)
        weighted += at(s.weights, n) * rate
        mat.scale(root, root, sqrt(at(s.weights, n)))
        mat.times(strip(s.now.mixing, n, own), strip(s.error, n, own), root)
    measure_power(s.now, s.grams, s.scratch)
    return objective, weighted


@short
def _aim(s: Room, level: Any) -> Any:
    """Set the move from V to where its gradient points, and return the move's squared length."""
    rx, own, length = s.noise.columns, s.now.v.columns, every(0.0)
    gradient = block(s.small, 0, 0, rx, own)
    for n in range(s.weights.rows):
        v, loud, move = band(s.now.v, n, rx), band(s.loud, n, rx), band(s.move, n, rx)
        leaked = leakage(s.doubt, s.now.power, n)
        mat.times(gradient, band(s.scratch.heard, n, rx), strip(s.scratch.square, n, own))
        mat.add(gradient, loud, 0.0 - level)
        stiffness = level
        if s.doubt.rows:
            mat.add(gradient, v, 0.0 - leaked)
            stiffness = level + leaked * at(s.sent, n) / (mat.dot(v, loud) + TINY)
        mat.times(move, band(s.inverse_noise, n, rx), gradient)
        mat.scale(move, move, 1.0 / stiffness)
        length += mat.dot(move, gradient)
    return length


@short
def _most_harmful(s: Room, level: Any) -> Any:
    """The stream that costs the others clearly more rate than it carries, or −1."""
    own, chosen, most = s.now.v.columns, every(-1.0), LEAST_GAIN * level
    for k in range(s.error.rows):
        error, gain = get(s.error, k, k)[0], every(0.0)
        for n in range(s.weights.rows):
            weight, part = at(s.weights, n), block(s.now.mixing, k, n * own, 1, own)
            if n * own <= k < (n + 1) * own:
                lost = weight * log(error)
                gain += log(maximum(1.0 + lost, TINY)) if s.fair else lost
            else:
                share = mat.dot(part, part) / (weight * error + TINY)
                gain -= weight * log(maximum(1.0 - share, 1e-12))
        chosen, most = if_less(most, gain, 1.0 * k, chosen), maximum(most, gain)
    return chosen


@short
def _reprice(s: Room, level: Any, step: int) -> None:
    for m in range(s.price.rows):
        excess = log(minimum(maximum(at(s.now.power, m) / level, 0.1), 10.0))
        faster = minimum(at(s.pace, m) * HASTE, MOST_PACE)
        slower = maximum(at(s.pace, m) * 0.5, LEAST_PACE)
        pace = if_less(every(0.0), excess * at(s.excess, m), faster, slower)
        pace = pace if step else every(FIRST_PACE)
        set_at(s.pace, m, pace)
        set_at(s.excess, m, excess)
        move = minimum(maximum(pace * excess, -MOST_MOVE), MOST_MOVE)
        set_at(s.price, m, at(s.price, m) * (2.0 + move) / (2.0 - move))
    _share(s.price)


@routine
def ascend(s: Room, steps: int) -> None:
    """From the V at hand, leave the best precoder on the way in `best`."""
    compact()
    rx, own, rus, v = s.noise.columns, s.now.v.columns, s.price.rows, s.now.v
    _normalize(v, s.loud, s.noise)
    mat.clear(s.velocity)
    mat.clear(s.now.mixing)
    mat.shift(s.now.mixing, every(1.0))
    for m in range(rus):
        set_at(s.now.factor, m, every(1.0))
    measure_power(s.now, s.grams, s.scratch)
    for m in range(rus):
        set_at(s.price, m, sqrt(at(s.now.power, m)))
    _share(s.price)
    active, record = every(1.0), every(-np.inf)
    stride, last = every(1.0), every(0.0)
    for step in range(steps + 1):
        objective, weighted = _dual(s)
        level = busiest = every(TINY)
        for m in range(rus):
            level += at(s.price, m) * at(s.now.power, m)
            busiest = maximum(busiest, at(s.now.power, m))
        merit = objective - level * log(busiest / level)
        mat.copy_where(s.best.whole, s.now.whole, if_less(record, merit, active, 0.0))
        record = if_less(record, merit, merit, record)
        length = _aim(s, level)
        remaining = busiest - level + CURVATURE * length
        settled = if_less(TOLERANCE * weighted + LEAST_RATE, remaining, 0.0, 1.0)
        harmful = every(-1.0)
        if step % 2 or total(settled * active):
            harmful = if_less(settled + step % 2, 0.5, -1.0, _most_harmful(s, level))
        active *= if_less(harmful, 0.0, 1.0 - settled, 1.0)
        if not total(active):
            break
        swing = if_less(STUCK * last, length / level, mat.dot(s.move, s.velocity), 0.0)
        stride = minimum(maximum(stride * if_less(swing, 0.0, SHORTER, LONGER), SHORTEST), 1.0)
        last = length / level
        brake = 1.0 / (1.0 + BRAKE * max(step - PATIENCE, 0) * maximum(busiest / level - 1.0, 0.0))
        mat.scale(s.velocity, s.velocity, MOMENTUM * brake)
        mat.add(s.velocity, s.move, STEP * stride * brake)
        mat.add(v, s.velocity, every(1.0))
        for k in range(s.error.rows if total(harmful + 1.0) else 0):
            stays = minimum((harmful - k) * (harmful - k), 1.0)
            for matrix in (v, s.velocity):
                column = block(matrix, k // own * rx, k % own, rx, 1)
                mat.scale(column, column, stays)
        _normalize(v, s.loud, s.noise)
        _reprice(s, level, step)
