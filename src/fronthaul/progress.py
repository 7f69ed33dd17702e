"""Say in the log how far long work is, at ever longer intervals.

One step of a large network can take minutes, so the lines come from a clock, not from the steps.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

logger = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 5.0, 1800.0
"""Seconds. Each wait is twice the last, so an hour's work leaves ten lines."""


@dataclass
class _Task:
    title: str
    drops: int | None
    done: int = 0
    step: str = ""

    def line(self, seconds: float) -> str:
        count = f", {self.done} of {self.drops} drops done" if self.drops else ""
        step = f", now {self.step}" if self.step else ""
        return f"{self.title}: {seconds:.0f} s so far{count}{step}"


_running: ContextVar[_Task | None] = ContextVar("task", default=None)


@contextmanager
def task(title: str, drops: int | None = None) -> Iterator[None]:
    """Report on the work inside, which goes through so many drops. Short work says nothing."""
    own, ended = _Task(title, drops), threading.Event()
    reporter = threading.Thread(target=_report, args=(own, ended), daemon=True)
    token = _running.set(own)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()
        _running.reset(token)


def now(step: str) -> None:
    """Name what the running task does from here on, if there is one."""
    if running := _running.get():
        running.step = step


def finished(drops: int) -> None:
    """Count so many more drops for the running task, if there is one."""
    if running := _running.get():
        running.done += drops


def _report(task: _Task, ended: threading.Event) -> None:
    began, wait = time.monotonic(), _FIRST_WAIT
    while not ended.wait(wait):
        logger.info("%s", task.line(time.monotonic() - began))
        wait = min(2 * wait, _LONGEST_WAIT)
