"""Schemes and precoders from their settings, as a config file or a Python call gives them."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import torch

from fronthaul.core.link import Precoder
from fronthaul.core.quantizer import Quantizer
from fronthaul.core.scheme import Origin, Scheme
from fronthaul.errors import FronthaulError
from fronthaul.network import Network, Radios
from fronthaul.parts import Wrapper
from fronthaul.schemes.beams.eigen import EigenCodebook
from fronthaul.settings import AUTO, Checked
from fronthaul.study.presets import preset
from fronthaul.study.targets import target_class

_PARTS = ("codebook", "search", "objective")
_TRAINING = {"training": "method", "loss": "loss"}
"""The keys that belong to the training, and their names in a `Recipe`."""
_NOT_SETTINGS = ("name", "scheme", *_TRAINING, *_PARTS)


def scheme(name: str, network: Network, *, seed: int = 0, **settings: Any) -> Scheme:
    """A built-in scheme for a network, as `quantizer=NAME` gives it on the command line.

    The scheme is not fitted yet: a codebook with weights is untrained, and the settings that its
    config marks `auto` have their defaults. `compare` fits what you have not set here.

    Args:
        name: Such as `beam_mq`, `grid_mq`, `cp_cluster` or `none`.
        seed: Draws the first weights of a codebook that has any.
        settings: The keys that the command line has under `quantizer.`.

    Example:
        >>> network = Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=16)
        >>> scheme("grid_mq", network, sweeps=2).settings()["sweeps"]
        2
    """
    if not isinstance(network, Network):
        raise FronthaulError("the second argument must be a Network, as Network.of(...) makes one")
    return build_scheme(preset("quantizer", name) | settings, network.radios, seed)


def build_scheme(config: Mapping[str, Any], radios: Radios, seed: int) -> Scheme:
    """Each setting goes to the parts whose constructors take it."""
    given = {key: value for key, value in config.items() if key not in _NOT_SETTINGS}
    auto = tuple(key for key, value in given.items() if isinstance(value, str) and value == AUTO)
    given = {key: value for key, value in given.items() if key not in auto}
    offered = given | {"radios": radios}
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        if "scheme" in config:
            built = _construct("quantizer.scheme", config["scheme"], offered)
        else:
            parts = (_construct(f"quantizer.{name}", config.get(name), offered) for name in _PARTS)
            built = Quantizer(*parts, **_accepted(Quantizer, given))
    if not isinstance(built, Scheme):
        raise FronthaulError(f"quantizer.scheme of {config['name']} must be a fronthaul.Scheme")
    trainable = isinstance(built, Quantizer) and built.trainable
    known = built.settings().keys() | (_TRAINING.keys() if trainable else set())
    if unknown := (given.keys() | config.keys() & _TRAINING.keys()) - known:
        raise FronthaulError(f"quantizer={config['name']} has no setting {min(unknown)}")
    if unknown := set(auto) - built.choices.keys():
        raise FronthaulError(f"quantizer.{min(unknown)} cannot be auto: give it a value")
    recipe = {_TRAINING[key]: config[key] for key in _TRAINING if config.get(key) is not None}
    has_basis = isinstance(built, Quantizer) and isinstance(built.codebook, EigenCodebook)
    origin = Origin(config["name"], auto, recipe if trainable else None, basis=has_basis)
    return replace(built, origin=origin)


def check_ranges(config: Mapping[str, Any]) -> None:
    """Refuse a setting outside its range. Unlike building the scheme, this needs no RUs."""
    given = {key: value for key, value in config.items() if value != AUTO}
    kinds = list(_named_classes("quantizer", config))
    for kind in kinds if "scheme" in config else (*kinds, Quantizer):
        if isinstance(kind, type) and issubclass(kind, Checked):
            kind.ranges.check(**_accepted(kind, given))


def build_precoder(config: Mapping[str, Any]) -> Precoder:
    precoder = _construct("precoder", {k: v for k, v in config.items() if k != "name"}, {})
    if not isinstance(precoder, Precoder):
        raise FronthaulError(f"precoder._target_={config['_target_']} is no fronthaul.Precoder")
    return precoder


def _construct(key: str, node: Any, offered: dict[str, Any]) -> Any:
    if not isinstance(node, dict) or "_target_" not in node:
        raise FronthaulError(f"{key} needs a _target_, the import path of its class")
    own = {name: value for name, value in node.items() if name != "_target_"}
    kind = target_class(key, node["_target_"])
    arguments = _accepted(kind, offered) | own
    if isinstance(kind, type) and issubclass(kind, Wrapper) and "inner" in own:

        def inner(**changes: Any) -> Any:
            return _construct(f"{key}.inner", own["inner"], offered | changes)

        arguments["inner"] = inner if "radios" in arguments else inner()
    try:
        inspect.signature(kind).bind(**arguments)
    except TypeError as error:
        raise FronthaulError(f"{key}: {node['_target_']} {error}") from error
    return kind(**arguments)


def _named_classes(key: str, node: Mapping[str, Any]) -> Iterator[Any]:
    if "_target_" in node:
        yield target_class(key, node["_target_"])
    for name in (*_PARTS, "scheme", "inner"):
        if isinstance(node.get(name), Mapping):
            yield from _named_classes(f"{key}.{name}", node[name])


def _accepted(kind: Any, offered: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in offered.items() if key in inspect.signature(kind).parameters
    }
