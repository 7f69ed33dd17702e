"""Schemes side by side on the same drops, symbols and noise, a few drops at a time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fronthaul.channels.drops import Band, Drops
from fronthaul.core.link import Link, Precoder
from fronthaul.core.plan import Transmission
from fronthaul.core.scheme import Scheme
from fronthaul.errors import FronthaulError
from fronthaul.evaluation import metrics
from fronthaul.evaluation.coded import CodedLink
from fronthaul.network import Network
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import complex_normal, random_qam
from fronthaul.tensors import budget_use

ERROR_RATE_BITS = 4
_PIECE_ENTRIES = 2**22
_PIECE_DROPS = 40
_POWER_TOLERANCE = 1e-3

Observer = Callable[[Link, Transmission, Tensor], None]
"""Sees each piece of the first scheme: its true link, what was sent, and the symbols."""


@dataclass(frozen=True)
class Trial:
    """What schemes are measured on, besides the channels.

    Attributes:
        uses: Gaussian symbols of each stream and drop, for the rates.
        error_rate_uses: 16-QAM symbols, for the symbol error rate; with 0 there is none.
        slots: On a carrier, the slots of each drop. They take the place of the uses.
    """

    uses: int = 1008
    error_rate_uses: int = 1008
    coded: CodedLink | None = None
    seed: int = 0
    device: str = "cpu"
    slots: int = 10

    def __post_init__(self) -> None:
        try:
            torch.zeros(1, device=self.device).cpu()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise FronthaulError(
                f"evaluation.device={self.device} is not available here: use cpu"
            ) from error


@dataclass
class Outcome:
    """One scheme's measurements.

    Attributes:
        per_drop: Each metric's values over the drops; `ue_rates` is [drop, UE].
        bits: Fronthaul bits per channel use on the busiest link; None if unlimited.
        gbps: On a carrier, that link's Gbit/s with all headers.
        uses, seconds: The Gaussian symbols whose encoding was timed, and what it took.
    """

    per_drop: dict[str, list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))
    bits: float | None = None
    gbps: float | None = None
    uses: int = 0
    seconds: float = 0.0

    def __getitem__(self, metric: str) -> np.ndarray:
        return np.concatenate(self.per_drop[metric])


class CachingPrecoder(Precoder, kind="caching"):
    """Designs a link once, for all the schemes that ask for it."""

    def __init__(self, precoder: Precoder) -> None:
        self.precoder, self.local_combiner = precoder, precoder.local_combiner
        self._links: list[tuple[float, Link]] = []

    def __call__(
        self,
        network: Network,
        channel: Any,
        distortion: float = 0.0,
        uncertainty: Tensor | None = None,
    ) -> Link:
        for allowed, link in self._links:
            same = (allowed, link.network) == (distortion, network)
            if same and link.uncertainty is uncertainty and link.channel.equal(channel):
                return link
        known = () if uncertainty is None else (uncertainty,)
        self._links.append((distortion, self.precoder(network, channel, distortion, *known)))
        return self._links[-1][1]

    def design(self, network: Network, channel: Tensor, distortion: float) -> Link:
        return self(network, channel, distortion)

    def ue_weights(self, network: Network) -> Any:
        return self.precoder.ue_weights(network)


def piece_size(drops: Drops, uses: int) -> int:
    """How many drops to hold at a time."""
    network = drops.network
    entries = max(drops.entries, uses * max(network.tx, sum(network.ue_antennas)))
    return max(1, min(_PIECE_DROPS, _PIECE_ENTRIES // entries))


@torch.no_grad()
def evaluate(
    schemes: Sequence[Scheme],
    precoder: Precoder,
    drops: Drops,
    trial: Trial,
    observer: Observer | None = None,
) -> list[Outcome]:
    """Measure each scheme."""
    outcomes, network = [Outcome() for _ in schemes], drops.network
    size = piece_size(drops, max(trial.uses, trial.error_rate_uses))
    with lend_threads():
        for band in drops.pieces(size, trial.device):
            known, shared = drops.estimator(band, trial.seed), CachingPrecoder(precoder)
            for scheme, outcome in zip(schemes, outcomes, strict=True):
                link = scheme.design(shared, network, known)
                send = partial(_send, scheme, precoder, band, link)
                watcher = observer if outcome is outcomes[0] else None
                if not outcome.per_drop:
                    # Compiles the kernels, which must not count as encoding.
                    scheme.send(
                        link.select(slice(1)), link.precoder.new_ones(1, network.streams, 1)
                    )
                carried = partial(scheme.carried, link, band)
                for name, values in _measure(
                    scheme, send, band, network, trial, carried, outcome, watcher
                ).items():
                    outcome.per_drop[name].append(values.cpu().double().numpy())
    return outcomes


def check_power(scheme: Scheme, network: Network, transmit: Tensor, size: Sequence[int]) -> None:
    """Refuse samples that are not [drop, tx, use] of this `size`, or that exceed a budget."""
    expected = (size[0], network.tx, size[1])
    if not isinstance(transmit, Tensor) or transmit.shape != expected or not transmit.is_complex():
        raise FronthaulError(f"{scheme.name} must transmit a complex tensor of shape {expected}")
    use = budget_use(network, transmit).amax(0)
    if not use.max() <= 1 + _POWER_TOLERANCE:
        ru = int(use.nan_to_num(torch.inf).argmax())
        raise FronthaulError(
            f"{scheme.name} sends {use[ru]:.4g} times the power budget of RU {ru}: scale each "
            "drop's samples so that the mean of ‖xₘ‖² is at most network.ru_power[m]"
        )


def _send(
    scheme: Scheme, precoder: Precoder, band: Band, link: Link, symbols: Tensor
) -> tuple[Link, Transmission]:
    sent = scheme.send(link, symbols)
    if not isinstance(sent, Transmission):
        raise FronthaulError(f"the send of {scheme.name} must return a fronthaul.Transmission")
    check_power(scheme, link.network, sent.transmit, symbols.shape[::2])
    return scheme.on_true_channel(sent, precoder, band), sent


def _measure(
    scheme: Scheme,
    send: Callable[[Tensor], tuple[Link, Transmission]],
    band: Band,
    network: Network,
    trial: Trial,
    carried: Callable[[Tensor], Tensor],
    outcome: Outcome,
    observer: Observer | None,
) -> dict[str, Tensor]:
    streams, seed = network.streams, trial.seed
    symbols = band.draw(seed, "gaussian", lambda r: complex_normal(r, streams, trial.uses))
    symbols = scheme.test_symbols(symbols)
    link, sent = send(symbols)
    if sent.bits is not None:
        outcome.bits = max(outcome.bits or 0, sent.bits)
    outcome.uses += len(band) * trial.uses
    outcome.seconds += sent.seconds
    if observer:
        observer(link, sent, symbols)
    rates = carried(metrics.gaussian_rates(link, sent.transmit, symbols))
    values = {
        "ue_rates": rates,
        "sum_rate": rates.sum(1),
        "sum_rate_paper": carried(metrics.paper_rates(link, sent.transmit, symbols)).sum(1),
        "interference": metrics.interference(link, sent.transmit, symbols).mean(1),
    }
    if uses := trial.error_rate_uses:
        symbols = band.draw(seed, "qam", lambda r: random_qam(r, ERROR_RATE_BITS, streams, uses))
        noise = band.draw(
            seed, "noise", lambda r: complex_normal(r, *link.channel.shape[1:3], uses)
        )
        link, sent = send(symbols)
        errors = metrics.symbol_errors(link, sent.transmit, symbols, noise, ERROR_RATE_BITS)
        values["symbol_error_rate"] = errors.mean(1)
    if trial.coded:
        values |= trial.coded.run(lambda block: send(block)[1].transmit, network, band, seed)
        values["goodput"] = carried(values["goodput"].to(rates)).sum(1)
    return values
