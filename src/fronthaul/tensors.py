"""Moves between the core's axes: RUs and antennas, UEs and streams, complex and real."""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from fronthaul.network import Network

TINY = 1e-30


def owners(sizes: Sequence[int], device: torch.device | None = None) -> Tensor:
    """For each antenna (or stream), the index of its RU (or UE)."""
    return torch.from_numpy(np.arange(len(sizes)).repeat(sizes)).to(device)


def per_antenna(values: Tensor, ru_antennas: Sequence[int]) -> Tensor:
    """[drop, RU] to [drop, tx], by repeating."""
    return values.index_select(1, owners(ru_antennas, values.device))


def per_ru(values: Tensor, ru_antennas: Sequence[int]) -> Tensor:
    """[drop, tx] to [drop, RU], by summing."""
    total = values.new_zeros(len(values), len(ru_antennas))
    return total.index_add(1, owners(ru_antennas, values.device), values)


def energy(values: Tensor, dim: int | tuple[int, ...] = -1) -> Tensor:
    """Sum of |·|² of a complex tensor."""
    return (values.real.square() + values.imag.square()).sum(dim)


def ru_power(signal: Tensor, ru_antennas: Sequence[int]) -> Tensor:
    """Mean power [drop, RU] of a signal [drop, tx, use]."""
    return per_ru(energy(signal), ru_antennas) / signal.shape[-1]


def budgets(network: Network, like: Tensor) -> Tensor:
    """The power budgets [RU], in the real precision and on the device of `like`."""
    return like.real.new_tensor(network.ru_power)


def budget_use(network: Network, transmit: Tensor) -> Tensor:
    """Each RU's mean power over its budget [drop, RU], for samples [drop, tx, use]."""
    return ru_power(transmit, network.ru_antennas) / budgets(network, transmit)


def unit_amplitude(network: Network, like: Tensor) -> Tensor:
    """[1, tx]: the amplitude that a codebook's unit stands for, as real numbers of `like`."""
    amplitude = np.array([network.radios.amplitude]).repeat(network.ru_antennas, 1)
    return torch.from_numpy(amplitude).to(like.device, like.dtype.to_real())


def at_ues(channel: Tensor, transmit: Tensor) -> Tensor:
    """What the UEs hear [drop, UE, rx, use]. Broadcasting would copy the samples for each UE."""
    return (channel.flatten(1, 2) @ transmit).unflatten(1, channel.shape[1:3])


def mapped_power(matrix: Tensor, covariance: Tensor) -> Tensor:
    """The mean power [drop, row] of matrix · s, for symbols s of this covariance."""
    return ((matrix @ covariance) * matrix.conj()).real.sum(-1)


def pooled(batches: Iterable[Tensor]) -> Tensor:
    """Several [drop, row, use] as one [row, all their drops and uses]."""
    return torch.cat([batch.transpose(0, 1).flatten(1) for batch in batches], 1)


def fitting_gain(budget_use: Tensor) -> Tensor:
    """The amplitude that brings power over budget, `budget_use`, to 1; for silence, 1."""
    return torch.where(budget_use > TINY, budget_use, 1).rsqrt()


def stream_mask(network: Network, device: torch.device | None = None) -> Tensor:
    """[UE, stream]: which places of the padded layout hold a stream."""
    counts = torch.tensor(network.ue_streams, device=device)
    return torch.arange(max(network.ue_streams), device=device) < counts[:, None]


def by_ue(values: Tensor, network: Network) -> Tensor:
    """[drop, all streams, ...] to [drop, UE, stream, ...], zero where a UE has fewer streams."""
    if len(set(network.ue_streams)) == 1:
        return values.unflatten(1, (network.ues, -1))
    mask = stream_mask(network, values.device)
    padded = values.new_zeros(len(values), *mask.shape, *values.shape[2:])
    padded[:, mask] = values
    return padded


def stacked(values: Tensor, network: Network) -> Tensor:
    """[drop, UE, stream, ...] to [drop, all streams, ...]; the inverse of `by_ue`."""
    if len(set(network.ue_streams)) == 1:
        return values.flatten(1, 2)
    return values[:, stream_mask(network, values.device)]


def eye_like(matrix: Tensor) -> Tensor:
    return torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)


def log2det(matrix: Tensor) -> Tensor:
    return torch.linalg.slogdet(matrix).logabsdet / 0.6931471805599453


def to_real(signal: Tensor) -> Tensor:
    """[..., n, use] complex to [..., 2n, use] real, each I followed by its Q."""
    return torch.stack((signal.real, signal.imag), -2).flatten(-3, -2)


def to_complex(signal: Tensor) -> Tensor:
    """The inverse of `to_real`."""
    return torch.complex(signal[..., 0::2, :], signal[..., 1::2, :])


def real_matrix(matrix: Tensor) -> Tensor:
    """The real matrix R for which `R @ to_real(x)` is `to_real(matrix @ x)`."""
    conjugate = matrix.conj().resolve_conj()
    rows = torch.stack((conjugate, 1j * conjugate), -2).flatten(-3, -2)
    return torch.view_as_real(rows).flatten(-2)
