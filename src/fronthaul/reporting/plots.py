"""Figures of results that are held in memory, for `Results.plot`."""

from collections.abc import Mapping, Sequence
from typing import Any

from fronthaul.errors import FronthaulError, check_choice
from fronthaul.reporting.canvas import Canvas
from fronthaul.reporting.figures import build_figure
from fronthaul.reporting.grouping import cells, group_by, varies
from fronthaul.reporting.lines import comparable_rows, shared_columns
from fronthaul.reporting.rows import Row, is_number, read_row
from fronthaul.reporting.specs import SCHEME, UE_RATE, FigureSpec

_SWEPT = ("bits", "ues", "snr_db", "rus", "csi_error_db", "pilots", "steps", "depth")
_SETTINGS = ["run"]


def plot_rows(
    rows: Sequence[Mapping[str, Any]], x: str | None = None, y: str = "sum_rate"
) -> Canvas:
    """A figure of the key `y` against the key `x`, with a curve for each scheme.

    Args:
        rows: As in `results.json`.
        x: By default, the first condition that varies. If none does, each scheme gets a bar.
            `ue_rate` draws the distribution of the UEs' rates instead of `y`.
    """
    if not rows:
        raise FronthaulError("there are no results to plot")
    table = _numbered([read_row(row) for row in rows])
    keys = dict.fromkeys(key for row in table for key, value in row.items() if is_number(value))
    choices = [key for key in keys if key != "run" and not key.endswith("_ci")]
    check_choice("y", y, choices)
    if x is not None:
        check_choice("x", x, choices + [UE_RATE] * any(row["ue_rates"] for row in table))
    table = comparable_rows(table, _SETTINGS)
    spec = FigureSpec("", x or _swept(table) or SCHEME, (y,))
    figure = build_figure(spec, table, _SETTINGS)
    assert figure is not None
    return figure


def _numbered(rows: list[Row]) -> list[Row]:
    """Results that were added together may differ in what no row states. They are numbered."""
    stated = ["scheme", "training", *shared_columns(()), *_SWEPT]
    for same in group_by(rows, lambda row: cells(row, stated)):
        for number, run in enumerate(group_by(same, lambda row: row.get("sum_rate")), 1):
            for row in run:
                row["run"] = number
    return rows


def _swept(rows: list[Row]) -> str | None:
    schemes = group_by(rows, lambda row: row["scheme"])
    for column in _SWEPT:
        if any(varies(scheme, column) for scheme in schemes):
            counted = any(is_number(row.get("fronthaul_bits")) for row in rows)
            return "fronthaul_bits" if column == "bits" and counted else column
    return None
