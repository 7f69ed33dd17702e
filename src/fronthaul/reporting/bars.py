"""A bar for each scheme, for results under one condition."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fronthaul.reporting import style
from fronthaul.reporting.canvas import Canvas
from fronthaul.reporting.lines import trace
from fronthaul.reporting.mismatches import mismatch_note
from fronthaul.reporting.panels import far_ceilings, note
from fronthaul.reporting.pens import Curve, curves_by_panel
from fronthaul.reporting.rows import Row, is_number
from fronthaul.reporting.specs import FigureSpec


def bar_figure(spec: FigureSpec, rows: list[Row], settings: list[str]) -> Canvas | None:
    """A bar for each scheme, the largest first, and a line across them for each ceiling."""
    y = spec.y[0] if spec.y else "sum_rate"
    rows = [row for row in rows if is_number(row.get(y))]
    if not rows:
        return None
    # The bits that each scheme sends stand beside its bar, and no longer tell it from the others.
    lines = [line.without("budget") for line in trace(rows, settings, "scheme")]
    curves = curves_by_panel({"": lines}, settings)[""]
    ceilings = [c for c in curves if c.line.scheme in style.UNLIMITED + style.BOUNDS]
    bars = [curve for curve in curves if curve not in ceilings]
    if not bars:
        bars, ceilings = ceilings, []
    bars.sort(key=lambda curve: -curve.line.rows[0][y])

    figure = Canvas.of()
    figure.set_figheight(1.0 + 0.45 * len(bars))
    (ax,) = figure.axes
    _draw_bars(ax, bars, y)
    far = far_ceilings(curves, "scheme", y) if ax.get_xscale() == "linear" else []
    near, notes = [], []
    for curve in ceilings:
        value = curve.line.rows[0][y]
        if curve in far:
            notes.append(f"Not drawn: {curve.label} at {_figure(value, y)}")
        else:
            label = f"{curve.label}: {_figure(value, y)}"
            near.append(curve._replace(label=label, pen=curve.pen | {"marker": ""}))
            ax.axvline(value, **near[-1].pen, label=curve.label)
    note(ax, notes)
    figure.add_legend(near)
    figure.warn(mismatch_note(rows))
    figure.caption = f"The {style.quantity(y)} of each scheme."
    return figure


def _draw_bars(ax: Axes, bars: list[Curve], y: str) -> None:
    rows, places = [curve.line.rows[0] for curve in bars], range(len(bars))
    values = np.array([row[y] for row in rows], float)
    margins = np.array([row.get(f"{y}_ci") or 0 for row in rows], float)
    ax.barh(
        places,
        values,
        height=0.6,
        color=[curve.pen["color"] for curve in bars],
        alpha=0.8,
        xerr=[np.minimum(margins, np.abs(values)), margins],
        error_kw={"linewidth": 0.9, "capsize": 2.5},
        log=y in style.LOG_COLUMNS and bool((values > 0).all()),
    )
    names = []
    for curve, row in zip(bars, rows, strict=True):
        bits = row.get("fronthaul_bits")
        names.append(curve.label + ("" if bits is None else f"\n{round(bits, 1):g} bits"))
    ax.set_yticks(places, names, parse_math=False)
    ax.set_ylim(len(bars) - 0.4, -0.6)
    ax.set_xlabel(style.AXES.get(y, y), parse_math=False)
    ax.grid(False, axis="y")
    if y in style.PERCENT_COLUMNS:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    for place, value, margin in zip(places, values, margins, strict=True):
        text = _figure(value, y, margin)
        ax.text(1.02, place, text, va="center", transform=ax.get_yaxis_transform())


def _figure(value: float, column: str, margin: float = 0) -> str:
    """A value to three digits, and its margin to as many decimals."""
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    form = ".1%" if column in style.PERCENT_COLUMNS else f",.{decimals}f"
    return f"{value:{form}}" + (f" ± {margin:{form}}" if margin else "")
