"""Fill docs/api.md with the docstrings of the public names and of their public members."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

import fronthaul

# A name stands under the first heading that lists it or one of its base classes.
_SECTIONS = {
    "Studies": "compare scheme channel Channel Results Result Estimate",
    "Networks, channels and symbols": (
        "Network Radios Carrier Band normalize gaussian_symbols qam_symbols"
    ),
    "Precoders": "Precoder Link",
    "Schemes": "Scheme Transmission Encoding CarrierEncoder",
    "Codebooks": "Codebook Code",
    "Objectives": "Objective Problem",
    "Searches": "Search",
}
_OTHERS = "Training, rates, files and errors"
# In the style of arguments, several attributes can share an entry.
_STYLE = Config(
    napoleon_custom_sections=[("Attributes", "params_style")],
    napoleon_use_param=False,
    napoleon_use_rtype=False,
)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _fill)
    app.connect("autodoc-process-docstring", _translate)
    return {"parallel_read_safe": True}


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "docs/api":
        return
    members = _public_members((app.srcdir / "docs/python.md").read_text(encoding="utf-8"))
    ordered = sorted(fronthaul.__all__, key=lambda name: (name[0].isupper(), _depth(name), name))
    for heading in (*_SECTIONS, _OTHERS):
        names = [name for name in ordered if _heading(name) == heading]
        entries = "\n".join(_directive(name, members.get(name, set())) for name in names)
        source[0] += f"\n## {heading}\n\n```{{eval-rst}}\n{entries}```\n"


def _heading(name: str) -> str:
    family = {name, *(base.__name__ for base in getattr(getattr(fronthaul, name), "__mro__", ()))}
    listing = (heading for heading, names in _SECTIONS.items() if family & set(names.split()))
    return next(listing, _OTHERS)


def _depth(name: str) -> int:
    """The number of a class's public bases, so that a base comes before its subclasses."""
    bases = getattr(getattr(fronthaul, name), "__mro__", ())
    return sum(base.__name__ in fronthaul.__all__ for base in bases)


def _public_members(page: str) -> dict[str, set[str]]:
    """What the table of public names promises of each class."""
    members = {}
    for names, promised in re.findall(
        r"^\|(.*?)\|(.*)\|$", page.partition("public names")[2], re.M
    ):
        own = set(re.findall(r"`(?:\w+\.)?(\w+)[^`]*`", promised))
        own |= {"__call__"} if "a call" in promised else set()
        members |= dict.fromkeys(re.findall(r"`(\w+)`", names), own)
    return members


def _directive(name: str, members: set[str]) -> str:
    found = getattr(fronthaul, name)
    if not inspect.isclass(found):
        return f".. autofunction:: fronthaul.{name}\n"
    # The class's own docstring explains its fields, and a base class the members that it declares.
    own = [
        key
        for key, member in vars(found).items()
        if key in members and inspect.isdatadescriptor(member) | inspect.isroutine(member)
    ]
    if _depth(name) > 1:
        own = [key for key in own if vars(found)[key].__doc__]
    options = [f":members: {', '.join(own)}", ":undoc-members:"] if own else []
    options += [":special-members: __call__"] * ("__call__" in own)
    return "\n   ".join([f".. autoclass:: fronthaul.{name}", *options]) + "\n"


def _translate(
    app: Sphinx, kind: str, name: str, found: Any, options: Any, lines: list[str]
) -> None:
    """From plain text with Google's sections to reStructuredText."""
    in_example = False
    for index, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[index] = re.sub(r"`[^`]*`\w?|[|*]", _escaped, line)
    # As a function, so that a colon in the first line is not taken for the end of a type.
    lines[:] = GoogleDocstring(lines, _STYLE, what="function").lines()


def _escaped(match: re.Match[str]) -> str:
    """Bars and stars are mathematics here, and code may be followed by a plural's s."""
    text = match[0]
    if len(text) == 1:
        return f"\\{text}"
    return text if text.endswith("`") else f"{text[:-1]}\\ {text[-1]}"
