"""Choose a scheme's few settings by its sum rate on training drops."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar, cast

from fronthaul.channels.drops import Drops
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.link import Precoder
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.blocks import calibration_episodes
from fronthaul.evaluation.carrier import carrier_episodes
from fronthaul.evaluation.loop import Episode, run_episodes
from fronthaul.evaluation.trial import Trial

S = TypeVar("S", bound=Scheme)

_MOST_DROPS, _LEAST_DROPS, _UES = 40, 4, 160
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


def due_now(scheme: Scheme) -> list[str]:
    """The `auto` settings to calibrate next. A search's wait until its codebook is trained."""
    if isinstance(scheme, Quantizer) and scheme.origin.training is not None:
        return [name for name in scheme.origin.auto if name not in scheme.search.choices]
    return list(scheme.origin.auto)


def calibrate(
    scheme: S,
    names: Collection[str],
    precoder: Precoder,
    conditions: Sequence[Drops | CarrierDrops],
    trial: Trial,
) -> S:
    """The scheme with the named settings at their best, on each condition's first drops."""
    episodes = [
        list(episode) for drops in conditions for episode in _sample(drops, len(conditions), trial)
    ]

    def score(settings: dict[str, float]) -> float:
        candidate = scheme.with_settings(**settings)
        (outcome,) = run_episodes([candidate], precoder, episodes, timed=False)
        return outcome["sum_rate"].sum()

    choices = {name: scheme.choices[name] for name in names}
    return cast(S, scheme.with_settings(**climb(score, scheme.settings(), choices, patience=2)))


def _sample(drops: Drops | CarrierDrops, conditions: int, trial: Trial) -> Iterator[Episode]:
    """Enough to tell settings apart. Many groups, or many UEs, are already a mean over them."""
    if isinstance(drops, CarrierDrops):
        other_symbols = replace(trial, seed=trial.seed + 1)
        return carrier_episodes(drops.first(_CARRIER_DROPS), other_symbols, _CARRIER_SLOTS)
    count = min(_MOST_DROPS, max(_LEAST_DROPS, -(-_UES // drops.network.ues)))
    return calibration_episodes(drops.first(-(-count // conditions)), trial)
