"""A finished sweep as one small file, which a report can draw as it would the sweep.

The file has the `version` of fronthaul, the `commands` and the `seconds` that made it, the
`figures`, the `settings` that all jobs share, and the `jobs`. Each job has its other `settings`,
the values that its rows have in `common`, its `rows`, and any `training`.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from fronthaul.errors import FronthaulError
from fronthaul.reporting.collect import STORED_VERSION, Collection, Job
from fronthaul.reporting.grouping import cells, group_by
from fronthaul.reporting.lines import shared_columns
from fronthaul.reporting.rows import LISTS, Row
from fronthaul.reporting.specs import UE_RATE

_CURVE_POINTS = 30
_QUANTILES = np.linspace(0, 1, 101)
_ONE_DECIMAL_FROM = 20
"""From this sum rate, a drop's is rounded to 0.1: on 100 drops that adds at most 0.01 to an
interval. Differences themselves come from the means, which keep six digits."""
_FOLDERS = re.compile(r"(?<![^=,'\" ])[~.]*/(?:[^/,'\"]+/)*")


def stored_text(collection: Collection, commands: Sequence[str]) -> str:
    """The file's content, with a line for each job."""
    jobs = collection.jobs
    for job in jobs:
        if job.state != "finished":
            raise FronthaulError(f"the job {job.folder} is {job.state}: run the sweep to its end")
    figures = [same[0] for same in group_by((f for j in jobs for f in j.figures), lambda f: f.name)]
    shared = _common([job.settings for job in jobs])
    head = {
        "format_version": STORED_VERSION,
        "version": ", ".join(sorted({job.version for job in jobs})),
        "commands": [_FOLDERS.sub("", command) for command in commands],
        "seconds": round(sum(job.seconds for job in jobs)),
        "figures": [asdict(figure) for figure in figures],
        "settings": _without_folders(shared),
    }
    with_ue_rates = any(figure.x == UE_RATE for figure in figures)
    entries = []
    for job, rows in zip(jobs, _without_repeats(collection), strict=True):
        entries.append(_job_entry(job, [_small(row, with_ue_rates) for row in rows], shared))
    lines = [f"{_json(key)}:{_json(value)}" for key, value in head.items()]
    return "{" + ",\n".join(lines) + ',\n"jobs":[\n' + ",\n".join(map(_json, entries)) + "\n]}\n"


def _job_entry(job: Job, rows: list[Row], shared: Mapping[str, Any]) -> dict[str, Any]:
    common = _common(rows)
    return {
        "name": job.name,
        "experiment": job.experiment,
        "settings": _without_folders({k: v for k, v in job.settings.items() if k not in shared}),
        "common": common,
        "rows": [{key: value for key, value in row.items() if key not in common} for row in rows],
        "training": job.training and asdict(job.training.thinned(_CURVE_POINTS)),
    }


def _without_repeats(collection: Collection) -> list[list[Row]]:
    """Each job's rows, less the baselines that an earlier job has measured just so."""
    columns = ["scheme", "bits", "sum_rate", *shared_columns(collection.settings)]
    seen, kept = set(), list[list[Row]]()
    for job in collection.jobs:
        kept.append([])
        for row in job.results:
            key = cells(job.settings_of(row) | row, columns)
            if row.get("role") == "chosen" or key not in seen:
                kept[-1].append(row)
            seen.add(key)
    return kept


def _small(row: Row, with_ue_rates: bool) -> Row:
    small = {key: _rounded(key, value) for key, value in row.items() if key not in LISTS}
    decimals = 1 if (row.get("sum_rate") or 0) >= _ONE_DECIMAL_FROM else 2
    small["drop_rates"] = [round(rate, decimals) for rate in row["drop_rates"]]
    if row["placements"]:
        small["placements"] = list(row["placements"])
    if with_ue_rates and row["ue_rates"]:
        small["ue_rates"] = np.quantile(row["ue_rates"], _QUANTILES).round(2).tolist()
    return _without_folders(small)


def _rounded(key: str, value: Any) -> Any:
    digits = 3 if key.endswith("_ci") else 6
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _common(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {
        key: value
        for key, value in (entries[0].items() if entries else ())
        if all(key in entry and entry[key] == value for entry in entries)
    }


def _without_folders(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {k: _FOLDERS.sub("", v) if isinstance(v, str) else v for k, v in settings.items()}


def _json(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"))
