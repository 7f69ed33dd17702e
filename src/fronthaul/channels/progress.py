"""Show how far the making of drops is: with a bar on a terminal, and with lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import Progress

from fronthaul.progress import finished, task


@contextmanager
def progress(title: str, drops: int) -> Iterator[Callable[[int], None]]:
    """Gives a function that counts so many more drops as done."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            yield partial(bar.advance, bar.add_task(title, total=drops))
    else:
        with task(title, drops):
            yield finished
