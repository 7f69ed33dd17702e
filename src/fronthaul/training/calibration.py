"""Choose a scheme's few settings by its sum rate on training drops."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar, cast

import torch

from fronthaul.channels.drops import Drops
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.link import Precoder
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.carrier import evaluate_carrier
from fronthaul.evaluation.evaluate import CachingPrecoder, Trial, piece_size
from fronthaul.evaluation.metrics import gaussian_rates
from fronthaul.network import Network
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import complex_normal

S = TypeVar("S", bound=Scheme)

_MOST_DROPS, _LEAST_DROPS, _UES = 40, 4, 160
_USES = 336
_CARRIER_DROPS = _CARRIER_SLOTS = 2


def climb(
    score: Callable[[dict[str, float]], float],
    start: Mapping[str, float],
    choices: Mapping[str, Sequence[float]],
    patience: int = 1,
) -> dict[str, float]:
    """Move each setting along its choices while the score rises, until none moves.

    Args:
        patience: Steps without a gain that end a move.
    """
    scored = cache(lambda items: score(dict(items)))
    best = {
        name: min(values, key=lambda v: abs(v - start[name])) for name, values in choices.items()
    }
    before = None
    while best != before:
        before = best
        for name, values in choices.items():
            at = values.index(best[name])
            for onward in (values[at + 1 :], values[:at][::-1]):
                misses = 0
                for value in onward:
                    trial = best | {name: value}
                    if scored(tuple(trial.items())) > scored(tuple(best.items())):
                        best, misses = trial, 0
                    elif (misses := misses + 1) == patience:
                        break
                if best[name] != values[at]:
                    break
    return best


@torch.no_grad()
def calibrate(
    scheme: S, names: Collection[str], precoder: Precoder, conditions: Sequence[Drops], trial: Trial
) -> S:
    """The scheme with the named settings at their best, on each condition's first drops."""
    pieces = []
    for drops in conditions:
        network, some = drops.network, drops.first(_drop_count(drops.network, len(conditions)))
        for band in some.pieces(piece_size(some, _USES)):
            shape = (network.streams, _USES)
            symbols = band.draw(trial.seed, "calibration", lambda r: complex_normal(r, *shape))  # noqa: B023
            known = drops.estimator(band, trial.seed + 1)
            pieces.append((network, band, known, symbols, CachingPrecoder(precoder)))

    def score(settings: dict[str, float]) -> float:
        candidate, total = scheme.with_settings(**settings), 0.0
        for network, band, known, symbols, caching in pieces:
            link = candidate.design(caching, network, known)
            sent = candidate.send(link, symbols)
            rates = gaussian_rates(
                candidate.on_true_channel(sent, precoder, band), sent.transmit, symbols
            )
            total += candidate.carried(link, band, rates).sum().item()
        return total

    return _best(scheme, names, score)


def _drop_count(network: Network, conditions: int) -> int:
    """A drop with many UEs is already a mean over them, so fewer such drops do."""
    count = min(_MOST_DROPS, max(_LEAST_DROPS, -(-_UES // network.ues)))
    return -(-count // conditions)


def calibrate_on_carrier(
    scheme: S,
    names: Collection[str],
    precoder: Precoder,
    conditions: Sequence[CarrierDrops],
    trial: Trial,
) -> S:
    """As `calibrate`, on the first slots of a few drops. Each has many groups."""
    trial = replace(trial, slots=min(trial.slots, _CARRIER_SLOTS), seed=trial.seed + 1)
    sets = [drops.held(_CARRIER_DROPS, trial.slots) for drops in conditions]

    def score(settings: dict[str, float]) -> float:
        candidate = [scheme.with_settings(**settings)]
        outcomes = (evaluate_carrier(candidate, precoder, drops, trial)[0] for drops in sets)
        return sum(outcome["sum_rate"].sum() for outcome in outcomes)

    return _best(scheme, names, score)


def _best(scheme: S, names: Collection[str], score: Callable[[dict[str, float]], float]) -> S:
    choices = {name: scheme.choices[name] for name in names}
    with lend_threads():
        return cast(S, scheme.with_settings(**climb(score, scheme.settings(), choices, patience=2)))
