"""A test of some schemes on a set of drops."""

from collections.abc import Sequence

from fronthaul.channels.drops import Drops
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.link import Precoder
from fronthaul.core.scheme import Scheme
from fronthaul.evaluation.blocks import block_episodes
from fronthaul.evaluation.carrier import carrier_episodes
from fronthaul.evaluation.loop import Observer, run_episodes
from fronthaul.evaluation.trial import Outcome, Trial


def evaluate(
    schemes: Sequence[Scheme],
    precoder: Precoder,
    drops: Drops | CarrierDrops,
    trial: Trial,
    observer: Observer | None = None,
) -> list[Outcome]:
    """Measure each scheme, on flat blocks or on a carrier as the drops are."""
    if isinstance(drops, CarrierDrops):
        return run_episodes(schemes, precoder, carrier_episodes(drops, trial), observer)
    return run_episodes(schemes, precoder, block_episodes(drops, trial), observer)
