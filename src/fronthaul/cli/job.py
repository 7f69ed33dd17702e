"""One job, alone or in a sweep: check it, skip it if it is done, else run and record it."""

import logging
import shlex
import sys
import time
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from fronthaul.cli.checks import check_config
from fronthaul.cli.config import shown_settings, typed, with_paths_from
from fronthaul.cli.failures import explain, stop
from fronthaul.cli.hydra_repairs import repair_hydra
from fronthaul.cli.identity import Identity
from fronthaul.cli.precedence import is_plain_sweep, job_settings, typed_keys
from fronthaul.cli.sites import sites_to_test
from fronthaul.errors import FronthaulError
from fronthaul.reporting.console import print_table
from fronthaul.reporting.folder import CHECKPOINT, JobFolder
from fronthaul.reporting.specs import check_figures
from fronthaul.reporting.tracking import Tracker

if TYPE_CHECKING:
    from fronthaul.cli.work import Work

logger = logging.getLogger(__name__)

# A launcher's worker composes its job's config before it calls anything of ours, but after it has
# imported this module.
repair_hydra()


def run_job(composed: DictConfig) -> float | None:
    """Return the validation sum rate, which a sweeper maximizes. Test drops never reach it."""
    hydra = HydraConfig.get()
    sweeping = hydra.mode == RunMode.MULTIRUN
    path = Path(hydra.runtime.output_dir)
    folder = JobFolder(path, {"name": path.name})
    try:
        folders = _config_folders(hydra)
        cwd, as_typed = Path(hydra.runtime.cwd), job_settings(composed, hydra, folders)
        plain = with_paths_from(cwd, as_typed)
        folder = JobFolder(path, _description(plain, hydra))
        config = typed(plain)
        given = typed_keys(hydra.overrides.task)
        check_config(config, given, folders)
        check_figures(folder.description["figures"])
        own = hydra.runtime.choices.get("channel") or config.channel.model
        sites = sites_to_test(as_typed, own, given, folders, cwd)
        mentioned = any(key.startswith("quantizer") for key in given)
        mode = {
            "stored_quantizer": bool(config.codebook) and not mentioned,
            "validating": sweeping and not is_plain_sweep(hydra),
        }
        tested = {"sites": {site.name: site.fingerprint for site in sites}}
        identity = Identity.of(plain | mode | tested, given, sweeping, hydra.runtime.choices)
        folder = replace(folder, fingerprint=identity.fingerprint, trains_as=identity.trains_as)
        if results := folder.finished_results():
            logger.info("%s holds the results of these settings already", path)
        else:
            group = Path(hydra.sweep.dir).resolve().name if sweeping else None
            from fronthaul.cli.work import Work

            work = Work.of(config, given, folders, sweeping, mode["validating"], sites)
            results = _run(work, plain, folder, group)
    except KeyboardInterrupt:
        if sweeping or (path / CHECKPOINT).exists():
            key, place = ("sweep", hydra.sweep.dir) if sweeping else ("run", path)
            way_on = f"hydra.{key}.dir={shlex.quote(str(place))}"
            logger.warning("To go on from here, repeat the command with %s", way_on)
        raise
    except Exception as error:
        message = explain(error)
        folder.fail(message or f"{type(error).__name__}: {error}")
        if sweeping:
            logger.error(
                "Job %s failed: %s", path.name, message or repr(error), exc_info=not message
            )
        if message and not sweeping:
            # Hydra would put a line of its own before the message.
            stop("fronthaul", message)
        if message:
            raise FronthaulError(f"job {path.name} failed: {message}") from error
        raise
    if not sweeping or plain["experiment"].get("job_tables", True):
        print_table(results["rows"])
    logger.info("Results: %s", path)
    return results.get("validation_sum_rate")


def _run(
    work: "Work", plain: dict[str, Any], folder: JobFolder, group: str | None
) -> dict[str, Any]:
    from fronthaul.simd.threads import lend_threads

    config, start = work.config, time.monotonic()
    folder.start(yaml.safe_dump(plain, sort_keys=False, allow_unicode=True))
    options = vars(config.logger) | {"group": config.logger.group or group}
    name, settings = folder.description["name"], folder.description["settings"]
    tracker, failed = Tracker(folder.path, settings, name=name, **options), True
    try:
        with lend_threads():
            results = work.run(folder.path, tracker)
        results = {"seconds": round(time.monotonic() - start, 1)} | results
        folder.write_results(results)
        tracker.log_results(results)
        failed = False
    finally:
        tracker.finish(failed)
    folder.finish()
    return results


def _description(plain: dict[str, Any], hydra: Any) -> dict[str, Any]:
    experiment, settings = plain["experiment"], shown_settings(plain)
    name = f"{settings.get('quantizer')} at {settings.get('scenario.bits')} bits"
    if hydra.mode == RunMode.MULTIRUN:
        name = f"{hydra.job.num}: {name}"
    if settings.get("quantizer.width"):
        name = f"{name.rpartition(' at ')[0]} at width {settings['quantizer.width']}"
    return {
        "name": name if plain.get("name") is None else str(plain["name"]),
        "experiment": experiment.get("name"),
        "settings": settings,
        "figures": experiment.get("figures", []),
    }


def _config_folders(hydra: Any) -> list[Path]:
    """Where Hydra looks for configs, in its order.

    A `_target_` may name a module in one of the user's folders, or in the working folder.
    """
    folders, importable = [], [hydra.runtime.cwd]
    for source in hydra.runtime.config_sources:
        if source.schema == "file":
            folders.append(Path(source.path))
            importable.append(source.path)
        elif source.path == "fronthaul.conf":
            folders.append(Path(str(files(source.path))))
    sys.path += [folder for folder in importable if folder not in sys.path]
    return folders
