"""The rounds of `shaping.beam_design` in PyTorch: the reference for its kernel."""

import torch
from torch import Tensor

from fronthaul.shaping.refit_kernel import RIDGE
from fronthaul.tensors import TINY, energy, eye_like, owners


def allot(weights: Tensor, quanta: Tensor, errors: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each beam's quanta and share of error, and what each RU's last quantum gained."""
    gains, best = (
        (weights[..., None] * -errors.diff()).flatten(2).sort(descending=True, stable=True)
    )
    parts = (quanta[..., None] - torch.arange(gains.shape[2], device=gains.device)).clamp(0, 1)
    given = torch.zeros_like(weights).scatter_add(2, best // (len(errors) - 1), parts * (gains > 0))
    whole = given.long().clamp_max(len(errors) - 2)
    last = (quanta.ceil().long() - 1).clamp(0, gains.shape[2] - 1)[..., None]
    prices = gains.gather(2, last)[..., 0] * ((quanta > 0) & (quanta <= gains.shape[2]))
    return given, torch.lerp(errors[whole], errors[whole + 1], given - whole), prices


def design(
    carried: Tensor,
    target: Tensor,
    penalty: Tensor,
    weights: Tensor,
    leak: Tensor,
    emphasis: Tensor,
    quanta: Tensor,
    errors: Tensor,
    budgets: Tensor,
    streams: Tensor,
    noise_columns: int,
    schedule: Tensor,
    rate: float,
    order: Tensor,
    gains: Tensor,
    given: Tensor,
    shares: Tensor,
    prices: Tensor,
    power: Tensor,
) -> None:
    """Update the first four arguments, and fill the last six.

    Args:
        carried: All that a refit mixes: the columns a, those of the noise, and any others.
    """
    drop, (coordinates, beams) = (
        torch.arange(len(order)).to(order),
        (order.shape[1], weights.shape[2]),
    )
    noise, ue = carried[:, coordinates:][:, :noise_columns], owners(streams.tolist(), order.device)
    for turn, (allots, sorts, refits, weighs) in enumerate(schedule.tolist()):
        if allots:
            given[:], shares[:], prices[:] = allot(weights, quanta, errors)
        if sorts:
            keys = (weights * shares**2 * prices[..., None]).flatten(1)
            order[:] = keys.argsort(dim=1, descending=True, stable=True)
        rows, kept = energy(noise, 1), (1 - shares).flatten(1)[..., None, None]
        penalty *= (rows.sum(1) / (penalty @ budgets + 1e-300))[:, None]
        curvature = (penalty + (rows[:, None] @ leak)[:, 0]).repeat_interleave(beams, 1)
        to_go, variance = eye_like(target).expand_as(target), torch.zeros_like(curvature)
        for j in order.flip(1).T:
            a = carried[drop, j, :, None]
            u = to_go @ a
            curvature[drop, j] += (a.mH @ u)[:, 0, 0].real
            gains[drop, j] = u[..., 0] / curvature[drop, j, None].clamp_min(TINY)
            to_go = to_go - kept[drop, j] * gains[drop, j, :, None] * u.mH
        left, missed = target @ target.mH, target
        for j in order.T:
            a, k = carried[drop, j, :, None], gains[drop, j, :, None]
            u = left @ k
            variance[drop, j] = (k.mH @ u)[:, 0, 0].real.clamp_min(0)
            moved = kept[drop, j] * a * (u - a * variance[drop, j, None, None] / 2).mH
            left, missed = left - moved - moved.mH, missed - kept[drop, j] * a * (k.mH @ missed)
        power[:] = variance * kept[..., 0, 0]
        if weighs:
            weight = (variance * curvature.clamp_min(0)).view_as(weights) * (weights > 0)
            weights[:] = weight**0.75 * weights**0.25 if weighs > 1 else weight
        if turn + 1 == len(schedule):
            break
        spent = power.view_as(weights).sum(2)
        if refits:
            mean = (penalty * spent).sum(1) / rows.sum(1).clamp_min(1e-300)
            loudness = mean[:, None, None] + leak @ spent[..., None]
            thermal = loudness * (noise.mT @ noise.conj())
            mixing, weight = _refit(target, missed, left + thermal, ue[:, None] == ue)
            mixing, target[:] = emphasis[..., None] * mixing, emphasis[..., None] * weight
            carried[:] = carried @ mixing.mT
        used = spent / budgets
        penalty *= (used / used.amax(1, keepdim=True).clamp_min(TINY)).clamp_min(0.1) ** rate
    gains *= (shares < 1).flatten(1)[..., None]


def _refit(target: Tensor, missed: Tensor, left: Tensor, same_ue: Tensor) -> tuple[Tensor, Tensor]:
    """Each UE's weighted equalizer, and the root of its inverse error covariance.

    A UE hears y = target · s − r. Both results are rows of the inverse Cholesky root of the joint
    covariance of y and s.

    Args:
        missed, left: E[r sᴴ] and E[r rᴴ], with the thermal noise in r.
    """
    identity, missed = eye_like(target), missed * same_ue
    cross = target - missed
    heard = left * same_ue + cross @ cross.mH - missed @ missed.mH
    heard = heard + RIDGE * identity * (heard + 1)
    lower = torch.cat((cross.mH, identity.expand_as(cross)), 2)
    root = torch.linalg.cholesky(torch.cat((torch.cat((heard, cross), 2), lower), 1))
    inverse = torch.linalg.solve_triangular(root, eye_like(root), upper=False)
    mixing, weight = inverse[:, len(identity) :].chunk(2, 2)
    return -mixing, weight
