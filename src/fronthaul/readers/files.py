"""Users' own channels: from an array with named axes to the project's layout."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.readers.arranged import Arranged, Reader, check_finite
from fronthaul.readers.axes import Axes, parse_axes
from fronthaul.readers.bins import are_taps, used_bins
from fronthaul.readers.containers import MAX_BYTES
from fronthaul.readers.layout import Layout

logger = logging.getLogger(__name__)

_PIECE = 1 << 20  # Entries checked at a time.
_SINGLE = np.finfo(np.float32)
# Below this, entries that matter beside a UE's largest would lose precision in complex64.
_SMALLEST_PEAK = float(_SINGLE.tiny / _SINGLE.eps)


@dataclass(frozen=True)
class ChannelFile:
    """The channels of a file, not normalized.

    Attributes:
        channel: complex64 [drop, block, ue, rx, tx], with tx running over the antennas RU by RU.
            It may be a read-only, memory-mapped view in any memory order: copy what you take.
        ru_antennas: The number of antennas of each RU.
        group: So many consecutive drops are snapshots of one geometry. Split only between groups.
        label: The file, the variable and its shape, for messages.
        estimate: What the DU knows of `channel`, in the same shape and unit.
        variance: Of the error in one entry of the estimate, [drop, block or 1, ue, 1, ru].
    """

    channel: np.ndarray
    ru_antennas: tuple[int, ...]
    group: int = 1
    label: str = "the file"
    estimate: np.ndarray | None = None
    variance: np.ndarray | None = None

    @property
    def geometries(self) -> int:
        return len(self.channel) // self.group

    def mapped(self, pick: Callable[[np.ndarray], np.ndarray]) -> "ChannelFile":
        """The file with the same part picked from its channel, its estimate and its variance."""
        estimate, variance = (
            None if array is None else pick(array) for array in (self.estimate, self.variance)
        )
        return replace(self, channel=pick(self.channel), estimate=estimate, variance=variance)

    def without_empty_bins(self) -> "ChannelFile":
        bins = used_bins(self.label, self.channel)
        return self.mapped(lambda array: array[:, bins] if array.shape[1] > 1 else array)

    def has_path(self) -> np.ndarray:
        """[drop, ue]: whether the UE's channel is not all zeros."""
        return np.asarray(self.channel.any((1, 3, 4)))

    def marks(self, drops: range) -> list[str]:
        """A short digest for each UE with a path in these drops, of its first row of gains.

        It tells whether two runs met the same channel, whatever file or format it came in.
        """
        rows = self._one_block[drops.start : drops.stop, :, 0]
        return [_mark(row) for drop in rows for row in drop if row.any()]

    @cached_property
    def users(self) -> np.ndarray:
        """[drop, ue]: a number for each user, as `Drops.users` takes it.

        A user stays through the snapshots of a geometry. It returns wherever its very gains do, as
        in a file whose drops were repeated, or drawn from a pool.
        """
        geometries = self._one_block[:: self.group]
        numbers: dict[object, int] = {}
        users = np.empty(geometries.shape[:2], int)
        for place in np.ndindex(users.shape):
            gains = geometries[place]
            users[place] = numbers.setdefault(_mark(gains) if gains.any() else place, len(numbers))
        return users.repeat(self.group, axis=0)

    @property
    def _one_block(self) -> np.ndarray:
        # Codebook files hold marks of this block, so it must stay the same.
        return np.asarray(self.channel[:, self.channel.shape[1] // 3])


@dataclass(frozen=True)
class Place:
    """Where an array that goes with the channels is stored."""

    path: str | Path
    variable: str | None = None


def served(array: np.ndarray, network: Network) -> Tensor:
    """A copy of [drop, block, ue, rx, tx] with only the network's UEs and their antennas."""
    rx = max(network.ue_antennas)
    part = np.array(array[:, :, : network.ues, :rx], order="C")
    part[:, :, np.arange(rx) >= np.array(network.ue_antennas)[:, None]] = 0
    return torch.from_numpy(part)


def _mark(gains: np.ndarray) -> str:
    # Adding 0 gives all zeros one sign.
    return hashlib.blake2b((gains + 0).tobytes(), digest_size=6).hexdigest()


def read_channels(
    path: str | Path,
    *,
    axes: str | None = None,
    variable: str | None = None,
    rus: int | None = None,
    ru_antennas: int | Sequence[int] | None = None,
    max_bytes: int = MAX_BYTES,
    expected: Mapping[str, Any] | None = None,
    estimate: Place | None = None,
    variance: Place | None = None,
) -> ChannelFile:
    """Read and check the channels in a file, or in a folder with one file for each drop or UE.

    Args:
        axes: The axes in the file's order, such as ``drop-ue-tx``, or a preset. Without it, the
            array must be complex and laid out as ``drop-ue-rx-ru-tx``.
        variable: The array to read, if the file has several complex ones.
        rus: Splits a flat tx axis into so many equal RUs.
        ru_antennas: Splits it into RUs of this size, or of these sizes.
        max_bytes: A larger array is refused from its header.
        expected: Further settings that act as `rus` or `ru_antennas` do, by their names.
        estimate: The DU's estimate, with the same axes.
        variance: That of its error, with the same axes or just those of the UE–RU links.
    """
    given = {"channel.rus": rus, "channel.ru_antennas": ru_antennas, **(expected or {})}
    sizes = {name: value for name, value in given.items() if value is not None}
    reader = Reader(None if axes is None else parse_axes(axes), variable, sizes, max_bytes)
    read = reader.read(path)
    _check_values(read.label, read.array, read.layout)
    try:
        file = ChannelFile(_as_channel(read), read.ru_antennas, read.array.shape[1], read.label)
        if estimate:
            file = replace(
                file, estimate=_read_estimate(estimate, reader, read, Place(path, variable))
            )
        if variance:
            file = replace(file, variance=_read_variance(variance, reader, read))
        file = file.without_empty_bins()
    except MemoryError as error:
        raise FronthaulError(f"{read.label} does not fit in memory: save a part of it") from error
    if are_taps(file.channel):
        _doubt_taps(read, reader.axes)
    for note in read.layout.notes:
        logger.warning("%s %s", read.label, note)
    return file


def _doubt_taps(read: Arranged, axes: Axes | None) -> None:
    """Refuse taps under a preset. Whoever named the axis freq may know better."""
    names = ["ue"] * (read.along == "ue") + list(read.layout.names)
    as_read = "-".join(names)
    message = (
        f"{read.label} has its power at a few entries of the freq axis, as the taps of an impulse "
        f"response do: give channel.axes={as_read.replace('freq', 'path')} to add them up"
    )
    if axes and axes.preset:
        raise FronthaulError(f"{message}, or channel.axes={as_read} if they are frequencies")
    logger.warning("%s", message)


def _read_estimate(place: Place, reader: Reader, true: Arranged, of_true: Place) -> np.ndarray:
    with _variable_named("channel.estimate_variable"):
        read = replace(reader, variable=place.variable, sizes=None).read(place.path)
        _check_values(read.label, read.array, read.layout)
    if read.array.shape[:-1] != true.array.shape[:-1]:
        raise FronthaulError(
            f"the estimate {read.label} does not have the shape of {true.label}: save one "
            "estimate for each entry of the channels, with the same axes"
        )
    estimate = _as_channel(read)
    is_same_file = Path(place.path).expanduser().samefile(Path(of_true.path).expanduser())
    if is_same_file and np.array_equal(read.array, true.array):
        raise FronthaulError(
            f"the estimate {read.label} is the channel itself: name another array with "
            "channel.estimate_path or channel.estimate_variable, or leave both out"
        )
    return estimate


def _read_variance(place: Place, reader: Reader, true: Arranged) -> np.ndarray:
    """As `ChannelFile.variance`. An axis of length 1 stands for all its entries."""
    own = Reader(true.layout.variance_axes(), place.variable, None, reader.max_bytes, true.along)
    with _variable_named("channel.error_variance_variable"):
        read = own.read(place.path)
    array, (drops, times, bins, ues, _, _, tx, _) = read.array[..., 0], true.array.shape
    if np.iscomplexobj(array) or not (np.isfinite(array) & (array >= 0)).all():
        raise FronthaulError(
            f"{read.label} is no variance, which is real, finite and at least 0: check "
            "channel.error_variance_path and channel.error_variance_variable"
        )
    rus = len(true.ru_antennas)
    if "ru" not in true.layout.names and array.shape[-2] * array.shape[-1] == tx:
        # One variance for each antenna of a flat axis.
        by_antenna = array.reshape(*array.shape[:-2], 1, tx)
        parts = np.split(by_antenna, np.cumsum(true.ru_antennas)[:-1], axis=-1)
        array = np.concatenate([part.mean(-1, keepdims=True) for part in parts], axis=-2)
    blocks = bins if array.shape[2] > 1 else 1
    try:
        by_link = np.broadcast_to(array.mean((4, 6)), (drops, times, blocks, ues, rus))
    except ValueError as error:
        raise FronthaulError(
            f"{read.label}, read as {read.layout}, does not fit {true.label}: save one variance "
            "for each drop, UE and RU, with those axes in the order of the channels'"
        ) from error
    return by_link.reshape(drops * times, blocks, ues, 1, rus)


@contextmanager
def _variable_named(setting: str) -> Iterator[None]:
    """The readers' advice names channel.variable, which another setting replaces here."""
    try:
        yield
    except FronthaulError as error:
        raise FronthaulError(str(error).replace("channel.variable", setting)) from error


def _as_channel(read: Arranged) -> np.ndarray:
    drops, group, blocks, ues, rx = read.array.shape[:5]
    return _to_complex64(read.array).reshape(drops * group, blocks, ues, rx, -1)


def _check_values(label: str, array: np.ndarray, layout: Layout) -> None:
    """Refuse what complex64 cannot hold. The axes are those of `ORDER`."""
    drops, times, _, ues = array.shape[:4]
    per_ue = array.size // (drops * ues)
    drop_step, ue_step = max(1, _PIECE // (per_ue * ues)), max(1, _PIECE // per_ue)
    peak = np.empty((drops, times, ues), np.result_type(array.real.dtype, np.float32))
    for drop, ue in product(range(0, drops, drop_step), range(0, ues, ue_step)):
        some_drops, some_ues = slice(drop, drop + drop_step), slice(ue, ue + ue_step)
        piece = array[some_drops, :, :, some_ues]
        check_finite(label, piece, layout, drop, ue)
        largest = np.maximum(np.abs(piece.real, dtype=peak.dtype), np.abs(piece.imag))
        peak[some_drops, :, some_ues] = largest.max(axis=(2, 4, 5, 6, 7))
    unfit = (peak > _SINGLE.max) | ((peak > 0) & (peak < _SMALLEST_PEAK))
    if unfit.any():
        drop, time, ue = np.argwhere(unfit)[0]
        raise FronthaulError(
            f"{label} peaks at {peak[drop, time, ue]:.3g} for drop={drop}, ue={ue}, outside single "
            f"precision ({_SMALLEST_PEAK:.0e} to {_SINGLE.max:.0e}): rescale the array, and write "
            "0 where there is no path"
        )
    if not peak.any():
        raise FronthaulError(f"{label} is all zeros: check channel.variable, or save it again")


def _to_complex64(array: np.ndarray) -> np.ndarray:
    """Absorb the last axis, ri. Native complex64 is not copied."""
    if array.shape[-1] == 1:
        if array.dtype == np.complex64:
            return array[..., 0]
        return np.array(array[..., 0], np.complex64, order="C")
    channel = np.empty(array.shape[:-1], np.complex64)
    channel.real, channel.imag = array[..., 0], array[..., 1]
    return channel
