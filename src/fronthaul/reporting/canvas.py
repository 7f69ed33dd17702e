"""A figure in the project's style, sized to be read at the width of a page."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fronthaul.reporting import style
from fronthaul.reporting.pens import Curve, Pen

_MOST_LEGEND_ENTRIES = 30
_INCHES = {1: 6.2, 2: 7.6, 3: 9.3}


def styled() -> AbstractContextManager[None]:
    """The project's style, without touching the caller's settings of Matplotlib."""
    return matplotlib.rc_context(style.RC)


class Canvas(Figure):
    """A Matplotlib figure that keeps its style when saved, and shows in a notebook."""

    caption = ""

    @classmethod
    def of(cls, count: int = 1, across: int | None = None) -> "Canvas":
        """A figure with `count` axes, in rows of `across`."""
        across = across or (2 if count == 4 else min(count, 3))
        down = math.ceil(count / across)
        size = (_INCHES.get(across, 3.1 * across), 3.1 * down if count > 1 else 3.7)
        figure = cls(figsize=size, layout="constrained")
        for index in range(count):
            figure.add_subplot(down, across, index + 1)
        return figure

    def name_panel(self, ax: Axes, title: str) -> None:
        """Put the title over the axes, and over their notes."""
        notes = ax.get_title("right")
        if title:
            blank = "\n" * len(notes.splitlines())
            ax.set_title(title + blank, parse_math=False)

    def add_legend(self, curves: Sequence[Curve]) -> None:
        self.add_key({curve.label: curve.pen for curve in curves})

    def add_key(self, pens: Mapping[str, Pen]) -> None:
        """A legend of these labels below the axes, for which the figure grows."""
        if not pens:
            return
        shown = list(pens)[:_MOST_LEGEND_ENTRIES]
        handles = [Line2D([], [], **pens[label]) for label in shown]
        if len(pens) > len(shown):
            handles.append(Line2D([], [], linestyle=""))
            shown.append(f"and {len(pens) - len(shown)} more: see results.csv")
        labels = [textwrap.fill(label, 64, max_lines=3) for label in shown]
        options = {"frameon": False, "handlelength": 4.2, "columnspacing": 1.4}
        for columns in range(min(len(labels), 5), 0, -1):
            legend = self.legend(
                handles, labels, loc="outside lower center", ncols=columns, **options
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
            box = legend.get_window_extent().transformed(self.dpi_scale_trans.inverted())
            if box.width < self.get_figwidth() - 0.1 or columns == 1:
                break
            legend.remove()
        self.set_figheight(self.get_figheight() + box.height)

    def warn(self, text: str) -> None:
        """A warning above all axes, which stays with the figure wherever it is copied."""
        if text:
            self.suptitle(text, fontsize=8.5, color="#B3261E", parse_math=False)

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        # IPython shows a figure by itself only after pyplot has been imported.
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
