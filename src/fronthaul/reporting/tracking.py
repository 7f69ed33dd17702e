"""One Weights & Biases run for each job. A failure there never costs a result.

An offline run logs no artifacts. W&B records an artifact's files by their absolute paths, so such
a run could be synced only from the machine and the place where it was made.
"""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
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
        self._offline = options["mode"] == "offline"
        self._run: Any = None
        if not self._working:
            return
        if self._offline:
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
            rows = results["rows"]
            columns = list(dict.fromkeys(key for row in rows for key in row if key not in LISTS))
            table = self._table("results", columns, rows)
            metrics = {k: v for k, v in results.items() if isinstance(v, int | float)}
            if training := results.get("training"):
                metrics["training/stopped"] = training["stopped"]
            self.log_figures(self._folder, metrics | {"results": table})
            stored = (self._folder / CODEBOOK, self._folder / RESULTS)
            self._attach([path for path in stored if path.exists()])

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
                logged["generalization"] = self._table("generalization", GRID_COLUMNS, cells)
            self._run.log(logged)

    def finish(self, failed: bool) -> None:
        if self._run is not None:
            with self._guard():
                self._run.finish(exit_code=int(failed))

    def _table(self, name: str, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> Any:
        import wandb

        table = wandb.Table(list(columns), [[row.get(key) for key in columns] for row in rows])
        if self._offline:
            # W&B makes an artifact of any table that is not yet among the run's files.
            table.bind_to_run(self._run, name, "summary")
        return table

    def _attach(self, paths: Sequence[Path]) -> None:
        import wandb

        if self._offline:
            for path in paths:
                # Given the original, W&B would keep only a link to it.
                copy = shutil.copy(path, self._run.dir)
                self._run.save(copy, base_path=self._run.dir, policy="end", glob=False)
            return
        artifact = wandb.Artifact(f"job-{self._run.id}", "model")
        for path in paths:
            artifact.add_file(str(path))
        self._run.log_artifact(artifact)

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
