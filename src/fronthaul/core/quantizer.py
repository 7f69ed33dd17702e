"""A codebook, a search and an objective, from symbols to each RU's bytes within its power."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from fronthaul.arrays import checked
from fronthaul.carrier import Carrier
from fronthaul.channels.drops import Band
from fronthaul.core.codebook import Code, Codebook
from fronthaul.core.frame import Frame
from fronthaul.core.link import Link, Precoder, received_at
from fronthaul.core.objective import Objective
from fronthaul.core.plan import Encoding, Plan, Transmission
from fronthaul.core.problem import Problem
from fronthaul.core.quantizer_plan import QuantizerPlan
from fronthaul.core.scheme import Scheme
from fronthaul.core.search import Precode, Search
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.layout import Layout
from fronthaul.network import Network
from fronthaul.settings import Number, OneOf, Ranges, Whole
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import as_qam

DISTORTIONS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
MAX_OPERATIONS = 300_000
"""For one channel use of a carrier. Beyond this, a slot of 20 MHz takes seconds."""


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
            search at most 64 of the block's channel uses. For a codebook that sends no gain, the
            passes are part of the design for each channel.
        distortion: The quantization noise that the precoder should allow for, over an RU's budget.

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

    def __post_init__(self) -> None:
        for name, base in (("codebook", Codebook), ("search", Search), ("objective", Objective)):
            if not isinstance(getattr(self, name), base):
                raise FronthaulError(f"the {name} must be a fronthaul.{base.__name__}")
        super().__post_init__()
        self.codebook.check_use(self.search, self.scaling, self.passes)
        self.search.check(self.codebook)

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        precode = self._precode(precoder, band)
        return self.search.refined(precode(network, band.channel), self.objective, precode)

    def redesign(
        self, precoder: Precoder, network: Network, band: Band, previous: Plan | None
    ) -> Link:
        # A user's subclass with a design of its own must get its links from there.
        if isinstance(previous, QuantizerPlan) and type(self).design is Quantizer.design:
            precode = self._precode(precoder, band)
            if link := self.search.resumed(previous.link, previous.coder, band, precode):
                return link
        return self.design(precoder, network, band)

    def plan(self, link: Link, layout: Layout, previous: Plan | None = None, slot: int = 0) -> Plan:
        if isinstance(previous, QuantizerPlan):
            return self._planned(link, previous.frame, previous, slot)
        frame = self.frame(link.network, layout)
        by_blocks = not frame.joins_groups if layout.carrier else self._has_own_steps
        if by_blocks:
            return super().plan(link, layout)
        return self._planned(link, frame, None, slot)

    def frame(self, network: Network, layout: Layout) -> Frame:
        """Where everything stands in each RU's bytes for one slot of the layout."""
        return self.search.frame(self.codebook, network, layout)

    def on_carrier(self, network: Network, carrier: Carrier) -> Self:
        if self.codebook.radios != network.radios:
            raise FronthaulError(
                f"the codebook is for {self.codebook.radios}, but the network has {network.radios}"
            )
        if not self.frame(network, Layout.of(carrier)).joins_groups:
            if (count := self.operations(network) or 0) > MAX_OPERATIONS:
                raise FronthaulError(
                    f"{self.name} is too slow for a carrier, with {count:,.0f} operations for each "
                    f"channel use (limit {MAX_OPERATIONS:,}): use quantizer=beam_mq, or no carrier"
                )
        elif self.codebook.has_gain and (self.scaling, self.passes) != ("common", 1):
            raise FronthaulError(
                f"on a carrier, {self.name} needs quantizer.scaling=common and quantizer.passes=1: "
                "leave both out"
            )
        return self

    def encode(self, link: Link, symbols: Any) -> Encoding:
        """Encode one block of symbols [drop, stream, use] for each drop of the link.

        Args:
            link: As a precoder designed it, for a network with this codebook's RUs.
            symbols: A complex tensor or NumPy array of unit mean power.

        Returns:
            Each RU's bytes [drop, byte], and the gain that the UEs see.
        """
        symbols = self._checked(link, symbols)
        frame = self.frame(link.network, Layout.blocks(len(symbols), symbols.shape[2]))
        return self._planned(link, frame).encode(symbols)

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
        # Other passes are set-up for a channel: they do not grow with the block.
        repeats = self.scaling == "common" and self.codebook.has_gain
        return None if count is None else count * (self.passes if repeats else 1)

    @torch.no_grad()
    def solve(self, problem: Problem, symbols: Tensor) -> tuple[Code, Tensor]:
        """For training: the code of flat blocks, and each RU's gain γ [drop, RU]."""
        frame = self.frame(problem.link.network, Layout.blocks(len(symbols), symbols.shape[2]))
        solution = QuantizerPlan.of(self, problem, frame).solve(symbols)
        return solution.draft.code(), problem.gain.new_tensor(solution.ru_gain)

    def test_symbols(self, gaussian: Tensor) -> Tensor:
        """For a codebook that carries only a QAM, equally likely points of its largest."""
        bits = self.codebook.symbol_bits
        return gaussian if bits is None else as_qam(gaussian, bits)

    def ceiling(self, layer_bits: float) -> float:
        """If the codebook carries only a QAM, a stream holds at most the bits of its largest."""
        return min(layer_bits, self.codebook.symbol_bits or layer_bits)

    def check_coded(self) -> None:
        if self.codebook.symbol_bits is not None:
            raise FronthaulError(
                f"coded.enabled=true mixes QPSK pilots with data, but {self.name} has one "
                "constellation for each layer of a block: use quantizer=cat_b_bfp"
            )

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

    @property
    def _has_own_steps(self) -> bool:
        """Whether a user's subclass has replaced a step, which a plan must then not bypass."""
        steps = ("send", "encode", "decode")
        return any(getattr(type(self), step) is not getattr(Quantizer, step) for step in steps)

    def _precode(self, precoder: Precoder, band: Band) -> Precode:
        layer_bits = self.ceiling(band.layer_bits)
        return Precode(precoder, self.distortion, band.uncertainty, layer_bits)

    @torch.no_grad()
    def _planned(
        self, link: Link, frame: Frame, previous: QuantizerPlan | None = None, slot: int = 0
    ) -> QuantizerPlan:
        with lend_threads():
            return QuantizerPlan.of(self, self.objective(link), frame, previous, slot)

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
