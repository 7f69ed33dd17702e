"""Where compiled kernels are kept, and when they are out of date.

Numba renews a cached kernel only when the kernel's own file changes, although it has compiled in
all the functions and constants that the kernel imports. Here a kernel is filed under a digest of
all of those.
"""

import hashlib
import inspect
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import caching

from fronthaul.cache_folder import default_cache

logger = logging.getLogger(__name__)


def cached_jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(cache=True, **options)`. With no folder to write to, nothing is cached."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher: Any = numba.njit(**options)(function)
        if _folder(function.__module__):
            dispatcher._cache = _Cache(function)
        else:
            _warn_once()
        return dispatcher

    return decorate


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._line = function.__module__, function.__code__.co_firstlineno
        self._py_file = inspect.getfile(function)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(_folder(self._module))

    def get_source_stamp(self) -> str:
        return _digest(self._module)

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)  # type: ignore[assignment]


class _Cache(caching.FunctionCache):
    _impl_class = _Files


@cache
def _folder(module: str) -> Path | None:
    """The first of the usual places that can be written to."""
    for folder in _places(module):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _places(module: str) -> Iterator[Path]:
    # Several versions can share a folder outside the package, so each gets its own part of it.
    version = f"{module}-{_digest(module)}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / version
    yield Path(inspect.getfile(sys.modules[module])).parent / "__pycache__"
    yield default_cache() / "kernels" / version


@cache
def _warn_once() -> None:
    logger.warning(
        "No cache folder can be written to, so each run compiles its kernels anew, which takes "
        "about a minute. To keep them, set FRONTHAUL_CACHE to a folder that you can write to."
    )


@cache
def _digest(module: str) -> str:
    """Of a module's source, and of all that it imports and a kernel could compile in."""
    digest, package, seen, waiting = hashlib.sha256(), module.partition(".")[0], {module}, [module]
    while waiting:
        current = sys.modules[waiting.pop()]
        digest.update(Path(inspect.getfile(current)).read_bytes())
        for name, value in vars(current).items():
            if isinstance(value, int | float | tuple):
                digest.update(f"{name}={value}".encode())
            elif isinstance(value, type):
                # Of a class, a kernel can use only a named tuple's fields.
                digest.update(str(getattr(value, "_fields", "")).encode())
            elif callable(value) or isinstance(value, ModuleType):
                origin = getattr(inspect.getmodule(value), "__name__", "")
                if origin.startswith(f"{package}.") and origin not in seen:
                    seen.add(origin)
                    waiting.append(origin)
    return digest.hexdigest()[:16]
