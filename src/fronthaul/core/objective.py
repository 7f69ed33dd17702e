"""What counts as an error: each RU's own, or the interference at the UEs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from fronthaul.core.link import Link
from fronthaul.core.problem import Problem, balanced
from fronthaul.errors import FronthaulError
from fronthaul.parts import Part
from fronthaul.settings import Number, OneOf, Ranges, Whole
from fronthaul.tensors import (
    by_ue,
    energy,
    eye_like,
    unit_amplitude,
)


class Objective(Part, ABC):
    """Decides what counts as an error: it turns a link into the `Problem` that a search solves.

    A subclass defines the call. It runs once for each channel, and never sees the symbols.
    """

    @abstractmethod
    def __call__(self, link: Link) -> Problem:
        """The problem for each drop of the link."""


@dataclass(frozen=True)
class OwnError(Objective, kind="own_error"):
    """Each RU's own error ‖xₘ − Wₘs‖², as in point-to-point quantization.

    xₘ are the samples of RU m, Wₘ its rows of the precoder, and s the symbols. The channel plays no
    part, so each RU can be quantized by itself, and nothing steers the error away from the UEs.
    """

    def __call__(self, link: Link) -> Problem:
        _check_link(link)
        ideal = link.precoder / unit_amplitude(link.network, link.channel)[..., None]
        penalty = ideal.real.new_zeros(len(ideal), link.network.rus)
        return Problem(link, None, ideal, penalty, ideal, penalty.new_ones(len(ideal)))


@dataclass(frozen=True)
class Interference(Objective, kind="interference"):
    """The error in the UEs' symbol estimates, with a price on power: multivariate quantization.

    The cost is ‖Q (A x − s)‖² + Σₘ penaltyₘ ‖xₘ‖². A takes the samples x of all RUs through the
    channel and the combiners, s holds the symbols, and Q weights each stream's error.

    All RUs are scaled to the budgets by one factor afterwards, and the UEs' noise grows with the
    power that was spent. So the right price makes Σₘ penaltyₘ · budgetₘ equal to that noise.

    If the channel is an estimate, the cost is the mean over its errors. That adds Σₙ ‖Q Fₙᴴ‖² uₙₘ
    to the penalty of RU m, where Fₙ is the combiner of UE n and uₙₘ the link's uncertainty. The
    search then stops spending power on a cancellation that the true channel would undo.

    Attributes:
        criterion: `weighted` takes Q from the precoder, which weights an error by the rate that it
            costs. `paper` is ‖A x − s‖², and `single_antenna` is Σₙ |Hₙ (x − Wₙsₙ)|².
        penalty: A factor on the price of power. 0 gives the paper's cost, which has no price and
            takes an estimated channel for the true one.
        balance: Rounds that share the price among the RUs, until all would just meet their
            budgets without quantization. With none, the ideal samples are the precoder's.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=3, ues=1, ue_antennas=1, streams=1, bits=6)
        >>> problem = fh.Interference()(fh.MmsePrecoder()(network, torch.ones(5, 1, 1, 6)))
        >>> tuple(problem.response.shape), tuple(problem.penalty.shape)
        ((5, 1, 6), (5, 2))
    """

    criterion: str = "weighted"
    penalty: float = 1.0
    balance: int = 8

    ranges = Ranges(
        criterion=OneOf("weighted", "paper", "single_antenna"),
        penalty=Number(),
        balance=Whole(0, 1000),
    )

    def __call__(self, link: Link) -> Problem:
        _check_link(link)
        network, amplitude = link.network, unit_amplitude(link.network, link.channel)
        response, target, sensitivity = self._terms(link)
        noise = network.noise_var * sensitivity.sum(1)
        price = self.penalty * noise.clamp_min(1e-12) / network.tx
        penalty, floor = price[:, None].expand(-1, network.rus), None
        if link.uncertainty is not None and self.penalty:
            leak = (sensitivity[..., None] * link.uncertainty.to(sensitivity)).sum(1)
            floor = leak * leak.new_tensor(network.radios.amplitude).square()
            penalty = penalty + floor
        is_rate_weighted = self.criterion == "weighted" and link.ue_weights is not None
        problem = Problem(
            link,
            response=response * amplitude[:, None],
            target=target,
            penalty=penalty,
            ideal=link.precoder * amplitude.reciprocal()[..., None],
            gain=torch.ones_like(price),
            floor=floor,
            rate_target=target if is_rate_weighted else None,
        )
        return balanced(problem, self.balance) if self.balance and self.penalty else problem

    def _terms(self, link: Link) -> tuple[Tensor, Tensor, Tensor]:
        """The response, the target, and the cost [drop, UE] of unit white noise at each UE."""
        if self.criterion == "single_antenna":
            check_single_antenna(link.network.ue_antennas)
            response = link.channel[:, :, 0]
            target = torch.diag_embed((response @ link.precoder).diagonal(0, 1, 2))
            return response, target, response.real.new_ones(response.shape[:2])
        weight = link.weight
        if self.criterion == "paper":
            weight = eye_like(weight).expand_as(weight)
        sensitivity = energy(link.combiner.conj() @ by_ue(weight.mT, link.network), (2, 3))
        return weight @ link.response, weight, sensitivity


def _check_link(link: object) -> None:
    if not isinstance(link, Link):
        raise FronthaulError(
            f"an objective takes a fronthaul.Link, not a {type(link).__name__}: "
            "make one with precoder(network, channel)"
        )


def check_single_antenna(ue_antennas: Sequence[int]) -> None:
    if max(ue_antennas) > 1:
        raise FronthaulError(
            "quantizer.criterion=single_antenna needs UEs of one antenna: "
            "set scenario.ue_antennas=1, or use quantizer.criterion=paper"
        )
