"""The sum-rate precoder against Adam on the precoder, which it replaced, and on large networks."""

import dataclasses
import math
from pathlib import Path

import torch
from common import HIGH, seconds, show, umi
from torch import Tensor

import fronthaul as fh
from fronthaul.channels.cell_free import Square
from fronthaul.channels.drops import Band, physical_gain
from fronthaul.channels.sources import Generated
from fronthaul.core.link import rate_link
from fronthaul.precoding.mmse import at_budget, zero_forcing
from fronthaul.simd.threads import lend_threads, pytorch_path
from fronthaul.tensors import TINY, budgets, eye_like, owners, per_antenna, per_ru

DROPS = 40


class AdamPrecoder(fh.Precoder):
    """100 damped Adam steps on the sum rate from regularized zero-forcing, each RU at budget."""

    def design(self, network: fh.Network, channel: Tensor, distortion: float) -> fh.Link:
        wide = channel.to(torch.complex128)
        white, precoder = wide / network.noise_var**0.5, zero_forcing(network, wide)
        _, gains, loud = torch.linalg.svd(white.flatten(1, 2), full_matrices=False)
        relative = gains.square() / gains.square().mean(-1, keepdim=True).clamp_min(TINY)
        damping = loud.mH * (1 - (1 + 4 * relative).rsqrt())[:, None]
        step, precoder = 0.35 / (network.tx * network.streams) ** 0.5, at_budget(network, precoder)
        mean, square = torch.zeros_like(precoder), torch.zeros_like(torch.view_as_real(precoder))
        for i in range(1, 101):
            gradient = tangent_gradient(network, white, precoder)
            gradient = gradient - damping @ (loud @ gradient)
            mean.lerp_(gradient, 0.1)
            square.lerp_(torch.view_as_real(gradient).square(), 0.01)
            move = torch.view_as_complex(
                torch.view_as_real(mean) / ((square / (1 - 0.99**i)).sqrt() + 1e-6)
            )
            move *= step * min(1, 2 * (1 - (i - 1) / 100)) / (1 - 0.9**i)
            precoder = at_budget(network, precoder + move - damping @ (loud @ move))
        return rate_link(network, channel, precoder)[0]


def tangent_gradient(network: fh.Network, white: Tensor, precoder: Tensor) -> Tensor:
    """The sum rate's gradient, without the part that would only change an RU's power."""
    heard = (white.flatten(1, 2) @ precoder).unflatten(1, white.shape[1:3])
    others = owners(network.ue_streams) != torch.arange(network.ues)[:, None, None]
    both = torch.stack((heard, heard * others))
    covariance = both @ both.mH
    slope = torch.linalg.solve(covariance + eye_like(covariance), both)
    gradient = white.flatten(1, 2).mH @ (slope[0] - slope[1]).flatten(1, 2)
    along = per_ru((precoder.conj() * gradient).real.sum(-1), network.ru_antennas)
    share = per_antenna(along / budgets(network, along), network.ru_antennas)
    return gradient - precoder * share[..., None]


def sum_rate(link: fh.Link) -> str:
    """The exact rate with full MMSE combiners."""
    rates = rate_link(link.network, link.channel, link.precoder)[1]
    return f"{rates.sum(1).mean() / math.log(2):.1f}"


def speeds(channel: Tensor) -> None:
    rows = []
    for count in (26, 273):
        some = channel[torch.arange(count) % len(channel)]
        adam = seconds(lambda: AdamPrecoder()(HIGH, some), 0)  # noqa: B023
        with pytorch_path():
            plain = seconds(lambda: fh.SumRatePrecoder()(HIGH, some), 0.3)  # noqa: B023
        with lend_threads():
            tuned = seconds(lambda: fh.SumRatePrecoder()(HIGH, some), 0.5)  # noqa: B023
        times = (f"{1e3 * each:.1f}" for each in (adam, plain, tuned))
        rows.append((str(count), *times, f"{adam / tuned:.0f}×"))
    headings = ("channels", "Adam, ms", "PyTorch path, ms", "kernel, ms", "kernel's speed")
    show("One call of the sum-rate precoder at the default size", headings, rows)


def rates(channel: Tensor) -> None:
    rows, precoders = [], (fh.MmsePrecoder(), AdamPrecoder(), fh.SumRatePrecoder())
    for snr_db in (-10, 18, 30, 40, 60):
        network = dataclasses.replace(HIGH, snr_db=snr_db)
        rows.append((str(snr_db), *(sum_rate(each(network, channel)) for each in precoders)))
    show("Sum rate with full MMSE combiners", ("SNR, dB", "mmse", "Adam", "sum_rate"), rows)


def large(rus: int, drops: int) -> tuple[str, ...]:
    """The monograph's density, with 200 mW for each RU."""
    network = fh.Network.of(
        rus=rus, ru_antennas=4, ues=rus * 2 // 5, ue_antennas=1, streams=1, bits=8
    )
    gain = physical_gain(network, 10 * math.log10(200 * rus), 7, 20e6)
    source = Generated(Square(), {"test": drops}, lambda wideband, _: gain * wideband, 0, Path())
    channel = next(source.drops("test", network).pieces(drops)).channel
    precoder, band = fh.SumRatePrecoder(), Band(channel[:1, None], torch.arange(1))
    taken = seconds(lambda: precoder(network, channel), 0) / drops
    clustered = seconds(lambda: fh.scheme("cp_cluster", network).design(precoder, network, band), 0)
    found = (sum_rate(each(network, channel)) for each in (fh.MmsePrecoder(), precoder))
    return str(rus), str(network.ues), *found, f"{1e3 * taken:.0f}", f"{1e3 * clustered:.0f}"


speeds(umi(HIGH, "test", DROPS))
rates(umi(HIGH, "test", DROPS))
show(
    "Cell-free networks",
    ("RUs", "UEs", "mmse", "sum_rate", "sum_rate, ms a drop", "cp_cluster, ms a drop"),
    [large(100, 8), large(400, 1)],
)
