"""What the benchmarks share: the data, the clock, the machine's peak and the autograd baseline."""

import json
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import torch
from rich import box
from rich.console import Console
from rich.table import Table
from torch import Tensor

import fronthaul as fh
from fronthaul.atomic import write_atomically
from fronthaul.cache_folder import default_cache
from fronthaul.channels.drops import Drops, normalize_band
from fronthaul.channels.site import Site
from fronthaul.channels.sources import Generated, Purpose
from fronthaul.evaluation.trial import Trial
from fronthaul.simd.threads import pytorch_path
from fronthaul.training.calibration import calibrate

HIGH = fh.Network.of(rus=4, ru_antennas=16, ues=4, ue_antennas=4, streams=2, bits=64)
LOW = fh.Network.of(rus=8, ru_antennas=2, ues=3, ue_antennas=2, streams=1, bits=2)
USES = 1008
OUTPUTS = Path(__file__).parents[2] / "outputs" / "benchmarks"

_shown: list[dict[str, object]] = []


def umi(network: fh.Network, purpose: Purpose, drops: int, site: Site | None = None) -> Tensor:
    """UMi drops, by default with line arrays, [drop, UE, rx, tx]."""

    def normalized(wideband: Tensor, network: fh.Network) -> Tensor:
        return normalize_band(wideband, "ue", network.ue_antennas)

    source = Generated(site or Site(), {purpose: drops}, normalized, 0, default_cache())
    return torch.cat([band.channel for band in source.drops(purpose, network).pieces(20)])


def default(name: str, network: fh.Network, **changes: object) -> fh.Quantizer:
    """`quantizer=NAME`, before any training."""
    return fh.scheme(name, network, **changes)


def fitted(
    name: str, network: fh.Network, precoder: fh.Precoder, **changes: object
) -> fh.Quantizer:
    """`quantizer=NAME`, calibrated or briefly trained on other drops than those it is timed on."""
    scheme = fh.scheme(name, network, **changes)
    channel = umi(network, "train", 100)
    if scheme.origin.training is not None:
        return fh.fit(scheme, precoder, network, channel, steps=25)
    drops = [Drops.of(network, channel)]
    return calibrate(scheme, scheme.origin.auto, precoder, drops, Trial())


def seconds(work: Callable[[], object], budget: float = 1.5) -> float:
    """The median time of at least three calls, after one that warms up."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


@cache
def peak_flops() -> float:
    """The float32 matrix-multiply rate of the faster of PyTorch and NumPy, on all threads."""
    matrix = torch.randn(2048, 2048)
    products = (lambda: matrix @ matrix, lambda: np.matmul(matrix.numpy(), matrix.numpy()))
    return 2 * 2048**3 / min(map(seconds, products))


def sum_rate(quantizer: fh.Quantizer, link: fh.Link, symbols: Tensor) -> float:
    sent = quantizer.send(link, symbols)
    return fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean().item()


def autograd_speed(quantizer: fh.Quantizer, link: fh.Link, symbols: Tensor) -> float:
    """Uses per second of the search alone by eager autograd, at its best.

    All RUs are batched, only the logits need gradients, denormals are flushed, all threads work,
    and the fastest of three batch sizes counts.
    """
    problem, speeds = quantizer.objective(link), []
    torch.set_flush_denormal(True)
    with pytorch_path():
        for drops, uses in ((1, USES // 2), (1, USES), (4, USES)):
            some = (quantizer.codebook, problem.select(slice(drops)), symbols[:drops, :, :uses])
            speeds.append(drops * uses / seconds(lambda: quantizer.search(*some), 1))  # noqa: B023
    torch.set_flush_denormal(False)
    return max(speeds)


def show(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table, and keep it with the running benchmark's others in `OUTPUTS`."""
    title = f"{title} ({torch.get_num_threads()} threads)"
    table = Table(*headings, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*row)
    Console(width=200).print(title, table, highlight=False)
    _shown.append({"title": title, "headings": headings, "rows": rows})
    text = json.dumps({"version": fh.__version__, "tables": _shown}, ensure_ascii=False)
    write_atomically(OUTPUTS / f"{Path(sys.argv[0]).stem}.json", text + "\n")
