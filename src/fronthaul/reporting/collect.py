"""Find the jobs under a folder, or in a file of stored results, and read what they stored."""

import os
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from fronthaul.errors import FronthaulError
from fronthaul.reporting.folder import read_record
from fronthaul.reporting.rows import LISTS, Row, Value, as_text, read_row, scalar
from fronthaul.reporting.specs import FigureSpec
from fronthaul.reporting.trainings import TrainingRecord

STORED_VERSION = 1
"""Of the files that `stored.py` writes."""
_DAMAGE = (OSError, KeyError, ValueError, TypeError, AttributeError, OverflowError, RecursionError)


@dataclass(frozen=True)
class Job:
    """One job's folder. `folder` is relative to the collected directory."""

    folder: str
    name: str
    state: Literal["finished", "unfinished", "failed", "unreadable"]
    error: str | None = None
    experiment: str | None = None
    settings: dict[str, Value] = field(default_factory=dict)
    figures: tuple[FigureSpec, ...] = ()
    results: tuple[Row, ...] = ()
    training: TrainingRecord | None = None
    version: str = ""
    seconds: float = 0

    def settings_of(self, result: Row) -> dict[str, Value]:
        """The job's settings, without those of its channels if the result states a site's own."""
        if not any(map(_is_of_channel, result)):
            return self.settings
        return {key: value for key, value in self.settings.items() if not _is_of_channel(key)}


@dataclass(frozen=True)
class Collection:
    """All jobs under a directory, or in the file of stored results that `directory` names."""

    directory: Path
    jobs: tuple[Job, ...]

    @cached_property
    def rows(self) -> list[Row]:
        """Every result, with its job's folder, name and settings."""
        rows = []
        for job in self.jobs:
            for result in job.results:
                row = {"job": job.folder, "name": job.name, "experiment": job.experiment, **result}
                settings = job.settings_of(result)
                rows.append(row | {k: v for k, v in settings.items() if k not in row})
        return rows

    @cached_property
    def settings(self) -> list[str]:
        """The columns of `rows` that are settings rather than results."""
        results = {key for job in self.jobs for result in job.results for key in result}
        keys = {key for job in self.jobs if job.results for key in job.settings}
        of_sites = set(filter(_is_of_channel, results))
        return sorted((keys - results - {"job", "name", "experiment"}) | of_sites)

    @cached_property
    def columns(self) -> list[str]:
        """The scalar columns of `rows`, results first."""
        keys = dict.fromkeys(key for row in self.rows for key in row)
        others = [key for key in keys if key not in LISTS and key not in self.settings]
        return (others or ["job", "name", "experiment", "scheme"]) + self.settings


def collect(first: Path, *others: Path) -> Collection:
    """Read runs, sweeps, folders of sweeps and files of stored results.

    A damaged job in a folder is listed as unreadable.
    """
    paths, jobs = dict.fromkeys((first, *others)), list[Job]()
    for path in paths:
        own = _stored_jobs(path) if path.is_file() else _jobs_under(path)
        prefix = f"{as_text(path)}/" if others else ""
        jobs += [replace(job, folder=prefix + job.folder) for job in own]
    return Collection(next(filter(Path.is_dir, paths), first), tuple(jobs))


def _is_of_channel(key: str) -> bool:
    return key.startswith("channel.")


def _jobs_under(directory: Path) -> list[Job]:
    if not directory.is_dir():
        raise FronthaulError(
            f"{directory} does not exist: name the folder of a run or a sweep, or stored results"
        )
    jobs = []
    for parent, folders, files in os.walk(directory):
        if "run.json" in files or ".hydra" in folders:
            jobs.append(_read_job(Path(parent), directory))
        folders[:] = sorted((f for f in folders if f[0] != "." and f != "wandb"), key=_natural)
    if not jobs:
        raise FronthaulError(f"{directory} holds no run.json: name the folder of a run or a sweep")
    return jobs


def _stored_jobs(file: Path) -> list[Job]:
    try:
        stored = read_record(file, STORED_VERSION)
        figures = tuple(map(FigureSpec.of, stored["figures"]))
        return [
            Job(
                str(number),
                as_text(entry["name"]),
                "finished",
                experiment=entry["experiment"] and as_text(entry["experiment"]),
                settings=_settings(stored["settings"] | entry["settings"]),
                figures=figures,
                results=tuple(read_row(entry["common"] | row) for row in entry["rows"]),
                training=_training(entry),
                version=as_text(stored["version"]),
            )
            for number, entry in enumerate(stored["jobs"])
        ]
    except _DAMAGE as error:
        raise FronthaulError(
            f"{file} is not a file of stored results ({_reason(error)}): for a run, name its folder"
        ) from error


def _settings(entry: dict[str, Any]) -> dict[str, Value]:
    return {as_text(key): scalar(value) for key, value in entry.items()}


def _training(entry: dict[str, Any]) -> TrainingRecord | None:
    return TrainingRecord.read(entry["training"]) if entry.get("training") else None


def _reason(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"{error} is missing"
    return getattr(error, "strerror", None) or str(error)


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _read_job(path: Path, root: Path) -> Job:
    folder = as_text(path.relative_to(root).as_posix())
    name = as_text(path.resolve().name)
    file = path / "run.json"
    try:
        if not file.exists():
            return Job(folder, name, "failed", "failed before it started: see the job's log")
        run = read_record(file)
        name = as_text(run.get("name") or name)
        if run["state"] not in ("running", "finished", "failed"):
            raise ValueError(f"unknown state {run['state']!r}")
        experiment = as_text(run["experiment"]) if run.get("experiment") else None
        settings = _settings(run.get("settings", {}))
        figures = tuple(map(FigureSpec.of, run.get("figures") or ()))
        if run["state"] == "failed":
            error = as_text(run.get("error") or "no error was recorded")
            return Job(folder, name, "failed", error, experiment, settings, figures)
        file = path / "results.json"
        if run["state"] == "running" and not file.exists():
            return Job(folder, name, "unfinished", None, experiment, settings, figures)
        content = read_record(file)
        return replace(
            Job(folder, name, "finished", None, experiment, settings, figures),
            results=tuple(map(read_row, content["rows"])),
            training=_training(content),
            version=as_text(run.get("versions", {}).get("fronthaul", "")),
            seconds=float(content.get("seconds", 0)),
        )
    except _DAMAGE as error:
        return Job(folder, name, "unreadable", as_text(f"{file.name}: {_reason(error)}"))
