"""Refuse a config before any work. What needs no class is refused before PyTorch is imported."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from fronthaul.carrier import Carrier
from fronthaul.cli.schema import Config
from fronthaul.errors import FronthaulError, check_choice, check_integer
from fronthaul.evaluation.coding import Coding
from fronthaul.network import MAX_BITS
from fronthaul.study import limits
from fronthaul.study.conditions import Conditions, as_list
from fronthaul.study.memory import check_memory
from fronthaul.study.presets import preset, preset_files
from fronthaul.training.recipe import Recipe

logger = logging.getLogger(__name__)

_FLAT_ONLY = {
    "evaluation.uses": "carrier.slots",
    "evaluation.error_rate_uses": "carrier.slots",
    "channel.blocks": "carrier.blocks",
    "channel.subcarrier_hz": "carrier.subcarrier_hz",
}
"""Keys that have no meaning on a carrier, and those that take their place."""


def check_config(config: Config, typed: Collection[str], folders: Sequence[Path]) -> None:
    """All that can be said without reading a channel file. Arguments are as for `Work.of`."""
    evaluation = config.evaluation
    limits.check_trial(config.seed, vars(config.drops), evaluation.uses, evaluation.error_rate_uses)
    check_choice("logger.mode", config.logger.mode, ("offline", "online", "disabled"))
    limits.check_references(config.references)
    for baseline in baseline_configs(config, folders):
        limits.check_baseline(baseline["name"], trains="training" in baseline)
    for steps in as_list(config.split.test_steps, 1):
        check_integer("split.test_steps", steps, 1, 100_000)
    for group in ("quantizer", "precoder"):
        _check_name(group, getattr(config, group))
    Recipe(**recipe_settings(config) | _training(config.quantizer))
    coded = coding(config)
    limits.check_layer_bits(evaluation.layer_bits, coded.modulation_bits if coded else None)
    if config.carrier:
        limits.check_carrier_study(config.carrier["slots"], config.coded.enabled, config.references)
        for key in _FLAT_ONLY.keys() & typed:
            raise FronthaulError(f"{key} has no effect on a carrier: set {_FLAT_ONLY[key]} instead")
    check_channel(config)
    if "scenario.snr_db" in typed and not config.channel.has_snr:
        logger.warning(
            "scenario.snr_db has no effect with channel.normalization=physical: set "
            "channel.power_dbm, or channel.normalization=ue"
        )
    _check_ranges(config, folders)


def check_sizes(config: Config, planned: Conditions, blocks: int) -> None:
    """The limits that depend on the networks."""
    limits.check_references(config.references, planned.nominal)

    uses, trainer = (config.evaluation.uses, config.evaluation.error_rate_uses), config.trainer
    schemes = (config.quantizer["name"], *config.baselines)
    for network in (*planned.train, *planned.test):
        limits.check_test_size(network, *uses, blocks, carrier_of(config))
        check_memory(network, config.channel, config.precoder["name"], schemes)
        rx = max(network.ue_antennas)
        if settings := coding(config):
            settings.check_pilots(rx, max(network.ue_streams))
        if "training" in config.quantizer and not config.codebook:
            signals, drops = max(network.tx, network.ues * rx), config.drops
            held = (drops.train + drops.validation) * len(planned.train)
            batch = (trainer["batch_drops"] or 200) * (trainer["batch_uses"] or 96)
            sizes = {
                "drops.train": held * network.ues * rx * network.tx,
                "trainer.batch_uses": batch * signals,
                "trainer.validation_uses": drops.validation * trainer["validation_uses"] * signals,
            }
            limits.check_held(sizes, limits.MAX_HELD_ENTRIES)


def baseline_configs(config: Config, folders: Sequence[Path]) -> list[dict[str, Any]]:
    """The settings of each baseline: a built-in one, or one from the user's config folders."""
    found = []
    for name in dict.fromkeys(config.baselines):
        check_choice("baselines", name, sorted(preset_files("quantizer", folders)))
        found.append(preset("quantizer", name, folders))
        _check_name("quantizer", found[-1])
    return found


def recipe_settings(config: Config) -> dict[str, Any]:
    """The arguments of `Recipe` that the `trainer` group sets."""
    _check_keys("trainer", config.trainer, Recipe, without=("method", "loss"))
    return {key: value for key, value in config.trainer.items() if value is not None}


def carrier_of(config: Config) -> Carrier | None:
    if not config.carrier:
        return None
    settings = {key: value for key, value in config.carrier.items() if key != "slots"}
    _check_keys("carrier", settings, Carrier)
    return Carrier(**settings)


def coding(config: Config, kind: type[Coding] = Coding) -> Any:
    """The coded link's settings as a `kind`, or None if it is off."""
    settings = {key: value for key, value in vars(config.coded).items() if key != "enabled"}
    return kind(**settings) if config.coded.enabled else None


def _training(quantizer: Mapping[str, Any]) -> dict[str, Any]:
    own = {"method": quantizer.get("training"), "loss": quantizer.get("loss")}
    return {key: value for key, value in own.items() if value is not None}


def _check_keys(
    group: str, given: Mapping[str, Any], kind: Any, without: Sequence[str] = ()
) -> None:
    if unknown := given.keys() - ({field.name for field in fields(kind)} - set(without)):
        raise FronthaulError(f"there is no setting {group}.{min(unknown)}")


def _check_name(group: str, settings: Mapping[str, Any]) -> None:
    if not isinstance(settings.get("name"), str):
        raise FronthaulError(f"the {group}'s config needs a name, as in `name: my_{group}`")


def _check_ranges(config: Config, folders: Sequence[Path]) -> None:
    """The classes check their settings when they are built, but that may wait for a large file."""
    from fronthaul.study.catalog import build_precoder, check_ranges

    build_precoder(config.precoder)
    for settings in (config.quantizer, *baseline_configs(config, folders)):
        check_ranges(settings)


def check_channel(config: Config) -> None:
    channel, scenario, split = config.channel, config.scenario, config.split
    channel.check()
    channel.check_carrier(carrier_of(config))
    if not channel.has_snr and (split.train_snr_db is not None or split.test_snr_db is not None):
        raise FronthaulError(
            "channel.normalization=physical fixes the SNR: sweep channel.power_dbm"
        )
    if planned := channel.planned(scenario):
        check_sizes(config, Conditions.of(planned[0], split), planned[1])
        return
    for bits in as_list(scenario.bits, None):
        check_integer("scenario.bits", bits, 1, MAX_BITS)
    for streams in as_list(scenario.streams, None):
        check_integer("scenario.streams", streams)
