"""Fit schemes on some drops, and test them side by side on others."""

import copy
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch

from fronthaul import progress
from fronthaul.carrier import HEADER_OPTIONS, Carrier
from fronthaul.channels.sources import Purpose, Source
from fronthaul.core.link import Precoder
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.errors import FronthaulError
from fronthaul.evaluation.blocks import piece_size
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.references import REFERENCES
from fronthaul.evaluation.trial import Outcome, Trial
from fronthaul.network import Network
from fronthaul.schemes.rivals.unlimited import BestLinear
from fronthaul.study.budget import network_for, warn_over_budget
from fronthaul.study.catalog import build_scheme
from fronthaul.study.channel import Channel
from fronthaul.study.conditions import Conditions
from fronthaul.study.limits import check_baseline
from fronthaul.study.presets import preset
from fronthaul.study.recording import Recording
from fronthaul.study.results import Result, estimate, measured
from fronthaul.training.calibration import calibrate, due_now
from fronthaul.training.eigenvectors import with_site_basis
from fronthaul.training.outcome import Training

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    """All that the schemes of a comparison share. `compare` and the commands both run one.

    Attributes:
        precoder_name: As the results state it.
        trainer: The arguments of a training's `Recipe` that depart from its defaults.
        baselines: The configs of schemes that are calibrated for each test condition, and get the
            bits of the first scheme that they are tested beside.
        references: Names from `REFERENCES`.
    """

    channel: Channel
    source: Source
    conditions: Conditions
    precoder: Precoder
    precoder_name: str
    trial: Trial
    trainer: Mapping[str, Any] = field(default_factory=dict)
    baselines: Sequence[Mapping[str, Any]] = ()
    references: Sequence[str] = ()
    carrier: Carrier | None = None

    def check(self, schemes: Sequence[Scheme]) -> None:
        """Refuse, before any work, what would fail later."""
        nominal = self.conditions.nominal
        widened = network_for(schemes[0], nominal)
        baselines = self._baselines(widened)
        for baseline in baselines:
            check_baseline(baseline.name, trains=baseline.origin.training is not None)
        for network in (*self.conditions.train, *self.conditions.test):
            self._drops("test", network)
        for scheme in (*schemes, *baselines) if self.trial.coded else ():
            scheme.check_coded()
        if self.carrier:
            self.channel.note_carrier(self.source, self.carrier)
            for scheme in schemes:
                scheme.on_carrier(nominal, self.carrier)
            for scheme in baselines:
                scheme.on_carrier(widened, self.carrier)
            for scheme in (*schemes, *baselines):
                own = scheme.codebook.packet_options if isinstance(scheme, Quantizer) else ()
                self.carrier.warn_of_unused_options((*HEADER_OPTIONS, *own), scheme.name)

    def fit(
        self,
        scheme: Scheme,
        checkpoint: Path,
        listener: Callable[[dict[str, float]], None] = lambda point: None,
    ) -> tuple[Scheme, Training | None]:
        """A calibrated and trained copy of the scheme, and how any training went."""
        scheme = self._calibrated(scheme, self.conditions.train)
        if scheme.origin.training is None:
            return scheme, None
        from fronthaul.training.loop import recipe_for, train

        assert isinstance(scheme, Quantizer)
        recipe = recipe_for(scheme, **{**self.trainer, **scheme.origin.training})
        origin = replace(scheme.origin, training=None)
        scheme = replace(scheme, codebook=copy.deepcopy(scheme.codebook), origin=origin)
        drops, source = self.channel.drops, self.source
        sets = [
            (drops(source, "train", network), drops(source, "validation", network))
            for network in self.conditions.train
        ]
        logger.info("Training %s on %d drops (%s)", scheme.name, len(sets[0][0]), self._trained_at)
        training = train(scheme, self.precoder, sets, recipe, self.trial.seed, checkpoint, listener)
        return self._calibrated(scheme, self.conditions.train), training

    def validate(self, scheme: Scheme) -> float:
        """The sum rate on the validation drops of the training's conditions."""
        outcomes = (self._evaluate([scheme], "validation", n)[0] for n in self.conditions.train)
        return float(np.mean([outcome["sum_rate"].mean() for outcome in outcomes]))

    def test(
        self,
        schemes: Sequence[Scheme],
        network: Network,
        learned: Sequence[bool],
        recording: Recording | None = None,
    ) -> list[Result]:
        """The results of fitted schemes under one condition, then of baselines and references.

        Args:
            learned: For each scheme, whether this study fitted anything of it.
            recording: Keeps what the first scheme sends.
        """
        place = self.conditions.label(self.channel.has_snr, [network])
        logger.info("Testing on %d drops (%s)", len(self._drops("test", network)), place)
        widened = network_for(schemes[0], network)
        others = [self._calibrated(scheme, [widened]) for scheme in self._baselines(widened)]
        roles = ["baseline"] * len(others)
        names = {scheme.name for scheme in (*schemes, *others)}
        if "none" in names and "best_linear" not in names and not BestLinear.is_of(self.precoder):
            others.append(build_scheme(preset("quantizer", "best_linear"), network.radios, 0))
            roles.append("reference")

        if widened == network:
            outcomes = self._evaluate([*schemes, *others], "test", network, recording)
        else:
            outcomes = self._evaluate(schemes, "test", network, recording)
            outcomes += self._evaluate(others, "test", widened) if others else []

        results = []
        for scheme, own, outcome in zip(schemes, learned, outcomes, strict=False):
            limited = any(other.bits is not None for other in outcomes[len(schemes) :])
            warn_over_budget(scheme, network, outcome.bits, limited)
            results.append(self._result(scheme, "chosen", network, outcome, own))
        for scheme, role, outcome in zip(others, roles, outcomes[len(schemes) :], strict=True):
            warn_over_budget(scheme, widened, outcome.bits, rivals=False)
            results.append(self._result(scheme, role, widened, outcome))
        return results + [self._reference(name, network) for name in self.references]

    @cached_property
    def _trained_at(self) -> str:
        return self.conditions.label(self.channel.has_snr)

    def _baselines(self, network: Network) -> list[Scheme]:
        return [build_scheme(each, network.radios, self.trial.seed) for each in self.baselines]

    def _drops(self, purpose: Purpose, network: Network) -> Any:
        if self.carrier:
            return self.channel.carrier_drops(self.source, purpose, network, self.carrier)
        return self.channel.drops(self.source, purpose, network)

    def _calibrated(self, scheme: Scheme, networks: Sequence[Network]) -> Scheme:
        if self.carrier:
            scheme = scheme.on_carrier(networks[0], self.carrier)
        if scheme.origin.basis:
            scheme = self._with_site_basis(scheme, networks)
        names = due_now(scheme)
        sets = [self._drops("train", network) for network in networks] if names else []
        if not sets or not len(sets[0]):
            return scheme
        with progress.task(f"Calibrating {scheme.name}"):
            scheme = calibrate(scheme, names, self.precoder, sets, self.trial)
        found = ", ".join(f"{name}={scheme.settings()[name]}" for name in names)
        logger.info("Calibrated %s on training drops: %s", scheme.name, found)
        return scheme

    def _with_site_basis(self, scheme: Scheme, networks: Sequence[Network]) -> Scheme:
        assert isinstance(scheme, Quantizer)
        sets = [self.channel.drops(self.source, "train", network) for network in networks]
        if not len(sets[0]):
            raise FronthaulError(
                f"{scheme.name} finds its basis on training drops, and there are none: give "
                "channel.train_path"
            )
        return with_site_basis(scheme, self.precoder, sets, self.trial.seed)

    def _evaluate(
        self,
        schemes: Sequence[Scheme],
        purpose: Purpose,
        network: Network,
        recording: Recording | None = None,
    ) -> list[Outcome]:
        drops, recording = self._drops(purpose, network), recording or Recording()
        for scheme in schemes:
            if isinstance(scheme, Quantizer):
                scheme.codebook.to(self.trial.device)
        with (
            progress.task("Testing" if purpose == "test" else "Validating", len(drops)),
            recording.observer(schemes[0], drops, self.trial) as observer,
        ):
            return evaluate(schemes, self.precoder, drops, self.trial, observer)

    def _result(
        self, scheme: Scheme, role: str, network: Network, outcome: Outcome, learned: bool = False
    ) -> Result:
        condition = self._condition(role, network, scheme.settings(), learned)
        operations = scheme.operations(network)
        figures = measured(outcome, self.channel.drops(self.source, "test", network))
        return Result(scheme.name, condition, **figures, operations=operations, fitted=scheme)

    def _reference(self, name: str, network: Network) -> Result:
        drops = self._drops("test", network)
        bands = drops.pieces(piece_size(drops, 1), self.trial.device)
        line = REFERENCES[name]
        with progress.task(f"Computing {name}"):
            rates = torch.cat([line(network, band.channel, self.trial.ceiling) for band in bands])
        return Result(
            name,
            self._condition("reference", network, {}, learned=False),
            len(drops),
            estimate("sum_rate", rates.cpu().double().numpy(), drops.dependence),
            fronthaul_bits=None if name == "dirty_paper" else max(network.ru_bits),
        )

    def _condition(
        self, role: str, network: Network, settings: Mapping[str, Any], learned: bool
    ) -> dict[str, Any]:
        counts = {key: settings.get(key) for key in ("steps", "depth")}
        return {
            "role": role,
            "precoder": self.precoder_name,
            "channel": self.channel.model,
            "rus": network.rus,
            "ues": network.ues,
            "snr_db": float(network.snr_db) if self.channel.has_snr else None,
            "csi_error_db": self.channel.csi_error_db,
            "pilots": self.channel.pilots,
            "layer_bits": self.trial.layer_bits,
            "bits": max(network.ru_bits),
            **{key: value if isinstance(value, int) else None for key, value in counts.items()},
            "training": self._trained_at if learned else "",
            "matched": not learned or self.conditions.train == [network],
            "test_drops": self.channel.test_drops(self.source),
        }
