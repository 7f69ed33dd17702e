"""The config files of the built-in schemes, precoders and channels, read without Hydra."""

import re
from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import yaml

from fronthaul.errors import FronthaulError, check_choice
from fronthaul.study.config_text import config_text, naming_errors


class _Loader(yaml.SafeLoader):
    """Reads 3.5e9 and 1e-3 as numbers, as Hydra does."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)


def root_preset() -> dict[str, Any]:
    """The defaults that belong to no group."""
    return dict(yaml.load((files("fronthaul.conf") / "config.yaml").read_bytes(), _Loader))


def preset_files(group: str, folders: Sequence[Path] = ()) -> dict[str, Traversable]:
    """The files of a config group by name, each from the first of `folders` or else the package."""
    places = [*(folder / group for folder in folders), files("fronthaul.conf") / group]
    found = (file for place in reversed(places) if place.is_dir() for file in place.iterdir())
    return {file.name[:-5]: file for file in found if file.name.endswith(".yaml")}


def preset(group: str, name: str, folders: Sequence[Path] = ()) -> dict[str, Any]:
    """The settings that `GROUP=NAME` stands for, with those of the files that it extends."""
    found = preset_files(group, folders)
    check_choice(group, name, sorted(found))
    with naming_errors(found[name]):
        own = yaml.load(config_text(found[name]), _Loader)
    if not isinstance(own, dict):
        raise FronthaulError(f"{found[name]} is not a YAML file of keys and values")
    settings: dict[str, Any] = {}
    for base in own.pop("defaults", ()):
        # A mapping, such as `override /channel: umi`, chooses in another group.
        if isinstance(base, str) and base != "_self_":
            settings = _merged(settings, preset(group, base, folders))
    return _merged(settings, own)


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """As Hydra merges: a mapping within keeps the keys that `own` does not set."""
    merged = base | own
    for key in base.keys() & own.keys():
        if isinstance(base[key], dict) and isinstance(own[key], dict):
            merged[key] = _merged(base[key], own[key])
    return merged
