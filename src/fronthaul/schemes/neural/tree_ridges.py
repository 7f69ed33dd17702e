"""What the tree search expects of the bits that it has not decided yet.

The search scores a partial choice by the least cost that the later bits could reach if they were
real numbers. Unchecked, those would reach any target, and all choices would look alike. But a bit
has u² = 1, so a *ridge* Σⱼ λⱼ uⱼ² adds the same to the cost of every code. It changes no optimum,
and makes the real numbers behave like bits.

To choose it, give real bits the density exp(−(cost + ridge) / 2h), for a *heat* h. That is a
Gaussian with the covariance h H⁻¹, where H is the Hessian, and a mean that is linear in the
symbols. Each round moves four things towards their conditions:

- The ridges, until each bit has a second moment of 1.
- The heat, until the Gaussian holds as much information about the symbols as the search can use.
- The scale of the target, until the bits' means are seldom beyond ±1. This is a quantizer's load.
- The RUs' prices, until all spend the same share of their budgets.

The constants were chosen by the sum rate on training drops of line arrays and panels, for 4 RUs of
16 to 64 bits, with 1 to 8 UEs and from −10 to 30 dB.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from fronthaul.core.problem import rebalance
from fronthaul.schemes.neural.linear_model import LinearModel
from fronthaul.tensors import TINY, eye_like

_ROUNDS = 5
_INFORMATION, _GREED = 0.8, 0.25
"""A search with K survivors can use about `_INFORMATION` − `_GREED` / √K of each bit. Expecting
more makes it leave too much to the last bits. Within ±0.05 of that, the rate hardly changes."""
_LEAST_HEAT = 0.05
"""Over the UEs' noise in one row. Finer errors gain no rate, and make the search rougher."""
_LEAST_RIDGE = 2e-3
"""Over the heat. It keeps the Hessian well conditioned."""
_MEAN_SQUARE, _MEAN_SQUARE_SLOPE = 0.65, 0.21
"""The bits' means should have the mean square `_MEAN_SQUARE` · e^`_MEAN_SQUARE_SLOPE`, where e is
the error that a larger target would not raise, over the signal. At −20 dB, ±1 is then 2 standard
deviations. A smaller value wastes power, and a larger one clips."""
_MANY_ROWS, _FEW_ROWS_SLOPE = 16, 0.2
"""With fewer rows, the bits clip together, and the mean square falls by this power of the rows."""
_MOST_STEP = 4.0
"""No round changes a value by more than this factor."""


class Ridges(NamedTuple):
    """The problem as the search takes it.

    Attributes:
        ridge: λ, [drop, RU, bit].
        scale: [drop], a factor on the problem's target.
        price: p, [drop, RU].
    """

    ridge: Tensor
    scale: Tensor
    price: Tensor


class _Moments(NamedTuple):
    """Of the Gaussian, as means over the symbols.

    Attributes:
        mean_square, variance: [drop, RU, bit].
        power, stray_power: [drop, RU]: all of it, and the part that does not follow the symbols.
        information: [drop], in bits.
    """

    mean_square: Tensor
    variance: Tensor
    power: Tensor
    stray_power: Tensor
    information: Tensor


def choose_ridges(model: LinearModel, load: float | None, survivors: int) -> Ridges:
    """The ridges, and the scale and the prices that go with them.

    Args:
        load: Widens the codebook against the target. With None, the problem stays as it is.
        survivors: Of the search.
    """
    problem, bits = model.problem, sum(model.bits)
    budgets, rows = model.weights.new_tensor(problem.antennas), model.target.shape[1]
    price = problem.penalty.double()
    signal = (model.target.square().sum((1, 2)) / (2 * rows)).clamp_min(TINY)
    noise = (price @ budgets / rows).maximum(1e-3 * signal)
    information = _INFORMATION - _GREED / math.sqrt(survivors)
    # A codebook suits a target of about half its own amplitude.
    first = (model.weights.square().sum() / budgets.sum()).sqrt().clamp_min(1e-9) / 2
    scale = torch.full_like(noise, first.item() if load else 1)
    heat = scale.square() * (signal * 4 ** (-0.5 * bits / rows)).maximum(_LEAST_HEAT * noise)
    # Ridges are kept over the heat, which is the inverse of a bit's variance before the target.
    precision = torch.full((len(heat), *model.weights.shape[::2]), 0.75).to(heat)
    for _ in range(_ROUNDS):
        found = _moments(model, Ridges(precision * heat[:, None, None], scale, price), heat)
        precision = (precision * _step(found.mean_square + found.variance)).clamp_min(_LEAST_RIDGE)
        heat = heat * _step(8 ** (found.information / bits - information))
        if load:
            error = heat + (price * found.stray_power).sum(1) / rows
            wanted = _mean_square(error / (signal * scale.square()), rows) / load**2
            scale = scale * _step(wanted * bits / found.mean_square.sum((1, 2))) ** 0.5
            price = rebalance(price, found.power / budgets, problem.antennas, floor=problem.floor)
        heat = heat.maximum(_LEAST_HEAT * noise * scale.square())
    return Ridges(precision * heat[:, None, None], scale, price)


def _mean_square(error: Tensor, rows: int) -> Tensor:
    """The more noise and error there is anyway, the less a little clipping adds."""
    by_rows = min(rows / _MANY_ROWS, 1) ** _FEW_ROWS_SLOPE
    return _MEAN_SQUARE * error.clamp_max(1) ** _MEAN_SQUARE_SLOPE * by_rows


def _step(factor: Tensor) -> Tensor:
    return factor.nan_to_num(1).clamp(1 / _MOST_STEP, _MOST_STEP)


def _moments(model: LinearModel, ridges: Ridges, heat: Tensor) -> _Moments:
    """Worked out over the samples and the rows, so that the work is linear in the bits.

    With S = G Λ⁻¹ Gᵀ, the ridge and the price give an RU's samples the covariance h C, where
    C = (I + p S)⁻¹ S. The rows then have h (I + Σₘ Rₘ Cₘ Rₘᵀ), and the error that is left in them
    is the inverse of that bracket times the target.
    """
    weights, response, heat = model.weights, model.response, heat[:, None, None]
    price, spread = ridges.price[..., None], weights / ridges.ridge[:, :, None]
    prior = spread @ weights.mT
    own_root = torch.linalg.cholesky(eye_like(prior) + price[..., None] * prior)
    own_inverse = torch.cholesky_inverse(own_root)
    bit_to_samples, covariance = own_inverse @ spread, own_inverse @ prior
    heard_bits, heard_samples = response @ bit_to_samples, response @ covariance
    rows = (heard_samples @ response.mT).sum(1)
    root = torch.linalg.cholesky(eye_like(rows) + rows)
    inverse = torch.cholesky_inverse(root)
    # Each real part of a symbol has the variance ½.
    error = inverse @ model.target * (ridges.scale[:, None, None] * 0.5**0.5)
    error_covariance = error @ error.mT

    def form(matrix: Tensor, columns: Tensor) -> Tensor:
        """vᵀ · matrix · v for each column v of [drop, RU, row, column]."""
        return (columns * (matrix[:, None] @ columns)).sum(2)

    own_variance = (1 - price * (weights * bit_to_samples).sum(2)) / ridges.ridge
    mean_square = form(error_covariance, heard_bits)
    variance = (heat * (own_variance - form(inverse, heard_bits))).clamp_min(TINY)
    own_stray = covariance.diagonal(0, 2, 3).sum(2)
    stray_power = heat[:, 0] * (own_stray - form(inverse, heard_samples).sum(2))
    power = form(error_covariance, heard_samples).sum(2) + stray_power
    # The bits' own second moments, over the Gaussian's covariance, by their determinants.
    nats = ((mean_square + variance) * ridges.ridge / heat).log().sum((1, 2)) / 2
    nats = nats + own_root.diagonal(0, 2, 3).log().sum((1, 2)) + root.diagonal(0, 1, 2).log().sum(1)
    return _Moments(mean_square, variance, power, stray_power, nats / math.log(2))
