"""A cache for machines where the home cannot be written to, as in containers and on clusters."""

import atexit
import logging
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from fronthaul.cache_folder import default_cache

logger = logging.getLogger(__name__)


def usable_cache() -> Path:
    """The user's cache, or one that lasts as long as this process if that cannot be written to."""
    folder = default_cache().expanduser()
    return folder if can_write(folder) else _stand_in(folder)


def can_write(folder: Path) -> bool:
    """Make the folder if need be, and try it. Its permissions do not show a read-only disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _stand_in(folder: Path) -> Path:
    scratch = Path(tempfile.mkdtemp(prefix="fronthaul-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    # An image may come with its channels drawn.
    for channels in folder.glob("*.npz") if os.access(folder, os.R_OK | os.X_OK) else ():
        (scratch / channels.name).symlink_to(channels.absolute())
    logger.warning(
        "%s cannot be written to, so each run draws its channels and compiles its kernels anew. "
        "To keep them, set FRONTHAUL_CACHE to a folder that you can write to.",
        "The home folder" if folder.is_relative_to(os.devnull) else folder,
    )
    return scratch
