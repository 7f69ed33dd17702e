"""What the values on a frequency axis reveal: empty subcarriers, or the taps of a delay axis."""

import logging

import numpy as np

logger = logging.getLogger(__name__)

_EMPTY = 1e-5
"""Of the strongest bin's amplitude. An FFT in single precision leaves about 1e-7 in a zero."""
_WEAK = 0.1
"""Of the median bin's amplitude. No fade is that deep at all UEs and antennas at once."""
_LINKS_TO_JUDGE_BY = 8
_MOST_DC_BINS = 5
_LEAST_TAPS = 4
_SAMPLED_UES = 64
_TAP_SPREAD = 0.6
"""Independent bins spread alike in both domains, and frequency responses more in their own."""


def used_bins(label: str, channel: np.ndarray) -> slice | np.ndarray:
    """The bins of [drop, bin, ue, rx, tx] that hold a channel, from the lowest frequency up.

    They are a slice if they can be, which leaves a memory-mapped file on its disk.
    """
    drops, bins, ues = channel.shape[:3]
    if bins == 1:
        return slice(None)
    peaks = np.empty((drops, bins, ues), np.float32)
    for drop, ue in np.ndindex(drops, ues):
        peaks[drop, :, ue] = np.abs(channel[drop, :, ue]).max((1, 2))
    is_empty = peaks <= _EMPTY * peaks.max(1, keepdims=True)
    used = np.flatnonzero(~is_empty.all((0, 2)))
    if len(used) < bins:
        upper_half = _start_of_fft_order(used, bins)
        logger.warning(
            "%s is empty at %d of its %d frequencies, as guard and DC subcarriers are. These are "
            "left out%s",
            *(label, bins - len(used), bins),
            f", and the band starts at bin {used[upper_half]}, as in an FFT" * bool(upper_half),
        )
        used = np.roll(used, -upper_half)

    has_path, level = peaks.any(1, keepdims=True), peaks[:, used].max((0, 2))
    weak = (level < _WEAK * np.median(level)).sum()
    if holes := (is_empty & has_path)[:, used].any(1).sum():
        logger.warning(
            "%s has %d UE channels that are empty where others are not. They get rate 0 at those "
            "frequencies: save only the frequencies that all UEs have",
            *(label, holes),
        )
    elif weak and channel.size >= _LINKS_TO_JUDGE_BY * bins and not are_taps(channel, used):
        logger.warning(
            "%s is 20 dB weaker at %d frequencies than at the others. They are tested too: if "
            "they are guard subcarriers that hold only noise, set them to 0",
            *(label, weak),
        )
    return slice(used[0], used[-1] + 1) if (np.diff(used) == 1).all() else used


def are_taps(channel: np.ndarray, bins: slice | np.ndarray = slice(None)) -> bool:
    """Whether these bins of [drop, bin, ue, rx, tx] hold an impulse response.

    A radio channel has its power at a few delays, and at all frequencies. So the axis is one of
    delays if the power spreads over much less of it than of its Fourier transform.
    """
    drops, _, ues = channel.shape[:3]
    if channel[0, bins, 0, 0, 0].size < _LEAST_TAPS:
        return False
    sample = np.unique(np.linspace(0, drops * ues - 1, _SAMPLED_UES).astype(int))
    responses = channel[sample // ues, :, sample % ues][:, bins].astype(complex)
    responses = np.moveaxis(responses, 1, -1).reshape(-1, responses.shape[1])
    responses = responses[responses.any(1)]
    if len(responses) < _LINKS_TO_JUDGE_BY:
        return False
    return bool(np.median(_spread(responses) / _spread(np.fft.fft(responses))) < _TAP_SPREAD)


def _spread(responses: np.ndarray) -> np.ndarray:
    """Over how many entries each row's power p spreads: (Σ p)² / Σ p²."""
    power = np.abs(responses) ** 2
    return np.asarray(power.sum(1) ** 2 / np.square(power).sum(1))


def _start_of_fft_order(used: np.ndarray, bins: int) -> int:
    """Which of the used bins is the lowest frequency.

    An FFT's order has DC first, and both guard bands in the middle. The negative frequencies follow
    them. In the natural order, the middle lacks a few bins for DC at most.
    """
    upper = int(np.searchsorted(used, bins // 2))
    if upper in (0, len(used)):
        return 0
    in_middle, at_edges = used[upper] - used[upper - 1] - 1, used[0] + bins - 1 - used[-1]
    return upper if in_middle > _MOST_DC_BINS >= at_edges else 0
