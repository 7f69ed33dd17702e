"""The settings of users' own channels, in files or in arrays, and their sources."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fronthaul.errors import FronthaulError
from fronthaul.readers.axes import parse_axes
from fronthaul.study.channel import Channel, Demand
from fronthaul.study.conditions import Scenario

if TYPE_CHECKING:
    from fronthaul.channels.sources import Source
    from fronthaul.core.scheme import Scheme
    from fronthaul.readers.files import ChannelFile
    from fronthaul.readers.source import FromFiles

logger = logging.getLogger(__name__)

FITTED = "fitted_drops"
"""The key of a codebook's context that lists the marks of the channels it was fitted to."""
_MAX_MARKS = 100_000


@dataclass
class StoredChannel(Channel):
    """Drops that exist already, and have to be divided between fitting and testing."""

    def planned(self, scenario: Scenario) -> None:
        return None

    def split(
        self, source: "Source", demand: Demand, schemes: list["Scheme"], validating: bool
    ) -> "Source":
        """Split a file if a scheme learns from drops, or if another job of the sweep may."""
        from fronthaul.channels.sources import MIN_TRAINING_DROPS
        from fronthaul.core.objective import OwnError

        source = _from_files(source)
        if source.test.channel.shape[1] == 1 and any("sharing" in s.settings() for s in schemes):
            logger.warning(
                "The channels have no freq axis, so they count as flat, and cp's sharing is free"
            )
        needing = [s for s in schemes if validating or s.origin.training is not None]
        wanting = [
            s
            for s in schemes
            if s.origin.auto and not isinstance(getattr(s, "objective", None), OwnError)
        ]
        source = replace(source, split=bool(needing or wanting or demand.sweeping))
        if (needing or wanting) and not source.span("train"):
            file, name = source.train or source.test, (needing or wanting)[0].name
            count, least = file.geometries, MIN_TRAINING_DROPS + (not source.train)
            cause = f"{count} drop(s) are too few to train {name} on, which takes {least}"
            if needing:
                raise FronthaulError(
                    f"{cause}: give channel.train_path or codebook=PATH, or use quantizer=grid_mq"
                )
            logger.warning("%s: it keeps its default settings", cause)
        return source

    def test_drops(self, source: "Source") -> str:
        return _from_files(source).test_drops()

    def context(self, source: "Source") -> dict[str, Any]:
        return super().context(source) | {FITTED: _from_files(source).fitted_marks()[:_MAX_MARKS]}

    def check_reuse(self, source: "Source", context: Mapping[str, Any]) -> None:
        source = _from_files(source)
        if context.get(FITTED) is None:
            logger.warning(
                "The codebook does not record the drops that it was fitted to, so the test drops "
                "are assumed to be others"
            )
        elif seen := source.tested_among(context[FITTED]):
            last_fifth = replace(source, split=True).tested_among(context[FITTED])
            logger.warning(
                "The codebook was fitted to channels of %d of the %d test drops, which may flatter "
                "its rate: test on another file%s",
                *(seen, len(source.span("test"))),
                "" if last_fifth else ", or add -m to test on the last fifth only",
            )


@dataclass
class FileChannel(StoredChannel):
    path: str | None
    train_path: str | None
    axes: str | None
    variable: str | None
    rus: int | None
    ru_antennas: Any
    max_bytes: int

    def check(self) -> None:
        super().check()
        if self.path is None:
            raise FronthaulError("channel=file needs channel.path=FILE")
        if self.axes is not None:
            parse_axes(self.axes)

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        from fronthaul.readers.sizing import Wanted, sized

        given = vars(demand.scenario)
        rus = {
            f"scenario.{key}": given[key] for key in ("rus", "ru_antennas") if key in demand.typed
        }
        test = self._read(str(self.path), rus)
        train = self._read(self.train_path, rus) if self.train_path else None
        paths = (Path(str(path)).expanduser() for path in (self.path, self.train_path))
        if train and Path.samefile(*paths):
            raise FronthaulError(
                "channel.train_path is the file that is tested on: leave it out to split that file"
            )
        wanted = Wanted(given, demand.typed, demand.varied_ues)
        source, sizes = sized(test, train, wanted, demand.counts, self.normalized, self.seed or 0)
        scenario = replace(demand.scenario, **sizes)
        logger.info("%s", source.summary(scenario.network()))
        if self.normalization == "none" and "snr_db" not in demand.typed and scenario.snr_db:
            logger.warning(
                "The channels are taken as they are, and then raised by %g dB. If they are scaled "
                "to the noise at full power, set scenario.snr_db=0",
                scenario.snr_db,
            )
        return source, scenario

    def _read(self, path: str, expected: Mapping[str, Any]) -> "ChannelFile":
        from fronthaul.readers.files import read_channels

        keys = ("axes", "variable", "rus", "ru_antennas", "max_bytes")
        return read_channels(path, expected=expected, **{key: getattr(self, key) for key in keys})


@dataclass
class ArrayChannel(StoredChannel):
    """Arrays [drop, UE, rx, tx] or [drop, block, UE, rx, tx], for a network that is given whole."""

    test: Any
    train: Any = None

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        from fronthaul.readers.source import FromFiles

        test = _as_file(self.test, demand.scenario)
        train = None if self.train is None else _as_file(self.train, demand.scenario)
        return FromFiles(test, train, False, demand.counts, self.normalized), demand.scenario


def _from_files(source: "Source") -> "FromFiles":
    from fronthaul.readers.source import FromFiles

    assert isinstance(source, FromFiles)
    return source


def _as_file(array: Any, scenario: Scenario) -> "ChannelFile":
    from fronthaul.arrays import complex_tensor
    from fronthaul.readers.files import ChannelFile

    network, channel = scenario.network(), complex_tensor("the channel", array).numpy(force=True)
    expected = (network.ues, max(network.ue_antennas), network.tx)
    if channel.ndim not in (4, 5) or channel.shape[-3:] != expected or not channel.size:
        raise FronthaulError(
            f"the channel has shape {channel.shape}, but must be [drop, UE, rx, tx] or "
            f"[drop, block, UE, rx, tx] with the last three {expected}"
        )
    return ChannelFile(channel.reshape(len(channel), -1, *expected), network.ru_antennas)
