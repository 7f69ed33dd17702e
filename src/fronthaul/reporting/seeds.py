"""Results that differ only in their training seed become one, with an interval for both."""

import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from fronthaul.reporting.grouping import cells, group_by, varies
from fronthaul.reporting.paired import margin_over_seeds
from fronthaul.reporting.rows import Row, Value, is_number

_WITHOUT_INTERVAL = (
    *("budget", "fronthaul_bits", "fronthaul_gbps", "encode_uses_per_second", "operations"),
)


def mean_over_seeds(rows: Sequence[Row], columns: Sequence[str]) -> list[Row]:
    """One row for all that agree in `columns`, where several seeds were tested on the same drops.

    Such a row has no `seed`. It has their number as `seeds`, and their sum rates as `seed_rates`.
    """
    means = []
    for tested_alike in group_by(rows, _drops):
        if _drops(tested_alike[0]) is None or not varies(tested_alike, "seed"):
            means += tested_alike
            continue
        # A file gives the same test drops whatever the channels' seed.
        unset = dict.fromkeys(["seed", *["channel.seed"] * varies(tested_alike, "channel.seed")])
        kept = [column for column in columns if column not in unset]
        for same in group_by(tested_alike, lambda row: cells(row, kept)):  # noqa: B023
            seeds = [repeats[0] for repeats in group_by(same, lambda row: row.get("seed"))]
            means.append(_mean(seeds) | unset)
    return means


def _drops(row: Row) -> Value:
    return row.get("test_drops") or row.get("channel.seed")


def _mean(rows: list[Row]) -> Row:
    mean = rows[0] | {"seeds": len(rows)}
    metrics = [key.removesuffix("_ci") for key in mean if key.endswith("_ci")]
    for key in (*metrics, *_WITHOUT_INTERVAL):
        values = [row[key] for row in rows if is_number(row.get(key))]
        if len(set(values)) < 2:
            continue
        mean[key] = fmean(values)
        margins = [row.get(f"{key}_ci") for row in rows]
        if None not in margins:
            # The mean of the seeds' own half-widths is at least the half-width of their mean.
            over_drops = fmean(margin or 0 for margin in margins)
            mean[f"{key}_ci"] = math.hypot(over_drops, margin_over_seeds(values))
    if len({len(row["drop_rates"]) for row in rows}) == 1:
        mean["drop_rates"] = tuple(np.mean([row["drop_rates"] for row in rows], axis=0).tolist())
    mean["ue_rates"] = tuple(rate for row in rows for rate in row["ue_rates"])
    rated = (row for row in rows if is_number(row.get("sum_rate")))
    return mean | {"seed_rates": {row.get("seed"): row["sum_rate"] for row in rated}}
