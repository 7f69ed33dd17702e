"""Users' own channels: from an array with named axes to the project's layout."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from fronthaul.errors import FronthaulError
from fronthaul.readers.axes import Axes, parse_axes
from fronthaul.readers.choice import paired_names
from fronthaul.readers.containers import MAX_BYTES, open_variable
from fronthaul.readers.folders import drop_files
from fronthaul.readers.layout import ORDER, Layout, match_axes, split_antennas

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
    """

    channel: np.ndarray
    ru_antennas: tuple[int, ...]
    group: int = 1
    label: str = "the file"

    @property
    def geometries(self) -> int:
        return len(self.channel) // self.group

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
        # The edges and the middle of a band may be subcarriers that are left empty.
        return np.asarray(self.channel[:, self.channel.shape[1] // 3])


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
) -> ChannelFile:
    """Read and check the channels in a file, or in a folder with one file for each drop.

    Args:
        axes: The axes in the file's order, such as ``drop-ue-tx``, or a preset. Without it, the
            array must be complex and laid out as ``drop-ue-rx-ru-tx``.
        variable: The array to read, if the file has several complex ones.
        rus: Splits a flat tx axis into so many equal RUs.
        ru_antennas: Splits it into RUs of this size, or of these sizes.
        max_bytes: A larger array is refused from its header.
        expected: Further settings that act as `rus` or `ru_antennas` do, by their names.
    """
    given = {"channel.rus": rus, "channel.ru_antennas": ru_antennas, **(expected or {})}
    sizes = {name: value for name, value in given.items() if value is not None}
    reader = _Reader(None if axes is None else parse_axes(axes), variable, sizes, max_bytes)
    folder = Path(path).expanduser()
    read = reader.folder(folder) if folder.is_dir() else reader.file(path)
    _check_values(read.label, read.array, read.layout)
    for note in read.layout.notes:
        logger.warning("%s %s", read.label, note)
    drops, group, blocks, ues, rx = read.array.shape[:5]
    try:
        channel = _to_complex64(read.array).reshape(drops * group, blocks, ues, rx, -1)
    except MemoryError as error:
        raise FronthaulError(f"{read.label} does not fit in memory: save a part of it") from error
    return ChannelFile(channel, read.ru_antennas, group, read.label)


@dataclass(frozen=True)
class _Arranged:
    """An array with the axes of `ORDER`, whose values are still to be checked."""

    label: str
    array: np.ndarray
    layout: Layout
    ru_antennas: tuple[int, ...]


@dataclass(frozen=True)
class _Reader:
    axes: Axes | None
    variable: str | None
    sizes: Mapping[str, Any]
    max_bytes: int

    def file(self, path: str | Path, one_drop: bool = False) -> _Arranged:
        rus = next((value for name, value in self.sizes.items() if name.endswith("rus")), None)
        with open_variable(path, self.variable, self.max_bytes) as (label, found):
            label = f"{label} {found}"
            layout = match_axes(label, found, self.axes, rus, one_drop)
            split = split_antennas(label, layout, self.sizes)
            return _Arranged(label, layout.arrange(found.load()), layout, split)

    def folder(self, path: Path) -> _Arranged:
        files = drop_files(path)
        first, arrays, held = self.file(files[0], one_drop=True), list[np.ndarray](), 0
        pair = next(paired_names(file.stem for file in files), None)
        if pair and not np.iscomplexobj(first.array) and "ri" not in first.layout.names:
            raise FronthaulError(
                f"{path} has {pair[0]} and {pair[1]}, which look like the parts of one array, but "
                "each file would be a drop: save them in one file, under these names"
            )
        for file in files:
            read = self.file(file, one_drop=True) if arrays else first
            if _kind(read) != _kind(first):
                raise FronthaulError(
                    f"{read.label} is unlike {first.label}: the files of a folder must hold "
                    "drops of one size, so move any others out of it"
                )
            _check_finite(read.label, read.array, read.layout)
            if (held := held + read.array.size * max(read.array.itemsize, 8)) > self.max_bytes:
                raise FronthaulError(
                    f"the files of {path} are together above the size limit: "
                    f"raise channel.max_bytes={self.max_bytes} if memory allows"
                )
            # A copy, since each mapped file would stay open.
            arrays.append(np.array(read.array))
        label = f"{path} ({len(files)} files, {files[0].name} to {files[-1].name})"
        return _Arranged(label, np.concatenate(arrays), first.layout, first.ru_antennas)


def _kind(read: _Arranged) -> tuple[object, ...]:
    return read.array.shape[1:], np.iscomplexobj(read.array)


def _check_finite(
    label: str, piece: np.ndarray, layout: Layout, drop: int = 0, ue: int = 0
) -> None:
    """Name the first NaN or infinity in a piece that starts at this drop and UE."""
    if not (finite := np.isfinite(piece)).all():
        first = np.unravel_index(finite.argmin(), piece.shape)
        index = dict(zip(ORDER, np.add(first, (drop, 0, 0, ue, 0, 0, 0, 0)), strict=True))
        names = (name for name in dict.fromkeys(layout.names) if name in index)
        raise FronthaulError(
            f"{label} has {piece[first]} at {', '.join(f'{n}={index[n]}' for n in names)} "
            "(counting from 0): remove that drop, or write 0 where there is no path"
        )


def _check_values(label: str, array: np.ndarray, layout: Layout) -> None:
    """Refuse what complex64 cannot hold. The axes are those of `ORDER`."""
    drops, times, _, ues = array.shape[:4]
    per_ue = array.size // (drops * ues)
    drop_step, ue_step = max(1, _PIECE // (per_ue * ues)), max(1, _PIECE // per_ue)
    peak = np.empty((drops, times, ues), np.result_type(array.real.dtype, np.float32))
    for drop, ue in product(range(0, drops, drop_step), range(0, ues, ue_step)):
        some_drops, some_ues = slice(drop, drop + drop_step), slice(ue, ue + ue_step)
        piece = array[some_drops, :, :, some_ues]
        _check_finite(label, piece, layout, drop, ue)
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
