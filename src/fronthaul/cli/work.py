"""A job's config as a study: fit the chosen quantizer, and test it beside its baselines."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fronthaul.cli.checks import baseline_configs, carrier_of, check_sizes, coding, recipe_settings
from fronthaul.cli.schema import Config
from fronthaul.cli.sites import TestSite, at_site
from fronthaul.core.objective import check_single_antenna
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Scheme
from fronthaul.errors import FronthaulError
from fronthaul.evaluation.coded import CodedLink
from fronthaul.evaluation.trial import Trial
from fronthaul.formats.codebook import read_codebook, write_codebook
from fronthaul.formats.pcap import check_fit, check_packets, state_fs_offset
from fronthaul.network import Network
from fronthaul.parts import describe
from fronthaul.readers.source import FromFiles
from fronthaul.reporting.folder import CHECKPOINT, CODEBOOK
from fronthaul.reporting.tracking import Tracker
from fronthaul.reporting.trainings import TrainingRecord
from fronthaul.schemes.tables.exhaustive import check_combinations
from fronthaul.study.catalog import build_precoder, build_scheme
from fronthaul.study.channel import Demand
from fronthaul.study.conditions import Conditions, as_list
from fronthaul.study.recording import Recording
from fronthaul.study.results import Result, Results, summarize
from fronthaul.study.reuse import reused
from fronthaul.study.stored import FITTED
from fronthaul.study.study import Study

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Work:
    """All that a job needs, built and checked, with nothing written yet.

    Attributes:
        validating: Whether a sweeper needs a validation rate, even where nothing is trained.
        context: What the codebook's file records of the channels.
        tests: The study of each site of `split.test_channels`, or else only the job's own.
    """

    config: Config
    study: Study
    chosen: Scheme
    validating: bool
    context: dict[str, Any]
    tests: Sequence[tuple[TestSite | None, Study]]

    @classmethod
    def of(
        cls,
        config: Config,
        typed: frozenset[str],
        folders: Sequence[Path],
        sweeping: bool,
        validating: bool,
        sites: Sequence[TestSite] = (),
    ) -> "Work":
        """Build the study.

        Args:
            typed: The keys that the user gave on the command line.
            folders: Where configs are looked for.
        """
        channel, counts = config.channel.on_carrier(carrier_of(config)), dict(vars(config.drops))
        sizes = frozenset(key.removeprefix("scenario.") for key in typed if "scenario." in key)
        varied = (*as_list(config.split.train_ues, 1), *as_list(config.split.test_ues, 1))
        demand = Demand(config.scenario, counts, config.seed, sizes, sweeping, varied)  # type: ignore[arg-type]
        source, scenario = channel.open(demand)
        if "drops.test" in typed and isinstance(source, FromFiles) and not source.pool:
            logger.warning("drops.test has no effect here, as a file gives all its test drops")
        conditions = Conditions.of(scenario, config.split)
        nominal = conditions.nominal
        held = source.drops("test", nominal).entries
        check_sizes(
            config, conditions, held // (nominal.ues * max(nominal.ue_antennas) * nominal.tx)
        )

        _check_search(config.quantizer, nominal)

        stored = read_codebook(config.codebook) if config.codebook else None
        as_stored = stored and not any(key.startswith("quantizer") for key in typed)
        chosen = None if as_stored else build_scheme(config.quantizer, nominal.radios, config.seed)
        chosen = reused(stored, nominal.radios, chosen) if stored else chosen
        assert chosen is not None
        if config.save_pcap:
            check_packets(chosen)
        source = channel.split(source, demand, [chosen], validating)
        context = {FITTED: []} | channel.context(source)
        if stored:
            channel.check_reuse(source, stored.context)
        if not chosen.origin.unfitted:
            context[FITTED] = stored.context.get(FITTED) if stored else []

        slots = {"slots": config.carrier["slots"]} if config.carrier else {}
        coded = coding(config, CodedLink)
        study = Study(
            *(channel, source, conditions, build_precoder(config.precoder)),
            config.precoder["name"],
            Trial(**vars(config.evaluation), **slots, coded=coded, seed=config.seed),
            recipe_settings(config),
            [each for each in baseline_configs(config, folders) if each["name"] != chosen.name],
            config.references,
            carrier_of(config),
        )
        study.check([chosen])
        if config.save_pcap and study.carrier:
            for network in conditions.test:
                check_fit(check_packets(chosen), network, study.carrier)
        demand = replace(demand, scenario=scenario)
        tests = [(site, _study_at(site, study, demand, chosen)) for site in sites]
        return cls(config, study, chosen, validating, context, tests or [(None, study)])

    def run(self, folder: Path, tracker: Tracker) -> dict[str, Any]:
        """Write the codebook and any recordings to the folder, and return the results."""
        study, config = self.study, self.config
        scheme, training = study.fit(self.chosen, folder / CHECKPOINT, tracker.log_point)
        validation, record = None, None
        if training:
            validation = training.rate
            record = TrainingRecord.of(training.history, training.stopped, training.directions)
        if self.validating and validation is None:
            validation = study.validate(scheme)
        if isinstance(scheme, Quantizer):
            context = {"scheme": scheme.name, "precoder": describe(study.precoder)}
            context |= {"snr_db": study.conditions.nominal.snr_db} | self.context
            write_codebook(scheme, folder / CODEBOOK, context)

        recording = Recording(folder, config.save_signals, config.save_pcap)
        headline, results = self._test(self._variants(scheme), recording)
        has_level = config.save_pcap or study.carrier
        fs_offset = state_fs_offset(scheme, study.carrier) if has_level else None
        return summarize(
            headline,
            results,
            validation_sum_rate=validation,
            **{} if fs_offset is None else {"fs_offset": fs_offset},
            calibrated={name: scheme.settings()[name] for name in self.chosen.origin.auto},
            training=record and asdict(record),
        )

    def _test(self, schemes: list[Scheme], recording: Recording) -> tuple[Result, Results]:
        """The main result, and all. The test that is most like the job's scenario is recorded."""
        conditions, learned = self.study.conditions, [self.chosen.origin.unfitted] * len(schemes)
        cases = [(site, study, net) for site, study in self.tests for net in conditions.test]
        likeness = [(study is self.study, net == conditions.nominal) for _, study, net in cases]
        main, tested = likeness.index(max(likeness)), []
        for index, (site, study, network) in enumerate(cases):
            if site:
                logger.info("Site: %s", site.name)
            found = study.test(schemes, network, learned, recording if index == main else None)
            tested.append([self._placed(result, site) for result in found] if site else found)
        return tested[main][0], Results([result for own in tested for result in own])

    def _placed(self, result: Result, site: TestSite) -> Result:
        """The result, with the sites of its test and of its training in its condition."""
        condition = {**result.condition, "channel": site.name, **site.columns}
        if condition["training"]:
            networks = self.study.conditions.label(self.study.channel.has_snr)
            condition["training"] = f"{site.trained_on}, {networks}"
            condition["trained_on"] = site.trained_on
            condition["matched"] = condition["matched"] and site.is_own
        return replace(result, condition=condition)

    def _variants(self, scheme: Scheme) -> list[Scheme]:
        """The scheme at each of `split.test_steps`, with its own number first."""
        own = scheme.settings().get("steps")
        if own is None:
            return [scheme]
        steps = sorted(set(as_list(self.config.split.test_steps, own)), key=lambda n: (n != own, n))
        return [scheme.with_settings(steps=count) for count in steps]


def _study_at(site: TestSite, study: Study, demand: Demand, chosen: Scheme) -> Study:
    """The same study on a site's channels, once they are known to serve it."""
    if site.is_own:
        return study
    nominal = study.conditions.nominal
    try:
        source, scenario = site.channel.open(demand)
        if scenario.rus != nominal.rus:
            raise FronthaulError(
                f"it has {scenario.rus} RUs where the training has {nominal.rus}: give all sites "
                "as many channel.positions"
            )
        elsewhere = replace(study, channel=site.channel, source=source)
        elsewhere.check([chosen])
        # Only drawing a drop shows whether a tracer starts, and whether its RUs reach anybody.
        source.drops("test", study.conditions.test[0]).read(0, 1)
    except FronthaulError as error:
        raise at_site(site.name, error) from error
    return elsewhere


def _check_search(quantizer: dict[str, Any], network: Network) -> None:
    """Refuse a network that a search cannot serve, with advice that suits the search.

    Else a table's own limit would speak first, and the criterion's only once channels are drawn.
    """
    if "max_total_bits" in quantizer:
        check_combinations(network.ru_bits, quantizer["max_total_bits"])
    if quantizer.get("criterion") == "single_antenna":
        check_single_antenna(network.ue_antennas)
