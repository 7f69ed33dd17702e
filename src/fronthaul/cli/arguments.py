"""Rewrite a command line as people type it into one that Hydra's parser takes."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir", "channel.cache")
ARRAYS = (
    *("channel.path", "channel.train_path"),
    *("channel.estimate_path", "channel.train_estimate_path", "channel.error_variance_path"),
)
"""The keys that name a file of arrays, or a folder of such files."""
FILES = ("codebook", *ARRAYS, "channel.positions", "channel.scene")
_VARIABLES = ("channel.variable", "channel.estimate_variable", "channel.error_variance_variable")
_TEXTS = (*_VARIABLES, "channel.axes", "name", "logger.group", "logger.project")
_OVERRIDE = re.compile(r"([+~]*([^=-][^=]*))=(.*)", re.DOTALL)
_SWEEP_COMMA = re.compile(r",(?![^({]*[)}])")


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """The overrides together, before the options, and with their paths and names quoted.

    >>> for_hydra(["seed=0,1", "-m", "channel.path=snr=15.npy"])
    ['seed=0,1', "channel.path='snr=15.npy'", '-m']
    """
    sweeping = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))
    overrides, options = [], []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        # These two options take a path, which may hold an equals sign.
        is_value = before in ("--config-dir", "-cd", "--config-path", "-cp")
        if not is_value and (match := _OVERRIDE.fullmatch(argument)):
            overrides.append(f"{match[1]}={_value(match[2], match[3], sweeping)}")
        elif not is_value and argument.startswith("~"):
            overrides.append(argument)
        else:
            options.append(argument)
    return [*overrides, *options]


def _value(key: str, text: str, sweeping: bool) -> str:
    if key not in (*_FOLDERS, *FILES, *_TEXTS) or text in ("", "null"):
        return text
    if key not in _TEXTS and os.path.lexists(text):
        return _quoted(text.replace("${", r"\${"))
    # Two files with a comma between them are a sweep, for which Hydra asks for -m.
    sweeping |= key in FILES and all(map(os.path.lexists, text.split(",")))
    is_list = key == "channel.positions" and text.startswith("[")
    if is_list or _is_understood(text, sweeping and key not in _FOLDERS):
        return text
    if key in _FOLDERS:
        return _quoted(str(Path(text).expanduser()) if text.startswith("~/") else text)
    pieces = _SWEEP_COMMA.split(text) if sweeping else [text]
    return ",".join(piece if _is_understood(piece, False) else _quoted(piece) for piece in pieces)


def _is_understood(text: str, may_sweep: bool) -> bool:
    """Whether Hydra reads it as one value that is no list, or as a sweep where one may stand."""
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        return False
    if override.is_sweep_override():
        return may_sweep
    return not isinstance(override.value(), list | dict)


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
