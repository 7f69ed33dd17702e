"""A codebook, a search and an objective, from symbols to each RU's bytes within its power."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import torch
from torch import Tensor

from fronthaul.arrays import checked
from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.link import Link, received_at
from fronthaul.core.objective import Objective
from fronthaul.core.problem import Problem
from fronthaul.core.scheme import Encoding, Scheme, Transmission
from fronthaul.core.search import Search
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.network import Network
from fronthaul.parts import import_builtin_parts
from fronthaul.settings import Number, OneOf, Ranges, Whole
from fronthaul.simd.threads import lend_threads
from fronthaul.tensors import energy, fitting_gain, mapped_power

DISTORTIONS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
_PROBE_USES = 64
"""γ belongs to the channel, so the passes that only estimate it need no more uses than these."""


@dataclass(frozen=True)
class Quantizer(Scheme):
    """Precode-and-compress: the DU turns symbols into bytes, and each RU its bytes into samples.

    The objective turns a link into a cost, and the search chooses for each RU m the bits bₘ that
    make this cost small. The RU sends γₘ fₘ(bₘ), where fₘ is its codebook and the gain γₘ keeps it
    within its power budget. This is the paper's section "Precode-and-Compress". The gain is part
    of the bytes, so decoding needs no channel.

    Attributes:
        codebook: The RUs' side, from bits to samples.
        search: The DU's side, from symbols to bits.
        objective: What the search lowers: each RU's own error, or the interference at the UEs.
        scaling: `common` meets the budgets with one factor for all RUs, which keeps what a joint
            search has cancelled. `per_ru` is the paper's: each RU has its own γₘ.
        passes: Searches of each block. Each corrects the RUs' prices (`common`) or their γₘ
            (`per_ru`) by the power that the one before it spent. Under `per_ru`, all but the last
            search at most 64 of the block's channel uses.
        distortion: The quantization noise that the precoder should allow for, over an RU's budget.
        works_on: A codebook that needs its own kind of quantizer is named here by a subclass in
            `schemes`. `Quantizer(codebook, ...)` then makes that subclass.

    Example:
        >>> import numpy as np
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=2, ues=2, ue_antennas=1, streams=1, bits=4)
        >>> channel = np.random.default_rng(0).normal(size=(3, 2, 1, 4, 2)) @ [1, 1j]
        >>> link = fh.MmsePrecoder()(network, fh.normalize(channel))
        >>> codebook = fh.TableCodebook(network.radios)
        >>> quantizer = Quantizer(codebook, fh.ParallelSearch(), fh.Interference())
        >>> encoding = quantizer.encode(link, fh.gaussian_symbols(drops=3, streams=2, uses=100))
        >>> tuple(encoding.payloads[0].shape)  # For each drop, 2 bytes of gain and 100 × 4 bits.
        (3, 52)
        >>> tuple(quantizer.decode(encoding).shape)
        (3, 4, 100)
    """

    codebook: Codebook
    search: Search
    objective: Objective
    scaling: str = "common"
    passes: int = 1
    distortion: float = 0.0

    ranges = Ranges(
        scaling=OneOf("common", "per_ru"), passes=Whole(1, 100), distortion=Number(0, 16)
    )

    works_on: ClassVar[type] = Codebook

    def __post_init__(self) -> None:
        for name, base in (("codebook", Codebook), ("search", Search), ("objective", Objective)):
            if not isinstance(getattr(self, name), base):
                raise FronthaulError(f"the {name} must be a fronthaul.{base.__name__}")
        import_builtin_parts()
        special = (kind for kind in type(self).__subclasses__() if "works_on" in vars(kind))
        if own := next((k for k in special if isinstance(self.codebook, k.works_on)), None):
            # A __new__ would hide the constructor's arguments from configs and from help().
            object.__setattr__(self, "__class__", own)
            return self.__post_init__()
        super().__post_init__()
        return self.search.check(self.codebook)

    @torch.no_grad()
    def encode(self, link: Link, symbols: Any) -> Encoding:
        """Encode one block of symbols [drop, stream, use] for each drop of the link.

        Args:
            link: As a precoder designed it, for a network with this codebook's RUs.
            symbols: A complex tensor or NumPy array of unit mean power.

        Returns:
            Each RU's bytes [drop, byte], and the gain that the UEs see.
        """
        symbols = self._checked(link, symbols)
        with lend_threads():
            problem = self.objective(link)
            if self.codebook.has_gain:
                code, ru_gain, gain = self.solve(problem, symbols)
            else:
                code, gain = self._solve_within_budget(problem, symbols)
                ru_gain = torch.ones_like(problem.penalty)
            if not ru_gain.isfinite().all():
                raise FronthaulError("the codebook gives samples that are not finite")
            return Encoding(self.codebook.pack(code, ru_gain), symbols.shape[-1], gain)

    def decode(self, encoding: Encoding) -> Tensor:
        """What all RUs transmit, complex [drop, tx, use]. Each sees its own bytes alone.

        The encoding's payloads may be tensors or NumPy arrays of bytes [drop, byte].
        """
        payloads = enumerate(self._checked_payloads(encoding))
        return torch.cat([self.codebook.decode(ru, own, encoding.uses) for ru, own in payloads], 1)

    def send(self, link: Link, symbols: Tensor) -> Transmission:
        began = time.perf_counter()
        encoding = self.encode(link, symbols)
        seconds = time.perf_counter() - began
        transmit = self.decode(encoding).to(link.channel.device)
        return Transmission(
            received_at(link, encoding.gain), transmit, encoding.bits, seconds, encoding
        )

    def operations(self, network: Network) -> float | None:
        count = self.search.operations(self.codebook, network)
        # The passes that estimate γ are set-up for a channel: they do not grow with the block.
        return None if count is None else count * (self.passes if self.scaling == "common" else 1)

    @torch.no_grad()
    def solve(self, problem: Problem, symbols: Tensor) -> tuple[Code, Tensor, Tensor]:
        """The code, each RU's gain γ [drop, RU], and the gain [drop] that the UEs see."""
        if self.scaling == "per_ru":
            return *self._solve_per_ru(problem, symbols), problem.gain
        posed = problem
        for remaining in reversed(range(self.passes)):
            code = self.search(self.codebook, posed, symbols)
            budget_use = self._budget_use(problem, code)
            if remaining:
                posed = posed.rebalanced(budget_use)
        own = torch.ones_like(budget_use)
        if problem.response is None:
            # Independent quantizers shrink or swell each RU's share: restore it first.
            covariance = symbols @ symbols.mH / symbols.shape[-1]
            share = problem.budget_use(mapped_power(problem.ideal, covariance))
            own = share.clamp_min(0).sqrt() * fitting_gain(budget_use)
        common = fitting_gain((budget_use * own.square()).amax(1))
        return code, own * common[:, None], problem.gain * common

    @property
    def trainable(self) -> bool:
        """Whether the codebook has weights to train."""
        return any(weight.requires_grad for weight in self.codebook.parameters())

    @property
    def choices(self) -> Mapping[str, Sequence[float]]:
        parts = (self.codebook, self.search, self.objective)
        return {"distortion": DISTORTIONS} | {k: v for p in parts for k, v in p.choices.items()}

    def settings(self) -> dict[str, Any]:
        """The settings of the quantizer and of its parts."""
        own = {"scaling": self.scaling, "passes": self.passes, "distortion": self.distortion}
        return self.codebook.settings() | self.objective.settings() | self.search.settings() | own

    def with_settings(self, **changes: Any) -> "Quantizer":
        """A quantizer with some settings changed. The codebook keeps its weights."""
        if unknown := changes.keys() - self.settings().keys():
            raise FronthaulError(f"this quantizer has no setting {', '.join(sorted(unknown))}")
        codebook = self.codebook.with_settings(**changes)
        if codebook is not self.codebook:
            codebook.load_state_dict(self.codebook.state_dict())
        return replace(
            self,
            origin=self.origin.without(changes),
            codebook=codebook,
            search=self.search.with_settings(**changes),
            objective=self.objective.with_settings(**changes),
            **{name: value for name, value in changes.items() if name in vars(self)},
        )

    def _solve_per_ru(self, problem: Problem, symbols: Tensor) -> tuple[Code, Tensor]:
        """γ depends on the code and the code on γ, so each pass searches with the γ of the last."""
        assumed, probe = torch.ones_like(problem.penalty), _probe(symbols)
        for block in (*[probe] * (self.passes - 1), symbols):
            code = self.search(self.codebook, problem.amplified(assumed), block)
            gain = fitting_gain(self._budget_use(problem, code))
            # A joint search moves power to an RU whose γ rises alone, so a full step overshoots.
            change = (gain / assumed).log()
            assumed = assumed * change.lerp(change.mean(1, keepdim=True), 0.3).exp()
        return code, gain

    def _budget_use(self, problem: Problem, code: Code) -> Tensor:
        power = code.power
        if power is None:
            power = energy(self.codebook.samples(code)) / code.fields.shape[-1]
        return problem.budget_use(power.to(problem.penalty))

    def _solve_within_budget(self, problem: Problem, symbols: Tensor) -> tuple[Code, Tensor]:
        """With no gain to send, scale the target and search again, until the power is right."""
        trial = self.search(self.codebook, problem, symbols)
        budget_use = self._budget_use(problem, trial).amax(1)
        assert trial.scales is not None
        fields, scales = trial.fields, trial.scales
        gain, drops = (
            torch.ones_like(budget_use),
            torch.arange(len(budget_use), device=budget_use.device),
        )
        again, margin = (budget_use > 1) | (budget_use < 0.99), 0.001
        while again.any():
            drops, budget_use = drops[again], budget_use[again]
            gain[drops] *= fitting_gain(budget_use) / (1 + margin)
            posed = problem.select(drops).scaled(gain[drops])
            trial = self.search(self.codebook, posed, symbols[drops])
            assert trial.scales is not None
            fields[drops], scales[drops] = trial.fields, trial.scales
            budget_use = self._budget_use(posed, trial).amax(1)
            again, margin = budget_use > 1, 2 * margin
        return Code(fields, scales), problem.gain * gain

    def _checked(self, link: Link, symbols: Any) -> Tensor:
        if not isinstance(link, Link):
            raise FronthaulError(
                f"encode needs a Link, not {type(link).__name__}: get one from a precoder, "
                "as in MmsePrecoder()(network, channel)"
            )
        network, radios = link.network, self.codebook.radios
        if network.radios != radios:
            raise FronthaulError(f"the codebook is for {radios}, but the link has {network.radios}")
        axes = {"drop": len(link.channel), "stream": network.streams, "use": None}
        return checked("the symbols", symbols, link.channel.dtype, **axes).to(link.channel)

    def _checked_payloads(self, encoding: Encoding) -> list[Tensor]:
        if not isinstance(encoding, Encoding):
            raise FronthaulError(
                f"decode needs the Encoding that encode returns, not {type(encoding).__name__}"
            )
        check_integer("the encoding's uses", encoding.uses)
        payloads = [checked("a payload", own, drop=None, byte=None) for own in encoding.payloads]
        if len(payloads) != len(self.codebook.radios):
            raise FronthaulError(
                f"the encoding has bytes for {len(payloads)} RUs, but the codebook is for "
                f"{len(self.codebook.radios)}: decode one RU with quantizer.codebook.decode"
            )
        for ru, own in enumerate(payloads):
            if own.dtype != torch.uint8 or len(own) != len(payloads[0]):
                raise FronthaulError(
                    f"RU {ru}'s payload is {own.dtype} of shape {tuple(own.shape)}, but must be "
                    "uint8 [drop, byte], with the same drops for all RUs"
                )
        return payloads


def _probe(symbols: Tensor) -> Tensor:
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
