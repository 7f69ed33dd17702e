"""The variance of an estimate's error, as a function of what the DU can see."""

from dataclasses import dataclass

import numpy as np

_MOST_BINS = 24
_LEAST_LINKS = 32
"""In a bin, so that its mean error is good to about a decibel even for links of one entry."""
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class ErrorCurve:
    """The mean squared error of a UE–RU link's entries, against the mean power of their estimates.

    Noisy pilots leave about the same error on every strong link, while other errors grow with the
    link's power. So the curve is measured in bins of power, and joined on logarithmic axes. Beyond
    its ends, it goes on with a slope between those two cases.

    Attributes:
        log_power, log_error: [bin], the logarithms of the means.
        unseen: The error of the links whose estimate is zero.
    """

    log_power: np.ndarray
    log_error: np.ndarray
    unseen: float

    @classmethod
    def measured(cls, power: np.ndarray, error: np.ndarray) -> "ErrorCurve":
        """From the estimates' mean power and their mean squared error on some links."""
        seen = power > 0
        unseen = float(error[~seen].mean()) if not seen.all() else 0.0
        if not seen.any():
            return cls(np.zeros(1), np.log([_TINY]), unseen)
        power, error = power[seen], error[seen]
        count = np.clip(len(power) // _LEAST_LINKS, 1, _MOST_BINS)
        bins = np.array_split(np.argsort(power, kind="stable"), count)
        log_power = np.log([power[links].mean() for links in bins])
        log_error = np.log([error[links].mean() + _TINY for links in bins])
        return cls(log_power, log_error, unseen)

    def __call__(self, power: np.ndarray) -> np.ndarray:
        log_power = np.log(np.maximum(power, _TINY))
        log_error = np.interp(log_power, self.log_power, self.log_error)
        log_error += self._slope(slice(2)) * np.minimum(log_power - self.log_power[0], 0)
        log_error += self._slope(slice(-2, None)) * np.maximum(log_power - self.log_power[-1], 0)
        return np.where(power > 0, np.exp(log_error), self.unseen)

    def _slope(self, bins: slice) -> float:
        run, rise = (axis[bins][-1] - axis[bins][0] for axis in (self.log_power, self.log_error))
        return float(np.clip(rise / run, 0, 1)) if run else 1.0
