"""Simulated annealing over each stream's cluster and rate, under each link's capacity."""

import numpy as np

from fronthaul.simd.vector import inlined, kernel

_COLD = 0.02
"""The last temperature, over the first."""
FAIR_OFFSET = 0.05
"""Under fairness a stream is worth log(rate + this), in bits, so that one can be left out."""


@inlined
def _uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (state[0] >> np.uint64(11)) * 2.0**-53


@inlined
def _take(
    slack: np.ndarray, members: np.ndarray, overhead: np.ndarray, rate: float, sign: int
) -> float:
    """Put a stream on its links, or take it off (`sign` −1); return the change in their excess."""
    change = 0.0
    for m in members:
        if m < 0:
            break
        before = slack[m]
        slack[m] -= sign * (rate + overhead[m])
        change += max(-slack[m], 0.0) - max(-before, 0.0)
    return change


@kernel
def anneal(
    first: int,
    last: int,
    members: np.ndarray,
    air: np.ndarray,
    capacity: np.ndarray,
    overhead: np.ndarray,
    weights: np.ndarray,
    fair: bool,
    heat: float,
    moves: int,
    chosen: np.ndarray,
) -> None:
    """Choose one of its candidate clusters for each stream of some drops.

    The score is the streams' worth, less a price on what each link carries beyond its capacity.
    With equal weights it is a rate that can be reached, since cutting any of a link's streams by
    the excess removes it. Passing through such excesses lets two streams trade places.

    Args:
        members: [drop, stream, candidate, place], the RUs of a cluster, followed by −1. The
            first candidate is empty.
        air: [drop, stream, candidate], the stream's rate on the air.
        capacity, overhead: [RU], the rate that a link carries, and what each stream takes of it.
        weights: [stream].
        heat: The first temperature, over the worth of a typical stream.
        chosen: Gets [drop, stream].
    """
    streams, candidates = air.shape[1:]
    for drop in range(first, last):
        state, slack = np.ones(1, np.uint64), capacity.copy()
        now, rates = np.zeros(streams, np.int64), np.zeros(streams)
        typical = 1e-30
        for k in range(streams):
            typical += min(air[drop, k].max(), capacity.max()) / streams
        typical = min(typical, capacity.sum() / streams + 1e-30)
        price = 3 / (typical + FAIR_OFFSET) if fair else weights.max()
        temperature = heat * (1.0 if fair else typical)
        cooling, score, record = _COLD ** (1 / moves), 0.0, -1.0
        for _ in range(moves):
            k, c = int(_uniform(state) * streams), int(_uniform(state) * candidates)
            if _uniform(state) < 0.3:
                c = now[k]
            old, new = members[drop, k, now[k]], members[drop, k, c]
            excess = _take(slack, old, overhead, rates[k], -1)
            least = second = np.inf
            for m in new:
                if m < 0:
                    break
                room = slack[m] - overhead[m]
                least, second = min(least, room), min(second, max(least, room))
            most = min(air[drop, k, c], capacity.max())
            draw = 3 * _uniform(state)
            rate = least if draw < 1 else second if draw < 2 else most * (draw - 2)
            rate = min(max(rate, 0.0), most)
            excess += _take(slack, new, overhead, rate, 1)
            gain = weights[k] * (rate - rates[k])
            if fair:
                gain = np.log((rate + FAIR_OFFSET) / (rates[k] + FAIR_OFFSET))
            gain -= price * excess
            if gain >= 0 or (
                gain > -12 * temperature and gain > temperature * np.log(_uniform(state))
            ):
                now[k], rates[k], score = c, rate, score + gain
                if score > record:
                    record = score
                    for j in range(streams):
                        chosen[drop, j] = now[j]
            else:
                _take(slack, new, overhead, rate, -1)
                _take(slack, old, overhead, rates[k], 1)
            temperature *= cooling
