"""Where Hydra 1.3 fails on a user's machine, and what stands in for it there."""

import argparse
import inspect
import io
import re
import sys
from importlib import import_module
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins import file_config_source, importlib_resources_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import get_args_parser
from hydra.core.override_parser import overrides_parser, overrides_visitor
from hydra.plugins.config_source import ConfigLoadError, ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fronthaul.errors import FronthaulError
from fronthaul.study.config_text import config_text, naming_errors


def repair_hydra() -> None:
    """Put the stand-ins in place, for the rest of this process."""
    vars(import_module("hydra.main"))["get_args_parser"] = _parser_with_plain_help
    for source in (FileConfigSource, ImportlibResourcesConfigSource):
        SourcesRegistry.instance().types[source.scheme()] = source
    if sys.flags.optimize:
        vars(overrides_parser)["HydraOverrideVisitor"] = _visitor_with_asserts()


def _parser_with_plain_help() -> argparse.ArgumentParser:
    """Hydra gives one option an object as its help, where Python 3.14 demands a string."""
    add_argument = argparse.ArgumentParser.add_argument

    def add_with_plain_help(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if "help" in options:
            options["help"] = str(options["help"])
        return add_argument(parser, *names, **options)

    argparse.ArgumentParser.add_argument = add_with_plain_help  # type: ignore[method-assign,assignment]
    try:
        return get_args_parser()
    finally:
        del argparse.ArgumentParser.add_argument  # The inherited method shows again.


def _visitor_with_asserts() -> Any:
    """Hydra steps over the ( of range(…) and the : of {a:1} inside asserts, which -O strips."""
    source, names = inspect.getsource(overrides_visitor), {"__name__": overrides_visitor.__name__}
    exec(compile(source, overrides_visitor.__file__, "exec", optimize=0), names)
    return names["HydraOverrideVisitor"]


# Hydra keeps a source in place of its own only if the two classes have the same name.
class FileConfigSource(file_config_source.FileConfigSource):
    def load_config(self, config_path: str) -> ConfigResult:
        file = Path(self.path, self._normalize_file_name(config_path))
        if not file.exists():
            raise ConfigLoadError(f"Config not found : {file}")
        return _read(file, self)


class ImportlibResourcesConfigSource(
    importlib_resources_config_source.ImportlibResourcesConfigSource
):
    def _read_config(self, res: Traversable) -> ConfigResult:
        return _read(res, self)


def _read(file: Traversable, source: ConfigSource) -> ConfigResult:
    """Hydra's own reader knows only UTF-8, and misses a `# @package` after a byte-order mark."""
    text = config_text(file)
    try:
        header = source._get_header_dict(_package_line(text))
    except ValueError as error:
        raise FronthaulError(
            f"{file} has a bad header ({error}): write it as in `# @package _global_`"
        ) from error
    try:
        with naming_errors(file):
            config = OmegaConf.load(io.StringIO(text))
    except (OmegaConfBaseException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise FronthaulError(f"{file} is not a YAML file of keys and values: {cause}") from error
    return ConfigResult(source.provider, f"{source.scheme()}://{source.path}", config, header)


def _package_line(text: str) -> str:
    """The `# @package` before the first key. Hydra misses it after a comment or a `---`."""
    for line in map(str.strip, text.splitlines()):
        if re.match(r"#\s*@package\b", line):
            return line
        if line and not line.startswith(("#", "%", "---")):
            break
    return ""
