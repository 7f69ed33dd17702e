"""Which axis of a stored array is which, and how its antennas form RUs."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fronthaul.errors import FronthaulError, check_integer
from fronthaul.readers.axes import HELP, NATIVE, Axes, Names
from fronthaul.readers.variables import Shape, Variable

ORDER = ("drop", "time", "freq", "ue", "rx", "ru", "tx", "ri")

# What Sionna, QuaDRiGa and MATLAB's 5G Toolbox call their impulse responses.
_IMPULSE_RESPONSE = re.compile(r"(^|[./])(a|(?i:p?coeff|(\w+_)?(cir|taps)|h_time|path_?gains))$")
_TAPS = re.compile(r"(?i)(taps|h_time)$")
_USUAL_UE_ANTENNAS = 8


@dataclass(frozen=True)
class Layout:
    """The name and the length of each axis, in the file's order.

    Attributes:
        notes: What had to be assumed. Each continues a sentence that starts with the array's name.
    """

    names: Names
    shape: Shape
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "-".join(self.names)

    def length(self, axis: str) -> int:
        """The product over the axes of this name, which is 1 if there is none."""
        return math.prod(n for name, n in zip(self.names, self.shape, strict=True) if name == axis)

    def variance_axes(self) -> Axes:
        """The axes that the variance of an estimate with this layout may have."""
        whole = tuple(name for name in self.names if name not in ("ri", "path"))
        of_ru = "ru" if "ru" in whole else "tx"
        links = [name for name in whole if name in ("drop", "time", "ue", of_ru)]
        links = ["ru" if name == of_ru else name for name in links]
        fewer = (
            tuple(name for name in links if name not in shared)
            for shared in ((), ("time",), ("time", "drop"))
        )
        return Axes((*fewer, whole, ()))

    def arrange(self, array: np.ndarray) -> np.ndarray:
        """The array with the axes of `ORDER`. Of two axes with one name, the later runs faster.

        The paths of an impulse response are added up, which gives the response at the carrier.
        """
        array, names = array.reshape(self.shape), [name for name in self.names if name != "path"]
        if paths := tuple(i for i, name in enumerate(self.names) if name == "path"):
            array = array.sum(paths)
        array = array.transpose(sorted(range(len(names)), key=lambda i: ORDER.index(names[i])))
        return array.reshape([self.length(name) for name in ORDER])


def match_axes(
    label: str, found: Variable, axes: Axes | None, rus: int | None = None, one_drop: bool = False
) -> Layout:
    """Pair the names with the array's axes.

    Args:
        rus: The number of RUs, if it is known. It tells a preset's layouts apart.
        one_drop: Whether the array may lack the drop axis, as the files of a folder do.
    """
    layouts = axes.layouts if axes else (NATIVE,)
    if one_drop and not (axes and axes.preset):
        layouts = (tuple(name for name in layouts[0] if name != "drop"), *layouts)
    if axes is None:
        plain = found.dtype.kind == "c" and not found.cells
        if not (fitting := [n for n in layouts if plain and len(n) == len(found.shape)]):
            example = {1: "tx", 2: "ue-tx", 3: "drop-ue-tx", 4: "drop-ue-rx-tx"}
            example |= {5: "-".join(NATIVE), 6: "sionna_rt", 7: "sionna"}
            raise FronthaulError(
                f"{label} needs its axes named in order, as in "
                f"channel.axes={example.get(len(found.shape), 'drop-ue-tx')}\nIn that, {HELP}"
            )
        return _checked(label, found, Layout(fitting[0], found.shape))
    readings = list(dict.fromkeys(_readings(found, replace(axes, layouts=layouts))))
    if axes.preset == "deepmimo" and len(found.shape) == 5 and not found.cells:
        readings[:2] = _likelier_first(readings[0], readings[1], rus)
    if axes.preset:
        readings = [*_as_two_parts(found, layouts), *readings]
    if not readings:
        expected = " or ".join("-".join(names) for names in axes.layouts)
        given = f"{axes.preset} ({expected})" if axes.preset else expected
        raise FronthaulError(
            f"{label} has {len(found.shape)} axes, which channel.axes={given} does not fit: "
            "give one name for each, in order"
        )
    if not axes.preset:
        return _checked(label, found, readings[0])
    return _checked(label, found, _with_assumptions(label, found, axes.preset, readings))


def _readings(found: Variable, axes: Axes) -> Iterator[Layout]:
    """The ways to pair names with lengths, the most literal first."""
    shape = found.shape
    as_in_matlab = (*(length for cell in found.cells for length in cell), *found.inner)
    if axes.preset and found.cells:
        for reading in (shape, as_in_matlab):
            if len(found.cells) == axes.cell_depth and len(reading) == 2 + len(found.inner):
                yield from _padded(axes.in_cells, reading)
        return
    for reading in (shape, as_in_matlab):
        yield from (Layout(names, reading) for names in axes.layouts if len(names) == len(reading))
    # With a row or a column of cells, a spare name could also mean the cells' other axis.
    if found.matlab and shape == as_in_matlab:
        for names in axes.layouts:
            yield from _padded(names, shape)


def _as_two_parts(found: Variable, layouts: tuple[Names, ...]) -> Iterator[Layout]:
    """A tool's channels are complex, so a real array has an axis for the two parts.

    It is the first in a saved pair, as Sionna RT returns one, the second in a stack of such pairs,
    and the last in PyTorch's real view.
    """
    if found.dtype.kind == "c" or found.cells:
        return
    for names in layouts:
        places = (1, 0, len(names)) if names[0] == "drop" else (0, len(names))
        for place in places if len(found.shape) == len(names) + 1 else ():
            if found.shape[place] == 2:
                yield Layout((*names[:place], "ri", *names[place:]), found.shape)


def _padded(names: Names, shape: Shape) -> Iterator[Layout]:
    """MATLAB drops trailing axes of length 1, so the last names may have no axis."""
    if len(names) >= len(shape):
        yield Layout(names[: len(shape)], shape)


def _likelier_first(stacked: Layout, timed: Layout, rus: int | None) -> list[Layout]:
    """DeepMIMO's five axes are stacked base stations, or one with DeepMIMO 4's time axis."""

    def is_odd(layout: Layout) -> bool:
        return layout.length("rx") > min(layout.length("tx"), _USUAL_UE_ANTENNAS)

    if rus is not None and rus != stacked.length("ru"):
        has_time = not is_odd(timed)
    elif is_odd(stacked) != is_odd(timed):
        has_time = is_odd(stacked)
    else:
        # The longer of the first two axes holds the users, and DeepMIMO drops a time axis of 1.
        users, ue_antennas, ru_antennas, _, times = timed.shape
        has_time = ue_antennas <= ru_antennas and users > ue_antennas and times > 1
    return [timed, stacked] if has_time else [stacked, timed]


def _with_assumptions(label: str, found: Variable, preset: str, readings: list[Layout]) -> Layout:
    """The first reading, with what its shape cannot tell."""
    layout, *others = readings
    # Sionna's paths stand before the time, and its taps after it, as its subcarriers do.
    renamings = [{"freq": "path"}]
    if "sionna" in preset and not _TAPS.search(found.name):
        renamings.insert(0, {"time": "path", "freq": "time"})
    impulses = [
        replace(layout, names=tuple(renamed.get(name, name) for name in layout.names))
        for renamed in renamings
    ]
    impulses = [impulse for impulse in impulses if impulse.length("path") > 1]
    notes = []
    if others:
        notes.append(f"is assumed to be {layout}. If it is not, give channel.axes={others[0]}")
    if impulses:
        if _IMPULSE_RESPONSE.search(found.name):
            raise FronthaulError(
                f"{label} is named as an impulse response, but channel.axes={preset} reads "
                f"frequency responses: give channel.axes={impulses[0]} to add up its paths, or "
                f"channel.axes={layout} if it is a frequency response"
            )
        for_taps = "".join(f", or for taps channel.axes={taps}" for taps in impulses[1:])
        notes.append(
            f"is assumed to be a frequency response ({layout}). An impulse response has the same "
            f"shape: for one, give channel.axes={impulses[0]}{for_taps}"
        )
    return replace(layout, notes=tuple(notes))


def _checked(label: str, found: Variable, layout: Layout) -> Layout:
    is_complex, names, notes = found.dtype.kind == "c", layout.names, [*layout.notes]
    if "ri" in names and is_complex:
        raise FronthaulError(f"{label} is complex already: take ri out of channel.axes")
    if "ri" in names and layout.length("ri") != 2:
        raise FronthaulError(
            f"{label} has length {layout.length('ri')} where channel.axes puts ri, "
            "which must have length 2: check the order of the names"
        )
    if "ri" not in names and not is_complex:
        notes.append(
            "is read with no imaginary part. If an axis holds it, name that one ri in channel.axes"
        )
    if "path" not in names and len(names) > 3 and _IMPULSE_RESPONSE.search(found.name):
        notes.append(
            f"is named as an impulse response, but read as a frequency response ({layout}). "
            "If an axis holds the paths, name that one path in channel.axes"
        )
    return replace(layout, notes=tuple(notes))


class RuMismatchError(FronthaulError):
    """A file's antennas do not form the RUs that the settings describe."""


def split_antennas(label: str, layout: Layout, settings: Mapping[str, Any]) -> tuple[int, ...]:
    """The number of antennas of each RU, on which the file and all settings must agree.

    Args:
        settings: By name. One whose name ends in ``rus`` counts the RUs. Any other gives the size
            of all RUs, or a list of their sizes.
    """
    tx = layout.length("tx")
    total = layout.length("ru") * tx
    listed = {len(value) for value in settings.values() if np.ndim(value)}
    splits: dict[str, tuple[int, ...]] = {}
    for name, value in settings.items():
        is_list = bool(np.ndim(value)) and not name.endswith("rus")
        for count in value if is_list else [value]:
            check_integer(name, count)
        if is_list:
            splits[f"{name}=[{','.join(map(str, value))}]"] = tuple(map(int, value))
        elif not name.endswith("rus"):
            splits[f"{name}={value}"] = (int(value),) * (total // value)
        elif value not in listed:  # Beside a list it only counts the RUs, which may be unequal.
            splits[f"{name}={value}"] = (total // int(value),) * min(value, total)
    for setting, split in splits.items():
        if sum(split) != total:
            raise RuMismatchError(
                f"{label} has {total} RU antennas in all, which {setting} does not divide up: "
                f"give channel.ru_antennas a list that adds up to {total} in its place, "
                "or check channel.axes"
            )
    if "ru" in layout.names or total == 1:
        splits[f"its {total // tx} RUs of {tx} antennas"] = (tx,) * (total // tx)
    if not splits:
        raise FronthaulError(
            f"{label} has {total} antennas on one tx axis: say how they form RUs, with "
            "channel.rus=COUNT (1 for a single RU) or channel.ru_antennas=SIZE"
        )
    if len(set(splits.values())) > 1:
        raise RuMismatchError(f"{label}: {' and '.join(splits)} disagree; leave out an override")
    return next(iter(splits.values()))
