"""The settings of users' own channels, in files or in arrays, and their sources."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fronthaul.carrier import Carrier
from fronthaul.errors import FronthaulError, check_number
from fronthaul.network import Network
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

    def note_carrier(self, source: "Source", carrier: Carrier) -> None:
        frequencies = _from_files(source).test.channel.shape[1]
        if frequencies == 1 and carrier.blocks > 1:
            logger.warning(
                "The channels have one frequency, so the whole carrier is flat, which flatters "
                "the designs that subcarriers share: save one for each of its %d resource blocks",
                carrier.blocks,
            )
        elif frequencies > carrier.subcarriers:
            logger.warning(
                "The carrier's subcarriers are the lowest %d of the channels' %d frequencies",
                *(carrier.subcarriers, frequencies),
            )

    def _check_estimate(self, is_given: bool, has_variance: bool) -> None:
        if is_given and self.csi_error_db is not None:
            raise FronthaulError(
                f"channel.csi_error_db={self.csi_error_db} would draw an estimate, but one is "
                "given: leave out one of the two"
            )
        if has_variance and not is_given:
            # Not a refusal, as a sweep may well set it beside channel.estimate_path=null,FILE.
            logger.warning("The error's variance has no effect without an estimate")

    def split(
        self, source: "Source", demand: Demand, schemes: list["Scheme"], validating: bool
    ) -> "Source":
        """Split a file if a scheme learns from drops, or if another job of the sweep may."""
        from fronthaul.channels.sources import MIN_TRAINING_DROPS
        from fronthaul.core.objective import OwnError

        source = _from_files(source)
        if source.test.channel.shape[1] == 1 and any("sharing" in s.settings() for s in schemes):
            logger.warning(
                "The channels have one frequency, so they count as flat, and cp's sharing is free"
            )
        needing = [s for s in schemes if validating or s.origin.training is not None]
        needing += [s for s in schemes if s.origin.basis]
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
        elif (needing or wanting) and (seen := source.tested_among(source.fitted_marks())):
            logger.warning(
                "%d of the %d test drops have a UE's channel that the training drops have too, "
                "which may flatter a fitted scheme: give other users in channel.train_path",
                *(seen, len(source.span("test"))),
            )
        source.log_knowledge()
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
    # Users' copies of the configs of earlier releases lack these keys.
    estimate_path: str | None = None
    estimate_variable: str | None = None
    train_estimate_path: str | None = None
    error_variance: float | None = None
    error_variance_path: str | None = None
    error_variance_variable: str | None = None

    @property
    def has_estimate(self) -> bool:
        return bool(self.estimate_path or self.estimate_variable)

    def check(self) -> None:
        super().check()
        if self.path is None:
            raise FronthaulError("channel=file needs channel.path=FILE")
        if self.axes is not None:
            parse_axes(self.axes)
        stored_variance = bool(self.error_variance_path or self.error_variance_variable)
        self._check_estimate(self.has_estimate, stored_variance or self.error_variance is not None)
        if self.error_variance is not None:
            check_number("channel.error_variance", self.error_variance, 0)
            if stored_variance:
                raise FronthaulError(
                    "channel.error_variance is one number for all links, but an array of "
                    "variances is named too: leave out one of the two"
                )
        if self.train_estimate_path and not (self.train_path and self.has_estimate):
            raise FronthaulError(
                "channel.train_estimate_path needs channel.train_path and channel.estimate_path"
            )
        if self.train_path and self.estimate_path and not self.train_estimate_path:
            raise FronthaulError(
                "channel.train_path needs its estimate too: give channel.train_estimate_path, or "
                "leave channel.train_path out to split channel.path"
            )

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        from fronthaul.readers.sizing import Wanted, sized

        given = vars(demand.scenario)
        rus = {
            f"scenario.{key}": given[key] for key in ("rus", "ru_antennas") if key in demand.typed
        }
        test = self.read(rus)
        train = self._training_files().read(rus) if self.train_path else None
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

    def read(self, expected: Mapping[str, Any]) -> "ChannelFile":
        """The channels of `path` with any estimate. `expected` is as for `read_channels`."""
        from fronthaul.readers.estimates import with_variance
        from fronthaul.readers.files import Place, read_channels

        path, estimate, variance = str(self.path), None, None
        if self.has_estimate:
            estimate = Place(self.estimate_path or path, self.estimate_variable)
            if self.error_variance_path or self.error_variance_variable:
                file_name = self.error_variance_path or estimate.path
                variance = Place(file_name, self.error_variance_variable)
        keys = ("axes", "variable", "rus", "ru_antennas", "max_bytes")
        options = {key: getattr(self, key) for key in keys}
        file = read_channels(
            path, expected=expected, estimate=estimate, variance=variance, **options
        )
        if estimate and self.error_variance is not None:
            return with_variance(file, self.error_variance)
        return file

    def _training_files(self) -> "FileChannel":
        """An array of variances belongs to the test drops. The training's are measured."""
        return replace(
            self,
            path=self.train_path,
            estimate_path=self.train_estimate_path,
            error_variance_path=None,
            error_variance_variable=None,
        )


@dataclass
class ArrayChannel(StoredChannel):
    """Arrays [drop, UE, rx, tx] or [drop, block, UE, rx, tx], for a network that is given whole.

    Attributes:
        estimate, train_estimate: What the DU knows of `test` and of `train`, in their shapes.
        error_variance: Of one entry of `estimate`: a number, or [drop, UE, RU].
    """

    test: Any
    train: Any = None
    estimate: Any = None
    train_estimate: Any = None
    error_variance: Any = None

    def check(self) -> None:
        super().check()
        has_estimate = self.estimate is not None
        self._check_estimate(has_estimate, self.error_variance is not None)
        if (self.train_estimate is not None) != (has_estimate and self.train is not None):
            raise FronthaulError(
                "train_estimate is the estimate of train: give it if, and only if, both train and "
                "estimate are given"
            )

    def open(self, demand: Demand) -> tuple["Source", Scenario]:
        from fronthaul.readers.estimates import with_variance
        from fronthaul.readers.source import FromFiles

        network, train = demand.scenario.network(), None
        test = _as_file("the channel", self.test, self.estimate, network)
        if self.train is not None:
            train = _as_file("the training channel", self.train, self.train_estimate, network)
        if self.estimate is not None and self.error_variance is not None:
            test = with_variance(test, self.error_variance)
            if train and isinstance(self.error_variance, Real):
                train = with_variance(train, self.error_variance)
        return FromFiles(test, train, False, demand.counts, self.normalized), demand.scenario


def _from_files(source: "Source") -> "FromFiles":
    from fronthaul.readers.source import FromFiles

    assert isinstance(source, FromFiles)
    return source


def _as_file(label: str, array: Any, estimate: Any, network: Network) -> "ChannelFile":
    """An array, checked as a file's channels are."""
    from fronthaul.arrays import complex_tensor
    from fronthaul.readers.bins import are_taps
    from fronthaul.readers.files import ChannelFile
    from fronthaul.readers.sizing import warn_of_no_path

    channel = complex_tensor(label, array).numpy(force=True)
    expected = (network.ues, max(network.ue_antennas), network.tx)
    if channel.ndim not in (4, 5) or channel.shape[-3:] != expected or not channel.size:
        raise FronthaulError(
            f"{label} has shape {channel.shape}, but must be [drop, UE, rx, tx] or "
            f"[drop, block, UE, rx, tx] with the last three {expected}"
        )
    if not channel.any():
        raise FronthaulError(f"{label} is all zeros: check its unit, which complex64 must hold")
    if estimate is not None:
        estimate = complex_tensor("the estimate", estimate).numpy(force=True)
        if estimate.shape != channel.shape:
            raise FronthaulError(
                f"the estimate has shape {estimate.shape}, but {label} has {channel.shape}: "
                "give one estimate for each entry"
            )
    file = ChannelFile(channel, network.ru_antennas, label=label, estimate=estimate)
    file = file.mapped(lambda each: each.reshape(len(each), -1, *expected)).without_empty_bins()
    if are_taps(file.channel):
        logger.warning(
            "%s has its power in a few blocks, as the taps of an impulse response do: if they are "
            "taps, give their FFT",
            label,
        )
    warn_of_no_path(file, network.ues)
    return file
