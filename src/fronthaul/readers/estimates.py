"""A user's estimates of their channels: checked against those, and given to the DU."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.channels.drops import Band
from fronthaul.channels.error_curve import ErrorCurve
from fronthaul.channels.sources import Normalization
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.readers.files import ChannelFile, served
from fronthaul.tensors import energy

logger = logging.getLogger(__name__)

MOST_MEASURED = 1000
"""The drops on which an estimate's error is measured."""
_USELESS_DB = -1.0
"""An estimate of zero has 0 dB, and the conjugate of a good one has 3 dB."""


def with_variance(file: ChannelFile, variance: Any) -> ChannelFile:
    """The file with its error's variance: one number, or an array [drop, UE, RU]."""
    drops, _, ues = file.channel.shape[:3]
    shape, variance = (drops, ues, len(file.ru_antennas)), np.asarray(variance)
    if variance.dtype.kind not in "iuf" or not (np.isfinite(variance) & (variance >= 0)).all():
        raise FronthaulError("error_variance must hold real, finite numbers of at least 0")
    try:
        return replace(file, variance=np.broadcast_to(variance, shape)[:, None, :, None])
    except ValueError as error:
        raise FronthaulError(
            f"error_variance has shape {variance.shape}, but must be one number or "
            f"[drop, UE, RU] = {shape}"
        ) from error


def log_error(file: ChannelFile) -> None:
    """Say how far the estimate is from the channels, and doubt one that tells nothing of them."""
    assert file.estimate is not None
    error = _link_errors(file, range(len(file.channel))[:MOST_MEASURED]).sum(-1)
    power = _link_powers(file.channel[:MOST_MEASURED], file.ru_antennas).sum(-1)
    if not power.any():
        return
    with np.errstate(divide="ignore"):
        error_db = 10 * np.log10(np.median(error[power > 0] / power[power > 0]))
    logger.info("The estimate's error is %.1f dB of the channel, for the median UE", error_db)
    if error_db > _USELESS_DB:
        logger.warning(
            "The estimate is hardly closer to %s than zero is (%.1f dB). Check that both have the "
            "same unit, order and conjugation",
            *(file.label, error_db),
        )


def measured_curve(file: ChannelFile, drops: range) -> ErrorCurve:
    """The errors of the estimates of some drops."""
    assert file.estimate is not None
    drops = drops[:MOST_MEASURED]
    power = _link_powers(file.estimate[drops.start : drops.stop], file.ru_antennas)
    return ErrorCurve.measured(power.ravel(), _link_errors(file, drops).ravel())


@dataclass(frozen=True)
class GivenEstimate:
    """The `Drops.estimator` of a file that has estimates.

    Attributes:
        first: The file's drop that has the number 0.
        curve: Gives the error's variance if the file does not. With neither, there is none.
    """

    file: ChannelFile
    first: int
    network: Network
    normalization: Normalization
    curve: ErrorCurve | None

    def __call__(self, band: Band, seed: int) -> Band:
        assert self.file.estimate is not None
        drops = self.first + band.index.numpy(force=True)
        gain = self._gain(served(self.file.channel[drops], self.network))
        estimate = served(self.file.estimate[drops], self.network) * gain[:, None, :, None, None]
        variance, uncertainty = self._variance(drops), None
        if variance is not None and variance.any():
            uncertainty = torch.from_numpy(variance[:, : self.network.ues]) * gain[..., None] ** 2
            uncertainty = uncertainty.to(band.wideband.real)
        return Band(estimate.to(band.wideband), band.index, uncertainty)

    def _gain(self, channel: Tensor) -> Tensor:
        """[drop, UE]: what the normalization makes of the true channel's amplitude."""
        after, before = (
            energy(each.to(torch.complex128), (1, 3, 4))
            for each in (self.normalization(channel, self.network), channel)
        )
        # A UE with no path shows no gain of its own, so it takes that of its drop.
        of_drop = (after.sum(1, keepdim=True) / before.sum(1, keepdim=True)).nan_to_num(0)
        return torch.where(before > 0, after / before, of_drop).sqrt()

    def _variance(self, drops: np.ndarray) -> np.ndarray | None:
        """[drop, UE, RU], in the file's unit."""
        file = self.file
        if file.variance is not None:
            return np.asarray(file.variance[drops].mean((1, 3), dtype=float))
        if self.curve is None:
            return None
        assert file.estimate is not None
        return self.curve(_link_powers(file.estimate[drops], file.ru_antennas))


def _link_errors(file: ChannelFile, drops: range) -> np.ndarray:
    assert file.estimate is not None
    errors = (file.estimate[drop] - file.channel[drop] for drop in drops)
    return _link_powers(errors, file.ru_antennas)


def _link_powers(drops: Iterable[np.ndarray], ru_antennas: tuple[int, ...]) -> np.ndarray:
    """[drop, UE, RU]: the mean of |h|² over each link of drops [block, ue, rx, tx]."""
    by_antenna = [np.square(np.abs(drop), dtype=float).mean((0, 2)) for drop in drops]
    starts = np.cumsum((0, *ru_antennas[:-1]))
    return np.asarray(np.add.reduceat(by_antenna, starts, axis=-1) / ru_antennas)
