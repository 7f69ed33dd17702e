"""The text of a config file, however an editor has saved it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources.abc import Traversable

import yaml

from fronthaul.errors import FronthaulError

_MARKS = {
    # The mark of UTF-32 LE starts with that of UTF-16 LE, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FALSE_SPACE = re.compile(r"^(?:[ -]*|[^#\n:]+:)([\xa0\u2000-\u200b\u202f\u3000])", re.MULTILINE)
"""In an indent or after a key, as text from a web page has it. YAML takes it for a letter."""


def config_text(file: Traversable) -> str:
    """UTF-8, or what a byte-order mark says. A code page cannot be told, so it is refused."""
    try:
        content = file.read_bytes()
    except OSError as error:
        raise FronthaulError(f"cannot read {file}: {error.strerror}") from error
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise FronthaulError(
            f"{file}, line {line}, is not in {(encoding or 'utf-8').upper()}: save the file again "
            "with the encoding UTF-8"
        ) from error
    if "\0" in text:
        raise FronthaulError(
            f"{file} has zero bytes, as UTF-16 without a byte-order mark does: save the file "
            "again with the encoding UTF-8"
        )
    text = re.sub(r"\r\n?", "\n", text)
    if found := _FALSE_SPACE.search(text):
        line = text.count("\n", 0, found.start(1)) + 1
        raise FronthaulError(
            f"{file}, line {line}, has U+{ord(found[1]):04X} in place of a space: type a plain one"
        )
    return text


@contextmanager
def naming_errors(file: Traversable) -> Iterator[None]:
    """Give the YAML parser's complaints the file's name and the line."""
    try:
        yield
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        advice = ": indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise FronthaulError(
            f"{file}{place} is not valid YAML ({error.problem}){advice}"
        ) from error
    except yaml.YAMLError as error:
        raise FronthaulError(f"{file} is not valid YAML ({str(error).splitlines()[0]})") from error
