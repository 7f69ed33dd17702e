"""The tree search's rate and speed as its survivors vary, against the gradient search."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from common import HIGH, USES, peak_flops, seconds, show, sum_rate, umi

import fronthaul as fh
from fronthaul.channels.panels import Panel, Panels
from fronthaul.channels.site import Site
from fronthaul.reporting import style
from fronthaul.reporting.canvas import Canvas, styled
from fronthaul.reporting.pens import looks

OUTPUT = Path(__file__).parents[2] / "outputs" / "tree_speed.png"
NETWORK = replace(HIGH, ru_bits=(32,) * HIGH.rus)
SITE = Site(panels=Panels(Panel(2, 4, 2), Panel(1, 2, 2), element="38.901"))
PRECODER = fh.SumRatePrecoder()
DROPS, STEPS = 20, 1000
EFFORTS = {
    "neural_mq": ("steps", (10, 25, 50, 100)),
    "tree_mq": ("survivors", (1, 2, 4, 8, 16, 32, 64)),
}
"""The setting that trades each scheme's speed for rate, and its values."""


class Point(NamedTuple):
    scheme: str
    effort: int
    rate: float
    speed: float
    multiply_adds: float


def measure(name: str) -> list[Point]:
    """Train the scheme, and time it with each effort. The design is timed too."""
    training = umi(NETWORK, "train", 200, SITE)
    trained = fh.fit(fh.scheme(name, NETWORK), PRECODER, NETWORK, training, steps=STEPS)
    link = trained.link(PRECODER, NETWORK, umi(NETWORK, "test", DROPS, SITE))
    symbols = fh.gaussian_symbols(DROPS, NETWORK.streams, USES)
    setting, efforts = EFFORTS[name]
    points = []
    for effort in efforts:
        quantizer = trained.with_settings(**{setting: effort})
        speed = DROPS * USES / seconds(partial(quantizer.encode, link, symbols))
        rate = sum_rate(quantizer, link, symbols)
        points.append(Point(name, effort, rate, speed, quantizer.operations(NETWORK)))
    return points


def draw(curves: dict[str, list[Point]]) -> None:
    figure = Canvas.of()
    (axes,) = figure.axes
    for name, points in curves.items():
        look = looks(list(curves))[name]
        speeds, rates = [p.speed for p in points], [p.rate for p in points]
        label = f"{look.label}, by its {EFFORTS[name][0]}"
        axes.plot(speeds, rates, marker=look.marker, color=look.colour, label=label)
        for point in points:
            place = (point.speed, point.rate)
            axes.annotate(str(point.effort), place, xytext=(4, 4), textcoords="offset points")
    axes.set(
        xscale="log", xlabel=style.AXES["encode_uses_per_second"], ylabel=style.AXES["sum_rate"]
    )
    axes.margins(0.08)
    axes.legend(frameon=False, loc="lower left")
    figure.savefig(OUTPUT, dpi=150)
    print(OUTPUT)


def main() -> None:
    curves = {name: measure(name) for name in EFFORTS}
    default = curves["neural_mq"][-1]
    rows = [
        (
            f"{point.scheme}, {EFFORTS[point.scheme][0]}={point.effort}",
            f"{point.rate:.1f}",
            f"{point.speed:,.0f}",
            f"{point.speed / default.speed:.1f}×",
            f"{2 * point.multiply_adds * point.speed / peak_flops():.0%}",
        )
        for points in curves.values()
        for point in points
    ]
    headings = ("search", "sum rate", "uses/s", "against neural_mq", "of peak")
    show("Panels at 32 bits, sum-rate precoder", headings, rows)
    with styled():
        draw(curves)


main()
