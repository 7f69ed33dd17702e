"""The episodes of flat blocks, and what is measured on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from torch import Tensor

from fronthaul.channels.drops import Band, Drops
from fronthaul.core.link import Link
from fronthaul.core.plan import Transmission
from fronthaul.core.shared_links import SharedLinks
from fronthaul.evaluation import metrics
from fronthaul.evaluation.loop import Episode, Slot
from fronthaul.evaluation.sender import Sender, Update
from fronthaul.evaluation.trial import Trial
from fronthaul.layout import Layout
from fronthaul.symbols import complex_normal, random_qam

ERROR_RATE_BITS = 4
_PIECE_ENTRIES = 2**22
_PIECE_DROPS = 40
_REHEARSED_USES = 16
_MOST_CALIBRATION_USES = 1008
"""Beyond this, side information is too small a share to move a setting."""


@dataclass(frozen=True)
class Blocks(Slot):
    """One block for each of some drops, on which the UEs' rates are measured."""

    def measure(self, sender: Sender, symbols: Tensor, sent: Transmission) -> dict[str, Tensor]:
        link = self.arrival(sender, sent)
        rates = metrics.gaussian_rates(link, sent.transmit, symbols, sender.layer_bits)
        return {"ue_rates": sender.carried(rates)}

    def arrival(self, sender: Sender, sent: Transmission) -> Link:
        """The link on which a block arrives: the true channel, and the UEs' combiners for it."""
        return sender.scheme.on_true_channel(sent, sender.precoder, self.update.true)

    def shortened(self) -> "Blocks":
        symbols, update = self.symbols[:1, :, :_REHEARSED_USES], self.update
        first = Update(
            update.true.first(1), update.known.first(1), SharedLinks(update.links.network)
        )
        return Blocks(0, Layout.blocks(1, symbols.shape[2]), first, symbols)


@dataclass(frozen=True)
class TrialBlocks(Blocks):
    """Blocks on which all the metrics of a trial are measured."""

    trial: Trial

    def measure(self, sender: Sender, symbols: Tensor, sent: Transmission) -> dict[str, Tensor]:
        link, trial = self.arrival(sender, sent), self.trial
        by_paper = metrics.paper_rates(link, sent.transmit, symbols, sender.layer_bits)
        values = super().measure(sender, symbols, sent) | {
            "sum_rate_paper": sender.carried(by_paper).sum(1),
            "interference": metrics.interference(link, sent.transmit, symbols).mean(1),
        }
        if trial.error_rate_uses:
            values["symbol_error_rate"] = self._symbol_errors(sender).mean(1)
        if trial.coded:
            values |= trial.coded.run(
                lambda block: sender.send_block(block).transmit,
                link.network,
                self.update.true,
                trial.seed,
                sender.layer_bits,
            )
            values["goodput"] = sender.carried(values["goodput"].to(by_paper)).sum(1)
        return values

    def _symbol_errors(self, sender: Sender) -> Tensor:
        band, seed, uses = self.update.true, self.trial.seed, self.trial.error_rate_uses
        streams, antennas = self.symbols.shape[1], band.wideband.shape[2:4]
        symbols = band.draw(seed, "qam", lambda r: random_qam(r, ERROR_RATE_BITS, streams, uses))
        noise = band.draw(seed, "noise", lambda r: complex_normal(r, *antennas, uses))
        sent = sender.send_block(symbols)
        link = self.arrival(sender, sent)
        return metrics.symbol_errors(link, sent.transmit, symbols, noise, ERROR_RATE_BITS)


def piece_size(drops: Drops, uses: int) -> int:
    """How many drops to hold at a time."""
    network = drops.network
    entries = max(drops.entries, uses * max(network.tx, sum(network.ue_antennas)))
    return max(1, min(_PIECE_DROPS, _PIECE_ENTRIES // entries))


def block_episodes(drops: Drops, trial: Trial) -> Iterator[Episode]:
    """The drops of a test, a few at a time."""
    size = piece_size(drops, max(trial.uses, trial.error_rate_uses))
    for band in drops.pieces(size, trial.device):
        symbols = _gaussian(band, drops, trial.seed, "gaussian", trial.uses)
        update = _update(band, drops, trial.seed, trial)
        yield [TrialBlocks(0, Layout.blocks(len(band), trial.uses), update, symbols, trial)]


def calibration_episodes(drops: Drops, trial: Trial) -> Iterator[Episode]:
    """The rates alone, on other symbols. The blocks are as long as a test's, up to a limit.

    A block's length decides what side information costs, and so which settings are best.
    """
    uses = min(trial.uses, _MOST_CALIBRATION_USES)
    for band in drops.pieces(piece_size(drops, uses)):
        symbols = _gaussian(band, drops, trial.seed, "calibration", uses)
        update = _update(band, drops, trial.seed + 1, trial)
        yield [Blocks(0, Layout.blocks(len(band), uses), update, symbols)]


def _gaussian(band: Band, drops: Drops, seed: int, purpose: str, uses: int) -> Tensor:
    return band.draw(seed, purpose, lambda r: complex_normal(r, drops.network.streams, uses))


def _update(band: Band, drops: Drops, seed: int, trial: Trial) -> Update:
    layout, known = Layout.blocks(len(band), trial.uses), drops.estimator(band, seed)
    true, known = (replace(each, layout=layout, layer_bits=trial.ceiling) for each in (band, known))
    return Update(true, known, SharedLinks(drops.network))
