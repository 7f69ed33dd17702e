"""The curves of a collection's trainings, and the picture of what they have learned."""

import textwrap
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from fronthaul.reporting import style
from fronthaul.reporting.canvas import Canvas
from fronthaul.reporting.collect import Collection
from fronthaul.reporting.grouping import group_by, telling_columns
from fronthaul.reporting.lines import own_columns, phrase, shared_columns
from fronthaul.reporting.panels import share_range
from fronthaul.reporting.pens import Pen
from fronthaul.reporting.specs import FigureSpec
from fronthaul.reporting.trainings import LOSS, RATE, TrainingRecord

_AXES = {RATE: "Validation sum rate (bit/s/Hz)", LOSS: "Training loss"}
_MOST_SCHEMES_WITH_LOSS = 3
_OF_THE_TEST = ("ues", "snr_db", "drops", "test_drops", "steps", "seed")
_SIGNAL = {"color": "#CFD6DE", "linewidth": 7, "solid_capstyle": "butt"}
_CODEBOOK: dict[str, Pen] = {
    "before": {"color": "#555555", "linestyle": "--", "marker": "o", "markerfacecolor": "white"},
    "after": {"color": "#CC3311", "marker": "o"},
}


class Trained(NamedTuple):
    """A job's training, and what sets it apart from the others of its scheme, but for its seed."""

    scheme: str
    words: str
    folder: str
    record: TrainingRecord

    @property
    def title(self) -> str:
        return f"{style.label(self.scheme)}, {self.words}".removesuffix(", ")


def trainings(collection: Collection, spec: FigureSpec | None = None) -> list[Trained]:
    """The collection's trainings, or those that a figure asks for."""
    records = {job.folder: job.training for job in collection.jobs if job.training}
    rows = [own[0] for own in group_by(collection.rows, lambda row: row["job"])]
    rows = [row for row in (spec.select(rows) if spec else rows) if row["job"] in records]
    columns = ["training", "bits", *shared_columns(collection.settings)]
    columns = [c for c in (*columns, *own_columns(collection.settings)) if c not in _OF_THE_TEST]
    stated = telling_columns(rows, columns, given=["scheme"])
    return [Trained(r["scheme"], phrase(r, stated), r["job"], records[r["job"]]) for r in rows]


def curves_figure(spec: FigureSpec, collection: Collection) -> Canvas | None:
    """A panel for each scheme, with a curve for each of its trainings."""
    found = [each for each in trainings(collection, spec) if each.record.curves.get(RATE)]
    if not found:
        return None
    schemes = group_by(found, lambda each: each.scheme)
    names = list(dict.fromkeys(each.words for each in found))
    looks = zip(cycle(style.SPARE_COLOURS), cycle(style.DASHES))
    pens = {
        words: {"color": colour, "linestyle": dash}
        for words, (colour, dash) in zip(names, looks, strict=False)
    }
    with_loss = len(schemes) <= _MOST_SCHEMES_WITH_LOSS and spec.y != ("sum_rate",)
    with_loss &= any(LOSS in each.record.curves for each in found)
    panels = [(name, own) for name in (RATE, LOSS)[: 1 + with_loss] for own in schemes]
    figure = Canvas.of(len(panels), len(schemes) if with_loss and len(schemes) > 1 else None)
    for ax, (name, own) in zip(figure.axes, panels, strict=True):
        for each in own:
            _draw_curve(ax, each.record, name, pens[each.words])
        ax.margins(y=0.15)
        ax.set(xlabel="Training step", ylabel=_AXES[name])
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        figure.name_panel(ax, style.label(own[0].scheme))
    share_range(figure.axes[: len(schemes)], "y")
    figure.add_key({words: pen for words, pen in pens.items() if words})
    figure.caption = (
        "The trainings, on drops that the test does not use. A hollow marker is the untrained "
        "codebook, and a rise at step 0 is its seeding. The full marker is the one that was kept."
    )
    return figure


def _draw_curve(ax: Axes, record: TrainingRecord, name: str, pen: Pen) -> None:
    steps, values = np.reshape(record.curves.get(name, []), (-1, 2)).T
    ax.plot(steps, values, **pen)
    if name == RATE:
        ax.plot(steps[0], values[0], "o", color=pen["color"], markerfacecolor="white")
        ax.plot(steps[values.argmax()], values.max(), "o", color=pen["color"])


def directions_figure(spec: FigureSpec, collection: Collection) -> Canvas | None:
    """A panel for each scheme, of the middle one of its trainings."""
    found = [each for each in trainings(collection, spec) if each.record.directions.get("signal")]
    shown = [own[(len(own) - 1) // 2] for own in group_by(found, lambda each: each.scheme)]
    if not shown:
        return None
    figure = Canvas.of(len(shown))
    for ax, each in zip(figure.axes, shown, strict=True):
        shares = each.record.directions
        ax.bar(range(1, len(shares["signal"]) + 1), shares["signal"], color=_SIGNAL["color"])
        for name, pen in _CODEBOOK.items():
            own = shares.get(name, [])
            ax.plot(range(1, len(own) + 1), own, markersize=4, **pen)
        ax.set(xlabel="Direction of the site, strongest first", ylabel="Share of an RU's power")
        ax.set_xlim(0.3, len(shares["signal"]) + 0.7)
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        figure.name_panel(ax, textwrap.fill(each.title, 38, max_lines=3))
    share_range(figure.axes, "y")
    codebooks = {f"Codebook {name} training": pen for name, pen in _CODEBOOK.items()}
    figure.add_key({"The site's signal": _SIGNAL} | codebooks)
    figure.caption = (
        "What was learned: the codebook's power in each direction in which the site's RUs send. "
        "The more uneven the bars are, the more a codebook can gain by following them."
    )
    return figure
