"""A problem's cost in the form in which the design of beams refits it."""

from dataclasses import dataclass

import numpy as np

from fronthaul.core.problem import Problem
from fronthaul.errors import FronthaulError
from fronthaul.shaping.beam_set import as_array
from fronthaul.tensors import TINY


@dataclass(frozen=True)
class Cost:
    """A problem's cost in double precision, as the rounds have refitted it so far.

    Attributes:
        mixing: [drop, stream, row]. The UEs hear this, transposed, times the problem's response.
        target: [drop, row, stream], before the problem's gain.
        noise: [drop, column, row]. The UEs' thermal noise is the sum of these columns, each times
            a unit Gaussian of each UE. Its whole power is the price of all RUs' budgets.
        penalty: [drop, RU], how that price is shared, up to a factor.
        leak: [drop, row, RU]. Errors in the channel turn an RU's power into so much more noise.
        emphasis: [drop, row], the root of the weight of each UE's rate.
        streams: The rows of each UE if the cost may be refitted, and None otherwise.
    """

    mixing: np.ndarray
    target: np.ndarray
    noise: np.ndarray
    penalty: np.ndarray
    leak: np.ndarray
    emphasis: np.ndarray
    streams: tuple[int, ...] | None

    @classmethod
    def of(cls, problem: Problem, refit: bool) -> "Cost":
        """Only a cost that weighs errors by the rate is refitted. Any other stays as it is."""
        link, network = problem.link, problem.link.network
        target = as_array(problem.target) / as_array(problem.gain).astype(float)[:, None, None]
        drops, rows, streams = target.shape
        if rows != streams:
            raise FronthaulError(
                f"beams need an objective with one row for each of the {streams} streams, and "
                f"this one has {rows}: use Interference or OwnError"
            )
        floor = 0.0 if problem.floor is None else as_array(problem.floor)[:, None].astype(float)
        penalty = np.maximum(as_array(problem.penalty)[:, None].astype(float) - floor, 0)[:, 0]
        noise, leak = np.ones((drops, 1, rows), complex), np.ones((drops, rows, network.rus))
        emphasis, weight = np.ones((drops, rows)), as_array(link.weight)
        is_weighted, ue_streams = (abs(target - weight) <= 1e-4 * abs(weight)).all(), None
        if refit and is_weighted and penalty.any() and link.ue_weights is not None:
            ue, stream = np.nonzero(np.arange(rows) < np.array(network.ue_streams)[:, None])
            noise = (target @ as_array(link.combiner).mT[:, ue, stream].conj()).mT
            emphasis = np.sqrt(as_array(link.ue_weights)[:, ue], dtype=float)
            ue_streams = network.ue_streams
            if link.uncertainty is not None:
                leak = as_array(link.uncertainty)[:, ue].astype(float)
        each = (abs(noise) ** 2).sum(1)
        scale = (penalty @ network.ru_antennas / np.maximum(each.sum(1), TINY))[:, None, None]
        leak = leak * floor / np.maximum(scale * (each[:, None] @ leak), TINY)
        mixing = np.broadcast_to(np.eye(rows), target.shape)
        parts = (target, noise * np.sqrt(scale), penalty, leak, emphasis)
        return cls(mixing, *parts, ue_streams)
