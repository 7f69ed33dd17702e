"""A user's drops, parted into training, validation and test."""

import hashlib
import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from torch import Tensor

from fronthaul.channels.drops import Drops
from fronthaul.channels.error_curve import ErrorCurve
from fronthaul.channels.sources import MIN_TRAINING_DROPS, Normalization, Purpose, Source
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.readers.estimates import MOST_MEASURED, GivenEstimate, log_error, measured_curve
from fronthaul.readers.files import ChannelFile, served
from fronthaul.readers.pool import Pool

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class FromFiles(Source):
    """A user's drops, in their order.

    Attributes:
        train: Training and validation drops. Without them, `split` decides whether `test` gives
            its first four fifths for those, or there are none.
        most: The training and validation drops that are used at most.
        pool: The users that the test drops were drawn from, if the file was a pool.
        training_pool: Those that the training drops were drawn from.
    """

    test: ChannelFile
    train: ChannelFile | None
    split: bool
    most: Mapping[Purpose, int]
    normalization: Normalization
    pool: Pool | None = None
    training_pool: Pool | None = None

    def __post_init__(self) -> None:
        if self.train is None:
            return
        layouts = [(*f.channel.shape[2:4], f.ru_antennas) for f in (self.train, self.test)]
        if layouts[0] != layouts[1]:
            raise FronthaulError(
                "channel.train_path and channel.path must agree in UEs, UE antennas and RU "
                f"antennas, but have {layouts[0]} and {layouts[1]}"
            )

    def drops(self, purpose: Purpose, network: Network) -> Drops:
        file = self.train if self.train is not None and purpose != "test" else self.test
        _, blocks, ues, _, tx = file.channel.shape
        if network.ues > ues:
            raise FronthaulError(f"the split asks for {network.ues} UEs, but the file has {ues}")
        span, rx = self.span(purpose), max(network.ue_antennas)

        def read(first: int, last: int) -> Tensor:
            part = served(file.channel[span.start + first : span.start + last], network)
            return self.normalization(part, network)

        # Only the test has intervals, and a training file may be long.
        users = file.users[span.start : span.stop, : network.ues] if purpose == "test" else None
        drops = Drops(network, len(span), blocks * network.ues * rx * tx, read, users=users)
        if file.estimate is None:
            return drops
        curve = self._error_curve if file.variance is None else None
        estimator = GivenEstimate(file, span.start, network, self.normalization, curve)
        return replace(drops, estimator=estimator)

    def log_knowledge(self) -> None:
        """Say what the DU knows of its estimate's error, if it has an estimate."""
        if self.test.estimate is None:
            return
        log_error(self.test)
        if self.test.variance is not None:
            logger.info("The DU allows for the error's variance, as it was given")
        elif self._error_curve:
            logger.info("The DU allows for the error's variance, as measured on training drops")
        else:
            logger.warning(
                "The estimate is trusted as if it were exact, since there are no training drops to "
                "measure its error on. For a design that allows for it, give channel.error_variance"
            )

    @cached_property
    def _error_curve(self) -> ErrorCurve | None:
        """Measured on the drops that are not tested, however many of them a training uses."""
        file = self.train or self.test
        if self.training_pool:
            file = self.training_pool.drawn(file.channel.shape[2], -(-MOST_MEASURED // file.group))
        drops = range(len(file.channel) if self.train else self.span("test").start)
        return measured_curve(file, drops) if drops else None

    def span(self, purpose: Purpose) -> range:
        """The purpose's drops in its file. Snapshots of one geometry stay together."""
        file = self.train or self.test
        groups = file.geometries
        if self.train is None:
            groups = groups * 4 // 5 if self.split and groups > MIN_TRAINING_DROPS else 0
        if purpose == "test":
            return range(0 if self.train else groups * file.group, len(self.test.channel))
        if groups < MIN_TRAINING_DROPS:
            return range(0)
        held_out = max(1, min(groups // 5, -(-self.most["validation"] // file.group)))
        cut = (groups - held_out) * file.group
        span = range(cut) if purpose == "train" else range(cut, groups * file.group)
        return span[: self.most[purpose]]

    def summary(self, network: Network) -> str:
        """What was read, and which part of it the network uses, in one line."""
        file = self.pool.file if self.pool else self.test
        drops, blocks, users, rx, _ = file.channel.shape
        read = f"Read {file.label} as {_counted(network.rus, 'RU')} of "
        read += f"{_counted(network.ru_antennas, 'antenna')}, {_counted(users, 'UE')} of "
        read += f"{_counted(rx, 'antenna')} and {_counted(drops, 'drop')}"
        read += f" ({file.geometries} × {file.group} snapshots)" * (file.group > 1)
        read += f", at {blocks} frequencies" * (blocks > 1)
        used = f"{_counted(network.ues, 'UE')} of {_counted(network.ue_antennas, 'antenna')} and "
        used += _counted(network.ue_streams, "stream")
        if self.pool:
            heard = self.pool.has_path.any(0).sum()
            return (
                f"{read}. Drawing drops of {used} from the {heard} users that have a path, and "
                f"skipping {users - heard} with no path"
            )
        whole = network.ues == users and set(network.ue_antennas) == {rx}
        return f"{read}. Serving {'all' if whole else 'the first'} {used}"

    def test_drops(self) -> str:
        """A short text that is the same for two runs if they are tested on the same drops."""
        span = self.span("test")
        marks, size = self.test.marks(span), _counted(len(span), "drop")
        if self.pool:  # Drops of any number of UEs come from the same users, in the same order.
            marks, size = marks[:1], f"up to {self.most['test']} drops from a pool"
        return f"{size} #{hashlib.sha256(''.join(marks).encode()).hexdigest()[:8]}"

    def fitted_marks(self) -> list[str]:
        """`ChannelFile.marks` of the training and validation drops."""
        file = self.train or self.test
        return [m for part in ("train", "validation") for m in file.marks(self.span(part))]

    def tested_among(self, marks: Collection[str]) -> int:
        """How many of the test drops hold a UE's channel with one of these marks."""
        known = set(marks)
        drops = (self.test.marks(range(drop, drop + 1)) for drop in self.span("test"))
        return sum(not known.isdisjoint(drop) for drop in drops)


def _counted(count: int | tuple[int, ...], noun: str) -> str:
    """Such as "1 RU", "4 RUs" or, for unequal counts, "8+8+16 antennas"."""
    counts = count if isinstance(count, tuple) else (count,)
    text = "+".join(map(str, counts)) if len(set(counts)) > 1 else str(counts[0])
    return f"{text} {noun}{'s' * (text != '1')}"
