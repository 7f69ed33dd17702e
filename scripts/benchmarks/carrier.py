"""A live carrier through `CarrierEncoder`, against release 0.2.0 in the same run.

Each version runs in a process of its own, and they take turns on the same channels and symbols.
A cycle is one channel update, the precoder included, and ten slots.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tarfile
from collections import defaultdict
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from common import peak_flops, show
from torch import Tensor

import fronthaul as fh
from fronthaul.cache_folder import default_cache
from fronthaul.channels import tr38901
from fronthaul.channels.cache import cached
from fronthaul.channels.site import Site
from fronthaul.channels.slots import group_means
from fronthaul.evaluation.slot_metrics import slot_metrics
from fronthaul.layout import Layout
from fronthaul.symbols import as_qam, generator

RELEASE = "be51be7"
SIZES = {"rus": 4, "ru_antennas": 16, "ues": 4, "ue_antennas": 4, "streams": 2, "bits": 32}
NETWORK = fh.Network.of(**SIZES)
DROPS, UPDATES, SPEED_KMH = 4, 6, 3.0
REPEATS = 2
MODES = ("in turn", "overlapped")
TIMES = {"update": "an update, ms", "slot": "a slot, ms", "decode": "decoding one RU, ms"}


class Case(NamedTuple):
    """A scheme. `products` counts the complex multiply-adds of one channel use in a slot."""

    name: str
    settings: dict[str, Any]
    products: int


def shaped(coordinates: int, visits: int) -> int:
    """Noise shaping forms the residual, and then reads and updates it for each coordinate."""
    return NETWORK.streams * (NETWORK.streams + 2 * coordinates * visits)


COVARIANCE = NETWORK.streams * (NETWORK.streams + 1) // 2
BEAMS = 4 * NETWORK.rus
"""Those of cat_b_mq, and about as many as beam_mq gives bits to."""
CASES = {
    "bfp": Case("bfp", {"distortion": 0.0}, NETWORK.tx * NETWORK.streams),
    "bfp_mq": Case(
        "bfp_mq", {"load": 1.2, "caution": 1.0, "distortion": 0.0}, shaped(NETWORK.tx, 2)
    ),
    "cat_b_bfp": Case("cat_b_bfp", {}, COVARIANCE),
    "cat_b_modcomp": Case("cat_b_modcomp", {}, COVARIANCE),
    "cat_b_mq": Case("cat_b_mq", {}, shaped(BEAMS, 2)),
    "beam_mq": Case("beam_mq", {"distortion": 0.01}, shaped(BEAMS, 1)),
    "fixed-length": Case("beam_mq", {"distortion": 0.01, "entropy": False}, shaped(BEAMS, 1)),
}


class Worker:
    """`carrier_worker.py`, on the package in a folder."""

    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("carrier_worker.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(folder)},
        )

    def __call__(self, **job: Any) -> dict[str, Any]:
        pickle.dump(job, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def released() -> Path:
    """Release 0.2.0 from this repository's history, laid out as it is installed."""
    folder = default_cache() / "releases" / RELEASE
    package = folder / "src" / "fronthaul"
    if not (package / "conf").exists():
        command = ["git", "-C", Path(__file__).parents[2], "archive", RELEASE, "src", "conf"]
        with tarfile.open(fileobj=BytesIO(subprocess.check_output(command))) as archive:
            archive.extractall(folder, filter="data")
        (folder / "conf").rename(package / "conf")
    return package.parent


def drifting(carrier: fh.Carrier, drop: int) -> Tensor:
    """A UMi drop of walking UEs at each update, [update, subcarrier, UE, rx, tx]."""

    def draw() -> np.ndarray:
        # A slot at ten times the speed stands for the ten slots from one update to the next.
        site = Site(ue_speed_kmh=SPEED_KMH * carrier.design_slots)
        slots = tr38901.draw_slots(site, NETWORK, carrier, UPDATES, generator(0, "benchmark", drop))
        channels = torch.stack(list(slots))
        power = channels.abs().square().mean((0, 1, 3, 4), keepdim=True)
        return (channels / power.sqrt()).numpy()

    key = {"carrier benchmark": drop, "updates": UPDATES, "speed": SPEED_KMH}
    key |= {"blocks": carrier.blocks}
    return torch.from_numpy(cached(default_cache(), key, draw))


def sum_rate(carrier: fh.Carrier, channel: Tensor, samples: np.ndarray, symbols: Tensor) -> float:
    """Of one slot, on the channel [subcarrier, UE, rx, tx]."""
    layout, rates = Layout.of(carrier), []
    signals = (layout.split(each.flatten(1)[None]) for each in (torch.tensor(samples), symbols))
    for run, sent, own in zip(layout.runs, *signals, strict=True):
        channels = channel[run.places].unflatten(0, (run.count, -1))
        rates.append(slot_metrics(NETWORK, channels, sent, own, local_combiner=False).rates)
    return layout.drop_means(torch.cat(rates)).sum().item()


def measure(
    carrier: fh.Carrier, case: Case, episodes: list[Tensor], modes: dict[str, tuple[Worker, bool]]
) -> dict:
    """For each mode, the median episode's mean seconds and speed-up, and the last updates' rate."""
    symbols = fh.gaussian_symbols(carrier.design_slots, NETWORK.streams, carrier.uses)
    symbols = as_qam(symbols, 8) if case.name == "cat_b_modcomp" else symbols
    symbols = symbols.unflatten(2, (-1, carrier.subcarriers))
    job = {"network": SIZES, "blocks": carrier.blocks}
    job |= {"name": case.name, "settings": case.settings, "symbols": symbols.numpy()}
    seconds, rates = defaultdict(list), defaultdict(list)
    for episode in episodes * REPEATS:
        channels = torch.stack([group_means(channel, carrier) for channel in episode]).numpy()
        for mode, (worker, overlaps) in modes.items():
            found = worker(**job, channels=channels, overlaps=overlaps)
            for what, each in found["seconds"].items():
                seconds[mode, what].append(np.mean(each))
            for samples, own in zip(found["samples"], symbols, strict=False):
                rates[mode, "rate"].append(sum_rate(carrier, episode[-1], samples, own))
    medians = {key: np.median(each) for key, each in seconds.items()}
    for mode in modes:
        # The machine's speed drifts, so each episode is set against the release's just before it.
        ratios = np.divide(seconds["old", "cycle"], seconds[mode, "cycle"])
        medians[mode, "speed-up"] = np.median(ratios)
    return medians | {key: np.mean(each) for key, each in rates.items()}


def row(carrier: fh.Carrier, label: str, found: dict, peak: float) -> dict[str, str]:
    """A scheme's cells by heading. An arrow leads from the release to today's code."""
    uses, rate = carrier.uses * carrier.design_slots, min(found[mode, "rate"] for mode in MODES)
    cells = {"scheme": label, "sum rate": f"{found['old', 'rate']:.1f} → {rate:.1f}"}
    cells["change of rate"] = f"{rate / found['old', 'rate'] - 1:+.2%}"
    for what, heading in TIMES.items():
        cells[heading] = f"{found['old', what] * 1e3:.1f} → {found['in turn', what] * 1e3:.1f}"
    for mode in MODES:
        cells[mode] = f"{uses / found[mode, 'cycle'] / 1e6:.1f} ({found[mode, 'speed-up']:.2f}×)"
    flops = 8 * CASES[label].products * carrier.uses / found["in turn", "slot"]
    return cells | {"a slot's share of the peak": f"{flops / peak:.0%}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", nargs="?", type=Path, help="a folder with 0.2.0 installed")
    parser.add_argument("--schemes", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--blocks", type=int, default=51, help="273 is 100 MHz")
    arguments = parser.parse_args()
    carrier = fh.Carrier(blocks=arguments.blocks)
    old, new = Worker(arguments.release or released()), Worker(Path(fh.__file__).parents[1])
    modes = {"old": (old, False), "in turn": (new, False), "overlapped": (new, True)}
    drops, peak = [drifting(carrier, drop) for drop in range(DROPS)], peak_flops()
    jumps = [
        torch.stack([drops[(last - back) % DROPS][-1] for back in (2, 1, 0)])
        for last in range(DROPS)
    ]
    for title, episodes in ((f"drift at {SPEED_KMH:g} km/h", drops), ("jump", jumps)):
        rows = [
            row(carrier, n, measure(carrier, CASES[n], episodes, modes), peak)
            for n in arguments.schemes
        ]
        show(
            f"Channels that {title}, in million uses/s; real time is "
            f"{carrier.uses_per_second / 1e6:.1f}, and the peak {peak / 1e9:.0f} GFLOP/s",
            list(rows[0]),
            [list(cells.values()) for cells in rows],
        )


if __name__ == "__main__":
    main()
