"""What makes a job the same as an earlier one: its settings, its files and the user's code."""

import hashlib
import json
import shlex
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fronthaul.channels.scenes import scene_identity
from fronthaul.cli.arguments import ARRAYS, FILES
from fronthaul.cli.config import flat, is_idle, shown_settings
from fronthaul.errors import FronthaulError
from fronthaul.readers.folders import drop_files
from fronthaul.reporting.folder import CODEBOOK, MAX_STEPS
from fronthaul.study.channel import FLAT_BANDWIDTH_HZ
from fronthaul.study.presets import preset, root_preset
from fronthaul.study.targets import lasting_name

_COUNTS = tuple(f"scenario.{key}" for key in ("ues", "ue_antennas", "streams"))
_BANDWIDTH = "channel.bandwidth_hz"
_AFTER_TRAINING = ("baselines", "references", "save_signals", "save_pcap")


@dataclass(frozen=True)
class Identity:
    """All that a job's results depend on.

    Attributes:
        settings: Flat, with a digest of its content in place of each file's path.
        reading: What else decides which of a file's drops and UEs are used.
        shown: The settings as a `run.json` has them.
        choices: The name of each config group's file.
    """

    settings: Mapping[str, Any]
    reading: Mapping[str, Any]
    shown: Mapping[str, Any]
    choices: Mapping[str, str | None]

    @classmethod
    def of(
        cls,
        plain: Mapping[str, Any],
        typed: Collection[str],
        sweeping: bool,
        choices: Mapping[str, str | None],
    ) -> "Identity":
        """Read the files that the settings name. `typed` has the keys of the command line."""
        settings = {key: value for key, value in flat(plain) if not is_idle(key)}
        for key, value in settings.items():
            if key == "channel.scene":
                settings[key] = scene_identity(value)
            elif key in FILES and isinstance(value, str):
                settings[key] = _content(key, Path(value).expanduser())
            elif key.endswith("._target_") and (source := _own_source(str(value))):
                settings[key] = (value, _content(key, source))
        reading = {"sweeping": sweeping, "typed": [key for key in _COUNTS if key in typed]}
        reading = reading if "channel.path" in settings else {}
        return cls(settings, reading, shown_settings(plain), choices)

    @property
    def fingerprint(self) -> str:
        return _digest({**_with_lasting_names(self.settings), **self.reading})

    def trains_as(self, record: Mapping[str, Any]) -> bool:
        """Whether the job of a `run.json` was this one, but for the training's length and its test.

        An earlier release lacked some of today's keys. Those may have their defaults.
        """
        before = record.get("settings", {})
        newer = set(filter(self._is_default, self.shown.keys() - before.keys()))
        settings = {key: value for key, value in self.settings.items() if key not in newer}
        settings |= {key: before[key] for key in (MAX_STEPS, *_AFTER_TRAINING) if key in before}
        # Releases up to 0.2.0 wrote out the bandwidth that a flat block now gets from null.
        is_flat = not any(key.startswith("carrier.") for key in settings)
        if (
            is_flat
            and settings.get(_BANDWIDTH) is None
            and before.get(_BANDWIDTH) == FLAT_BANDWIDTH_HZ
        ):
            settings[_BANDWIDTH] = FLAT_BANDWIDTH_HZ
        # Releases up to 0.2.0 took each `_target_` as it was written, and 0.1 had no `reading`.
        return any(
            record.get("fingerprint") == _digest({**spelled, **reading})
            for spelled in (_with_lasting_names(settings), settings)
            for reading in (self.reading, {})
        )

    def _is_default(self, key: str) -> bool:
        """Whether the package's own config files give the key its value."""
        group, defaults = key.partition(".")[0], dict(flat(root_preset()))
        if name := self.choices.get(group):
            with suppress(FronthaulError):  # The group's file may be the user's.
                own = preset(group, name)
                # A carrier's file sets keys of several groups, and so names each key's group.
                defaults.update(flat(own, "" if group in own else f"{group}."))
        return key in defaults and defaults[key] == self.shown[key]


def _with_lasting_names(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A class that moves to another module must not make a job a new one."""
    return {
        key: lasting_name(value) if key.endswith("._target_") and isinstance(value, str) else value
        for key, value in settings.items()
    }


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _content(key: str, path: Path) -> str:
    if path.is_dir() and key in ARRAYS:
        return _digest([_content(key, file) for file in drop_files(path)])
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        inside = path / CODEBOOK
        if key == "codebook" and inside.is_file():
            raise FronthaulError(f"{key}={path} {problem}: give {key}={shlex.quote(str(inside))}")
        raise FronthaulError(f"{key}={path} {problem} (looked for {path.absolute()})")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _own_source(target: str) -> Path | None:
    module = target.rpartition(".")[0]
    if module.partition(".")[0] in ("", "fronthaul"):
        return None
    try:
        spec = find_spec(module)
    except ImportError:
        return None
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None
