"""The user's folder for what is slow to make again: drawn channels and compiled kernels."""

import os
from pathlib import Path


def default_cache() -> Path:
    if chosen := os.environ.get("FRONTHAUL_CACHE"):
        return Path(chosen)
    # Unlike Path.home(), this does not fail for a user whom the system does not know.
    home = os.path.expanduser("~")  # noqa: PTH111
    home = os.devnull if home == "~" else home
    return Path(os.environ.get("XDG_CACHE_HOME") or Path(home) / ".cache") / "fronthaul"
