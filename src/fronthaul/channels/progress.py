"""Show how far the making of channels is: with a bar on a terminal, and with lines in a log."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

logger = logging.getLogger(__name__)

_LINES = 5


@contextmanager
def progress(task: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the count that is done. Nothing shows before its first call."""
    bar = Progress(console=Console(stderr=True))
    row, shown = bar.add_task(task, total=total), -1

    def show(done: int) -> None:
        nonlocal shown
        done = min(done, total)
        if sys.stderr.isatty():
            bar.update(row, completed=done)
            bar.start()
        elif _LINES * done // total > shown:
            shown = _LINES * done // total
            logger.info("%s: %d of %d", task, done, total)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
