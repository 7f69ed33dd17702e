"""Beams on a whole carrier. docs/formats.md defines a slot's bytes.

Neighbouring groups of resource blocks form a *set* that shares beams. Each set owns a fixed part of
the slot. In a slot that brings new beams, they take the start of that part, and the groups'
coefficients get fewer bits. So no slot exceeds the fronthaul's capacity.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, SYMBOLS, Carrier
from fronthaul.core.codebook import gain_field
from fronthaul.core.link import Link
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.slots import SlotCoder, as_grid
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.beams.budget import Sharing
from fronthaul.schemes.beams.codebook import BeamCodebook, get_gains, put_gains
from fronthaul.schemes.beams.coding import CoefficientCoder, as_parts
from fronthaul.schemes.beams.design import Feedback
from fronthaul.schemes.beams.search import BeamSearch
from fronthaul.shaping.beam_set import BeamSet, as_array, check_sound, read_beams
from fronthaul.simd.threads import lend_threads, spread, thread_count
from fronthaul.tensors import TINY, energy

BEAM_USES = 336
"""Unless the carrier says otherwise, a set has the fewest groups whose beams serve so many uses."""
_HEAD_BYTES = 3
"""The gain, and whether the slot brings new beams."""


class BeamSlotCoder(SlotCoder):
    """Codes each group's part of a slot as one block, with the beams of its set."""

    works_on = BeamCodebook

    def __init__(self, quantizer: Quantizer, network: Network, carrier: Carrier) -> None:
        super().__init__(quantizer, network, carrier)
        codebook, search = quantizer.codebook, quantizer.search
        is_plain = (quantizer.scaling, quantizer.passes) == ("common", 1)
        if not (isinstance(codebook, BeamCodebook) and isinstance(search, BeamSearch) and is_plain):
            raise FronthaulError(
                "on a carrier, beams need a BeamSearch, quantizer.scaling=common and "
                "quantizer.passes=1: use quantizer=beam_mq or beam_vq as they are"
            )
        self._codebook, self._search = codebook, search
        widths = SUBCARRIERS * np.array(carrier.group_blocks)
        self._places = np.stack((0 * widths, widths.cumsum() - widths, widths), 1)
        self._uses = SYMBOLS * widths
        slots = carrier.beam_slots or carrier.design_slots
        blocks = carrier.beam_blocks or BEAM_USES / (slots * SYMBOLS * SUBCARRIERS)
        groups = min(math.ceil(blocks / carrier.design_blocks), carrier.groups)
        sizes = np.array([codebook.block_bytes(ru, carrier.uses) for ru in range(network.rus)])
        self._ru_edges = np.append(0, sizes.cumsum())
        self._set_edges = np.append(0, self._uses.cumsum())[[*range(0, len(widths), groups), -1]]
        self._set_bytes = (
            _HEAD_BYTES + (sizes - _HEAD_BYTES) * self._set_edges[:, None] // carrier.uses
        )
        bits = 8 * np.diff(self._set_bytes, axis=0)
        self._sharing = Sharing(self._uses, bits, groups, slots, is_in_bytes=True)
        self._set = self._sharing.owner
        self._beams: BeamSet | None = None
        self._age = 0
        self._received: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    @torch.no_grad()
    def prepare(self, link: Link) -> None:
        is_kept = self.carrier.beam_slots and 0 < self._age < self.carrier.beam_slots
        with lend_threads():
            problem = self.quantizer.objective(link)
            kept = self._beams if is_kept else None
            plan = self._search.plan(self._codebook, problem, self._sharing, kept)
            feedback, planned = plan.feedback, plan.power / problem.antennas
            self._restore = np.ones(self.network.rus)
            if problem.response is None:
                # Independent quantizers shrink each RU's share by a factor of its own.
                wanted = as_array(problem.budget_use(energy(problem.ideal)))
                self._restore = wanted.sum(0) / np.maximum(planned.sum(0), TINY)
            else:
                peak = planned.max(1)[:, None, None]
                level = np.where(peak > TINY, peak, 1).astype(np.float32) ** -0.5
                feedback = replace(feedback, target=feedback.target * level)
            self._beams, self._age = plan.beams, self._age if is_kept else 0
            side = plan.beams.bits
            self._later = self._encoder(feedback, plan.beams, 0 * side)
            self._first = self._later if is_kept else self._encoder(feedback, plan.beams, side)

    def encode(self, symbols: Tensor) -> Sequence[np.ndarray]:
        if self._beams is None:
            raise FronthaulError("there is no design yet: call prepare before the first slot")
        expected = (self.network.streams, SYMBOLS, self.carrier.subcarriers)
        if symbols.shape != expected or symbols.dtype != torch.complex64:
            raise FronthaulError(f"a slot's symbols must be complex64 of shape {expected}")
        out, heads = np.zeros(self._ru_edges[-1], np.uint8), self._ru_edges[:-1]
        if not self._age:
            self._beams.write(8 * (heads + self._set_bytes[:-1]), out)
            out[heads + 2] = 1
        parts = as_parts(symbols)[None]
        used = (self._later if self._age else self._first)(parts, out) * self._restore
        put_gains(out, heads, gain_field(np.sqrt(self._restore / (used.max() or 1))))
        self._age += 1
        return [out[start:stop] for start, stop in zip(heads, self._ru_edges[1:], strict=True)]

    @torch.no_grad()
    def decode(self, ru: int, payload: np.ndarray) -> Tensor:
        edges, antennas = self._set_bytes[:, ru], self.network.ru_antennas[ru]
        if len(payload) != edges[-1]:
            raise FronthaulError(f"RU {ru} needs {edges[-1]} bytes for a slot, not {len(payload)}")
        payload, side = np.array(payload, np.uint8), np.zeros(len(edges) - 1, np.int64)
        check_sound(payload[2] <= 1)
        if payload[2]:
            spans = 8 * np.stack((edges[:-1], edges[1:]), 1)
            counts, vectors, ends = read_beams(payload, spans, antennas)
            self._received[ru], side = (counts[self._set], vectors[self._set]), ends - spans[:, 0]
        if ru not in self._received:
            raise FronthaulError(
                f"RU {ru} has no beams yet: decode the slots in order, from one that brings beams"
            )
        (counts, vectors), spans = self._received[ru], self._spans(edges[:, None], side[:, None])
        runs = []
        for groups, _ in self.carrier.runs:
            given = (spans[groups, 0], counts[groups], vectors[groups], self._uses[groups][0])
            runs.append(
                self._codebook.lookup(ru, self._codebook.read(payload, *given), torch.double)
            )
        gain = float(get_gains(payload, np.array(0)))
        return (as_grid(runs) * (gain * self.network.radios.amplitude[ru])).to(torch.complex64)

    def _spans(self, edges: np.ndarray, side: np.ndarray) -> np.ndarray:
        """The bits [group, RU, 2] of each block, after the `side` [set, RU] bits of its set."""
        first = edges[:-1] - (-side // 8)
        first, size = first[self._set, :, None], (edges[1:] - first)[self._set, :, None]
        ends = self._uses.cumsum() - self._set_edges[self._set]
        places = np.stack((ends - self._uses, ends), 1)[:, None]
        return 8 * (first + size * places // np.diff(self._set_edges)[self._set, None, None])

    def _encoder(
        self, feedback: Feedback, beams: BeamSet, side: np.ndarray
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """A function that writes a slot's blocks, and returns each RU's power over its budget."""
        spans = self._spans(self._ru_edges[:-1] + self._set_bytes, side)
        bits, counts = np.diff(spans)[..., 0], beams.count[self._set]
        coder = CoefficientCoder(feedback, self._codebook.entropy, counts, bits, self._uses)
        found, power, (quantize, *design) = coder.prepared()
        write, *layout = self._codebook.writer(found, counts, self._uses, spans)
        shares = self._uses / self.carrier.uses

        def work(first: int, last: int, threads: int, parts: np.ndarray, out: np.ndarray) -> None:
            start, stop = first * len(shares) // threads, last * len(shares) // threads
            quantize(start, stop, parts, self._places, *design)
            write(start, stop, *layout, out)

        def encode(parts: np.ndarray, out: np.ndarray) -> np.ndarray:
            # A slot is so short that finer shares would cost more than they balance.
            threads = min(thread_count(), len(shares))
            spread(work, threads, threads, parts, out)
            return shares @ power.sum(2) / self.network.ru_antennas

        return encode
