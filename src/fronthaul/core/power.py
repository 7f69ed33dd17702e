"""The ways in which a quantizer brings each RU's power to its budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.coder import Draft
from fronthaul.core.spending import Spending
from fronthaul.layout import Layout
from fronthaul.network import slices
from fronthaul.tensors import TINY

_LEAST_USE = 0.995
"""Where no gain is sent, a slot is encoded again if it leaves more than 0.02 dB unused."""
_FIRST_MARGIN = 0.0015
"""A retry aims this far below the budget's amplitude, and each further one twice as far. New
rounding moves the power of 1,000 uses at 4 bits by up to 0.3%, so a second retry is then rare."""
_MOST_BOOST = 2.0
"""Steps are designed for symbols of unit power, so quiet ones are not raised without limit."""
_PROBE_USES = 64
"""γ belongs to the channel, so the passes that only estimate it need no more uses than these."""


class Solution(NamedTuple):
    """A slot within the budgets.

    Attributes:
        ru_gain: [drop, RU], each RU's γ.
        factor: [drop], on the coder's gain, as the UEs see it. With None, they see the problem's.
    """

    draft: Draft
    ru_gain: np.ndarray
    factor: np.ndarray | None


def within_budget(
    attempt: Callable[[np.ndarray], tuple[Draft, np.ndarray]], boost: np.ndarray
) -> tuple[Draft, np.ndarray]:
    """With no gain to send, encode again, louder or quieter, until the power is right.

    Args:
        attempt: Takes boosts to a draft, and to the share of its budget that each boost has spent.
        boost: The boosts to try first.

    Returns:
        The last draft, and its boosts.
    """
    draft, budget_use = attempt(boost)
    again, margin = (budget_use > 1) | (budget_use < _LEAST_USE), _FIRST_MARGIN
    while again.any():
        boost = np.where(again, corrected(boost, budget_use, margin), boost)
        draft, budget_use = attempt(boost)
        again, margin = budget_use > 1, 2 * margin
    return draft, boost


def corrected(
    boost: np.ndarray, budget_use: np.ndarray, margin: float = _FIRST_MARGIN
) -> np.ndarray:
    """The boost that should just meet the budget, if this one spends `budget_use` of it."""
    return np.minimum(boost * to_budget(budget_use), _MOST_BOOST) / (1 + margin)


def to_budget(budget_use: np.ndarray) -> np.ndarray:
    """As `tensors.fitting_gain`."""
    return np.where(budget_use > TINY, budget_use, 1) ** -0.5


def ideal_spending(ideal: Tensor, antennas: tuple[int, ...], layout: Layout) -> Spending:
    """What each RU would spend on a slot's symbols without quantization."""
    maps, rus = ideal.numpy(force=True), slices(antennas)
    all_streams = [slice(0, ideal.shape[2])] * len(rus)
    return Spending.of(layout, [maps[:, own] for own in rus], all_streams)


def probe_of(symbols: Tensor) -> Tensor:
    """Evenly spaced uses of a block, mixed so that they have the covariance of the whole block."""
    streams, uses = symbols.shape[1:]
    if uses <= (most := max(_PROBE_USES, 4 * streams)):
        return symbols
    some = symbols[..., :: -(-uses // most)]
    return _covariance_power(symbols, 0.5) @ _covariance_power(some, -0.5) @ some


def _covariance_power(symbols: Tensor, exponent: float) -> Tensor:
    values, basis = torch.linalg.eigh(symbols @ symbols.mH / symbols.shape[-1])
    values = torch.where(values > 1e-5 * values[:, -1:], values**exponent, 0)
    return basis * values[:, None] @ basis.mH
