"""The running example of Demir, Björnson and Sanguinetti's monograph on cell-free massive MIMO.

*Foundations of User-Centric Cell-Free Massive MIMO* (2021) scatters RUs and UEs over a square that
wraps around, so that no UE is at an edge. Each link has correlated Rayleigh fading.
"""

import math
from dataclasses import dataclass

import numpy as np

from fronthaul.errors import check_number

_GAIN_AT_ONE_METRE_DB = -30.5
_LOSS_PER_DECADE_DB = 36.7
_SHADOWING_HALVES_AT = 9.0
"""Metres between two UEs at which their shadowing has a correlation of ½."""
_ANGLES_AT_ONCE = 2**14


@dataclass(frozen=True)
class Square:
    """RUs and UEs placed uniformly at random, anew in each drop, on a square that wraps around.

    Attributes:
        ru_density: RUs per km². The square grows with their number.
        height: Of the RUs above the UEs, in metres.
        shadowing_db: The standard deviation of the shadow fading.
        spread_deg: The standard deviation of the paths' azimuth and elevation at an RU.
    """

    ru_density: float = 100.0
    height: float = 10.0
    shadowing_db: float = 4.0
    spread_deg: float = 15.0

    def __post_init__(self) -> None:
        check_number("channel.ru_density", self.ru_density, 0.01, 1e6)
        check_number("channel.height", self.height, 1, 1000)
        check_number("channel.shadowing_db", self.shadowing_db, 0, 20)
        check_number("channel.spread_deg", self.spread_deg, 0, 180)

    def side(self, rus: int) -> float:
        """The square's side in metres."""
        return 1000 * math.sqrt(rus / self.ru_density)

    def covariance(
        self, ues: int, rus: int, antennas: int, random: np.random.Generator
    ) -> np.ndarray:
        """One drop's R = E[hhᴴ] of each link, path gain included: [UE, RU, antenna, antenna]."""
        side = self.side(rus)
        ue_places, ru_places = (side * random.random((n, 2)) @ (1, 1j) for n in (ues, rus))
        offset = _wrapped(ue_places[:, None] - ru_places, side)
        distance = np.hypot(abs(offset), self.height)
        gain_db = _GAIN_AT_ONE_METRE_DB - _LOSS_PER_DECADE_DB * np.log10(distance)
        apart = abs(_wrapped(ue_places[:, None] - ue_places, side))
        mixing = square_root(2 ** (-apart / _SHADOWING_HALVES_AT))
        gain_db += self.shadowing_db * mixing @ random.standard_normal((ues, rus))
        angles = np.angle(offset), np.arcsin(self.height / distance)
        correlation = local_scattering(*angles, math.radians(self.spread_deg), antennas)
        return 10 ** (gain_db / 10)[..., None, None] * correlation


def local_scattering(
    azimuth: np.ndarray, elevation: np.ndarray, spread: float, antennas: int
) -> np.ndarray:
    """The correlation [..., antenna, antenna] of a linear array at half a wavelength's spacing.

    Antennas d places apart have the correlation E[exp(jπd sin φ cos θ)], where the azimuth φ and
    the elevation θ are Gaussian around the given angles, with a deviation of `spread` radians.

    The mean needs no integral. As sin φ cos θ = ½ sin(φ + θ) + ½ sin(φ − θ), and those two angles
    are independent, it is a product of two means, and each of these is a Fourier series.
    """
    # The coefficients are Bessel functions, which die out beyond the order of their argument.
    points = 4 * antennas + 32
    phases = np.pi / 2 * np.sin(2 * np.pi * np.arange(points) / points)
    series = np.fft.fft(np.exp(1j * np.outer(phases, np.arange(antennas))), axis=0) / points
    orders = np.fft.fftfreq(points, 1 / points)
    series *= np.exp(-((orders * spread) ** 2))[:, None]
    kept = abs(series).max(1) > 1e-12
    plus, minus = (
        _fourier_sums(angle, orders[kept], series[kept])
        for angle in (azimuth + elevation, azimuth - elevation)
    )
    lags = np.subtract.outer(np.arange(antennas), np.arange(antennas))
    by_lag = (plus * minus)[..., abs(lags)]
    return np.where(lags < 0, by_lag.conj(), by_lag)


def correlated(covariance: np.ndarray, white: np.ndarray) -> np.ndarray:
    """Give CN(0, 1) entries [UE, rx, RU, antenna] the covariance [UE, RU, antenna, antenna]."""
    # A narrow spread of angles leaves the covariance singular.
    ridge = 1e-9 * covariance[..., :1, :1].real * np.eye(covariance.shape[-1])
    return np.einsum("kmab,krmb->krma", np.linalg.cholesky(covariance + ridge), white)


def square_root(correlation: np.ndarray) -> np.ndarray:
    """The symmetric root, which is the same on every machine and allows for UEs in one place."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(values.clip(0)) @ vectors.T


def _fourier_sums(angles: np.ndarray, orders: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Σₙ cₙ exp(jn · angle) as [..., lag], for the coefficients `series` [order, lag].

    The angles go a few at a time, as the terms of all links would outweigh their covariances.
    """
    pieces = np.array_split(angles.ravel(), -(-angles.size // _ANGLES_AT_ONCE))
    sums = [np.exp(1j * np.outer(piece, orders)) @ series for piece in pieces]
    return np.concatenate(sums).reshape(*angles.shape, -1)


def _wrapped(offset: np.ndarray, side: float) -> np.ndarray:
    """The shortest way across the wrapped square, with x + jy as a complex number."""
    return offset - side * np.round(offset / side)
