"""Newer Pythons, other editors, and homes that cannot be written to."""

import argparse
import codecs
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml

from fronthaul.cache_folder import default_cache
from fronthaul.channels import cache
from fronthaul.errors import FronthaulError
from fronthaul.study.presets import preset

SITE = "# @package _global_\n# Our site in Malmö\nname: Malmö\nscenario:\n  bits: 48\n"


def test_hydra_starts_where_argparse_demands_strings(command, monkeypatch, capsys):
    """Python 3.14 formats each help as soon as its option is added."""
    add_action = argparse.ArgumentParser._add_action

    def checked(parser, action):
        assert isinstance(action.help, str | None), "badly formed help string"
        return add_action(parser, action)

    monkeypatch.setattr(argparse.ArgumentParser, "_add_action", checked)
    with pytest.raises(SystemExit, match="0"):
        command("--hydra-help")
    assert "Install or Uninstall shell completion" in capsys.readouterr().out
    assert "add_argument" not in vars(argparse.ArgumentParser)


def test_ranges_and_mappings_are_read_without_asserts():
    program = (
        "import fronthaul.cli.job\n"
        "from hydra.core.override_parser.overrides_parser import OverridesParser\n"
        "swept, mapped = OverridesParser.create().parse_overrides(['a=range(1,4)', 'b={c:2}'])\n"
        "print(list(swept.sweep_iterator()), mapped.value())"
    )
    printed = subprocess.check_output([sys.executable, "-O", "-c", program], text=True)
    assert printed == "[1, 2, 3] {'c': 2}\n"


@pytest.fixture(params=["file", "pkg"])
def with_site(request, command, tmp_path, capsys, monkeypatch):
    """The settings with a user's file of these bytes, in a folder or in a package."""

    def compose(content):
        (tmp_path / "mine/experiment").mkdir(parents=True)
        (tmp_path / "mine/__init__.py").touch()
        (tmp_path / "mine/experiment/site.yaml").write_bytes(content)
        monkeypatch.syspath_prepend(tmp_path)
        command(f"hydra.searchpath=[{request.param}://mine]", "experiment=site", "--cfg", "job")
        return yaml.safe_load(capsys.readouterr().out)

    yield compose
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_byte_order_mark_tells_the_encoding(with_site, encoding, tmp_path):
    settings = with_site(("\ufeff" + SITE.replace("\n", "\r\n")).encode(encoding))
    assert (settings["name"], settings["scenario"]["bits"]) == ("Malmö", 48)
    assert preset("experiment", "site", [tmp_path / "mine"]) == yaml.safe_load(SITE)


@pytest.mark.parametrize("start", ["---\n", "# By Åsa\n"])
def test_the_package_line_counts_anywhere_before_the_keys(with_site, start):
    assert with_site((start + SITE).encode())["scenario"]["bits"] == 48


def test_a_terminal_may_lack_letters(shell):
    env = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "name: Malm\\xf6" in shell("fronthaul", "name=Malmö", "--cfg", "job", env=env)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SITE.encode("cp1252"), "site.yaml, line 2, is not in UTF-8: save the file again"),
        ("seed: 1".encode("utf-16-le"), "site.yaml has zero bytes"),
        (codecs.BOM_UTF16_LE + b"a", "site.yaml, line 1, is not in UTF-16"),
        (SITE.replace("  ", "\xa0\xa0").encode(), "site.yaml, line 5, has U+00A0"),
        (SITE.replace("  ", "\t").encode(), "site.yaml, line 5, is not valid YAML"),
    ],
)
def test_other_text_is_refused_by_its_file(with_site, content, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        with_site(content)
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    with pytest.raises(FronthaulError) as refusal:
        preset("experiment", "site", [tmp_path / "mine"])
    assert message in str(refusal.value)


def test_a_run_needs_no_home_and_its_folder_holds_all_of_wandb(shell, small, tmp_path):
    (home := tmp_path / "home").touch()  # Not even root can write into a file.
    placed = ("FRONTHAUL_", "WANDB_", "XDG_", "MPL")
    env = {name: value for name, value in os.environ.items() if not name.startswith(placed)}
    job = (*small, "quantizer=uniform", "baselines=[]", "logger=offline", "hydra.run.dir=run")
    printed = shell("fronthaul", *job, env=env | {"HOME": str(home)})
    assert printed.count("set FRONTHAUL_CACHE") == 1
    assert "Matplotlib" not in printed and "W&B failed" not in printed

    (made,) = tmp_path.glob("run/wandb/offline-run-*")
    moved = shutil.move(made, tmp_path / "elsewhere")
    results = json.loads((tmp_path / "run/results.json").read_text())
    shutil.rmtree(tmp_path / "run")
    (log,) = moved.glob("*.wandb")
    lines = shell("wandb", "leet", "inspect", "--json", log).splitlines()
    records = [json.loads(line) for line in lines]
    assert not any("artifact" in record for record in records)
    named = {file["path"] for each in records for file in each.get("files", {}).get("files", ())}
    assert {"codebook.safetensors", "results.json"} <= named
    assert any(name.endswith(".table.json") for name in named)
    assert all(not os.path.isabs(name) and (moved / "files" / name).is_file() for name in named)  # noqa: PTH117
    assert json.loads((moved / "files/results.json").read_text()) == results


def test_channels_are_drawn_once_without_a_cache_or_locks(tmp_path, monkeypatch, caplog):
    def no_locks(path):
        raise NotImplementedError

    (tmp_path / "file").touch()
    monkeypatch.setenv("FRONTHAUL_CACHE", str(tmp_path / "file/cache"))
    monkeypatch.setattr(cache, "FileLock", no_locks)
    draws = iter([np.arange(3)])
    for _ in range(2):
        assert cache.cached(default_cache(), {"a": 1}, lambda: next(draws)).tolist() == [0, 1, 2]
    assert caplog.text.count("set FRONTHAUL_CACHE") == 1
    with pytest.raises(FronthaulError, match=r"channel\.cache=.* cannot be written to"):
        cache.cached(tmp_path / "file/chosen", {"a": 1}, lambda: next(draws))
