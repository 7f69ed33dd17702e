"""Encoding one block on the cell-free model at 25, 100 and 400 RUs. Linux only.

Arguments name the schemes, which are grid_mq and beam_mq by default.
"""

import sys

from common import USES, seconds, show
from memory import added_megabytes

import fronthaul as fh
from fronthaul.channels.drops import Drops
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Scenario
from fronthaul.training.calibration import calibrate

DROPS = 3
PRECODER = fh.SumRatePrecoder()


def cell_free(rus: int, pilots: int | None, purpose: str) -> Drops:
    sizes = {"ru_antennas": 4, "ue_antennas": 1, "streams": 1, "bits": 8}
    network = fh.Network.of(rus=rus, ues=rus * 2 // 5, **sizes)
    channel = fh.channel("cell_free", pilots=pilots)
    source, _ = channel.open(Demand(Scenario.of(network), {purpose: DROPS}, seed=0))
    return channel.drops(source, purpose, network)


def calibrated(name: str, drops: Drops) -> dict[str, float]:
    scheme = fh.scheme(name, drops.network)
    found = calibrate(scheme, scheme.origin.auto, PRECODER, [drops], Trial()).settings()
    return {key: found[key] for key in scheme.origin.auto}


def cost(scheme: fh.Quantizer, drops: Drops) -> tuple[float, float]:
    """The seconds and the megabytes that one drop's encoding takes."""
    known = drops.estimator(next(drops.pieces(1)), 0)
    link = scheme.design(PRECODER, drops.network, known)
    symbols = fh.gaussian_symbols(1, drops.network.streams, USES)
    taken = seconds(lambda: scheme.encode(link, symbols))
    return taken, added_megabytes(lambda: scheme.encode(link, symbols))


def rows_for(name: str, pilots: int | None) -> list[tuple[str, ...]]:
    """All sizes share the settings that are calibrated at 100 RUs."""
    settings, rows, before = calibrated(name, cell_free(100, pilots, "train")), [], None
    for rus in (25, 100, 400):
        drops = cell_free(rus, pilots, "test")
        schemes = [fh.scheme(name, drops.network, **settings)]
        taken, memory = cost(schemes[0], drops)
        if name == "grid_mq":
            schemes.append(schemes[0].with_settings(neighbours=None))
        own, *dense = evaluate(schemes, PRECODER, drops, Trial(USES, 0))
        rate = own["sum_rate"].mean()
        against = [f"{rate / d['sum_rate'].mean():.1%} ({d.seconds / DROPS:.3g} s)" for d in dense]
        growth = f"{taken / before:.1f}×" if before else ""
        knowledge = f"{pilots} pilots" if pilots else "perfect"
        figures = (f"{taken:.3g}", growth, f"{memory:.0f}", f"{rate:.0f}", "".join(against))
        rows.append((name, knowledge, str(rus), *figures))
        before = taken
    return rows


headings = ("scheme", "knowledge", "RUs", "seconds", "growth", "added MB", "sum rate", "of dense")
cases = [(name, pilots) for name in sys.argv[1:] or ("grid_mq", "beam_mq") for pilots in (None, 10)]
show("The cell-free model at 8 bits", headings, [row for c in cases for row in rows_for(*c)])
