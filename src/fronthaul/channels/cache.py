"""Generated channels on disk, named by their settings and shared between parallel jobs."""

import hashlib
import json
import logging
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from filelock import FileLock

from fronthaul.atomic import atomic_file
from fronthaul.cache_folder import default_cache
from fronthaul.errors import FronthaulError
from fronthaul.usable_cache import can_write, usable_cache

logger = logging.getLogger(__name__)


def cached(
    folder: Path, settings: Mapping[str, object], make: Callable[[], np.ndarray]
) -> np.ndarray:
    """The array for these settings. One job makes it while the others wait; damage is mended."""
    key = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:32]
    folder = usable_cache() if folder == default_cache() else folder.expanduser()
    path = folder / f"{key}.npz"
    if (array := _read(path)) is not None:
        return array
    if not can_write(folder):
        raise FronthaulError(
            f"channel.cache={folder} cannot be written to: set it to another folder, or to null"
        )
    with _turn(path.with_suffix(".lock")):
        if (array := _read(path)) is None:
            if path.exists():
                logger.warning("%s is damaged, and is generated again", path)
            array = make()
            with atomic_file(path) as file:
                np.savez(file, channel=array)
    return array


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Wait for other jobs. A lock only saves work, so a disk without locks is no obstacle."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(lock))
        yield


def _read(path: Path) -> np.ndarray | None:
    """None unless the file is there and its checksum holds."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return archive["channel"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
