"""Any quantizer on a carrier, and the public encoder that goes slot after slot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.arrays import complex_tensor
from fronthaul.carrier import SUBCARRIERS, SYMBOLS, Carrier
from fronthaul.channels.drops import Band
from fronthaul.channels.slots import group_means
from fronthaul.core.codebook import Code
from fronthaul.core.link import Link, Precoder
from fronthaul.core.objective import Objective
from fronthaul.core.problem import Problem
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.core.search import Search
from fronthaul.core.slots import SlotCoder, as_grid, by_group
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.network import Network
from fronthaul.parts import import_builtin_parts
from fronthaul.simd.threads import lend_threads

MAX_OPERATIONS = 300_000
"""For one channel use. Beyond this, a slot of 20 MHz takes seconds."""


class CarrierEncoder:
    """A quantizer as a DU runs it: `prepare` for each channel update, then `encode` each slot.

    All design work is in `prepare`. The bytes of a slot hold whatever side information is due in
    it, so an RU must decode every slot, in order.

    Args:
        quantizer: For instance `scheme("beam_mq", network)`, or a `Result`'s `fitted`.

    Example:
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=16)
        >>> carrier, quantizer = fh.Carrier(blocks=4), fh.scheme("grid_mq", network)
        >>> encoder = fh.CarrierEncoder(quantizer, fh.MmsePrecoder(), network, carrier)
        >>> encoder.prepare(fh.gaussian_symbols(2, 2, 8).reshape(carrier.groups, 2, 1, 8))
        >>> payloads = encoder.encode(fh.qam_symbols(2, 14, carrier.subcarriers))
        >>> encoder.decode(0, payloads[0]).shape
        torch.Size([4, 14, 48])
    """

    def __init__(
        self, quantizer: Quantizer, precoder: Precoder, network: Network, carrier: Carrier
    ) -> None:
        if not isinstance(quantizer, Quantizer):
            raise FronthaulError("only a Quantizer has bytes to send, and this scheme is none")
        self._coder = slot_coder(quantizer, network, carrier)
        self._precoder, self._prepared = precoder, False
        self._shape = (network.streams, SYMBOLS, carrier.subcarriers)

    def prepare(self, channel: Any) -> None:
        """Design for a normalized channel [group, UE, rx, tx] or [subcarrier, UE, rx, tx]."""
        coder, channel = self._coder, complex_tensor("the channel", channel)
        carrier = coder.carrier
        if channel.ndim != 4 or len(channel) not in (carrier.groups, carrier.subcarriers):
            raise FronthaulError(
                f"the channel has shape {tuple(channel.shape)}, but must be [frequency, UE, rx, tx]"
                f" for {carrier.groups} groups or {carrier.subcarriers} subcarriers"
            )
        means = channel if len(channel) == carrier.groups else group_means(channel, carrier)
        with lend_threads(), torch.no_grad():
            band = Band(means[:, None], torch.arange(len(means)))
            coder.prepare(coder.quantizer.design(self._precoder, coder.network, band))
        self._prepared = True

    def encode(self, symbols: Any) -> Sequence[np.ndarray]:
        """Each RU's bytes, as a uint8 array, for unit-power symbols [stream, 14, subcarrier]."""
        if not self._prepared:
            raise FronthaulError("call prepare with a channel before the first slot")
        symbols = complex_tensor("the symbols", symbols)
        if symbols.shape != self._shape:
            raise FronthaulError(
                f"the symbols have shape {tuple(symbols.shape)}, but must be {self._shape}: "
                "[stream, OFDM symbol, subcarrier]"
            )
        return self._coder.encode(symbols)

    def decode(self, ru: int, payload: Any) -> Tensor:
        """What an RU transmits, [antenna, 14, subcarrier], from its bytes alone."""
        check_integer("ru", ru, 0, self._coder.network.rus - 1)
        return self._coder.decode(ru, np.frombuffer(bytearray(payload), np.uint8))


class BlockCoder(SlotCoder):
    """Sends each group of each slot as one block of the codebook, side information included."""

    def prepare(self, link: Link) -> None:
        self._runs = [self._designed(link.select(groups)) for groups, _ in self.carrier.runs]

    def encode(self, symbols: Tensor) -> list[np.ndarray]:
        runs = zip(self._runs, by_group(symbols, self.carrier), strict=True)
        encodings = [quantizer.encode(link, own).payloads for (quantizer, link), own in runs]
        return [
            np.concatenate([run.flatten() for run in own]) for own in zip(*encodings, strict=True)
        ]

    def decode(self, ru: int, payload: np.ndarray) -> Tensor:
        codebook, carrier = self.quantizer.codebook, self.carrier
        counts = [groups.stop - groups.start for groups, _ in carrier.runs]
        uses = [SYMBOLS * SUBCARRIERS * carrier.group_blocks[g.start] for g, _ in carrier.runs]
        sizes = [count * codebook.block_bytes(ru, n) for count, n in zip(counts, uses, strict=True)]
        if len(payload) != sum(sizes):
            raise FronthaulError(f"RU {ru} needs {sum(sizes)} bytes for a slot, not {len(payload)}")
        runs = zip(torch.from_numpy(payload).split(sizes), counts, uses, strict=True)
        return as_grid([codebook.decode(ru, run.view(count, -1), n) for run, count, n in runs])

    def _designed(self, link: Link) -> tuple[Quantizer, Link]:
        """A quantizer whose objective and search have done their design for this link."""
        quantizer = self.quantizer
        problem = quantizer.objective(link)
        run = quantizer.search.prepare(quantizer.codebook, problem)
        search = _PreparedSearch(quantizer.search, problem, run)
        return replace(quantizer, objective=_Posed(problem), search=search), link


@dataclass(frozen=True)
class _Posed(Objective):
    problem: Problem

    def __call__(self, link: Link) -> Problem:
        return self.problem


@dataclass(frozen=True)
class _PreparedSearch(Search):
    search: Search
    problem: Problem
    run: Callable[[Tensor], Code]

    def __call__(self, codebook: Any, problem: Problem, symbols: Tensor) -> Code:
        # A further pass poses a problem of its own.
        if problem is self.problem:
            return self.run(symbols)
        return self.search(codebook, problem, symbols)


def for_carrier(scheme: Scheme, network: Network, carrier: Carrier) -> Scheme | SlotCoder:
    """What sends a scheme's slots: a quantizer's coder, or another scheme as it runs there."""
    if isinstance(scheme, Quantizer):
        return slot_coder(scheme, network, carrier)
    return scheme.on_carrier(network, carrier)


def slot_coder(quantizer: Quantizer, network: Network, carrier: Carrier) -> SlotCoder:
    """A new coder of the class that suits the quantizer's codebook best."""
    if quantizer.codebook.radios != network.radios:
        raise FronthaulError(
            f"the codebook is for {quantizer.codebook.radios}, but the network has {network.radios}"
        )
    import_builtin_parts()
    kinds = {kind.works_on: kind for kind in _coders(SlotCoder) if "works_on" in vars(kind)}
    closest = (kinds[base] for base in type(quantizer.codebook).__mro__ if base in kinds)
    kind = next(closest, BlockCoder)
    if kind is BlockCoder and (count := quantizer.operations(network) or 0) > MAX_OPERATIONS:
        raise FronthaulError(
            f"{quantizer.name} is too slow for a carrier, with {count:,.0f} operations for each "
            f"channel use (limit {MAX_OPERATIONS:,}): use quantizer=beam_mq, or no carrier"
        )
    return kind(quantizer, network, carrier)


def _coders(base: Any) -> Iterator[type[SlotCoder]]:
    for kind in base.__subclasses__():
        yield kind
        yield from _coders(kind)
