"""One array of a file, or of a folder's files, with its axes in the project's order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fronthaul.errors import FronthaulError
from fronthaul.readers.axes import Axes
from fronthaul.readers.choice import paired_names
from fronthaul.readers.containers import open_variable
from fronthaul.readers.folders import drop_files
from fronthaul.readers.layout import ORDER, Layout, match_axes, split_antennas
from fronthaul.readers.variables import Variable


@dataclass(frozen=True)
class Arranged:
    """An array with the axes of `ORDER`, whose values are still to be checked.

    Attributes:
        layout: That of one file.
        along: The axis along which the files of a folder are joined.
    """

    label: str
    array: np.ndarray
    layout: Layout
    ru_antennas: tuple[int, ...]
    along: str = "drop"


@dataclass(frozen=True)
class Reader:
    """How to read an array.

    Attributes:
        sizes: The settings of `split_antennas`. With None, the array holds no antennas to split.
        along: If given, the axis of a folder's files, and `axes` are those of one file.
    """

    axes: Axes | None
    variable: str | None
    sizes: Mapping[str, Any] | None
    max_bytes: int
    along: str | None = None

    def read(self, path: str | Path) -> Arranged:
        folder = Path(path).expanduser()
        return self._folder(folder) if folder.is_dir() else self._file(path, in_folder=False)

    def _file(self, path: str | Path, in_folder: bool) -> Arranged:
        sizes = self.sizes or {}
        rus = next((value for name, value in sizes.items() if name.endswith("rus")), None)
        with open_variable(path, self.variable, self.max_bytes) as (label, found):
            label, axes, along = f"{label} {found}", self.axes, self.along
            if in_folder and not along and (of_one_ue := _axes_of_one_ue(axes, found)):
                axes, along = of_one_ue, "ue"
            layout = match_axes(label, found, axes, rus, one_drop=in_folder and not along)
            split = () if self.sizes is None else split_antennas(label, layout, self.sizes)
            return Arranged(label, layout.arrange(found.load()), layout, split, along or "drop")

    def _folder(self, path: Path) -> Arranged:
        files = drop_files(path)
        first, arrays, held = self._file(files[0], in_folder=True), list[np.ndarray](), 0
        pair = next(paired_names(file.stem for file in files), None)
        if pair and not np.iscomplexobj(first.array) and "ri" not in first.layout.names:
            raise FronthaulError(
                f"{path} has {pair[0]} and {pair[1]}, which look like the parts of one array, but "
                f"each file would be a {first.along}: save them in one file, under these names"
            )
        axis = ORDER.index(first.along)
        for file in files:
            read = self._file(file, in_folder=True) if arrays else first
            if _kind(read) != _kind(first):
                raise FronthaulError(
                    f"{read.label} is unlike {first.label}: the files of a folder must hold "
                    f"{first.along}s of one size, so move any others out of it"
                )
            check_finite(read.label, read.array, read.layout)
            if (held := held + read.array.size * max(read.array.itemsize, 8)) > self.max_bytes:
                raise FronthaulError(
                    f"the files of {path} are together above the size limit: "
                    f"raise channel.max_bytes={self.max_bytes} if memory allows"
                )
            # A copy, since each mapped file would stay open.
            arrays.append(np.array(read.array))
        each = " of one UE each" * (first.along == "ue")
        label = f"{path} ({len(files)} files{each}, {files[0].name} to {files[-1].name})"
        return replace(first, label=label, array=np.concatenate(arrays, axis))


def check_finite(label: str, piece: np.ndarray, layout: Layout, drop: int = 0, ue: int = 0) -> None:
    """Name the first NaN or infinity in a piece that starts at this drop and UE."""
    if not (finite := np.isfinite(piece)).all():
        first = np.unravel_index(finite.argmin(), piece.shape)
        index = dict(zip(ORDER, np.add(first, (drop, 0, 0, ue, 0, 0, 0, 0)), strict=True))
        names = (name for name in dict.fromkeys(layout.names) if name in index)
        raise FronthaulError(
            f"{label} has {piece[first]} at {', '.join(f'{n}={index[n]}' for n in names)} "
            "(counting from 0): remove that drop, or write 0 where there is no path"
        )


def _axes_of_one_ue(axes: Axes | None, found: Variable) -> Axes | None:
    """The axes of a folder's file, if it lacks just the ue axis and no drop axis is named."""
    if axes is None or axes.preset:
        return None
    (names,) = axes.layouts
    own = tuple(name for name in names if name != "ue")
    if "drop" in names or not len(names) - 1 == len(own) == len(found.shape):
        return None
    # In MATLAB, a file of one drop may also lack its last axis. A leading ue tells the two apart.
    return None if found.matlab and names[0] != "ue" else Axes((own,))


def _kind(read: Arranged) -> tuple[object, ...]:
    shape = np.delete(read.array.shape, ORDER.index(read.along))
    return read.along, tuple(shape), np.iscomplexobj(read.array)
