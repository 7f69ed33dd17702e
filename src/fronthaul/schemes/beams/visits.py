"""The visits of `schemes.beams.coding` in PyTorch: the reference for `coding_kernel`."""

from functools import cache

import torch
from torch import Tensor

from fronthaul.schemes.beams import entropy, trellis
from fronthaul.schemes.beams.blocks_kernel import SCALE_BITS, SCALE_STEPS, UNIT_SCALE
from fronthaul.schemes.beams.codebook import amplitude, field_grid, field_levels, field_widths
from fronthaul.schemes.beams.rate_kernel import FINE_RATE, MARGIN_BITS, RATE_STEPS, SLACK, TRIES
from fronthaul.tensors import TINY

_LOAD = 1.08
"""Widens the levels of least squared error, as a clipped value is harder to make up for."""


@cache
def best_amplitudes() -> Tensor:
    """For each width of a field, the best amplitude over its input's standard deviation."""
    levels, steps = field_grid()
    return torch.where(steps > 0, _LOAD * levels.loading[0] / steps, 0)


def quantize(
    symbols: Tensor,
    target: Tensor,
    columns: Tensor,
    gains: Tensor,
    order: Tensor,
    rates: Tensor,
    rooms: Tensor,
    cuts: Tensor | None,
) -> tuple[Tensor, ...]:
    """The fields [block, RU, beam, 2, use], and the modes, scales and power [block, RU, beam].

    Args:
        rooms: [block, RU], the bits for an RU's scales and coefficients.
        cuts: None for entropy coding.
    """
    block, uses = torch.arange(len(symbols), device=symbols.device), symbols.shape[2]
    residual, left, waiting = target.to(symbols) @ symbols, rooms.double(), rates.clone()
    fields = order.new_zeros(*rates.shape, 2, uses, dtype=torch.int16)
    modes, scales, power = rates.ceil().long(), order.new_zeros(rates.shape), 0 * rates
    for j in order.T:
        ru, beam = j // rates.shape[2], j % rates.shape[2]
        at, waits = (block, ru, beam), (waiting[block, ru] > 0).sum(1)
        if not waiting[at].any():
            continue
        inputs = torch.view_as_real((gains[block, j, None].to(symbols).conj() @ residual)[:, 0]).mT
        if cuts is None:
            free = left[block, ru] - SCALE_BITS * waits - MARGIN_BITS
            rate = (free / uses * waiting[at] / waiting[block, ru].sum(1)).nan_to_num()
            slack = torch.where(
                waits > 1, torch.inf, MARGIN_BITS + SLACK * rooms[block, ru].double()
            )
            own, modes[at], scales[at], left[block, ru] = _on_trellis(
                inputs, rate, left[block, ru], slack
            )
            values = own * amplitude(scales[at]).to(own)[:, None, None]
        else:
            own, values, scales[at] = _on_levels(inputs, modes[at], cuts[at])
        fields[at], power[at], waiting[at] = own.short(), 2 * _deviation(values).square(), 0
        residual -= columns[block, j, :, None] * torch.complex(*values.unbind(1))[:, None]
    return fields, modes, scales, power


def _deviation(inputs: Tensor) -> Tensor:
    return inputs.double().square().mean((1, 2)).sqrt()


def _scale(wanted: Tensor) -> Tensor:
    scale = (wanted.log2() * SCALE_STEPS + UNIT_SCALE + 0.5).floor().clamp(1, 2**SCALE_BITS - 1)
    return torch.where(wanted > 0, scale, 0).long()


def _on_levels(inputs: Tensor, width: Tensor, cut: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The fields, their values and the scale, for inputs [block, 2, use]."""
    levels, steps = field_grid()
    scale = _scale(_deviation(inputs) * best_amplitudes().to(inputs.device)[(width + 1) // 2])
    size, found = amplitude(scale).to(inputs)[:, None, None], []
    for mode in (width, (width - 1).clamp_min(0)):
        half, step = (part.to(inputs)[field_widths(mode)] for part in (levels.half, steps))
        fields = levels.nearest(inputs * torch.where(size * step > 0, 1 / (size * step), 0), half)
        found.append(torch.stack((fields, field_levels(fields, mode) * size)))
    late = torch.arange(inputs.shape[2], device=inputs.device) >= cut[:, None, None]
    fields, values = torch.where(late, found[1], found[0])
    return fields, values, scale


def _on_trellis(inputs: Tensor, rate: Tensor, left: Tensor, slack: Tensor) -> tuple[Tensor, ...]:
    """The path, the mode, the scale and the bits still left, for inputs [block, 2, use].

    Args:
        rate: The bits of each use that the first try aims at.
        left: The bits that the scale and the path must fit.
        slack: A try that leaves no more than these bits is the last.
    """
    points, deviation = left.new_tensor(trellis.operating_points()), _deviation(inputs)
    path, spare, done, tries = torch.zeros_like(inputs), left.clone(), deviation == 0, 0
    mode, scale = torch.zeros(2, len(left), dtype=torch.long, device=left.device)
    while len(own := (~done & (rate * RATE_STEPS >= 1)).nonzero()[:, 0]):
        aim, tries = rate[own].clamp_max(trellis.MAX_RATE), tries + 1
        width, gain, model = points[(aim * RATE_STEPS).long()].T
        planned, model = _scale(deviation[own] * gain / width), model.long()
        factor = torch.where(aim > FINE_RATE, gain / amplitude(planned), width / deviation[own])
        limit = (entropy.REACH - 4 << trellis.table_and_shift(model)[1])[..., None].to(inputs)
        scaled = inputs[own] * factor.to(inputs)[:, None, None]
        tried = trellis.nearest_path(scaled.clamp(-limit, limit))
        fitted = _scale(
            ((tried * inputs[own]).sum((1, 2)) + TINY) / (tried.square().sum((1, 2)) + TINY)
        )
        rest = left[own] - trellis.code_length(tried, model) - SCALE_BITS
        better = (rest >= 0) & (rest < spare[own])
        path[own[better]], spare[own[better]] = tried[better], rest[better]
        scale[own[better]] = torch.where(aim > FINE_RATE, planned, fitted)[better]
        mode[own[better]] = model[better] + 1
        is_enough = (spare <= slack)[own] | (aim == trellis.MAX_RATE) | (tries >= TRIES)
        done[own] = (mode[own] > 0) & is_enough
        miss = torch.maximum((rest - MARGIN_BITS / 2) / inputs.shape[2], -aim / 2)
        rate[own] = aim + miss - (rest < 0) * 2**tries / 2 / RATE_STEPS
    return path, mode, scale, spare
