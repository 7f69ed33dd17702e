"""The paper's power factors γₘ during training.

Each RU multiplies its samples by the γₘ that meets its budget, so a codebook's own scale has no
effect on the air, and nothing in the loss holds it in place. The first search of a block assumes
γₘ = 1. Training therefore keeps moving the typical γₘ into the codebook, which makes that true.
"""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from fronthaul.core.codebook import Codebook
from fronthaul.core.problem import Problem
from fronthaul.core.quantizer import Quantizer
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.tensors import TINY, energy, fitting_gain, per_antenna, per_ru
from fronthaul.training.data import Batch


def searches_with_gains(quantizer: Quantizer, problem: Problem) -> bool:
    """Whether γₘ is part of the objective. The paper's own error ‖xₘ − x̂ₘ‖² leaves it out."""
    return quantizer.scaling == "per_ru" and problem.response is not None


def at_budget(problem: Problem, samples: Tensor) -> Tensor:
    """The samples [drop, tx, use], with a gradient that knows that γₘ holds each RU's power."""
    gains = fitting_gain(problem.budget_use(energy(samples)))
    return samples * per_antenna(gains / gains.detach(), problem.antennas)[..., None]


def priced(batch: Batch, samples: Tensor) -> Problem:
    """The problem with the Lagrange multipliers of the power budgets as its prices.

    At these prices, no RU would lower the cost by sending its samples [drop, tx, use] louder.
    Least squares without them spends power that γₘ then takes back, and the cost rises.
    """
    problem = batch.problem
    response = problem.joint_response()
    pull = response.mH @ (problem.target @ batch.symbols - response @ samples)
    worth = per_ru((samples.conj() * pull).real.sum(-1), problem.antennas)
    power = per_ru(energy(samples), problem.antennas)
    return replace(problem, penalty=worth.clamp_min(0) / power.clamp_min(TINY))


def mean_log_gain(gains: Sequence[Tensor]) -> Tensor:
    """[RU]: the mean of log γₘ over several batches' gains [drop, RU]."""
    return torch.cat(list(gains)).log().mean(0)


def absorb(codebook: Codebook, log_gain: Tensor) -> None:
    """Move a gain for each RU into the codebook. Other kinds of codebook keep their scale."""
    if isinstance(codebook, NeuralCodebook | TableCodebook):
        for ru, factor in enumerate(log_gain.exp().tolist()):
            codebook.amplify(ru, factor)


def settle(quantizer: Quantizer, batches: Sequence[Batch]) -> None:
    """Scale the codebook so that its typical γₘ is 1, if the search depends on that."""
    if searches_with_gains(quantizer, batches[0].problem):
        gains = [quantizer.solve(batch.problem, batch.symbols)[1] for batch in batches]
        absorb(quantizer.codebook, mean_log_gain(gains))
