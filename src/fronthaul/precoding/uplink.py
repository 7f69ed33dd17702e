"""The ascent on the weighted sum rate in the dual uplink, in PyTorch.

Let the UEs send to the RUs with precoders Vₙ, and let RU m hear noise of variance λₘ, the price of
its power. With A = VᴴH, the uplink's error covariance is E = (I + A Λ⁻¹Aᴴ)⁻¹, and UE n has the rate
−log det Dₙ for its diagonal block Dₙ. The downlink precoder W = Λ⁻¹AᴴE D^−½ w^½ has the same rates
where V is a maximum and λ a minimum of their sum under the weights w (Yu and Lan, 2007).

`precoding.uplink_kernel` takes the same steps, and explains the constants. Noise and budgets are
1 here.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from fronthaul.precoding import uplink_kernel as tuning
from fronthaul.simd.lanes import TINY
from fronthaul.tensors import energy, eye_like, per_antenna, per_ru


@dataclass(frozen=True)
class Uplink:
    """Some drops in double precision, with the UEs padded to equal sizes.

    Attributes:
        channel: [drop, UE, rx, tx].
        noise: Rₙ, [drop, UE, rx, rx]: thermal and quantization noise.
        doubt: [drop, UE, RU], the variance of the estimation errors.
        weights: [UE], or None for proportional fairness.
    """

    channel: Tensor
    antennas: tuple[int, ...]
    noise: Tensor
    doubt: Tensor
    weights: Tensor | None


@dataclass(frozen=True)
class _Point:
    """What follows from one V and λ. Streams are padded: [drop, UE · stream, ...]."""

    error: Tensor
    mixing: Tensor
    rows: Tensor
    power: Tensor
    rates: Tensor
    weights: Tensor


def utility(rates: Tensor, weights: Tensor | None) -> tuple[Tensor, Tensor]:
    """The objective [drop] of rates [drop, UE] in nats, and its slope in each of them.

    Args:
        weights: [UE] for Σₙ wₙRₙ, or None for Σₙ log Rₙ.
    """
    if weights is not None:
        return rates @ weights, weights.expand_as(rates)
    floored = rates.clamp_min(tuning.LEAST_RATE)
    return floored.log().sum(1), (rates >= tuning.LEAST_RATE) / floored


def ascend(uplink: Uplink, directions: Tensor, steps: int) -> Tensor:
    """The best precoder on the way, [drop, tx, UE · stream], at an arbitrary scale.

    Args:
        directions: The first V, [drop, UE, rx, stream].
    """
    v, velocity = _normalized(uplink, directions), torch.zeros_like(directions)
    best = (v.mH @ uplink.channel).flatten(1, 2)
    price = price_shares(per_ru(energy(best, 1), uplink.antennas).sqrt())
    pace, before = torch.full_like(price, tuning.FIRST_PACE), torch.zeros_like(price)
    record, active = price.new_full((len(v),), -torch.inf), price.new_ones(len(v), dtype=torch.bool)
    stride, last = torch.ones_like(record), torch.zeros_like(record)
    streams = torch.arange(v.shape[1] * v.shape[3], device=v.device).view(v.shape[1], 1, -1)
    for step in range(steps + 1):
        point = _point(uplink, v, price)
        level, busiest = (price * point.power).sum(1) + TINY, point.power.amax(1).clamp_min(TINY)
        merit = utility(point.rates, uplink.weights)[0] - level * (busiest / level).log()
        best = torch.where((active & (merit > record))[:, None, None], point.rows, best)
        record = record.fmax(merit)
        if step == steps:
            break
        move, length = _aim(uplink, v, point, level)
        enough = tuning.TOLERANCE * (point.weights * point.rates).sum(1) + tuning.LEAST_RATE
        settled = busiest - level + tuning.CURVATURE * length <= enough
        harmful = torch.where(settled | bool(step % 2), _most_harmful(uplink, point, level), -1)
        active &= ~settled | (harmful >= 0)
        if not active.any():
            break
        back = (move.conj() * velocity).real.sum((1, 2, 3)) < 0
        swing, last = back & (length / level > tuning.STUCK * last), length / level
        stride = torch.where(swing, stride * tuning.SHORTER, stride * tuning.LONGER)
        stride = stride.clamp(tuning.SHORTEST, 1)
        over = max(step - tuning.PATIENCE, 0) * (busiest / level - 1).clamp_min(0)
        stays = streams != harmful[:, None, None, None]
        scale = stays / (1 + tuning.BRAKE * over[:, None, None, None])
        velocity = scale * (
            tuning.MOMENTUM * velocity + tuning.STEP * stride[:, None, None, None] * move
        )
        v = _normalized(uplink, stays * v + velocity)
        excess = (point.power / level[:, None]).clamp(0.1, 10).log()
        if step:
            pace = next_pace(pace, excess * before > 0)
        price, before = price_shares(price * price_factor(pace * excess)), excess
    return best.mH


def next_pace(pace: Tensor, steady: Tensor) -> Tensor:
    """Quicken the prices whose RU stays on one side of its budget, and slow the others."""
    faster = (pace * tuning.HASTE).clamp_max(tuning.MOST_PACE)
    return torch.where(steady, faster, (pace / 2).clamp_min(tuning.LEAST_PACE))


def price_factor(move: Tensor) -> Tensor:
    """Close to exp(move) for small moves, and bounded for large ones."""
    move = move.clamp(-tuning.MOST_MOVE, tuning.MOST_MOVE)
    return (2 + move) / (2 - move)


def price_shares(price: Tensor) -> Tensor:
    """The prices [drop, RU] scaled to a sum of 1."""
    return (price / (price.sum(1, keepdim=True) + TINY)).clamp_min(tuning.LEAST_PRICE)


def _normalized(uplink: Uplink, v: Tensor) -> Tensor:
    return v * ((v.conj() * (uplink.noise @ v)).real.sum((1, 2, 3), keepdim=True) + TINY).rsqrt()


def _point(uplink: Uplink, v: Tensor, price: Tensor) -> _Point:
    drops, ues, _, own = v.shape
    seen = (v.mH @ uplink.channel).flatten(1, 2)
    noise = price + (energy(v, (2, 3))[:, None] @ uplink.doubt)[:, 0]
    cheap = seen * per_antenna(1 / noise, uplink.antennas)[:, None]
    gram = cheap @ seen.mH
    error = torch.linalg.inv_ex(gram + eye_like(gram)).inverse
    blocks = error.view(drops, ues, own, ues, own).diagonal(0, 1, 3).movedim(-1, 1)
    root = torch.linalg.cholesky_ex(blocks).L
    rates = -2 * root.diagonal(0, 2, 3).real.log().sum(-1)
    weights = utility(rates, uplink.weights)[1]
    mixing = torch.linalg.solve_triangular(root, error.unflatten(1, (ues, own)), upper=False)
    mixing = (mixing * weights.sqrt()[..., None, None]).flatten(1, 2)
    rows = mixing @ cheap
    return _Point(error, mixing, rows, per_ru(energy(rows, 1), uplink.antennas), rates, weights)


def _aim(uplink: Uplink, v: Tensor, point: _Point, level: Tensor) -> tuple[Tensor, Tensor]:
    """The move from V to where its gradient points, and the move's squared length."""
    pull = (point.mixing.mH @ point.rows).unflatten(1, (v.shape[1], -1))
    loud, level = uplink.noise @ v, level[:, None, None, None]
    leaked = (uplink.doubt @ point.power[..., None])[..., None]
    gradient = uplink.channel @ pull.mH - level * loud - leaked * v
    quiet = energy(v, (2, 3)) / ((v.conj() * loud).real.sum((2, 3)) + TINY)
    move = torch.linalg.solve(uplink.noise, gradient) / (level + leaked * quiet[..., None, None])
    return move, (move.conj() * gradient).real.sum((1, 2, 3))


def _most_harmful(uplink: Uplink, point: _Point, level: Tensor) -> Tensor:
    """[drop]: the stream that costs the others clearly more rate than it carries, or −1."""
    ues, error = point.rates.shape[1], point.error.diagonal(0, 1, 2).real[:, None]
    weights, ue = point.weights[..., None], torch.arange(ues, device=error.device)
    share = energy(point.mixing.unflatten(1, (ues, -1)), 2) / (weights * error + TINY)
    lost = weights * error.log()
    if uplink.weights is None:
        lost = (1 + lost).clamp_min(TINY).log()
    own = ue[:, None] == ue.repeat_interleave(error.shape[-1] // ues)
    gain, stream = (
        torch.where(own, lost, -weights * (1 - share).clamp_min(1e-12).log()).sum(1).max(1)
    )
    return torch.where(gain > tuning.LEAST_GAIN * level, stream, -1)
