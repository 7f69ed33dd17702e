"""Give all that a command caches a place, on a machine whose home cannot be written to."""

import os
from pathlib import Path

from fronthaul.usable_cache import usable_cache

_CONFIG, _CACHE = ("XDG_CONFIG_HOME", "~/.config"), ("XDG_CACHE_HOME", "~/.cache")
_DATA = ("XDG_DATA_HOME", "~/.local/share")
_LIBRARIES = {
    "MPLCONFIGDIR": ("matplotlib", [_CONFIG, _CACHE]),
    "WANDB_CACHE_DIR": ("wandb", [_CACHE]),
    "WANDB_DATA_DIR": ("wandb", [_DATA]),
}
"""The variable that moves a library's files, their folder's name, and where that is otherwise."""


def place_caches() -> None:
    """Call it before the libraries are imported.

    The places are set in the environment, so a sweep's workers share them and say nothing more.
    """
    cache = usable_cache().absolute()
    os.environ["FRONTHAUL_CACHE"] = str(cache)
    if os.path.expanduser("~") == "~":  # noqa: PTH111
        # W&B stops for a user whom the system does not know, and who so has no home at all.
        os.environ["HOME"] = str(cache)
    for variable, (name, bases) in _LIBRARIES.items():
        if not os.environ.get(variable) and not all(_is_usable(*base, name) for base in bases):
            os.environ[variable] = str(cache / name)


def _is_usable(variable: str, default: str, name: str) -> bool:
    base = Path(os.environ.get(variable) or default).expanduser().absolute()
    nearest = next(path for path in (base / name, base, *base.parents) if os.access(path, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK)
