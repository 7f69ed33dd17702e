"""Sets of channel drops that are read piece by piece, and their normalization."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.arrays import checked
from fronthaul.channels.dependence import Dependence
from fronthaul.errors import FronthaulError, check_choice, check_number
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.symbols import complex_normal, generator
from fronthaul.tensors import energy, per_antenna, per_ru

THERMAL_NOISE_DBM_PER_HZ = -174.0
_BLOCK_STRIDE = 29


@dataclass(frozen=True)
class Band:
    """Some drops over all their resource blocks: the true channels, or what the DU knows of them.

    A drop is one placement of the UEs, with its fading. One resource block of each drop carries the
    symbols, and `channel` is the channel there. A scheme may use the other blocks too, as
    compress-and-precode does when it shares one precoder among several.

    Attributes:
        wideband: [drop, block, UE, rx, tx].
        index: [drop], each drop's number in its set. It picks the block, and seeds what is drawn.
        uncertainty: [drop, UE, RU], if this is an estimate. The true channel is `wideband` plus an
            error that is uncorrelated with it, and has this variance in each entry.
        layout: The channel uses that a design for these drops will serve, if they are known.
        layer_bits: The most bits that a stream can carry in one of those uses.

    Example:
        >>> band = Band(np.ones((2, 48, 4, 1, 64)), index=np.arange(2))
        >>> band.block.tolist(), tuple(band.channel.shape)
        ([0, 29], (2, 4, 1, 64))
    """

    wideband: Tensor
    index: Tensor
    uncertainty: Tensor | None = None
    layout: Layout | None = None
    layer_bits: float = math.inf

    def __post_init__(self) -> None:
        axes = dict.fromkeys(("drop", "block", "UE", "rx", "tx"))
        wideband = checked("the channel", self.wideband, torch.complex64, **axes)
        drops, _, ues = wideband.shape[:3]
        parts = {
            "wideband": wideband if wideband.is_complex() else wideband.to(torch.complex64),
            "index": checked("the index", self.index, drop=drops),
        }
        if parts["index"].is_floating_point() or (parts["index"] < 0).any():
            raise FronthaulError("the index must hold the drops' numbers, such as 0, 1, 2")
        if self.uncertainty is not None:
            given = ("the uncertainty", self.uncertainty, torch.float32)
            parts["uncertainty"] = checked(*given, drop=drops, UE=ues, RU=None)
            if (parts["uncertainty"] < 0).any():
                raise FronthaulError("the uncertainty is a variance, so it cannot be negative")
        for name, part in parts.items():
            object.__setattr__(self, name, part)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def blocks(self) -> int:
        return self.wideband.shape[1]

    @property
    def block(self) -> Tensor:
        """[drop]: the block in use. It strides through the band, so that each gets its turn."""
        stride = next(n for n in range(_BLOCK_STRIDE, 999) if math.gcd(n, self.blocks) == 1)
        return self.index * stride % self.blocks

    @property
    def channel(self) -> Tensor:
        """[drop, UE, rx, tx] at the block in use."""
        if self.blocks == 1:
            return self.wideband[:, 0].clone(memory_format=torch.contiguous_format)
        return self.wideband[torch.arange(len(self)), self.block]

    def first(self, count: int) -> "Band":
        """Its first few drops."""
        uncertainty = None if self.uncertainty is None else self.uncertainty[:count]
        wideband, index = self.wideband[:count], self.index[:count]
        return Band(wideband, index, uncertainty, self.layout, self.layer_bits)

    def mean_channel(self, sharing: int) -> Tensor:
        """The mean over the group of `sharing` blocks that holds the block in use."""
        group = torch.arange(self.blocks) // sharing == (self.block // sharing)[:, None]
        weights = (group / group.sum(1, keepdim=True)).to(self.wideband)
        return torch.einsum("db,db...->d...", weights, self.wideband)

    def draw(
        self, seed: int, purpose: str, make: Callable[[np.random.Generator], Tensor]
    ) -> Tensor:
        """Something random for each drop that does not depend on which others are with it."""
        drawn = [make(generator(seed, purpose, index)) for index in self.index.tolist()]
        return torch.stack(drawn).to(self.wideband.device)

    def estimated(self, network: Network, error_db: float | None, seed: int) -> "Band":
        """What the DU knows after it has seen the band with white Gaussian errors.

        It sees y = h + e, where e has ε = 10^(error_db / 10) times the mean power p of its UE–RU
        link. For entries of h that are CN(0, p), the conditional mean is y / (1 + ε), and the
        uncertainty that remains is p ε / (1 + ε). With None, the band is known exactly.

        Each group of a carrier has its own e. Otherwise all blocks have the same, or a scheme that
        averages over them would know the channel better than one that sees only the block in use.
        """
        if error_db is None:
            return self
        check_number("channel.csi_error_db", error_db, -100, 30)
        error, real = 10 ** (error_db / 10), self.wideband.real
        ue_antennas = real.new_tensor(network.ue_antennas)[:, None]
        entries = self.blocks * ue_antennas * real.new_tensor(network.ru_antennas)
        energies = per_ru(energy(self.wideband, (1, 3)).flatten(0, 1), network.ru_antennas)
        power = energies.view(len(self), *entries.shape) / entries
        deviation = per_antenna((error * power).sqrt().flatten(0, 1), network.ru_antennas)
        present = torch.arange(real.shape[3], device=real.device) < ue_antennas
        noise = self.draw(seed, "estimate", lambda r: complex_normal(r, *real.shape[1:]))
        if not (self.layout and self.layout.carrier):
            noise[:] = noise[torch.arange(len(self)), self.block][:, None]
        noise *= deviation.view(len(self), 1, network.ues, 1, -1) * present[..., None]
        return Band((self.wideband + noise) / (1 + error), self.index, power * error / (1 + error))


def exact_knowledge(band: Band, seed: int) -> Band:
    return band


@dataclass(frozen=True)
class Drops:
    """Normalized channels.

    Attributes:
        read: Gives the drops from a first to before a last, as [drop, block, UE, rx, tx].
        entries: Complex numbers in one drop.
        estimator: Gives what the DU knows of a piece of the drops, for a seed.
        users: [drop, UE], a whole number for the user that each UE is, if a user may return: in
            snapshots of one placement, or in drops from a pool. Drops that share a user are not
            independent, and the intervals allow for that. With None, all are independent.
    """

    network: Network
    count: int
    entries: int
    read: Callable[[int, int], Tensor]
    estimator: Callable[[Band, int], Band] = exact_knowledge
    users: np.ndarray | None = field(default=None, compare=False)

    @classmethod
    def of(cls, network: Network, channel: Any) -> "Drops":
        """From a normalized array [drop, UE, rx, tx] or [drop, block, UE, rx, tx]."""
        flat = np.ndim(channel) != 5
        axes = dict.fromkeys(("drop",) if flat else ("drop", "block"))
        sizes = {"UE": network.ues, "rx": max(network.ue_antennas), "tx": network.tx}
        tensor = checked("the channel", channel, **axes, **sizes).to(torch.complex64)
        tensor = tensor[:, None] if flat else tensor
        return cls(network, len(tensor), tensor[0].numel(), lambda first, last: tensor[first:last])

    def __len__(self) -> int:
        return self.count

    def with_error(self, error_db: float | None) -> "Drops":
        """The same drops, which the DU knows only with a white error; see `Band.estimated`."""
        if error_db is None:
            return self
        return replace(
            self, estimator=lambda band, seed: band.estimated(self.network, error_db, seed)
        )

    def first(self, count: int) -> "Drops":
        return replace(self, count=min(count, self.count))

    @property
    def dependence(self) -> Dependence:
        return Dependence.of(None if self.users is None else self.users[: self.count])

    def pieces(self, size: int, device: torch.device | str = "cpu") -> Iterator[Band]:
        for first in range(0, self.count, size):
            last = min(first + size, self.count)
            yield Band(self.read(first, last).to(device), torch.arange(first, last))


def normalize(channel: Any, per: str = "ue") -> Tensor:
    """Scale channels so that `Network.snr_db` is the mean SNR at one antenna of a UE.

    Args:
        channel: [drop, UE, rx, tx], a NumPy array or a tensor, in any unit.
        per: With `ue`, the mean of |h|² is 1 for each UE of each drop, as in the paper. With
            `drop`, it is 1 over a whole drop, so a far UE stays weaker than a near one.

    Returns:
        complex64 [drop, UE, rx, tx]. A UE with no path stays at zero.

    Example:
        >>> channel = np.array([3e-6, 4e-6j]).reshape(1, 2, 1, 1)
        >>> normalize(channel).abs().flatten(), normalize(channel, "drop").abs().flatten()
        (tensor([1., 1.]), tensor([0.8485, 1.1314]))
    """
    check_choice("per", per, ("ue", "drop"))
    tensor = checked("the channel", channel, drop=None, UE=None, rx=None, tx=None).detach()
    return normalize_band(tensor[:, None], per, (tensor.shape[2],) * tensor.shape[1])[:, 0]


def normalize_band(wideband: Tensor, per: str, ue_antennas: tuple[int, ...]) -> Tensor:
    """As `normalize`, over all blocks. A UE with no path stays at zero, and is not counted."""
    wide = wideband.to(torch.complex128)
    power = energy(wide, (1, 3, 4))
    entries = (power > 0) * power.new_tensor(ue_antennas) * wide.shape[1] * wide.shape[4]
    if per == "drop":
        power, entries = power.sum(1, keepdim=True), entries.sum(1, keepdim=True)
    gain = (entries / torch.where(power > 0, power, 1)).sqrt()
    return (wide * gain[:, None, :, None, None]).to(torch.complex64)


def physical_gain(
    network: Network, power_dbm: float, noise_figure_db: float, bandwidth_hz: float
) -> float:
    """The factor that gives a channel with path loss its true SNR, at unit total power."""
    noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + noise_figure_db
    return 10 ** ((power_dbm - noise_dbm - network.snr_db) / 20)
