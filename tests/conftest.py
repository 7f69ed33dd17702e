import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import settings

import fronthaul as fh
from fronthaul.cli.startup import spare_garbage_collections
from fronthaul.symbols import complex_normal
from fronthaul.tensors import owners

spare_garbage_collections()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

QUICK = ("size=quick", "channel=rayleigh", "logger=none", "trainer.progress_bar=false")
QUICK += ("baselines=[uniform,none]",)
SMALL = ("scenario.rus=3", "scenario.ru_antennas=2", "scenario.ues=2", "scenario.ue_antennas=2")
SMALL += ("scenario.streams=1", "scenario.bits=6")


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    for name in ("FRONTHAUL_CACHE", "WANDB_CACHE_DIR", "WANDB_DATA_DIR", "WANDB_CONFIG_DIR"):
        os.environ[name] = str(tmp_path_factory.mktemp(name.lower()))


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


@pytest.fixture(scope="session")
def unequal():
    """Make a network in which no two RUs, and no two UEs, are alike."""

    def make(bits=(3, 2, 4), snr_db=15):
        return fh.Network.of(
            rus=3,
            ru_antennas=[2, 1, 3],
            ru_power=[1, 2, 3],
            bits=bits,
            ues=2,
            ue_antennas=[3, 2],
            streams=[2, 1],
            snr_db=snr_db,
        )

    return make


@pytest.fixture(scope="session")
def rayleigh():
    """Make channels [drop, UE, rx, tx] for a network."""

    def make(network, drops=3, seed=0):
        shape = (drops, network.ues, max(network.ue_antennas), network.tx)
        channel = complex_normal(np.random.default_rng(seed), *shape)
        for ue, antennas in enumerate(network.ue_antennas):
            channel[:, ue, antennas:] = 0
        return channel

    return make


@pytest.fixture(scope="session")
def block(rayleigh):
    """Make a link for a network, and symbols for it."""

    def make(network, uses=37, drops=3, seed=0, precoder=None):
        link = (precoder or fh.MmsePrecoder())(network, rayleigh(network, drops, seed))
        return link, fh.gaussian_symbols(drops, network.streams, uses, seed)

    return make


@pytest.fixture(scope="session")
def along_a_road():
    """Make a link whose 24 RUs each reach only the UEs beside them, and know them roughly."""

    def make(bits, drops=2, reach=3):
        sizes = {"ru_antennas": [2, 3, 1] * 8, "ue_antennas": 1, "streams": 1, "bits": bits}
        network = fh.Network.of(rus=24, ues=24, **sizes, snr_db=30)
        near = (torch.arange(24)[:, None] - owners(network.ru_antennas)).abs() < reach
        channel = (fh.gaussian_symbols(drops, 24, network.tx) * near)[:, :, None]
        return fh.MmsePrecoder()(network, channel, uncertainty=torch.full((drops, 24, 24), 1e-3))

    return make


@pytest.fixture
def command(monkeypatch, tmp_path):
    """Run `fronthaul` in this process, with exactly these arguments."""
    from fronthaul.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["fronthaul", *map(str, arguments)])
        monkeypatch.setattr(sys, "path", list(sys.path))
        handlers = logging.root.handlers[:]
        try:
            main()
        finally:
            logging.root.handlers[:] = handlers

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def no_report(monkeypatch):
    """Leave out a sweep's report, which takes longer than its jobs and has tests of its own."""
    monkeypatch.setattr("fronthaul.cli.main._report", lambda: None)


@pytest.fixture(scope="session")
def small():
    """Overrides for a job of a second or two."""
    return (*QUICK, *SMALL)


@pytest.fixture
def run(command, small, tmp_path):
    """Run a small job in `tmp_path / folder`, and return its results."""

    def run(*overrides, folder="run"):
        command(*small, *overrides, f"hydra.run.dir={tmp_path / folder}")
        return json.loads((tmp_path / folder / "results.json").read_text())

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start an installed command in a process of its own."""
    started = []

    def start(name, *arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        line = [Path(sys.executable).with_name(name), *map(str, arguments)]
        started.append(subprocess.Popen(line, cwd=tmp_path, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def shell(spawn):
    """Run an installed command to its end, which must be a success; return what it printed."""

    def call(name, *arguments, **options):
        process = spawn(name, *arguments, **options)
        out, errors = process.communicate(timeout=400)
        assert process.returncode == 0, errors
        return out + errors

    return call
