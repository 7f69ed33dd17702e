"""Bad input and a failing machine, in a line or two and with no traceback."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from fronthaul.cli.foreign_errors import is_out_of_memory, worker_failure
from fronthaul.errors import FronthaulError


def explain(error: BaseException) -> str | None:
    """What to tell the user; None for a defect in the code, which keeps its traceback."""
    if isinstance(error, FronthaulError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'a file cannot be used'}: {error.strerror or error}"
    if is_out_of_memory(error):
        return "out of memory: lower the network's size, evaluation.uses or trainer.batch_uses"
    return worker_failure(error)


@contextmanager
def plain_failures(command: str) -> Iterator[None]:
    """Turn what `explain` knows into a message and a non-zero exit status."""
    # A log that cannot be written, on a full disk, is not worth a traceback of its own.
    logging.raiseExceptions = False
    # Nor is a terminal that lacks a letter, such as the ± of a table.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except KeyboardInterrupt:
        print(f"{command}: interrupted", file=sys.stderr)
        sys.exit(130)
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        stop(command, message)


def stop(command: str, message: str) -> NoReturn:
    print(f"{command}: {message}", file=sys.stderr)
    sys.exit(1)
