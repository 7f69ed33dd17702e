"""Grid-MQ against autograd neural-MQ, and the rate and speed of every scheme."""

from functools import partial
from pathlib import Path

import matplotlib
from common import HIGH, LOW, USES, autograd_speed, fitted, peak_flops, seconds, show, sum_rate, umi
from matplotlib.figure import Figure

import fronthaul as fh
from fronthaul.reporting import style
from fronthaul.reporting.pens import looks

DROPS = 40
OUTPUT = Path(__file__).parents[2] / "outputs" / "encoding_speed.png"
PANELS = {
    "64 bits (BFP: width 2, 75 bits), sum-rate precoder": (
        HIGH,
        fh.SumRatePrecoder(),
        "beam_mq grid_mq bfp_mq neural_mq neural_mq_paper linear_mq neural_vq uniform bfp",
    ),
    "2 bits, MMSE precoder": (
        LOW,
        fh.MmsePrecoder(),
        "beam_mq grid_mq mq alpha_pmq smq neural_mq vq uniform",
    ),
}


def speed(quantizer: fh.Quantizer, link: fh.Link, drops: int, uses: int) -> float:
    symbols = fh.gaussian_symbols(drops, link.network.streams, uses)
    return drops * uses / seconds(partial(quantizer.encode, link.select(slice(drops)), symbols))


def headline(precoder: fh.Precoder, grid: fh.Quantizer, neural: fh.Quantizer) -> None:
    channel, symbols = umi(HIGH, "test", DROPS), fh.gaussian_symbols(DROPS, 8, USES)
    link = precoder(HIGH, channel, grid.distortion)
    baseline, rows = autograd_speed(neural, link, symbols), []
    for label, quantizer, drops, uses in (
        ("default", grid, DROPS, USES),
        ("default", grid, DROPS, 168),
        ("default", grid, 1, 168),
        ("default", grid, DROPS, 10 * USES),
        ("sweeps=0", grid.with_settings(sweeps=0), DROPS, USES),
    ):
        found = speed(quantizer, link, drops, uses)
        share = 2 * quantizer.operations(HIGH) * found / peak_flops()
        rows.append(
            (
                label,
                f"{drops} × {uses}",
                f"{found:,.0f}",
                f"{found / baseline:,.0f}×",
                f"{share:.0%}",
            )
        )
    title = f"Grid-MQ at 64 bits; autograd neural-MQ {baseline:,.0f} uses/s"
    title += f"; peak {peak_flops() / 1e9:.0f} GFLOP/s"
    show(title, ("grid_mq", "blocks × uses", "uses/s", "against autograd", "of peak"), rows)


def main() -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for index, (title, (network, precoder, names)) in enumerate(PANELS.items(), 1):
        axes = figure.add_subplot(1, 2, index)
        channel, symbols = (
            umi(network, "test", DROPS),
            fh.gaussian_symbols(DROPS, network.streams, USES),
        )
        quantizers = {
            name: fitted(name, network, precoder, **({"width": None} if "bfp" in name else {}))
            for name in names.split()
        }
        if network is HIGH:
            headline(precoder, quantizers["grid_mq"], quantizers["neural_mq"])
        rows = []
        for name, quantizer in quantizers.items():
            link, look = quantizer.link(precoder, network, channel), looks(names.split())[name]
            slow = isinstance(quantizer.codebook, fh.NeuralCodebook)
            point = (
                speed(quantizer, link, 4 if slow else DROPS, USES),
                sum_rate(quantizer, link, symbols),
            )
            pen = {"marker": look.marker, "fillstyle": "none" if look.hollow else "full"}
            axes.plot(*point, **pen, color=look.colour, label=look.label, linestyle="")
            rows.append((name, f"{point[1]:.2f}", f"{point[0]:,.0f}"))
        show(title, ("scheme", "sum rate", "uses/s"), rows)
        axes.set(
            title=title,
            xscale="log",
            xlabel=style.AXES["encode_uses_per_second"],
            ylabel=style.AXES["sum_rate"],
        )
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handletextpad=0)
    figure.savefig(OUTPUT, dpi=160)
    print(OUTPUT)


with matplotlib.rc_context(style.RC):
    main()
