"""The quantizers of the beams in PyTorch, for all groups at once: a reference for the kernels."""

import torch

from fronthaul.schemes.beams import entropy, trellis
from fronthaul.schemes.beams.code import (
    SCALE_BITS,
    SCALE_STEPS,
    UNIT_SCALE,
    Coefficients,
)
from fronthaul.schemes.beams.fixed_length import field_grid, field_table, field_widths
from fronthaul.schemes.beams.rate_kernel import FINE_RATE, MARGIN_BITS, SLACK, TRIES
from fronthaul.schemes.beams.trellis import RATE_STEPS
from fronthaul.schemes.beams.trellis_kernel import CHAINS, STATES, next_state
from fronthaul.simd.tiles import padded, round_up
from fronthaul.tensors import TINY


def nearest_path(inputs):
    """The allowed whole numbers that are nearest to inputs [drop, 2, use], as real numbers."""
    drops, _, uses = inputs.shape
    chains = padded(inputs, round_up(uses, CHAINS)).unflatten(2, (-1, CHAINS))
    steps, subsets = (
        chains.permute(2, 1, 0, 3).flatten(0, 1)[..., None],
        inputs.new_tensor(range(4)),
    )
    candidates = ((steps - subsets) / 4 + 0.5).floor() * 4 + subsets
    branches = [(subset, state) for state in range(STATES) for subset in (state % 2, state % 2 + 2)]
    branches.sort(key=lambda b: (next_state(b[1], b[0]), b[0]))
    subset, source = torch.tensor(branches, device=inputs.device).T
    metric = inputs.new_full((drops, CHAINS, STATES), 1e9)
    metric[..., 0], choices, path = 0, [], []
    for errors in (candidates - steps).square():
        metric, choice = (metric[..., source] + errors[..., subset]).unflatten(2, (-1, 2)).min(3)
        choices.append(choice)
    state = metric.argmin(2, keepdim=True)
    for choice, values in zip(choices[::-1], candidates.flip(0), strict=True):
        branch = 2 * state + choice.gather(2, state)
        path.append(values.gather(2, subset[branch])[..., 0])
        state = source[branch]
    return torch.stack(path[::-1]).unflatten(0, (-1, 2)).permute(2, 1, 0, 3).flatten(2)[..., :uses]


def table_and_shift(model):
    """[2, drop, 1]: each entropy model's table, and the bits of a value that bypass it."""
    return model.new_tensor([entropy.table_and_shift(each) for each in model.tolist()]).T[..., None]


def code_length(path, model):
    """[drop]: the bits of paths [drop, 2, use] under entropy models [drop], rounded up."""
    table, shift = table_and_shift(model)
    costs = torch.from_numpy(entropy.tables().costs).to(model.device)
    columns = (path.flatten(1).long() >> shift | shift.clamp_max(1)) + entropy.REACH
    return (costs[table, columns] + shift * entropy.COST_UNIT).sum(1).double() / entropy.COST_UNIT


def quantize(symbols, feedback, quantizers):
    """As `coding_kernel.quantize` on flat blocks: the coefficients, and the power [group, RU]."""
    target, columns, gains, order = map(torch.from_numpy, feedback)
    rates, rooms, cuts = map(
        torch.from_numpy, (quantizers.rates, quantizers.rooms, quantizers.cuts)
    )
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
        if quantizers.is_coded:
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
    found = (fields.flatten(2, 3), modes, scales, cuts)
    return Coefficients(*(part.numpy() for part in found)), power.sum(2)


def _deviation(inputs):
    return inputs.double().square().mean((1, 2)).sqrt()


def amplitude(scales):
    return torch.exp2((scales.double() - UNIT_SCALE) / SCALE_STEPS) * (scales > 0)


def _scale(wanted):
    scale = (wanted.log2() * SCALE_STEPS + UNIT_SCALE + 0.5).floor().clamp(1, 2**SCALE_BITS - 1)
    return torch.where(wanted > 0, scale, 0).long()


def _on_levels(inputs, width, cut):
    """The fields, their values and the scale, for inputs [block, 2, use]."""
    levels, steps = field_grid()
    scale = _scale(
        _deviation(inputs) * torch.from_numpy(field_table().amplitudes)[(width + 1) // 2]
    )
    size, found = amplitude(scale).to(inputs)[:, None, None], []
    for mode in (width, (width - 1).clamp_min(0)):
        half, step = (part.to(inputs)[field_widths(mode)] for part in (levels.half, steps))
        fields = levels.nearest(inputs * torch.where(size * step > 0, 1 / (size * step), 0), half)
        found.append(torch.stack((fields, levels.values(fields, half) * step * size)))
    late = torch.arange(inputs.shape[2], device=inputs.device) >= cut[:, None, None]
    fields, values = torch.where(late, found[1], found[0])
    return fields, values, scale


def _on_trellis(inputs, rate, left, slack):
    """The path, the mode, the scale and the bits still left, for inputs [block, 2, use].

    Args:
        rate: The bits of each use that the first try aims at.
        left: The bits that the scale and the path must fit.
        slack: A try that leaves no more than these bits is the last.
    """
    points, deviation = (
        torch.stack([left.new_tensor(own) for own in trellis.operating_points()[:3]], 1),
        _deviation(inputs),
    )
    path, spare, done, tries = torch.zeros_like(inputs), left.clone(), deviation == 0, 0
    mode, scale = torch.zeros(2, len(left), dtype=torch.long, device=left.device)
    while len(own := (~done & (rate * RATE_STEPS >= 1)).nonzero()[:, 0]):
        aim, tries = rate[own].clamp_max(trellis.MAX_RATE), tries + 1
        width, gain, model = points[(aim * RATE_STEPS).long()].T
        planned, model = _scale(deviation[own] * gain / width), model.long()
        factor = torch.where(aim > FINE_RATE, gain / amplitude(planned), width / deviation[own])
        limit = (entropy.REACH - 4 << table_and_shift(model)[1])[..., None].to(inputs)
        scaled = inputs[own] * factor.to(inputs)[:, None, None]
        tried = nearest_path(scaled.clamp(-limit, limit))
        fitted = _scale(
            ((tried * inputs[own]).sum((1, 2)) + TINY) / (tried.square().sum((1, 2)) + TINY)
        )
        rest = left[own] - code_length(tried, model) - SCALE_BITS
        better = (rest >= 0) & (rest < spare[own])
        path[own[better]], spare[own[better]] = tried[better], rest[better]
        scale[own[better]] = torch.where(aim > FINE_RATE, planned, fitted)[better]
        mode[own[better]] = model[better] + 1
        is_enough = (spare <= slack)[own] | (aim == trellis.MAX_RATE) | (tries >= TRIES)
        done[own] = (mode[own] > 0) & is_enough
        miss = torch.maximum((rest - MARGIN_BITS / 2) / inputs.shape[2], -aim / 2)
        rate[own] = aim + miss - (rest < 0) * 2**tries / 2 / RATE_STEPS
    return path, mode, scale, spare
