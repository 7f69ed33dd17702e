"""Category B on a carrier, where an RU keeps its weights from slot to slot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from fronthaul.carrier import SYMBOLS
from fronthaul.core.synthesis import weighted_sums
from fronthaul.errors import FronthaulError
from fronthaul.schemes.oran.bfp import StreamBytes
from fronthaul.schemes.oran.frame import OranFrame
from fronthaul.schemes.oran.streams import StreamCodebook
from fronthaul.schemes.oran.wire.sections import SlotContent


@dataclass(frozen=True)
class StreamFrame(OranFrame[StreamCodebook]):
    """A slot's bytes are any new weights [stream, bundle], each stream's scaler under modulation
    compression, and the resource blocks [stream, OFDM symbol, block].

    Attributes:
        streams: Of each RU.
        bundle: The resource blocks that share weights: some whole groups, or the whole carrier.
    """

    streams: tuple[int, ...]
    bundle: int

    @property
    def bundle_groups(self) -> int:
        return -(-self.bundle // self.carrier.design_blocks)

    def joined(
        self, content: StreamBytes, own: Sequence[slice], weights: Sequence[Tensor], are_new: bool
    ) -> list[np.ndarray]:
        """Each RU's bytes [1, byte], from its `own` streams and any weights that are due."""
        streams = [
            part.numpy()[0] for part in (content.scalers, content.blocks) if part is not None
        ]
        payloads = []
        for ru, chosen in enumerate(own):
            parts = [part[chosen] for part in streams]
            if are_new or self.carrier.repeat_weights:
                parts.insert(0, weights[ru].numpy()[:: self.bundle_groups].swapaxes(0, 1))
            payloads.append(np.concatenate(parts, None)[None])
        return payloads

    def decode(self, ru: int, payload: Tensor, kept: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The RU keeps its weights [group, antenna, stream], scaled to give samples on the air."""
        codebook, content = self.codebook, self._sorted(ru, payload)
        if content.weights is not None:
            scale = codebook.radios.amplitude[ru] / codebook.amplitude(ru)
            weights = scale * codebook.weights(ru, content.weights)
            kept = weights.repeat_interleave(self.bundle_groups, 0)
        if kept is None:
            raise FronthaulError(f"RU {ru} has no weights yet: decode its slots from the first on")
        streams = codebook.read_streams(content).numpy()
        by_group = kept.numpy()[: self.layout.groups]
        return weighted_sums(self.layout, by_group, streams.real, streams.imag), kept

    def content(self, ru: int, payload: Tensor) -> SlotContent:
        blocks, scalers, weights = self._sorted(ru, payload)
        return SlotContent(
            blocks[0].unflatten(1, (SYMBOLS, -1)).numpy(),
            self.codebook.width,
            scalers=None if scalers is None else scalers[0].numpy(),
            bundle=self.bundle,
            weights=None if weights is None else weights.movedim(1, 0).numpy(),
            weight_width=self.codebook.weight_width,
        )

    def _sorted(self, ru: int, payload: Tensor) -> StreamBytes:
        """The slot as one drop, except that any weights are [bundle, stream, byte]."""
        codebook, streams, blocks = self.codebook, self.streams[ru], self.carrier.blocks
        bundles = -(-blocks // self.bundle)
        weight_bytes = streams * bundles * codebook.weight_bytes(ru)
        scaler_bytes = streams * codebook.scaler_bytes
        sample_bytes = streams * SYMBOLS * blocks * codebook.resource_block_bytes
        every_slot = scaler_bytes + sample_bytes
        self.check_length(ru, payload, every_slot, every_slot + weight_bytes)
        weights, scalers, samples = payload[0].tensor_split((-every_slot, -sample_bytes))
        return StreamBytes(
            samples.view(1, streams, SYMBOLS * blocks, -1),
            scalers.view(1, streams, -1) if len(scalers) else None,
            weights.view(streams, bundles, -1).movedim(0, 1) if len(weights) else None,
        )
