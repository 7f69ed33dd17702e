"""Generated channels on disk, named by their settings and shared between parallel jobs."""

import hashlib
import json
import logging
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from filelock import FileLock

from fronthaul.atomic import atomic_file
from fronthaul.errors import FronthaulError

logger = logging.getLogger(__name__)


def cached(
    folder: Path, settings: Mapping[str, object], make: Callable[[], np.ndarray]
) -> np.ndarray:
    """The array for these settings. One job makes it while the others wait; damage is mended."""
    key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]
    path = folder.expanduser() / f"{key}.npz"
    if (array := _read(path)) is not None:
        return array
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if (array := _read(path)) is None:
                if path.exists():
                    logger.warning("%s is damaged, and is generated again", path)
                array = make()
                with atomic_file(path) as file:
                    np.savez(file, channel=array)
    except OSError as error:
        raise FronthaulError(
            f"cannot use the channel cache {folder}: {error.strerror}; set channel.cache"
        ) from error
    return array


def _read(path: Path) -> np.ndarray | None:
    """None unless the file is there and its checksum holds."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return archive["channel"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
