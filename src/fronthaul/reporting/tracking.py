"""One Weights & Biases run for each job. A failure there never costs a result."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fronthaul.reporting.folder import CODEBOOK, RESULTS
from fronthaul.reporting.rows import LISTS

logger = logging.getLogger(__name__)

_STEP = "trainer/global_step"


class Tracker:
    """Logs a job. After W&B's first failure it warns once and does nothing more.

    Args:
        config: Flat, with dots in its keys.
        options: For `wandb.init`, with its `mode`.
    """

    def __init__(self, folder: Path, config: Mapping[str, Any], **options: Any) -> None:
        self._folder, self._working = folder, options["mode"] != "disabled"
        self._run: Any = None
        if not self._working:
            return
        if options["mode"] == "offline":
            os.environ["WANDB_ERROR_REPORTING"] = "false"
        with self._guard():
            import wandb

            settings = wandb.Settings(silent=True, console="off", x_disable_stats=True)
            # W&B's panels read a dot as nesting.
            flat = {key.replace(".", "_"): value for key, value in config.items()}
            self._run = wandb.init(
                dir=folder, config=flat, settings=settings, reinit="create_new", **options
            )
            for curves in ("train/*", "validation/*"):
                self._run.define_metric(curves, step_metric=_STEP)

    def log_point(self, point: Mapping[str, float]) -> None:
        """A point of the training curves, with its `step`."""
        if self._working:
            with self._guard():
                self._run.log({_STEP if key == "step" else key: v for key, v in point.items()})

    def log_results(self, results: Mapping[str, Any]) -> None:
        """The final metrics, the table and the figures of the stored results, and the codebook."""
        if not self._working:
            return
        with self._guard():
            import wandb

            rows = results["rows"]
            columns = list(dict.fromkeys(key for row in rows for key in row if key not in LISTS))
            table = wandb.Table(columns, [[row.get(key) for key in columns] for row in rows])
            metrics = {k: v for k, v in results.items() if isinstance(v, int | float)}
            if training := results.get("training"):
                metrics["training/stopped"] = training["stopped"]
            self.log_figures(self._folder, metrics | {"results": table})
            artifact = wandb.Artifact(f"job-{self._run.id}", "model")
            for path in (self._folder / CODEBOOK, self._folder / RESULTS):
                if path.exists():
                    artifact.add_file(str(path))
            self._run.log_artifact(artifact)

    def log_figures(self, jobs: Path, others: Mapping[str, Any] | None = None) -> None:
        """The figures of the jobs in a folder, and the cells of any grids, in one step."""
        if not self._working:
            return
        with self._guard(), tempfile.TemporaryDirectory() as scratch:
            import wandb

            from fronthaul.reporting.collect import collect
            from fronthaul.reporting.figures import draw_figures
            from fronthaul.reporting.generalization import GRID_COLUMNS, grid_rows, grids
            from fronthaul.reporting.lines import comparable_rows

            collection, logged = collect(jobs), dict(others or {})
            for _, path, caption in draw_figures(collection, Path(scratch), formats=()):
                logged[f"figures/{path.stem}"] = wandb.Image(str(path), caption=caption)
            rows = comparable_rows(collection.rows, collection.settings)
            if cells := grid_rows(grids(rows, collection.settings)):
                values = [[cell.get(key) for key in GRID_COLUMNS] for cell in cells]
                logged["generalization"] = wandb.Table(list(GRID_COLUMNS), values)
            self._run.log(logged)

    def finish(self, failed: bool) -> None:
        if self._run is not None:
            with self._guard():
                self._run.finish(exit_code=int(failed))

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The client's login, network and disk errors share no base.
            if self._working:
                cause = " ".join(str(error).split())[:200] or type(error).__name__
                logger.warning(
                    "W&B failed (%s). The job goes on, and saves to %s", cause, self._folder
                )
            self._working = False
