"""Draw a collection's figures as PDF and PNG."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fronthaul.atomic import atomic_file
from fronthaul.reporting import style
from fronthaul.reporting.bars import bar_figure
from fronthaul.reporting.canvas import Canvas, styled
from fronthaul.reporting.collect import Collection
from fronthaul.reporting.distributions import distribution_figure
from fronthaul.reporting.grid_figure import grid_figure
from fronthaul.reporting.grouping import cells, order
from fronthaul.reporting.lines import Line, comparable_rows, merge_repeats, panel_columns, trace
from fronthaul.reporting.mismatches import mismatch_note
from fronthaul.reporting.panels import draw_panel, share_range
from fronthaul.reporting.pens import Curve, curves_by_panel
from fronthaul.reporting.plan import plan_figures
from fronthaul.reporting.rows import Row, is_number
from fronthaul.reporting.specs import (
    DIRECTION,
    GENERALIZATION,
    SCHEME,
    TRAINING_STEP,
    UE_RATE,
    FigureSpec,
)
from fronthaul.reporting.training_figures import curves_figure, directions_figure

_OF_ROWS = {UE_RATE: distribution_figure, SCHEME: bar_figure, GENERALIZATION: grid_figure}
_OF_TRAININGS = {TRAINING_STEP: curves_figure, DIRECTION: directions_figure}


class Picture(NamedTuple):
    """A figure's name, its PNG file, and what it shows in words."""

    name: str
    path: Path
    caption: str


def draw_figures(
    collection: Collection, output: Path, formats: Sequence[str] = ("pdf",)
) -> list[Picture]:
    """Write each figure to `output` as PNG and in the further `formats`."""
    pictures: list[Picture] = []
    for spec, figure in build_figures(collection):
        stem = re.sub(r"[^\w-]+", "_", spec.name)[:60] or "figure"
        while any(picture.path.stem.lower() == stem.lower() for picture in pictures):
            stem += "_"
        for suffix in ("png", *formats):
            with atomic_file(output / f"{stem}.{suffix}") as file:
                figure.savefig(file, format=suffix, dpi=200)
        pictures.append(Picture(spec.name, output / f"{stem}.png", spec.caption or figure.caption))
    return pictures


def build_figures(collection: Collection) -> Iterator[tuple[FigureSpec, Canvas]]:
    """Each figure that has something to show."""
    rows = comparable_rows(collection.rows, collection.settings)
    for spec in plan_figures(collection, rows):
        if spec.x in _OF_TRAININGS:
            with styled():
                figure = _OF_TRAININGS[spec.x](spec, collection)
        else:
            figure = build_figure(spec, rows, collection.settings)
        if figure:
            yield spec, figure


def build_figure(spec: FigureSpec, rows: list[Row], settings: list[str]) -> Canvas | None:
    """One figure of `comparable_rows`, or None if they hold nothing for it."""
    if spec.x == "operations" and (relative := _relative_to_vq(rows)):
        rows, spec = relative, replace(spec, x="relative_operations")
    with styled():
        draw = _OF_ROWS.get(spec.x, _line_figure)
        return draw(spec, spec.select(rows), settings)


def _line_figure(spec: FigureSpec, rows: list[Row], settings: list[str]) -> Canvas | None:
    metrics = [y for y in spec.y if any(is_number(row.get(y)) for row in rows)]
    if not metrics or not any(spec.x in row for row in rows):
        return None
    rows = [row for row in rows if any(is_number(row.get(y)) for y in metrics)]
    series = (*spec.series, spec.panel) if spec.panel else spec.series
    panels = {
        title: merge_repeats(lines, spec.x)
        for title, lines in _panels(trace(rows, settings, spec.x, series), spec).items()
    }
    figure = Canvas.of(len(panels) * len(metrics), len(metrics) if len(metrics) > 1 else None)
    axes, seen = iter(figure.axes), []
    for title, curves in curves_by_panel(panels, settings).items():
        for y in metrics:
            ax = next(axes)
            seen += draw_panel(ax, curves, spec, y)
            figure.name_panel(ax, title)
    for index in range(len(metrics)):
        share_range(figure.axes[index :: len(metrics)], "y")
    figure.add_legend(_as_drawn(seen, spec.x))
    figure.warn(mismatch_note(rows))
    *others, last = map(style.quantity, metrics)
    shown = f"{'; '.join(others)} and {last}" if others else last
    figure.caption = f"The {shown} of each scheme against the {style.quantity(spec.x)}."
    return figure


def _as_drawn(curves: list[Curve], x: str) -> list[Curve]:
    """For the legend: a curve of a single point has a marker and no line."""
    lined = {
        c.label for c in curves if len(c.line.rows) > 1 or not is_number(c.line.rows[0].get(x))
    }
    return [c if c.label in lined else c._replace(pen=c.pen | {"linestyle": ""}) for c in curves]


def _relative_to_vq(rows: list[Row]) -> list[Row] | None:
    """Rows with their operations in units of VQ's at the same size, if VQ has been run there."""
    size = ("rus", "ues", "bits")
    units = {cells(row, size): row.get("operations") for row in rows if row["scheme"] == "vq"}
    relative = []
    for row in rows:
        count, unit = row.get("operations"), units.get(cells(row, size))
        if count and not unit:
            return None
        relative.append(row | {"relative_operations": count / unit if count else None})
    return relative if units else None


def _panels(lines: list[Line], spec: FigureSpec) -> dict[str, list[Line]]:
    """Lines by panel title. A line to which the column does not apply is in every panel."""
    if spec.panel is None:
        return {"": lines}
    column = "variant" if spec.panel == "training" else spec.panel
    values = {line.key.get(column) for line in lines}
    titles = {value: spec.title(value, style.describe(column, value)) for value in values}
    panels = {
        titles[value]: [
            line.without(*panel_columns(column))
            for line in lines
            if titles[line.key.get(column)] in (titles[value], "")
        ]
        for value in sorted(titles, key=order)
        if titles[value]
    }
    return panels or {"": lines}
