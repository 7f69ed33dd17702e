"""Decide which figures a collection gets."""

from fronthaul.reporting.collect import Collection
from fronthaul.reporting.grouping import group_by, proportional, varies
from fronthaul.reporting.lines import own_columns, shared_columns
from fronthaul.reporting.rows import Row, is_number
from fronthaul.reporting.specs import DIRECTION, GENERALIZATION, TRAINING_STEP, UE_RATE, FigureSpec

_METRICS = ("sum_rate", "symbol_error_rate")
_MOST_PANELS = 3
_GRID = FigureSpec("generalization", GENERALIZATION)
_ALWAYS = (
    _GRID,
    FigureSpec("training", TRAINING_STEP),
    FigureSpec("learned", DIRECTION),
    FigureSpec("ue_rate_cdf", UE_RATE),
)


def plan_figures(collection: Collection, rows: list[Row]) -> list[FigureSpec]:
    """The figures that the jobs declare or, failing that, one for each number that was swept.

    Those of `_ALWAYS` follow, unless one of their kind is declared. A figure that has nothing
    to show is never drawn, so the grid comes first only where a training was tested elsewhere.

    Args:
        rows: The collection's `comparable_rows`.
    """
    declared = [spec for job in collection.jobs for spec in job.figures]
    specs = [same[0] for same in group_by(declared, lambda spec: spec.name)]
    specs = specs or [_GRID, *_swept_figures(collection, rows)]
    return specs + [spec for spec in _ALWAYS if all(spec.x != other.x for other in specs)]


def _swept_figures(collection: Collection, rows: list[Row]) -> list[FigureSpec]:
    schemes = group_by(rows, lambda row: row["scheme"])
    columns = ["budget", *shared_columns(collection.settings), *own_columns(collection.settings)]
    swept: list[str] = []
    for column in columns:
        numbers = [[row for row in scheme if is_number(row.get(column))] for scheme in schemes]
        moving = [scheme for scheme in numbers if varies(scheme, column)]
        restates = any(all(proportional(s, column, other) for s in moving) for other in swept)
        if (column == "csi_error_db" and any(numbers) and varies(rows, column)) or (
            moving and column not in ("seed", "drops") and not ("." in column and restates)
        ):
            swept.append(column)

    specs = []
    on_carrier = any(is_number(row.get("fronthaul_gbps")) for row in rows)
    for column in swept or ["budget"]:
        x = column if column != "budget" else "fronthaul_gbps" if on_carrier else "fronthaul_bits"
        values = [row[x] for row in rows if is_number(row.get(x))]
        log_x = bool(values) and min(values) > 0 and max(values) >= 30 * min(values)
        log_x &= not x.endswith("_db")
        specs.append(FigureSpec(f"rate_vs_{x}", x, _METRICS, (), _panel(rows, x), log_x))
    return specs


def _panel(rows: list[Row], x: str) -> str | None:
    for column in ("precoder", "channel", "pilots", "ues", "snr_db", "layer_bits"):
        if column != x and 1 < len({row.get(column) for row in rows}) <= _MOST_PANELS:
            return column
    return None
