"""Time and memory at ten times the RUs, the channel uses and the drops. Linux only."""

import sys
import time
from pathlib import Path

from common import HIGH, USES, default, seconds, show
from memory import added_megabytes, in_own_process

import fronthaul as fh
from fronthaul.channels.sources import Generated
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial


def measure(task: str, rus: int, uses: int, drops: int) -> tuple[float, float]:
    """Seconds, and the memory that the work adds to the process at its peak."""
    network = fh.Network.of(rus=rus, ru_antennas=16, ues=4, ue_antennas=4, streams=2, bits=64)
    quantizer, precoder = default("grid_mq", network), fh.MmsePrecoder()
    source = Generated(None, {"test": drops}, lambda wideband, _: wideband, 0, Path())
    test = source.drops("test", network)
    evaluate([quantizer], precoder, test.first(1), Trial(16, 16))
    if task == "encode":
        link = precoder(network, next(test.pieces(drops)).channel)
        symbols = fh.gaussian_symbols(drops, HIGH.streams, uses)
        added = added_megabytes(lambda: quantizer.encode(link, symbols))
        return seconds(lambda: quantizer.encode(link, symbols)), added
    began = time.perf_counter()
    added = added_megabytes(lambda: evaluate([quantizer], precoder, test, Trial(uses, uses)))
    return time.perf_counter() - began, added


if len(sys.argv) > 1:
    print(*measure(sys.argv[1], *map(int, sys.argv[2:])))
else:
    rows = []
    for label, small, large in (
        ("encoding, 4 to 40 RUs", ("encode", 4, USES, 100), ("encode", 40, USES, 100)),
        ("encoding, 1,008 to 10,080 uses", ("encode", 4, USES, 100), ("encode", 4, 10 * USES, 100)),
        ("evaluation, 200 to 2,000 drops", ("evaluate", 4, USES, 200), ("evaluate", 4, USES, 2000)),
    ):
        (t0, m0), (t1, m1) = in_own_process(*small), in_own_process(*large)
        rows.append((label, f"{t1 / t0:.1f}×", f"{m1 / m0:.1f}× ({m0:.0f} to {m1:.0f} MB)"))
    show("Grid-MQ at ten times the size", ("task", "time", "added memory"), rows)
