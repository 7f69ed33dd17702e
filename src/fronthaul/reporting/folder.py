"""A job's folder: its record, its results, and what becomes of an earlier job's files."""

import json
import logging
import platform
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

from fronthaul import __version__
from fronthaul.atomic import write_atomically
from fronthaul.errors import FronthaulError

logger = logging.getLogger(__name__)

RECORD, RESULTS, CONFIG = "run.json", "results.json", "config.yaml"
_VERSIONS = {RECORD: 1, RESULTS: 2}
"""The format that each file is written in. Version 2 of the results only adds keys."""
CODEBOOK, CHECKPOINT = "codebook.safetensors", "checkpoint.ckpt"
SIGNALS, BITSTREAMS = "signals.npz", "bitstreams"
_OF_TRAINING = (CONFIG, CHECKPOINT, "wandb", RECORD)
# Patterns. The record goes last, so that a move that is cut short is taken up again.
_OUTPUTS = (RESULTS, CODEBOOK, SIGNALS, BITSTREAMS, "ru[0-9]*.pcap", "report", *_OF_TRAINING)
_PACKAGES = ("torch", "numpy", "numba", "sionna-no-rt", "pytorch-lightning", "hydra-core", "wandb")
MAX_STEPS = "trainer.max_steps"
_MAX_NAMED = 5


def read_record(file: Path, newest: int | None = None) -> dict[str, Any]:
    """The content of a `run.json`, a `results.json`, or a file whose `newest` version is given."""
    content = json.loads(file.read_bytes())
    if not isinstance(content, dict):
        raise ValueError("not a JSON object")
    newest = newest or _VERSIONS[file.name]
    if (version := content["format_version"]) not in range(1, newest + 1):
        raise ValueError(f"format version {version} is not {newest} or older: upgrade fronthaul")
    return content


@dataclass(frozen=True)
class JobFolder:
    """Where one job writes.

    Attributes:
        description: What the report needs: `name`, `experiment`, `settings` and `figures`.
        fingerprint: Differs whenever the results could. None if the settings are unusable.
        trains_as: Whether the job of a record trained as this one does, but for its length.
    """

    path: Path
    description: dict[str, Any]
    fingerprint: str | None = None
    trains_as: Callable[[dict[str, Any]], bool] = lambda record: False

    def finished_results(self) -> dict[str, Any] | None:
        """The results of an earlier job with these very settings, if it got to its end."""
        record = self._read(RECORD)
        done = self._is_own(record) and record.get("state") == "finished"
        return (self._read(RESULTS) or None) if done else None

    def start(self, config: str) -> None:
        """Take the folder. Files from other settings move aside, and nothing is deleted."""
        earlier, record = self._outputs(), self._read(RECORD)
        only_failed = record.get("state") == "failed" and len(earlier) == 1
        if earlier and not only_failed and not self._is_own(record):
            self._replace(earlier, record)
        for scratch in (*self.path.glob(".*.tmp"), *self.path.glob(f"{BITSTREAMS}/.*.tmp")):
            scratch.unlink()
        self._record("running")
        write_atomically(self.path / CONFIG, config)

    def write_results(self, results: dict[str, Any]) -> None:
        self._write(RESULTS, results)

    def finish(self) -> None:
        self._record("finished")

    def fail(self, error: str) -> None:
        """Record a failure, unless that would overwrite the record of another job's files."""
        others = any(path.name != RECORD for path in self._outputs())
        if self._is_own(self._read(RECORD)) or not others:
            try:
                self._record("failed", error)
            except FronthaulError:
                logger.debug("The failure could not be recorded", exc_info=True)

    def _outputs(self) -> list[Path]:
        return [path for pattern in _OUTPUTS for path in self.path.glob(pattern)]

    def _replace(self, earlier: list[Path], record: dict[str, Any]) -> None:
        """Move another job's files aside, but leave a checkpoint that this job can go on from."""
        checkpoint, before = self.path / CHECKPOINT, record.get("settings", {})
        now = self.description.get("settings", {})
        steps = (before.get(MAX_STEPS), now.get(MAX_STEPS))
        lowered = None not in steps and steps[1] < steps[0]
        goes_on = checkpoint in earlier and not lowered and self.trains_as(record)
        if goes_on and all(path.name in _OF_TRAINING for path in earlier):
            return
        places = (self.path / ".replaced" / str(number) for number in count(1))
        aside = next(place for place in places if not place.exists())
        aside.mkdir(parents=True)
        for path in earlier:
            if path == checkpoint and goes_on:
                shutil.copy2(path, aside)
            else:
                path.rename(aside / path.name)
        changed = [key for key in now if before.get(key, now[key]) != now[key]]
        cause = f"other settings ({', '.join(changed[:_MAX_NAMED])})"
        cause = cause if changed else "other settings, files or code"
        fate = ""
        if goes_on:
            fate = ". The training goes on from its checkpoint"
        elif checkpoint in earlier:
            why = f"{MAX_STEPS} was lowered" if lowered else f"more than {MAX_STEPS} has changed"
            fate = f". Its checkpoint is not used, as {why}"
        logger.warning("%s held a job with %s, which is now in %s%s", self.path, cause, aside, fate)

    def _is_own(self, record: dict[str, Any]) -> bool:
        """Another release's training is taken up, but its results may since have been corrected."""
        release = record.get("versions", {}).get("fronthaul")
        if record.get("state") == "finished" and release != __version__:
            return False
        return self.fingerprint is not None and record.get("fingerprint") == self.fingerprint

    def _record(self, state: str, error: str | None = None) -> None:
        versions = {"fronthaul": __version__, "python": platform.python_version()}
        versions |= {package: metadata.version(package) for package in _PACKAGES}
        status = {"state": state, "error": error, "fingerprint": self.fingerprint}
        self._write(RECORD, status | self.description | {"versions": versions})

    def _read(self, name: str) -> dict[str, Any]:
        try:
            return read_record(self.path / name)
        except (OSError, ValueError, KeyError):
            return {}

    def _write(self, name: str, content: dict[str, Any]) -> None:
        text = json.dumps({"format_version": _VERSIONS[name]} | content, indent=1)
        write_atomically(self.path / name, text + "\n")
