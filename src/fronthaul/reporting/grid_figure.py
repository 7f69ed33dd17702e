"""Draw the grids of training against test."""

import math
import textwrap

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_hex
from matplotlib.patches import Rectangle

from fronthaul.reporting.canvas import Canvas
from fronthaul.reporting.generalization import REFERENCES, Cell, Grid, grids
from fronthaul.reporting.paired import Interval
from fronthaul.reporting.rows import Row
from fronthaul.reporting.specs import FigureSpec

_CELL_WIDTH, _CELL_HEIGHT = 0.68, 0.42
_LABELS_WIDTH, _LABELS_HEIGHT = 1.9, 1.3
_MOST_TESTS_SIDE_BY_SIDE = 5
_LEAST_LOSS_IN_FULL_COLOUR = 0.1
"""Keeps a loss of a per cent pale, even where it is the largest."""
_WORST_GAP = 0.25
_SAFEST = "#117733"


def grid_figure(spec: FigureSpec, rows: list[Row], settings: list[str]) -> Canvas | None:
    found = grids(rows, settings)
    if not found:
        return None
    tests = max(len(grid.tests) for grid in found)
    across = 2 if len(found) > 1 and tests <= _MOST_TESTS_SIDE_BY_SIDE else 1
    height = _LABELS_HEIGHT + _CELL_HEIGHT * max(len(grid.trainings) for grid in found)
    width = _LABELS_WIDTH + _CELL_WIDTH * (max(tests, 4) + 1)
    figure = Canvas.of(len(found), across)
    figure.set_size_inches(across * width, math.ceil(len(found) / across) * height)

    figure.set_layout_engine("constrained", hspace=0.06, wspace=0.05)

    shares = [cell.share.value for grid in found for cell in grid.cells if cell.share] or [1]
    # Of unlimited fronthaul no cell may have 100%, so the colours start at the best that one has.
    best = min(1, max(shares))
    colours = Normalize(min(*shares, best - _LEAST_LOSS_IN_FULL_COLOUR), best, clip=True)
    for ax, grid in zip(figure.axes, found, strict=True):
        _draw_cells(ax, grid, colours)
        _label(ax, grid)
    figure.caption = (
        "Each row is one training, and each column one test, with paired 95% intervals. A frame "
        "marks each row's worst test. Of several trainings, the green one loses least there."
    )
    if any(grid.share_of != "matched" for grid in found):
        figure.caption += (
            " With no matched training to compare with, a share also holds what quantization "
            "itself costs. To see the mismatch alone, sweep the training over the tests."
        )
    return figure


def _draw_cells(ax: Axes, grid: Grid, colours: Normalize) -> None:
    for y, (training, own) in enumerate(grid.trainings.items()):
        for test, cell in own.items():
            _draw_cell(ax, grid.tests.index(test), y, cell, colours)
        if worst := grid.worst(training):
            test, _ = worst
            ax.add_patch(_frame(grid.tests.index(test), y, "black", 1.4))
            _draw_cell(ax, len(grid.tests) + _WORST_GAP, y, own[test], colours)
            if training == grid.safest:
                ax.add_patch(_frame(len(grid.tests) + _WORST_GAP, y, _SAFEST, 2.2))


def _frame(x: float, y: float, colour: str, width: float) -> Rectangle:
    corner = (x - 0.46, y - 0.44)
    return Rectangle(corner, 0.92, 0.88, fill=False, edgecolor=colour, linewidth=width, zorder=3)


def _draw_cell(ax: Axes, x: float, y: float, cell: Cell, colours: Normalize) -> None:
    if cell.share is None:
        fill, ink = "#F2F2F2", "#555555"
        value, below = f"{cell.row['sum_rate']:.1f}", "bit/s/Hz"
    else:
        darkness = 0.8 - 0.76 * float(colours(cell.share.value))
        fill, ink = to_hex(colormaps["OrRd"](darkness)), "white" if darkness > 0.62 else "black"
        value, below = f"{cell.share.value:.1%}", _margin(cell.share, cell.row)
    ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=fill, edgecolor="white"))
    ax.text(x, y - 0.12, value, ha="center", va="center", color=ink)
    ax.text(x, y + 0.23, below, ha="center", va="center", color=ink, fontsize=7)


def _margin(share: Interval, row: Row) -> str:
    if row.get("matched") and share.value == 1:
        return "matched"
    return "" if share.margin is None else f"± {100 * share.margin:.1f}"


def _heading(test: str) -> str:
    """A test's words, short and on several lines to fit its column."""
    words = test.replace("SNR ", "").replace(" channel", "")
    return words.replace(", ", "\n").replace("_", "_\n")


def _label(ax: Axes, grid: Grid) -> None:
    has_shares = any(map(grid.worst, grid.trainings))
    places = [*range(len(grid.tests)), *[len(grid.tests) + _WORST_GAP] * has_shares]
    names = list(map(_heading, grid.tests))
    ax.set_xticks(places, names + ["worst"] * has_shares, parse_math=False)
    ax.set_yticks(range(len(grid.trainings)), list(grid.trainings), parse_math=False)
    for training, label in zip(grid.trainings, ax.get_yticklabels(), strict=True):
        if training == grid.safest:
            label.set(color=_SAFEST, fontweight="bold")
    ax.set(xlim=(-0.5, places[-1] + 0.55), ylim=(len(grid.trainings) - 0.5, -0.5))
    ax.set(xlabel="Tested at", ylabel="Trained at")
    ax.grid(False)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    shown = f"Share of {REFERENCES[grid.share_of]}" if has_shares else "Sum rate"
    ax.set_title(
        textwrap.fill(grid.title, 44, max_lines=2), fontweight="bold", pad=17, parse_math=False
    )
    ax.annotate(shown, (0.5, 1), (0, 4), "axes fraction", "offset points", ha="center")
