"""The parts of a scheme, described as plain data and rebuilt without running a file's code."""

import inspect
import pkgutil
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any, ClassVar, Self

from fronthaul.errors import FronthaulError
from fronthaul.settings import Checked

_KINDS: dict[str, type["Part"]] = {}


class Part(Checked):
    """A codebook, search, objective or precoder. Its constructor's arguments are its attributes.

    Attributes:
        kind: The name under which files store the class; by default, its import path.
        choices: For each setting that can be calibrated, the values to try, in rising order.
    """

    kind: ClassVar[str]
    choices: ClassVar[Mapping[str, Sequence[float]]] = {}

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.kind = kind or f"{cls.__module__}.{cls.__qualname__}"
        _KINDS[cls.kind] = cls

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, without a codebook's radios."""
        return {name: value for name, value in self._arguments().items() if name != "radios"}

    def with_settings(self, **changes: Any) -> Self:
        """A new part with those of the changes that are its own, or itself if none are."""
        arguments = self._arguments()
        own = {name: value for name, value in changes.items() if name in arguments}
        return type(self)(**arguments | own) if own else self

    def _arguments(self) -> dict[str, Any]:
        parameters = inspect.signature(type(self).__init__).parameters.values()
        names = [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)][1:]
        if missing := [name for name in names if not hasattr(self, name)]:
            raise FronthaulError(
                f"{self.kind} must keep its argument {missing[0]} as self.{missing[0]}"
            )
        return {name: getattr(self, name) for name in names}


class Wrapper(Part):
    """A part around another part, whose settings and choices count as its own.

    Attributes:
        inner: The other part. A codebook's constructor takes a function that makes it for some
            radios, since the wrapper decides what those are.
    """

    inner: Any

    @property
    def choices(self) -> Mapping[str, Sequence[float]]:  # type: ignore[override]
        return self.inner.choices

    def settings(self) -> dict[str, Any]:
        return self.inner.settings() | self.own_settings()

    def own_settings(self) -> dict[str, Any]:
        return {name: value for name, value in super().settings().items() if name != "inner"}

    def with_settings(self, **changes: Any) -> Self:
        if not changes.keys() & self.settings().keys():
            return self
        inner = partial(self.inner.with_settings, **changes)
        given = inner if "radios" in self._arguments() else inner()
        return super().with_settings(**changes | {"inner": given})


@cache
def import_builtin_parts() -> None:
    """Import every module that may define a part, which makes its classes known."""
    for layer in ("core", "precoding", "shaping", "schemes"):
        package = import_module(f"fronthaul.{layer}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)


def describe(part: Part) -> dict[str, Any]:
    """A part's kind and settings as plain data."""
    if isinstance(part, Wrapper):
        return {"kind": part.kind, "settings": part.own_settings(), "inner": describe(part.inner)}
    return {"kind": part.kind, "settings": part.settings()}


def rebuild(description: Mapping[str, Any], base: type, **arguments: Any) -> Any:
    """The inverse of `describe`, for subclasses of `base` that are imported already."""
    kind = description["kind"]
    if kind not in _KINDS:
        import_builtin_parts()
    if kind not in _KINDS or not issubclass(_KINDS[kind], base):
        raise FronthaulError(
            f"it needs the {base.__name__.lower()} {kind!r}, and a file never imports code: "
            "import that module first (--import MODULE), or name it in the quantizer's config"
        )
    settings = dict(description["settings"])
    if "inner" in description:
        inner = partial(rebuild, description["inner"], base)
        settings["inner"] = inner if arguments else inner()
    return _KINDS[kind](*arguments.values(), **settings)
