"""Draw curves on one pair of axes."""

from collections.abc import Sequence
from itertools import combinations
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from fronthaul.reporting import style
from fronthaul.reporting.pens import Curve
from fronthaul.reporting.rows import Row, is_number
from fronthaul.reporting.specs import FigureSpec, Limits

# How far above the highest measured point a line may lie and still extend the axis.
_CEILING_REACH, _BOUND_REACH = 1.6, 1.1
_NOTE_LETTERS = 60
"""A longer note would run into the next panel."""
_MOST_COINCIDENCES = 2


def draw_panel(ax: Axes, curves: list[Curve], spec: FigureSpec, y: str) -> list[Curve]:
    """Draw the column `y` against `spec.x`, and return the curves that can be seen."""
    rows = [row for curve in curves for row in curve.line.rows]
    _scale_x(ax, [row[spec.x] for row in rows if is_number(row.get(spec.x))], spec)
    log_y = y in style.LOG_COLUMNS and bool((numbers(rows, y) > 0).any())
    if log_y:
        ax.set_yscale("log")
    if y in style.PERCENT_COLUMNS:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(style.AXES.get(spec.x, spec.x), parse_math=False)
    ax.set_ylabel(style.AXES.get(y, y), parse_math=False)

    curves = [curve for curve in curves if np.isfinite(numbers(curve.line.rows, y)).any()]
    far = [] if log_y else far_ceilings(curves, spec.x, y)
    for curve in curves:
        if curve not in far:
            _draw_curve(ax, curve, spec.x, y, log_y)
    set_limits(ax, spec.x_limits, spec.y_limits)
    top = ax.set_ylim(ax.get_ylim())[1]
    highest = min(top, ax.dataLim.ymax)
    above = [
        c for c in curves if np.nanmin(numbers(c.line.rows, y)) > (highest if c in far else top)
    ]
    for curve in far:
        if curve not in above:
            _draw_curve(ax, curve, spec.x, y, log_y)

    notes = [f"Not drawn: {curve.label} at {_extent(curve, y)}" for curve in above]
    notes += _coincidences([curve for curve in curves if curve not in above], spec.x, y)
    if log_y and (numbers(rows, y) == 0).any():
        notes.append("Zeros are not drawn")
    note(ax, notes)
    labels = {line.get_label() for line in ax.lines}
    return [curve for curve in curves if curve.label in labels and curve not in above]


def set_limits(ax: Axes, x_limits: Limits, y_limits: Limits) -> None:
    """Set the ends that are given. A logarithmic axis cannot end at zero, and keeps its own."""
    for scale, limits, setter in (
        (ax.get_xscale(), x_limits, ax.set_xlim),
        (ax.get_yscale(), y_limits, ax.set_ylim),
    ):
        low, high = (None if scale == "log" and (end or 0) <= 0 else end for end in limits)
        if (low, high) != (None, None):
            setter(low, high)


def share_range(axes: Sequence[Axes], axis: Literal["x", "y"]) -> None:
    """Give panels of one quantity the same range, so that the eye can compare them.

    On the y axis, they keep their own if one of them would fill less than a tenth of that range.
    """
    if len({getattr(ax, f"get_{axis}scale")() for ax in axes}) == 1:
        ends = [end for ax in axes for end in getattr(ax, f"get_{axis}lim")()]
        spans = [high - low for low, high in zip(ends[::2], ends[1::2], strict=True)]
        if axis == "y" and min(spans) < (max(ends) - min(ends)) / 10:
            return
        for ax in axes:
            ax.set(**{f"{axis}lim": (min(ends), max(ends))})


def note(ax: Axes, lines: Sequence[str]) -> None:
    """Small print above the axes."""
    ax.set_title("\n".join(lines), loc="right", fontsize=7.5, color="#555555", parse_math=False)


def numbers(rows: Sequence[Row], column: str) -> np.ndarray:
    """A column's values, with NaN where a row has no number."""
    return np.array([row[column] if is_number(row.get(column)) else np.nan for row in rows], float)


def far_ceilings(curves: list[Curve], x: str, y: str) -> list[Curve]:
    """The bounds and the level ceilings that lie too far above the rest to stretch the axis."""

    def peak(curve: Curve) -> float:
        return np.nanmax(numbers(curve.line.rows, y))

    bounds = [curve for curve in curves if curve.line.scheme in style.BOUNDS]
    unlimited = [curve for curve in curves if curve.line.scheme in style.UNLIMITED]
    level = [curve for curve in unlimited if not is_number(curve.line.rows[0].get(x))]
    highest = max((peak(curve) for curve in curves if curve not in bounds + level), default=0)
    far = [curve for curve in level if peak(curve) > _CEILING_REACH * highest > 0]
    highest = max((peak(curve) for curve in curves if curve not in bounds + far), default=0)
    return far + [curve for curve in bounds if peak(curve) > _BOUND_REACH * highest > 0]


def _coincidences(curves: list[Curve], x: str, y: str) -> list[str]:
    """Notes on the first few curves that hide one another at all their points."""
    close = np.array([[0.005], [0.05 if y in style.LOG_COLUMNS else 0.005]])
    points = [np.array([numbers(curve.line.rows, key) for key in (x, y)]) for curve in curves]
    notes = [
        f"{first.label} and {second.label} coincide"
        for (first, a), (second, b) in combinations(zip(curves, points, strict=True), 2)
        if a.shape == b.shape and a[1].any() and np.allclose(a, b, rtol=close, atol=0)
    ]
    if any(len(note) > _NOTE_LETTERS for note in notes):
        return ["some curves coincide"]
    return notes[:_MOST_COINCIDENCES]


def _extent(curve: Curve, y: str) -> str:
    values = numbers(curve.line.rows, y)
    ends = (f"{end:.4g}" if end >= 100 else f"{end:.3g}" for end in np.nanquantile(values, [0, 1]))
    return " to ".join(dict.fromkeys(ends))


def _scale_x(ax: Axes, values: list[float], spec: FigureSpec) -> None:
    if not values:
        ax.set_xticks([])
        return
    # Room for the ceilings' markers beside the last points.
    ax.set_xmargin(0.07)
    ticks = sorted(set(values))
    logarithmic = spec.log_x or spec.x in style.LOG_COLUMNS
    whole = all(value == int(value) for value in ticks)
    if logarithmic:
        ax.set_xscale("log" if ticks[0] > 0 else "symlog")
    if spec.x in style.LOG_COLUMNS and len(ticks) > 1:
        return
    if len(ticks) == 1 or (logarithmic and whole and len(ticks) <= 8):
        ax.set_xticks(ticks)
    elif logarithmic and 0 < ticks[-1] < 1000 * ticks[0]:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    elif whole and not logarithmic:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if logarithmic or len(ticks) == 1:
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())


def _draw_curve(ax: Axes, curve: Curve, x: str, y: str, log_y: bool) -> None:
    rows = [row for row in curve.line.rows if is_number(row.get(y))]
    xs, ys, margin = numbers(rows, x), numbers(rows, y), numbers(rows, f"{y}_ci")
    if log_y:
        ys[ys <= 0] = np.nan
    if np.isnan(ys).all():
        return
    if np.isnan(xs[0]):
        # The marker sits at the right edge, where it cannot be taken for a measured point.
        ax.plot([0, 0.985, 1], [ys[0]] * 3, transform=ax.get_yaxis_transform(), **curve.pen)
        ax.lines[-1].set(markevery=[1], label=curve.label)
        ax.update_datalim([(1, ys[0])], updatex=False)
        ax.autoscale_view(scalex=False)
        xs, place = np.array([0.985]), ax.get_yaxis_transform()
    else:
        ax.plot(xs, ys, **curve.pen, label=curve.label)
        place = ax.transData
    # An interval that reaches zero runs off a log axis, so there the curves alone set the range.
    low, high = np.maximum(ys - margin, ys * 1e-6 if log_y else 0), ys + margin
    bars = np.stack([np.column_stack([xs, low]), np.column_stack([xs, high])], axis=1)
    thin = {"color": curve.pen["color"], "linewidth": 0.7, "alpha": 0.55, "transform": place}
    ax.add_collection(LineCollection(list(bars[np.isfinite(high)]), **thin), autolim=False)
    if not log_y:
        ax.update_datalim(bars[np.isfinite(high)].reshape(-1, 2), updatex=False)
        ax.autoscale_view(scalex=False)
