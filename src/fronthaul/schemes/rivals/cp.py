"""Compress-and-precode: the RUs get the data bits and a quantized precoder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from fronthaul.carrier import SUBCARRIERS, SYMBOLS, Carrier
from fronthaul.channels.drops import Band
from fronthaul.core.codebook import GAIN_BITS
from fronthaul.core.link import Link, Precoder, on_channel
from fronthaul.core.plan import Transmission
from fronthaul.core.scheme import Scheme, capped
from fronthaul.errors import FronthaulError
from fronthaul.network import Network
from fronthaul.schemes.rivals.unlimited import Linear
from fronthaul.settings import Number, OneOf, OrNone, Ranges, Whole
from fronthaul.shaping.levels import Levels
from fronthaul.tensors import TINY, energy, fitting_gain, per_antenna, per_ru, to_complex, to_real

USES_PER_BLOCK = SUBCARRIERS * SYMBOLS
_SHARING = (1, 2, 4, 8, 12, 24, 36, 48)
ENTRY_BITS = (2, 4, 6, 8, 10, 12, 14, 16)
PAPER_POINTS = ((48, 2), (48, 4), (48, 16), (36, 16), (24, 16), *((12, 2**n) for n in range(4, 12)))
"""The paper's pairs of sharing and entry bits, by rising overhead."""
_EXACT_BITS = 48
"""From here on, I and Q each have the 24 bits of single precision."""
_STEP_TRIALS = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0)


@dataclass(frozen=True)
class PrecodingAtRus(Linear):
    """What all forms of compress-and-precode share: each RU computes xₘ = Ŵₘ s itself.

    Attributes:
        code_rate: R_code. A stream of rate r takes r / R_code bits on each link that carries it.
        sharing: Resource blocks that share a precoder. On a carrier, they are its groups.
    """

    code_rate: float = 0.5
    sharing: int = 12

    def bits(self, network: Network) -> float:
        return max(network.ru_bits)

    def on_true_channel(self, sent: Transmission, precoder: Precoder, band: Band) -> Link:
        return on_channel(sent.link, band.channel, local=precoder.local_combiner)

    def on_carrier(self, network: Network, carrier: Carrier) -> Self:
        # A scheme that was built by name has `sharing` on auto, unless its user has set it.
        origin = self.origin
        is_set = origin.name and "sharing" not in (*origin.auto, *origin.derived)
        if is_set and self.sharing != carrier.design_blocks:
            raise FronthaulError(
                f"quantizer.sharing={self.sharing} has no effect on a carrier, whose groups share "
                f"a precoder: leave it out, and set carrier.design_blocks={self.sharing}"
            )
        origin = replace(origin.without({"sharing"}), derived=("sharing",))
        return replace(self, sharing=carrier.design_blocks, origin=origin)

    def shared_uses(self, band: Band) -> float:
        """K_CP, the channel uses that one precoder serves."""
        if band.layout and (carrier := band.layout.carrier):
            return carrier.uses * carrier.design_slots / carrier.groups
        # A channel given for one block is taken to be flat, so that any sharing is possible.
        blocks = self.sharing if band.blocks == 1 else min(self.sharing, band.blocks)
        return blocks * self.kept_uses(band)

    def kept_uses(self, band: Band) -> int:
        """The uses of one resource block for which a precoder is kept.

        They are the test's whole block, for which the quantizers keep their side information too.
        """
        return band.layout.uses if band.layout else USES_PER_BLOCK


@dataclass(frozen=True)
class CompressAndPrecode(PrecodingAtRus):
    """The paper's compress-and-precode (CP), in which every RU gets the data of every UE.

    One precoder, designed on the mean channel, serves K_CP channel uses. So each link needs
    Bₘ ≥ R_sum / R_code + (Nₘ L B_CP + 16) / K_CP for its Nₘ antennas, L streams and the gain γ.

    Attributes:
        entry_bits: B_CP, for the I and Q of an entry together.
        min_sharing: The least sharing that calibration may choose.
        each_slot: Whether a precoder is sent again in each slot, as in the paper.
    """

    entry_bits: int = 16
    min_sharing: int = 1
    each_slot: bool = True

    ranges = Ranges(
        code_rate=Number(0.01, 1),
        sharing=Whole(),
        entry_bits=Whole(2, 2048),
        min_sharing=Whole(),
        each_slot=OneOf(True, False),
    )

    @property
    def choices(self) -> Mapping[str, Sequence[float]]:
        allowed = [n for n in _SHARING if n > self.min_sharing]
        return {"sharing": (self.min_sharing, *allowed), "entry_bits": ENTRY_BITS}

    def kept_uses(self, band: Band) -> int:
        return USES_PER_BLOCK if self.each_slot else super().kept_uses(band)

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        link = precoder(network, band.mean_channel(self.sharing), 0.0, band.uncertainty)
        return replace(link, precoder=quantized(network, link.precoder, self.entry_bits))

    def carried(self, link: Link, band: Band, rates: Tensor) -> Tensor:
        network, uses = link.network, self.shared_uses(band)
        spare = (
            bits - (antennas * network.streams * self.entry_bits + GAIN_BITS) / uses
            for bits, antennas in zip(network.ru_bits, network.ru_antennas, strict=True)
        )
        return capped(rates, self.code_rate * max(0, min(spare)))


@dataclass(frozen=True)
class PaperCompressAndPrecode(Scheme):
    """`CompressAndPrecode` at one of the pairs (K_CP, B_CP) of the paper's comparison with it.

    Attributes:
        point: The pair's place in `PAPER_POINTS`. Calibration takes the best for the links' bits.
        sharing, entry_bits: Replace that half of the pair. `settings` gives those in use.
    """

    code_rate: float = 0.5
    point: int = 2
    sharing: int | None = None
    entry_bits: int | None = None

    ranges = Ranges(
        code_rate=Number(0.01, 1),
        point=Whole(0, 12),
        sharing=OrNone(Whole()),
        entry_bits=OrNone(Whole(2, 2048)),
    )

    @property
    def chosen(self) -> CompressAndPrecode:
        sharing, bits = PAPER_POINTS[self.point]
        return CompressAndPrecode(
            self.code_rate, self.sharing or sharing, self.entry_bits or bits, origin=self.origin
        )

    @property
    def choices(self) -> Mapping[str, Sequence[float]]:
        return {"point": range(len(PAPER_POINTS))}

    def settings(self) -> dict[str, Any]:
        pair = {"sharing": self.chosen.sharing, "entry_bits": self.chosen.entry_bits}
        return super().settings() | pair

    def design(self, precoder: Precoder, network: Network, band: Band) -> Link:
        return self.chosen.design(precoder, network, band)

    def send(self, link: Link, symbols: Tensor) -> Transmission:
        return self.chosen.send(link, symbols)

    def on_true_channel(self, sent: Transmission, precoder: Precoder, band: Band) -> Link:
        return self.chosen.on_true_channel(sent, precoder, band)

    def carried(self, link: Link, band: Band, rates: Tensor) -> Tensor:
        return self.chosen.carried(link, band, rates)

    def on_carrier(self, network: Network, carrier: Carrier) -> Self:
        raise FronthaulError(
            "quantizer=cp_paper shares a precoder as the paper does, but on a carrier "
            "carrier.design_blocks and design_slots decide that: use quantizer=cp"
        )


def quantized(
    network: Network, precoder: Tensor, entry_bits: int, served: Tensor | None = None
) -> Tensor:
    """A precoder on uniform levels with each RU's best step, then γ back to that RU's power.

    Args:
        served: [drop, RU, stream]. The other entries are not sent, and stay 0.
    """
    if entry_bits >= _EXACT_BITS:
        return precoder
    antennas, half_bits = network.ru_antennas, entry_bits // 2
    levels = Levels(2.0 ** (torch.tensor([entry_bits - half_bits, half_bits]) - 1))
    half = levels.half.repeat(network.tx)[:, None].to(precoder.device)
    power = per_ru(energy(precoder), antennas)
    streams = network.streams if served is None else served.sum(-1).clamp_min(1)
    spread = (power / power.new_tensor(antennas) / (2 * streams)).sqrt()
    # The loading is computed level by level, and grows very slowly beyond 16 bits.
    widest = levels.half[:1].clamp_max(2**15)
    unit = (Levels(widest).loading[0] * widest / levels.half[0]).item()
    scaled = to_real(precoder / (unit * per_antenna(spread.clamp_min(TINY), antennas)[..., None]))
    sent = 1 if served is None else per_antenna(served, antennas)
    best, least = precoder, torch.full_like(power, torch.inf)
    for factor in _STEP_TRIALS:
        trial = to_complex(levels.values(levels.nearest(scaled / factor, half), half)) * sent
        gain = power.sqrt() * fitting_gain(per_ru(energy(trial), antennas))
        trial = trial * per_antenna(gain, antennas)[..., None]
        error = per_ru(energy(trial - precoder), antennas)
        best = torch.where(per_antenna(error < least, antennas)[..., None], trial, best)
        least = least.minimum(error)
    return best
