"""A row of results, with every cell checked and made plain."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

Value = str | float | bool | None
Row = dict[str, Any]
"""One scheme at one test condition: its results, then the settings of its job."""

KNOWLEDGE = ("csi_error_db", "pilots")
"""The columns in which None is a condition like any other: the DU knows the channel."""

LISTS = ("ue_rates", "drop_rates", "placements")
"""The keys that hold a tuple: the UEs' rates, and each listed drop's sum rate and placement."""

_TEXT_COLUMNS = ("scheme", "role", "precoder", "channel", "training", "trained_on")
_NUMBER_COLUMN = re.compile(
    r"rus|ues|snr_db|csi_error_db|(fronthaul_|layer_)?bits|fronthaul_gbps|steps|depth|drops|pilots"
    r"|operations|independent_drops|sum_rate|.*_ci"
)


def read_row(entry: Mapping[str, Any]) -> Row:
    """An entry of the `rows` of `results.json`."""
    row: Row = {as_text(key): scalar(value) for key, value in entry.items() if key not in LISTS}
    for key, value in row.items():
        if value is not None and key in _TEXT_COLUMNS and not isinstance(value, str):
            raise ValueError(f"{key}={value} is not text")
        if value is not None and _NUMBER_COLUMN.fullmatch(key) and not is_number(value):
            raise ValueError(f"{key}={value} is not a number")
    if not row.get("scheme"):
        raise KeyError("scheme")
    listed = (float(rate) for rate in entry.get("ue_rates") or () if rate is not None)
    ue_rates = tuple(filter(math.isfinite, listed))
    if "drop_rates" in entry:
        drop_rates = tuple(map(float, entry["drop_rates"]))
    else:
        is_whole = len(ue_rates) == len(entry.get("ue_rates") or ())
        drop_rates = _sums(ue_rates, int(row.get("ues") or 0)) if is_whole else ()
    placements = tuple(map(int, entry.get("placements") or ()))
    if placements and drop_rates and len(placements) != len(drop_rates):
        raise ValueError(f"{len(placements)} placements do not fit {len(drop_rates)} drops")
    return row | {"ue_rates": ue_rates, "drop_rates": drop_rates, "placements": placements}


def _sums(ue_rates: tuple[float, ...], ues: int) -> tuple[float, ...]:
    if ues < 1 or len(ue_rates) % ues:
        return ()
    return tuple(sum(ue_rates[start : start + ues]) for start in range(0, len(ue_rates), ues))


def is_number(value: object) -> bool:
    """Whether a value can lie on an axis."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def scalar(value: Any) -> Value:
    """A hashable cell: lists become their JSON text, and NaN becomes a missing value."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    if isinstance(value, str):
        return as_text(value)
    return None if value is None or not math.isfinite(value) else value


def as_text(value: object) -> str:
    # File names and arguments can carry bytes that are not UTF-8.
    return str(value).encode(errors="replace").decode()
