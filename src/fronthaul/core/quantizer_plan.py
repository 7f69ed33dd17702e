"""A quantizer's plan for one channel: from each slot's symbols to bytes within the budgets."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.core.coder import Coder, Draft
from fronthaul.core.frame import Frame
from fronthaul.core.link import received_at
from fronthaul.core.plan import Encoding, Plan, Transmission
from fronthaul.core.power import (
    Solution,
    corrected,
    ideal_spending,
    probe_of,
    to_budget,
    within_budget,
)
from fronthaul.core.problem import Problem
from fronthaul.core.spending import Spending
from fronthaul.errors import FronthaulError
from fronthaul.layout import Layout
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import gaussian_symbols
from fronthaul.tensors import fitting_gain

if TYPE_CHECKING:
    from fronthaul.core.quantizer import Quantizer

_TRIAL_USES = 336
"""Of the symbols that show what a design spends. They measure an RU's power to about 3%."""
_TRIAL_SEED = 2**31
"""Not one that a test would use for its own symbols."""
_STEADY_EXCESS, _TRIAL_PERIOD = 0.004, 8
"""A coder that spends about what the ideal samples do goes on doing so while the channel drifts.
Only every so many designs then have a trial."""
_SPARE_GAIN = 1.1
"""A design that overspends is left up to this much too loud: quieter symbols cost little, while
louder ones would overload its steps. Against 1, it gains 0.5% at 4 bits on 12 cell-free drops."""
_COMMON_SHARE = 0.3
"""Under `per_ru`, this much of each γ's correction is replaced by the RUs' mean correction. A joint
search moves power to an RU whose γ rises alone, so the full step would overshoot."""


@dataclass(frozen=True)
class QuantizerPlan(Plan):
    """The problem that a link poses, and the search's design for it.

    Attributes:
        excess: [drop, RU], the power that the coder spends over that of the ideal samples. With no
            gain to send, it lets a slot meet the budgets at the first attempt. None if not known.
    """

    quantizer: "Quantizer"
    frame: Frame
    problem: Problem
    coder: Coder
    excess: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        quantizer: "Quantizer",
        problem: Problem,
        frame: Frame,
        previous: "QuantizerPlan | None" = None,
        slot: int = 0,
    ) -> "QuantizerPlan":
        if not frame.codebook.has_gain:
            problem = _at_budget(quantizer, problem, frame)
        coder = quantizer.search.plan(problem, frame, previous.coder if previous else None, slot)
        plan = cls(problem.link, frame.layout, quantizer, frame, problem, coder)
        return plan if frame.codebook.has_gain else replace(plan, excess=plan._excess(previous))

    def send(self, symbols: Tensor, slot: int = 0, kept: Sequence[Any] = ()) -> Transmission:
        began = time.perf_counter()
        encoding = self.encode(symbols, slot)
        seconds = time.perf_counter() - began
        decoded = [
            self.frame.decode(ru, payload, kept[ru] if kept else None)
            for ru, payload in enumerate(encoding.payloads)
        ]
        samples, kept = zip(*decoded, strict=True)
        transmit = torch.cat(samples, 1).to(self.link.channel.device)
        link = received_at(self.link, encoding.gain)
        return Transmission(link, transmit, encoding.bits, seconds, encoding, kept)

    def encode(self, symbols: Tensor, slot: int = 0) -> Encoding:
        payloads, factor = self._packed(symbols, slot)
        gain = self.problem.gain
        if factor is not None:
            gain = torch.from_numpy(self.coder.gain.numpy(force=True) * factor).to(self.coder.gain)
        return Encoding(tuple(map(torch.from_numpy, payloads)), self.layout.uses, gain)

    def payloads(self, symbols: Tensor, slot: int = 0) -> Sequence[np.ndarray]:
        return self._packed(symbols, slot)[0]

    def solve(self, symbols: Tensor, slot: int = 0) -> Solution:
        """Quantize a slot, and meet the budgets in the way that the quantizer asks for."""
        is_common = self.quantizer.scaling == "common"
        if self.frame.codebook.has_gain:
            solve = self._with_common_gain if is_common else self._with_own_gains
        else:
            solve = self._with_common_boost if is_common else self._with_own_boosts
        return solve(symbols, slot)

    def _packed(self, symbols: Tensor, slot: int) -> tuple[Sequence[np.ndarray], np.ndarray | None]:
        with torch.no_grad(), lend_threads():
            draft, ru_gain, factor = self.solve(symbols, slot)
            if not math.isfinite(draft.budget_use.sum()):
                raise FronthaulError("the codebook gives samples that are not finite")
            return draft.pack(ru_gain), factor

    @cached_property
    def _ideal_spending(self) -> Spending:
        ideal = self.problem.ideal if self.coder.ideal is None else self.coder.ideal
        return ideal_spending(ideal, self.problem.antennas, self.layout)

    def _excess(self, previous: "QuantizerPlan | None") -> np.ndarray | None:
        if self.problem.response is None:
            # Independent quantizers spend about what the precoder does.
            return self._ones
        if self.layout.carrier is None or self.quantizer.scaling != "common":
            return None
        last = previous.excess if previous and self.coder.resumptions % _TRIAL_PERIOD else None
        if last is not None and abs(last - 1).max() < _STEADY_EXCESS:
            return last
        # One trial saves a second attempt in most of the slots that follow.
        symbols = _trial_slot(self.link.network.streams, self.layout.uses).to(self.problem.target)
        return self.coder(symbols).budget_use * to_budget(self._ideal_spending(symbols)) ** 2

    @cached_property
    def _ones(self) -> np.ndarray:
        """[drop, RU]."""
        return np.ones((self.layout.drops, self.link.network.rus), np.float32)

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self.problem.gain)

    def _with_common_gain(self, symbols: Tensor, slot: int) -> Solution:
        """One factor brings the busiest RU to its budget. Each further pass evens out the RUs."""
        draft, problem, own = self.coder(symbols, slot), self.problem, self._ones
        for _ in range(self.quantizer.passes - 1):
            problem = problem.rebalanced(self._tensor(draft.budget_use))
            draft = _searched(self.quantizer, problem, self.frame, symbols)
        budget_use = draft.budget_use
        if problem.response is None:
            # Independent quantizers shrink or swell each RU's share: restore it first.
            if (restoring := draft.restoring_gain) is None:
                restoring = np.sqrt(self._ideal_spending(symbols)) * to_budget(budget_use)
            own, budget_use = restoring, budget_use * restoring**2
        common = to_budget(budget_use.max(1))
        return Solution(draft, own * common[:, None], common)

    def _with_own_gains(self, symbols: Tensor, slot: int) -> Solution:
        """γ depends on the code and the code on γ, so each pass searches with the γ of the last."""
        assumed, probe = torch.ones_like(self.problem.penalty), probe_of(symbols)
        for block in (*[probe] * (self.quantizer.passes - 1), symbols):
            draft = _searched(self.quantizer, self.problem.amplified(assumed), self.frame, block)
            gain = to_budget(draft.budget_use)
            change = (self._tensor(gain) / assumed).log()
            assumed = assumed * change.lerp(change.mean(1, keepdim=True), _COMMON_SHARE).exp()
        return Solution(draft, gain, None)

    def _with_common_boost(self, symbols: Tensor, slot: int) -> Solution:
        """The symbols themselves are scaled, until the busiest RU just meets its budget."""

        def attempt(boost: np.ndarray) -> tuple[Draft, np.ndarray]:
            draft = self.coder(symbols, slot, boost)
            return draft, draft.budget_use.max(1)

        first = np.ones(self.layout.drops, np.float32)
        if self.excess is not None:
            first = corrected(first, (self._ideal_spending(symbols) * self.excess).max(1))
        draft, boost = within_budget(attempt, first)
        return Solution(draft, self._ones, boost)

    def _with_own_boosts(self, symbols: Tensor, slot: int) -> Solution:
        """Each RU's γ goes into its samples, by a search for samples that are γ times as loud."""

        def attempt(boost: np.ndarray) -> tuple[Draft, np.ndarray]:
            louder = self.problem.amplified(self._tensor(1 / boost).expand_as(self.problem.penalty))
            draft = self.quantizer.search.plan(louder, self.frame, None, slot)(symbols, slot)
            return draft, draft.budget_use

        return Solution(within_budget(attempt, self._ones)[0], self._ones, None)


@lru_cache(1)
def _trial_slot(streams: int, uses: int) -> Tensor:
    return gaussian_symbols(1, streams, uses, seed=_TRIAL_SEED)


def _searched(quantizer: "Quantizer", problem: Problem, frame: Frame, symbols: Tensor) -> Draft:
    """Design afresh, and search flat blocks of any length."""
    layout = Layout.blocks(len(symbols), symbols.shape[2])
    blocks = quantizer.search.frame(frame.codebook, problem.link.network, layout)
    return quantizer.search.plan(problem, blocks)(symbols)


def _at_budget(quantizer: "Quantizer", problem: Problem, frame: Frame) -> Problem:
    """The problem for a codebook with no gain, scaled so that its search spends the budgets.

    A joint search spends another power than the precoder does, and its steps must allow for that.
    So each pass tries the design on Gaussian symbols, and all but the last even out the RUs.
    """
    if problem.response is None or quantizer.search.meets_budgets:
        if quantizer.passes > 1:
            warnings.warn(
                f"quantizer.passes={quantizer.passes} has no effect on {quantizer.name}, which "
                "sends no gain and has no prices to correct: leave it out",
                stacklevel=1,
            )
        return problem
    groups, _, streams = problem.target.shape
    symbols = gaussian_symbols(1, streams, _TRIAL_USES).to(problem.target).expand(groups, -1, -1)
    for remaining in reversed(range(quantizer.passes)):
        draft = _searched(quantizer, problem, frame, symbols)
        budget_use = problem.gain.new_tensor(draft.budget_use)
        gain = fitting_gain(budget_use.amax(1))
        problem = problem.scaled(gain.maximum((gain * _SPARE_GAIN).clamp_max(1)))
        if remaining:
            problem = problem.rebalanced(budget_use)
    return problem
