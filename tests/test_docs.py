import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fronthaul as fh

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/python.md").read_text()
CARRIER = (ROOT / "docs/carrier.md").read_text()


@pytest.fixture
def examples(tmp_path):
    for name, text in re.findall(r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", PAGE + CARRIER, re.S):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)


@pytest.fixture
def printed(examples, tmp_path, monkeypatch, capsys):
    """Run an example, and return the words that it prints."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(name)
        return capsys.readouterr().out.split()

    return run


def test_from_umi_channels_to_a_table_and_a_plot(printed, tmp_path):
    words = printed("study.py")
    rows = " ".join(words)
    rates = (re.search(rf"{name} [\d.]+ ([\d.]+) ±", rows) for name in ("grid_mq", "cp_cluster"))
    grid, clustered = (float(found[1]) for found in rates)
    assert 45 < grid < clustered and (tmp_path / "rates.png").stat().st_size > 1000


def test_from_an_array_to_bits_to_a_rate(printed):
    bits, rate = map(float, printed("example.py"))
    assert bits == pytest.approx(64.11, abs=0.01) and 60 < rate < 80


def test_slot_after_slot(printed):
    assert printed("stream.py") == ["32.0"]


def test_a_users_scheme_is_a_baseline(examples, command, capsys):
    line = re.search(r"<!-- run: baseline -->\n```sh\nfronthaul (.*)\n", PAGE)[1]
    command(*shlex.split(line), "size=quick", "channel=rayleigh", "logger=none")
    assert re.search(r"halves +512.00", capsys.readouterr().out)


def test_a_users_quantizer_plugs_in_from_its_own_folder(examples, spawn, tmp_path):
    train, decode = re.search(r"<!-- run -->\n```sh\n(.*?)```", PAGE, re.S)[1].splitlines()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = f"{train} size=quick channel=rayleigh logger=none && {decode}"
    subprocess.run(script, shell=True, check=True, cwd=tmp_path, env=os.environ | {"PATH": path})
    samples = np.load(tmp_path / "ru0.npy")
    np.testing.assert_array_equal(
        samples, np.load(tmp_path / "run/signals.npz")["transmit"][:, :16]
    )
    assert len(np.unique(samples[0].round(5))) == 8

    unasked = spawn(
        "fronthaul-decode", *decode.split()[2:-2], env=os.environ | {"PYTHONPATH": "mine"}
    )
    assert "never imports code" in unasked.communicate()[1]


def test_the_listed_names_are_the_public_api():
    rows = PAGE.partition("## The public names")[2].split("|---|---|")[1].strip().splitlines()
    listed = [name for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[1])]
    assert sorted(listed) == sorted(fh.__all__)
    assert all(getattr(fh, name).__doc__ for name in listed)


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            words = (re.sub(r"[^\w -]", "", heading.lower()) for heading in headings)
            assert anchor in [text.replace(" ", "-") for text in words]
