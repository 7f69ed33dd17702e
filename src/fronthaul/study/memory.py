"""Whether one drop of a network fits in this machine's memory. Free of PyTorch, as `limits` is.

The sizes below are peaks of resident memory, measured for the steps that grow fastest with the
network. They leave out all else, so a job that passes can still run out.
"""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.study.channel import Channel
from fronthaul.study.generated import CellFreeChannel, RayTracedChannel, SiteChannel

_SIONNA_LINK, _SIONNA_ANTENNA_PAIR = 78_000, 12_600
"""Bytes for the rays of a UE–RU link, and for those of each pair of its antennas."""
_COVARIANCE_ENTRY = 56
"""A complex128 covariance, and the copies that `correlated` makes to factor it."""
_PILOT_COVARIANCE_ENTRY = 32
"""The scaled covariance, and its masked copy in `Pilots.estimate`."""
_SHADOWING_ENTRY = 48
"""For each pair of UEs, while the root of their correlation is taken."""
_MMSE_ENTRY, _SUM_RATE_ENTRY = 64, 172
"""For each entry of the channel and of its Gram matrix: about 4 and 11 complex128 copies."""
_CLUSTER_ENTRY, _CLUSTER_RUS = 48, 4
"""For each pair of streams and each antenna of the largest cluster, which seldom has fewer RUs."""
_SUM_RATE_SCHEMES = ("none", "best_linear")
"""The last designs a sum-rate precoder of its own, and is tested wherever the first is."""


@dataclass(frozen=True)
class _Need:
    size: int
    step: str
    way_out: str = ""


def check_memory(
    network: Network, channel: Channel, precoder: str, schemes: Collection[str]
) -> None:
    """Refuse a network of which one drop cannot be drawn or designed for, by the schemes' names."""
    needs = (*_drawing(network, channel), *_designing(network, precoder, schemes))
    most, limit = max(needs, key=lambda need: need.size), machine_memory()
    if limit is not None and most.size > limit:
        raise FronthaulError(
            f"{most.step} needs about {most.size / 2**30:.1f} GiB for {network.rus} RUs and "
            f"{network.ues} UEs, and this job has {limit / 2**30:.1f} GiB: lower scenario.rus, "
            f"scenario.ues or their antennas{most.way_out}"
        )


def machine_memory(root: Path = Path("/")) -> int | None:
    """In bytes: the machine's, or less if a container or Slurm sets a limit. None if unknown."""
    limits = []
    with suppress(AttributeError, ValueError):  # Windows cannot tell.
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _limit_files(root):
        with suppress(OSError, ValueError):  # Without a limit, it is missing or says "max".
            limits.append(int(file.read_text()))
    return min(limits, default=None)


def _limit_files(root: Path) -> Iterator[Path]:
    """Of this process's control group and those above it, in Linux's two versions of them."""
    memberships, groups = root / "proc/self/cgroup", root / "sys/fs/cgroup"
    for line in memberships.read_text().splitlines() if memberships.exists() else ():
        _, controllers, path = line.split(":", 2)
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                yield groups / group / "memory.max"
            elif "memory" in controllers.split(","):
                yield groups / "memory" / group / "memory.limit_in_bytes"


def _drawing(network: Network, channel: Channel) -> Iterator[_Need]:
    links, antennas = network.ues * network.rus, max(network.ru_antennas)
    step = f"drawing channel={channel.model}"
    if isinstance(channel, RayTracedChannel):
        return  # It has none of the rays of TR 38.901, and its own memory has not been measured.
    if isinstance(channel, SiteChannel):
        pairs = max(network.ue_antennas) * antennas
        size = links * (_SIONNA_LINK + pairs * _SIONNA_ANTENNA_PAIR)
        yield _Need(size, step, ", or use channel=cell_free")
    elif isinstance(channel, CellFreeChannel):
        yield _Need(_COVARIANCE_ENTRY * links * antennas**2, step)
        yield _Need(_SHADOWING_ENTRY * network.ues**2, step)
    elif channel.pilots:
        size = _PILOT_COVARIANCE_ENTRY * links * antennas**2
        yield _Need(size, "estimating from pilots", ", or set channel.pilots=null")


def _designing(network: Network, precoder: str, schemes: Collection[str]) -> Iterator[_Need]:
    rows = network.ues * max(network.ue_antennas)
    entries = rows * network.tx + network.streams**2
    yield _Need(_MMSE_ENTRY * entries, "the precoder")
    if precoder == "sum_rate" or any(name in schemes for name in _SUM_RATE_SCHEMES):
        # It holds the channel in all of a UE's antennas, but its copies only in the streams.
        size = _SUM_RATE_ENTRY * network.streams * (network.tx + network.streams)
        yield _Need(size, "the sum-rate precoder", ", or set precoder=mmse baselines=[uniform]")
    if "cp_cluster" in schemes:
        widest = min(_CLUSTER_RUS, network.rus) * max(network.ru_antennas)
        size = _MMSE_ENTRY * entries + _CLUSTER_ENTRY * network.streams**2 * widest
        yield _Need(size, "cp_cluster", ", or leave it out, as with baselines=[uniform,none]")
