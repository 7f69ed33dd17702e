"""The classes that configs name with `_target_`, also under the paths of earlier releases."""

import pkgutil
from typing import Any

import fronthaul
from fronthaul.errors import FronthaulError

MOVED = {
    "codebooks.beams.BeamCodebook": "schemes.beams.codebook",
    "codebooks.modulation.ModulationCodebook": "schemes.oran.modulation",
    "codebooks.on_beams.OnBeams": "schemes.beams.on_beams",
    "codebooks.one_bit.OneBitCodebook": "schemes.rivals.one_bit",
    "codebooks.streams.BfpStreamCodebook": "schemes.oran.streams",
    "schemes.cp.CompressAndPrecode": "schemes.rivals.cp",
    "schemes.cp.PaperCompressAndPrecode": "schemes.rivals.cp",
    "schemes.cp_cluster.ClusteredCompressAndPrecode": "schemes.rivals.cp_cluster",
    "schemes.unlimited.BestLinear": "schemes.rivals.unlimited",
    "schemes.unlimited.Linear": "schemes.rivals.unlimited",
    "schemes.unlimited.Nonlinear": "schemes.rivals.unlimited",
    "search.beams.BeamSearch": "schemes.beams.search",
    "search.layers.LayerSearch": "schemes.oran.layers",
    "search.on_beams.OnBeamsSearch": "schemes.beams.on_beams_search",
    "search.spatial.SpatialSearch": "schemes.oran.spatial",
    "search.squid.SquidSearch": "schemes.rivals.squid",
}
"""Below `fronthaul`: the path that a released config gave a class, and its module today.

Users keep copies of those configs, so a class that moves again changes only the right side.
"""
_RELEASED_PATH = {path.rpartition(".")[2]: path for path in MOVED}


def target_class(key: str, target: Any) -> Any:
    """Import what the config node `key` names as its `_target_`."""
    try:
        return pkgutil.resolve_name(_current_path(str(target)))
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise FronthaulError(
            f"{key}._target_={target} cannot be imported ({error}): "
            "its module must be installed, or lie in the working or the --config-dir folder"
        ) from error


def lasting_name(target: str) -> str:
    """One name for all the paths that a built-in class has had or will have."""
    name = _builtin_name(target)
    return f"fronthaul.{_RELEASED_PATH.get(name, name)}" if name else target


def _current_path(target: str) -> str:
    name = _builtin_name(target)
    if name in dir(fronthaul):
        return f"fronthaul.{name}"
    if name in _RELEASED_PATH:
        return f"fronthaul.{MOVED[_RELEASED_PATH[name]]}.{name}"
    return target


def _builtin_name(target: str) -> str | None:
    """The class's own name if it is one of the package's, where no two targets share a name."""
    package, *path = target.replace(":", ".").split(".")
    return path[-1] if package == "fronthaul" and path else None
