"""Trellis-coded quantization (Marcellin and Fischer), for coefficients that are entropy-coded.

A sequence of real numbers becomes a sequence of whole numbers. A state machine allows only even
numbers in its even states and only odd ones in the others, which saves one bit for each, and
Viterbi's algorithm finds the nearest sequence that it allows. For Gaussian numbers and the same
bits, the error is about 1.1 dB below that of rounding, and 0.45 dB above the least possible.

Use u of a block belongs to chain u mod 8. A chain starts in state 0, and takes each I before its Q.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from fronthaul.schemes.beams import entropy
from fronthaul.schemes.beams.rate_kernel import RATE_STEPS
from fronthaul.schemes.beams.trellis_kernel import CHAINS, STATES, next_state
from fronthaul.simd.tiles import padded, round_up

MAX_RATE = 26
"""Bits of a complex coefficient. The values then still fit 16 bits."""

_MEASURED = (
    (0.0, 0.34, 0.535, 0.24),
    (0.053, 0.4, 0.535, 0.28),
    (0.141, 0.43, 0.535, 0.34),
    (0.305, 0.46, 0.537, 0.38),
    (0.634, 0.5, 0.547, 0.46),
    (1.108, 0.56, 0.572, 0.57),
    (1.316, 0.6, 0.595, 0.62),
    (1.548, 0.66, 0.632, 0.7),
    (1.954, 0.8, 0.71, 0.9),
    (2.655, 1.1, 0.823, 1.48),
    (3.592, 1.6, 0.909, 2.85),
    (4.806, 2.5, 0.959, 6.5),
    (6.76, 5.0, 0.99, 25.3),
    (10.745, 20.0, 1.0, 400.0),
    (28.745, 10240.0, 1.0, 10240.0**2),
)
"""For Gaussian inputs: the bits of a complex number, the standard deviation of its scaled parts,
the factor on the path that comes closest to them, and the variance of the best entropy model."""


@cache
def operating_points() -> np.ndarray:
    """[rate · RATE_STEPS, 3]: the standard deviation, the factor and the model for each rate."""
    rates, (known, *columns) = np.arange(MAX_RATE * RATE_STEPS + 1), np.array(_MEASURED).T
    width, gain, variance = (np.interp(rates / RATE_STEPS, known, np.log(c)) for c in columns)
    models = [entropy.table_and_shift(model) for model in range(entropy.MODELS)]
    offered = [4**shift / 2 / np.log1p(32 / entropy.sharpness(table)) for table, shift in models]
    model = abs(variance[:, None] - np.log(offered)).argmin(1)
    return np.stack((np.exp(width), np.exp(gain), model), 1)


def relative_error(rate: np.ndarray) -> np.ndarray:
    """The error over the variance of a Gaussian coefficient, at a rate in bits."""
    return 2**-rate * (1 - 0.115 * np.expm1(-3 * rate))


def nearest_path(inputs: Tensor) -> Tensor:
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


def table_and_shift(model: Tensor) -> Tensor:
    """[2, drop, 1]: each entropy model's table, and the bits of a value that bypass it."""
    return model.new_tensor([entropy.table_and_shift(each) for each in model.tolist()]).T[..., None]


def code_length(path: Tensor, model: Tensor) -> Tensor:
    """[drop]: the bits of paths [drop, 2, use] under entropy models [drop], rounded up."""
    table, shift = table_and_shift(model)
    costs = torch.from_numpy(entropy.tables().costs).to(model.device)
    columns = (path.flatten(1).long() >> shift | shift.clamp_max(1)) + entropy.REACH
    return (costs[table, columns] + shift * entropy.COST_UNIT).sum(1).double() / entropy.COST_UNIT
