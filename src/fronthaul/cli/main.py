"""`fronthaul`: the Hydra application."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import hydra
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from fronthaul import __version__
from fronthaul.cli.arguments import for_hydra
from fronthaul.cli.caches import place_caches
from fronthaul.cli.config import resolved
from fronthaul.cli.failures import plain_failures
from fronthaul.cli.foreign_errors import config_failure, engine_failure
from fronthaul.cli.job import run_job
from fronthaul.cli.launchers import allow_spawning, gpus_of_a_job
from fronthaul.cli.precedence import drop_typed_from_sweep
from fronthaul.cli.startup import spare_garbage_collections
from fronthaul.errors import FronthaulError
from fronthaul.reporting.folder import RECORD, read_record
from fronthaul.reporting.tracking import Tracker


class SweepFolder(Callback):
    """Hydra's hooks. Users' copies of `config.yaml` name this class, so it stays here.

    It learns where a sweep writes, as Hydra calls nothing at the end of one in which a job failed.
    """

    path: ClassVar[Path | None] = None
    logger: ClassVar[dict[str, Any]] = {}
    earlier: ClassVar[set[tuple[Path, int]]] = set()

    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        place_caches()
        if launcher := config.hydra.runtime.choices.get("launcher"):
            print(f"launcher={launcher} acts only with -m, so the job runs here", file=sys.stderr)

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        place_caches()
        SweepFolder.path = Path(config.hydra.sweep.dir).absolute()
        SweepFolder.earlier = _records()
        SweepFolder.logger = {}
        # Where the logger's settings differ by job, or are faulty, the sweep has none of its own.
        with suppress(FronthaulError, OmegaConfBaseException):
            SweepFolder.logger = resolved(config.logger)
        drop_typed_from_sweep(config.hydra)

    def on_job_start(self, config: DictConfig, **_: Any) -> None:
        allow_spawning()


def main() -> None:
    """Run a job or a sweep. A sweep ends with its report, and fails if any of its jobs did."""
    if sys.argv[1:] == ["--version"]:
        print(f"fronthaul {__version__}")
        return
    # Makes Hydra pass errors on, rather than print them with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    SweepFolder.path = None
    sys.argv[1:] = for_hydra(sys.argv[1:])
    OmegaConf.register_new_resolver("fronthaul_gpus", gpus_of_a_job, replace=True)
    application = hydra.main("pkg://fronthaul.conf", "config", version_base="1.3")(run_job)
    spare_garbage_collections()
    with plain_failures("fronthaul"):
        try:
            application()
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            raise FronthaulError(config_failure(error)) from error
        except Exception as error:
            _report()
            if message := engine_failure(error):
                raise FronthaulError(message) from error
            raise
        _report()
        _check_trials()


def _records() -> set[tuple[Path, int]]:
    """The records of the sweep's jobs, each with the time at which it was written."""
    files = SweepFolder.path.glob(f"*/{RECORD}") if SweepFolder.path else ()
    return {(file, file.stat().st_mtime_ns) for file in files}


def _report() -> None:
    if SweepFolder.path and _records():
        from fronthaul.cli.report import report

        folder = report([SweepFolder.path])
        if (folder / "generalization.csv").exists() and SweepFolder.logger:
            _track_sweep(SweepFolder.path, folder)


def _track_sweep(sweep: Path, folder: Path) -> None:
    """A grid needs the trainings of several jobs, so it gets a W&B run of its own."""
    options = SweepFolder.logger | {"group": SweepFolder.logger.get("group") or sweep.name}
    tracker = Tracker(folder, {}, name="report", **options)
    tracker.log_figures(sweep)
    tracker.finish(failed=False)


def _check_trials() -> None:
    """Optuna goes on after a failed trial, and then ends as if none had failed."""
    records = [read_record(file) for file, _ in _records() - SweepFolder.earlier]
    if failed := sum(record["state"] == "failed" for record in records):
        raise FronthaulError(f"{failed} trial(s) failed, and the best is that of the others")


if __name__ == "__main__":
    main()
