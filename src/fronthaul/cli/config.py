"""From Hydra's config to a typed one, and to flat settings."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigKeyError, OmegaConfBaseException

from fronthaul.channels.scenes import CITIES
from fronthaul.cli.arguments import FILES
from fronthaul.cli.schema import CHANNELS, Config
from fronthaul.errors import FronthaulError, check_choice

_IDLE = ("name", "logger.", "experiment.", "channel.cache", "trainer.progress_bar")
"""Settings that change no result."""
_NAMED_BY = {"quantizer": "name", "precoder": "name", "scenario": "name", "channel": "model"}


def resolved(config: DictConfig) -> dict[str, Any]:
    try:
        return cast(
            dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        )
    except OmegaConfBaseException as error:
        raise FronthaulError(f"{error.full_key}: {str(error).splitlines()[0]}") from error


def resolved_beside(plain: dict[str, Any], group: str, node: dict[str, Any]) -> dict[str, Any]:
    """Other settings for a group, whose interpolations refer to the job's resolved ones."""
    return resolved(OmegaConf.create(_escaped(plain) | {group: node})[group])


def typed(plain: dict[str, Any]) -> Config:
    config = _structured(Config, plain, "")
    check_choice("channel.model", config.channel.get("model"), CHANNELS)
    kind = CHANNELS[config.channel["model"]]
    config.channel = _structured(kind, {"seed": None} | config.channel, "channel.")
    return config


def flat(plain: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in plain.items():
        if isinstance(value, Mapping):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def shown_settings(plain: Mapping[str, Any]) -> dict[str, Any]:
    """The settings for the report and for W&B, with each group's choice under its own name."""
    names = {f"{group}.{key}": group for group, key in _NAMED_BY.items()}
    return {
        names.get(key, key): value
        for key, value in flat(plain)
        if not is_idle(key) and not key.endswith("._target_")
    }


def with_paths_from(folder: Path, plain: dict[str, Any]) -> dict[str, Any]:
    """Relative paths start where the command was typed, even if Hydra has changed the folder."""
    if folder == Path.cwd():
        return plain
    plain = plain | {"channel": dict(plain["channel"])}
    for key in (*FILES, "channel.cache"):
        group, _, name = key.rpartition(".")
        node = plain[group] if group else plain
        is_city = key == "channel.scene" and node.get(name) in CITIES
        if isinstance(node.get(name), str) and not is_city:
            node[name] = str(folder / Path(node[name]).expanduser())
    return plain


def is_idle(key: str) -> bool:
    return any(key.startswith(idle) if idle.endswith(".") else key == idle for idle in _IDLE)


def _structured(schema: type, plain: Any, prefix: str) -> Any:
    try:
        return OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), _escaped(plain)))
    except ConfigKeyError as error:
        raise FronthaulError(f"there is no setting {prefix}{error.full_key}") from error
    except OmegaConfBaseException as error:
        raise FronthaulError(f"{prefix}{error.full_key}: {str(error).splitlines()[0]}") from error


def _escaped(value: Any) -> Any:
    """Keeps resolved text from being taken for an interpolation again."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    return value.replace("${", r"\${") if isinstance(value, str) else value
