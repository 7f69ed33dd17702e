"""The five schemes that O-RAN has packets for, on a whole carrier."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, SYMBOLS, Carrier
from fronthaul.core.codebook import Code
from fronthaul.core.link import Link
from fronthaul.core.problem import Problem
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.slots import SlotCoder, by_group
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.oran.bfp import BfpCodebook, OranCodebook, StreamBytes
from fronthaul.schemes.oran.category_b import within_budget
from fronthaul.schemes.oran.layers import StreamSearch
from fronthaul.schemes.oran.spatial import SpatialSearch
from fronthaul.schemes.oran.streams import StreamCode, StreamCodebook
from fronthaul.schemes.oran.wire import sections
from fronthaul.schemes.oran.wire.packets import Packetizer
from fronthaul.schemes.oran.wire.sections import SlotContent
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import gaussian_symbols
from fronthaul.tensors import energy, fitting_gain, per_ru

C = TypeVar("C", bound=OranCodebook)

SAFE_LEVEL_DBFS = -15.0
"""srsRAN runs each antenna at −12 dBFS. Precoding makes some antennas louder than the mean."""
_PROBE_USES = 336


def at_level(codebook: C, carrier: Carrier) -> C:
    """The codebook whose samples add up to the carrier's level over all its subcarriers."""
    level = SAFE_LEVEL_DBFS if carrier.level_dbfs is None else carrier.level_dbfs
    return codebook.with_settings(sample_dbfs=level - 10 * math.log10(carrier.subcarriers))


class OranCoder(SlotCoder, Generic[C]):
    """A coder whose bytes are the contents of O-RAN packets, and which counts their headers."""

    def __init__(self, quantizer: Quantizer, network: Network, carrier: Carrier) -> None:
        super().__init__(quantizer, network, carrier)
        self.codebook = at_level(cast(C, quantizer.codebook), carrier)
        self._links = [Packetizer(ru, carrier) for ru in range(network.rus)]

    @abstractmethod
    def content(self, ru: int, payload: np.ndarray) -> SlotContent:
        """A slot's bytes, sorted by their place in the packets."""

    def packets(self, ru: int, payload: np.ndarray, slot: int) -> list[bytes]:
        return [frame for _, frame in self._links[ru].frames(self.content(ru, payload), slot)]

    def wire_bytes(self, ru: int, payload: np.ndarray) -> int:
        return sections.wire_bytes(self.content(ru, payload), self.carrier.mtu)

    def _fitted(self, encode: Callable[[Tensor], Sequence[Code]], like: Tensor) -> Sequence[Code]:
        """The codes of all the carrier's parts, at the one gain that meets the budgets."""

        def attempt(gain: Tensor) -> tuple[Sequence[Code], Tensor]:
            codes = encode(gain)
            total = sum(self._power(code).sum(0) * code.fields.shape[2] for code in codes)
            antennas = self.network.ru_antennas
            power = per_ru(cast(Tensor, total)[None], antennas)[0] / self.carrier.uses
            return codes, (power / power.new_tensor(antennas)).amax().to(gain)

        return within_budget(attempt, like.real.new_ones(()))[0]

    def _power(self, code: Code) -> Tensor:
        if code.power is not None:
            return code.power
        return energy(self.codebook.samples(code)) / code.fields.shape[2]

    def _check_length(self, ru: int, payload: np.ndarray, *lengths: int) -> None:
        if len(payload) not in lengths:
            raise FronthaulError(
                f"RU {ru} needs {' or '.join(map(str, lengths))} bytes for a slot, "
                f"not {len(payload)}"
            )


class AntennaCoder(OranCoder[BfpCodebook]):
    """Category A. A slot's bytes are the resource blocks [antenna, OFDM symbol, block]."""

    works_on = BfpCodebook

    @torch.no_grad()
    def prepare(self, link: Link) -> None:
        problem = self.quantizer.objective(link)
        self._searches = [self._prepared(problem.select(own)) for own, _ in self.carrier.runs]

    @torch.no_grad()
    def encode(self, symbols: Tensor) -> list[np.ndarray]:
        runs = list(zip(self._searches, by_group(symbols, self.carrier), strict=True))
        with lend_threads():
            codes = self._fitted(lambda gain: [search(own * gain) for search, own in runs], symbols)
            packed = [self.codebook.pack(code, torch.ones(())) for code in codes]
        return [
            torch.cat([_in_slot_order(run, antennas) for run in own], 2).flatten().numpy()
            for own, antennas in zip(
                zip(*packed, strict=True), self.network.ru_antennas, strict=True
            )
        ]

    def decode(self, ru: int, payload: np.ndarray) -> Tensor:
        blocks = torch.tensor(self.content(ru, payload).blocks).view(1, -1)
        return self.codebook.decode(ru, blocks, self.carrier.uses)[0].unflatten(1, (SYMBOLS, -1))

    def content(self, ru: int, payload: np.ndarray) -> SlotContent:
        self._check_length(ru, payload, self.codebook.block_bytes(ru, self.carrier.uses))
        shape = (self.network.ru_antennas[ru], SYMBOLS, self.carrier.blocks, -1)
        return SlotContent(payload.reshape(shape), self.codebook.width)

    def _prepared(self, problem: Problem) -> Callable[[Tensor], Code]:
        search = self.quantizer.search.prepare(self.codebook, problem)
        if problem.response is None:
            return search
        # A joint search spends another power than the precoder, and its steps must allow for that.
        drops, _, streams = problem.target.shape
        probe = gaussian_symbols(1, streams, _PROBE_USES).to(problem.target).expand(drops, -1, -1)
        budget_use = problem.budget_use(self._power(search(probe)).to(problem.gain))
        scaled = problem.scaled(fitting_gain(budget_use.amax(1)))
        return self.quantizer.search.prepare(self.codebook, scaled)


class StreamCoder(OranCoder[StreamCodebook]):
    """Category B. Weights are sent in the first slot after they change, and kept by the RU.

    A slot's bytes are any new weights [stream, bundle], each stream's scaler under modulation
    compression, and the resource blocks [stream, OFDM symbol, block].
    """

    works_on = StreamCodebook

    def __init__(self, quantizer: Quantizer, network: Network, carrier: Carrier) -> None:
        super().__init__(quantizer, network, carrier)
        self._search = cast(StreamSearch, quantizer.search)
        self._counts = self._search.stream_counts(network)
        # The weights of layers are the precoder, so they change with each design.
        has_beams = isinstance(self._search, SpatialSearch)
        bundle = (has_beams and carrier.beam_blocks) or carrier.design_blocks
        self._bundle = min(bundle, carrier.blocks)
        self._designs_kept = ((has_beams and carrier.beam_slots) or 0) // carrier.design_slots or 1
        self._updates, self._weights_due = 0, False
        self._weights: Sequence[Tensor] | None = None
        self._received: dict[int, Tensor] = {}

    @torch.no_grad()
    def prepare(self, link: Link) -> None:
        groups = torch.arange(self.carrier.blocks) // self.carrier.design_blocks
        problem = self.quantizer.objective(link).select(groups)
        kept = self._weights if self._updates % self._designs_kept else None
        self._design = self._search.design(self.codebook, problem, self._bundle, kept)
        self._weights, self._updates = self._design.weights, self._updates + 1
        self._weights_due |= kept is None

    @torch.no_grad()
    def encode(self, symbols: Tensor) -> list[np.ndarray]:
        design, count = self._design, self.carrier.blocks
        by_block = symbols.unflatten(2, (count, SUBCARRIERS)).movedim(2, 0).flatten(2)
        with lend_threads():
            (code,) = self._fitted(
                lambda gain: [design.code(by_block, gain.expand(count))], symbols
            )
            blocks, scalers, _ = self.codebook.pack_streams(cast(StreamCode, code))
        payloads = []
        for weights, own in zip(design.weights, design.own, strict=True):
            parts = [weights[:: self._bundle].movedim(0, 1)] if self._weights_due else []
            parts += [] if scalers is None else [scalers[0, own]]
            parts += [blocks[:, own].movedim(0, 2)]
            payloads.append(torch.cat([part.flatten() for part in parts]).numpy())
        self._weights_due = False
        return payloads

    def decode(self, ru: int, payload: np.ndarray) -> Tensor:
        codebook, content = self.codebook, self.content(ru, payload)
        if content.weights is not None:
            weights = codebook.weights(ru, torch.tensor(content.weights).movedim(1, 0))
            scale = self.network.radios.amplitude[ru] / codebook.amplitude(ru)
            self._received[ru] = scale * weights.repeat_interleave(self._bundle, 0)
        if ru not in self._received:
            raise FronthaulError(f"RU {ru} has no weights yet: decode its slots from the first on")
        blocks = torch.tensor(content.blocks).movedim(2, 0)
        scalers = None if content.scalers is None else torch.tensor(content.scalers)[None]
        streams = codebook.streams(
            codebook.unpack_streams(StreamBytes(blocks, scalers)), torch.double
        )
        samples = (self._received[ru][: len(blocks)] @ streams).to(torch.complex64)
        return _in_slot_order(samples, samples.shape[1])

    def content(self, ru: int, payload: np.ndarray) -> SlotContent:
        codebook, count, blocks = self.codebook, self._counts[ru], self.carrier.blocks
        samples = count * SYMBOLS * blocks * codebook.resource_block_bytes
        every_slot = samples + count * codebook.scaler_bytes
        weight_bytes = count * -(-blocks // self._bundle) * codebook.weight_bytes(ru)
        self._check_length(ru, payload, every_slot, every_slot + weight_bytes)
        weights, scalers, rest = np.split(
            payload, [len(payload) - every_slot, len(payload) - samples]
        )
        return SlotContent(
            rest.reshape(count, SYMBOLS, blocks, -1),
            codebook.width,
            scalers.reshape(count, -1) if len(scalers) else None,
            self._bundle,
            weights.reshape(count, -1, codebook.weight_bytes(ru)) if len(weights) else None,
            codebook.weight_width,
        )


def _in_slot_order(groups: Tensor, rows: int) -> Tensor:
    """Values that run over [group, row, OFDM symbol, ...] as [row, OFDM symbol, all the rest]."""
    return groups.reshape(len(groups), rows, SYMBOLS, -1).movedim(0, 2).flatten(2)
