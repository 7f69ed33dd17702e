"""Noise shaping: coordinates are quantized in turn, and the later ones make up for the errors.

With the residual r = T s − Σ aⱼzⱼ over the coordinates so far, the next one is zⱼ = Q(kⱼᴴr). Here s
holds the symbols, and aⱼ is how the UEs hear coordinate j. Its quantizer misses a share Dⱼ of the
input's variance: it passes 1 − Dⱼ times the input, and adds noise in proportion. So the best gains
k follow from a Riccati recursion, as in linear-quadratic control with multiplicative noise.

- A pass *backwards* keeps the cost to go, rᴴP r, from P = I on. With u = P aⱼ + bⱼ and the
  curvature cⱼ = price + aⱼᴴP aⱼ, the gain is kⱼ = u / cⱼ.
- A pass *forwards* keeps the covariance C of r, from C = T Tᴴ on. With u = C kⱼ, the input's
  variance is σⱼ² = kⱼᴴu. That gives the step and the power before any symbol is seen, and the
  *weight* σⱼ²cⱼ, by which the cost rises with Dⱼ.

Both change their matrix by −(d vᴴ + v dᴴ), with v = (1 − Dⱼ)(u − e d / 2). Backwards, d is kⱼ and
e is cⱼ; forwards, they are aⱼ and σⱼ². This holds for any gains, so also for those that are kept to
an RU's neighbourhood, and the matrices stay positive definite however small it is.

A pull bⱼ draws zⱼ towards bⱼᴴs, and a refit needs E[s rᴴ]. For both, the symbols are appended to r,
as rows that no coordinate changes.

Rounds repeat the passes while they settle the `Choices`. The design is always made on the CPU.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from fronthaul.shaping import design_kernel
from fronthaul.shaping.terms import Choices, Design, Round, ShapingProblem
from fronthaul.simd.threads import spread

SORTED_ROUNDS = 3
"""Later rounds keep the order, or the RUs' power would jump instead of settling."""


def first_choices(
    prices: np.ndarray, weights: np.ndarray, shares: np.ndarray | float = 1.0
) -> Choices:
    """A start for rounds of which the first sorts, and allots unless the `shares` are given."""
    drops, coordinates = weights.shape
    order = np.tile(np.arange(coordinates), (drops, 1))
    quanta, quantum_prices = np.zeros(weights.shape), np.zeros(prices.shape)
    return Choices(prices, order, weights, np.full(weights.shape, shares), quanta, quantum_prices)


def design_shaping(problem: ShapingProblem, start: Choices, rounds: Sequence[Round]) -> Design:
    """Run some rounds from `first_choices`, or from the choices of an earlier design."""
    # The kernel works in place, on copies of all that the rounds change.
    receivers = problem.receivers
    problem = problem._replace(
        target=problem.target.astype(complex, "C"),
        columns=problem.columns.astype(complex, "C"),
        floor=problem.floor.astype(float, "C"),
        receivers=receivers._replace(noise=receivers.noise.copy(), mixing=receivers.mixing.copy()),
    )
    choices = Choices._make(part.copy() for part in start)
    drops, coordinates, rows = problem.columns.shape
    gains = np.empty((drops, coordinates, rows + problem.pulls.shape[2]), complex)
    design = Design(problem, choices, gains, np.empty((drops, coordinates)))
    spread(design_kernel.run_rounds, drops, design, _as_records(tuple(rounds)))
    return design


@cache
def _as_records(rounds: tuple[Round, ...]) -> np.ndarray:
    return np.array(list(rounds), [(name, bool) for name in Round._fields])
