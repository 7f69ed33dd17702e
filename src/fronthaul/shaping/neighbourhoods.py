"""The few streams that matter to each RU of a large network.

An RU hears, or with pilots even knows, only the UEs around it. Noise shaping can then be designed
as if its column of the response were zero elsewhere, and with feedback from those streams alone.
"""

import torch
from torch import Tensor

from fronthaul.core.problem import Problem
from fronthaul.tensors import TINY, energy, owners, per_ru

_MAX_SHARE = 0.02
"""Of the power that a stream's UE hears, the mean share that may come from RUs that ignore it.

With `_MAX_LEAK`, it trades the design's time against the rate: higher limits allow smaller
neighbourhoods.
"""
_MAX_LEAK = 55.0
"""The power that neighbourhoods leave out over the UEs' noise, per squared relative rounding noise.

Finer quantizers leave less error to hide it in. The rule is fitted to trials, in which the
drops that just met it lost about 4% of the rate. Which drops those were is not recorded;
scripts/benchmarks/network_size.py measures the loss on the cell-free model.
"""


def neighbourhoods(problem: Problem, size: int, rounding: float) -> tuple[Tensor, Tensor]:
    """Each RU's `size` streams [drop, RU, size], and whether they describe a drop well: [drop].

    A stream counts by how loudly its UE hears the RU, and by how much the RU sends to it: a weak UE
    draws power from far away.

    Args:
        problem: One whose rows are the streams.
        rounding: The variance of the quantizers' noise over that of their input.
    """
    response = problem.joint_response()
    heard, sent = (_per_link(problem, part) for part in (response, problem.ideal.mT))
    score = _shares(heard, 1) + _shares(sent, 1)
    rows = score.topk(size, 1).indices.sort(1).values
    ignored = torch.ones_like(heard).scatter_(1, rows, 0)
    share = (ignored * _shares(heard, 2)).sum(2).mean(1)
    noise = problem.penalty @ problem.penalty.new_tensor(problem.antennas)
    # Two things are left out: the weak links, and what the RUs should send to the far streams.
    unsent = problem.ideal * ignored.mT[:, owners(problem.antennas, rows.device)]
    leak = (ignored * heard).sum((1, 2)) + energy(response @ unsent, (1, 2))
    return rows.mT, (share <= _MAX_SHARE) & (leak <= _MAX_LEAK * rounding**2 * noise)


def _per_link(problem: Problem, matrix: Tensor) -> Tensor:
    """The energy [drop, row, RU] of a matrix [drop, row, tx]."""
    power = energy(matrix[..., None]).flatten(0, 1)
    return per_ru(power, problem.antennas).unflatten(0, matrix.shape[:2])


def _shares(values: Tensor, dim: int) -> Tensor:
    return values / values.sum(dim, keepdim=True).clamp_min(TINY)
