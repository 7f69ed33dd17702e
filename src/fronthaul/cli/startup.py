"""What lets a command start and end sooner."""

import atexit
import gc
from functools import cache

_PARTIAL_PER_FULL_COLLECTION = 100
"""Python's own is 10, at which it walks all objects several times while PyTorch is imported."""


@cache
def spare_garbage_collections() -> None:
    """Spare most walks over the libraries' million objects, which live as long as the process."""
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, _PARTIAL_PER_FULL_COLLECTION)
    atexit.register(gc.freeze)
