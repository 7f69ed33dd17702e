"""The sites of `split.test_channels`: options of the `channel` group, beside the job's own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fronthaul.cli.checks import carrier_of, check_channel
from fronthaul.cli.config import resolved_beside, shown_settings, typed, with_paths_from
from fronthaul.cli.identity import Identity
from fronthaul.errors import FronthaulError, check_choice
from fronthaul.study.channel import Channel
from fronthaul.study.conditions import as_list
from fronthaul.study.presets import preset, preset_files, root_preset

_KEY = "split.test_channels"


@dataclass(frozen=True)
class TestSite:
    """Channels that a job tests on.

    Attributes:
        name, trained_on: Its option, and that of the job's own channels.
        columns: Its `channel.` settings, which each of its results states.
        fingerprint: Of those settings and of the files that they name.
    """

    name: str
    trained_on: str
    channel: Channel
    columns: Mapping[str, Any]
    fingerprint: str

    @property
    def is_own(self) -> bool:
        return self.name == self.trained_on


def sites_to_test(
    plain: dict[str, Any], own: str, given: Collection[str], folders: Sequence[Path], cwd: Path
) -> list[TestSite]:
    """The checked sites, or none if the job tests only on its own channels.

    What the command, an experiment or a carrier sets under `channel.` holds for each site that has
    the key. So all jobs of a sweep over `channel` test on the same drops of a site.

    Args:
        plain: The job's settings, with its paths as they were typed.
        own: The job's option of the `channel` group.
        given: The keys that the user gave on the command line.
        cwd: Where relative paths start.
    """
    listed = plain["split"].get("test_channels")
    if listed in (None, []):
        return []
    names = as_list(listed, None)
    for name in names:
        check_choice(_KEY, name, sorted(preset_files("channel", folders)))

    def option(name: str) -> dict[str, Any]:
        file = preset("channel", name, folders)
        # A file that sets other groups too nests its own keys.
        settings = root_preset()["channel"] | file.get("channel", file)
        return resolved_beside(plain, "channel", settings)

    defaults = option(own)
    changes = {
        key: value
        for key, value in plain["channel"].items()
        if key != "model" and (f"channel.{key}" in given or value != defaults.get(key))
    }
    sites = []
    for name in dict.fromkeys(names):
        settings = plain["channel"] if name == own else option(name)
        settings = {key: changes.get(key, value) for key, value in settings.items()}
        try:
            sites.append(_site(name, own, with_paths_from(cwd, plain | {"channel": settings})))
        except FronthaulError as error:
            raise at_site(name, error) from error
    return sites


def at_site(name: str, error: FronthaulError) -> FronthaulError:
    """The error, with the site that it is about."""
    return FronthaulError(f"{_KEY} has {name}, but {error}")


def _site(name: str, own: str, plain: dict[str, Any]) -> TestSite:
    if name != own and plain["channel"].get("model") == "file":
        raise FronthaulError(
            "a file is tested in a job of its own: train first, and then run channel=file "
            "with channel.path and codebook=PATH"
        )
    config = typed(plain)
    check_channel(config)
    settings = {"channel": plain["channel"]}
    columns = {key: value for key, value in shown_settings(settings).items() if key != "channel"}
    fingerprint = Identity.of(settings, (), False, {}).fingerprint
    return TestSite(name, own, config.channel.on_carrier(carrier_of(config)), columns, fingerprint)
