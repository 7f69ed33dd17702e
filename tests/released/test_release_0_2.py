"""What users wrote against release 0.2.0, and what it stored for them, keeps working."""

import json
import runpy
import shutil
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import yaml

import fronthaul as fh
from fronthaul.cli import decode
from fronthaul.cli.config import flat
from fronthaul.reporting.collect import collect
from fronthaul.study.catalog import build_precoder, build_scheme
from fronthaul.study.presets import preset, root_preset

HERE = Path(__file__).parent
STORED = HERE.parent / "fixtures/release_0_2"
CONF, RUN = STORED / "conf", STORED / "neural_beam_mq"
OPTIONS = sorted(f"{file.parent.name}/{file.stem}" for file in CONF.glob("*/*.yaml"))
GROUPS_WITH_KEYS = ("carrier", "channel", "logger", "precoder", "quantizer", "scenario")
GROUPS_WITH_KEYS += ("split", "trainer")
NETWORK = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=1, streams=1, bits=8)


def users_copy(option, folder):
    """The settings of a released file, as a user keeps it under a name of their own."""
    group, _, name = option.partition("/")
    (folder / group).mkdir(exist_ok=True)
    shutil.copy(CONF / f"{option}.yaml", folder / group / f"my_{name}.yaml")
    return preset(group, f"my_{name}", [folder])


def in_groups(*groups):
    return [option for option in OPTIONS if option.partition("/")[0] in groups]


def test_a_program_that_uses_each_public_name_and_member(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["program", str(tmp_path), str(STORED / "ru0.pcap")])
    runpy.run_path(str(HERE / "program_0_2.py"))
    assert capsys.readouterr().out == "done\n"


def test_each_config_option_is_still_there():
    assert all((files("fronthaul.conf") / f"{option}.yaml").is_file() for option in OPTIONS)


@pytest.mark.parametrize("option", ["config", *in_groups(*GROUPS_WITH_KEYS)])
def test_each_config_option_keeps_its_keys(option):
    released = yaml.safe_load((CONF / f"{option}.yaml").read_bytes())
    today = root_preset() if option == "config" else preset(*option.split("/"))
    keys = {key for key, _ in flat(released) if not key.startswith(("defaults", "hydra."))}
    assert keys <= dict(flat(today)).keys()


@pytest.mark.parametrize("option", in_groups("quantizer"))
def test_a_copy_of_each_quantizer_builds_the_classes_that_it_names(option, tmp_path):
    config = users_copy(option, tmp_path)
    built = build_scheme(config, NETWORK.radios, seed=0)
    for part in config.keys() & {"scheme", "codebook", "search", "objective"}:
        found = built if part == "scheme" else getattr(built, part)
        assert type(found).__name__ == config[part]["_target_"].rpartition(".")[2]


@pytest.mark.parametrize("option", in_groups("precoder"))
def test_a_copy_of_each_precoder_builds(option, tmp_path):
    assert isinstance(build_precoder(users_copy(option, tmp_path)), fh.Precoder)


def test_copies_run_as_the_quantizer_and_as_baselines(run, tmp_path):
    (mine := tmp_path / "mine").mkdir()
    for name in ("cp", "none", "nonlinear"):
        users_copy(f"quantizer/{name}", mine)
    copied = run("--config-dir", mine, "quantizer=my_cp", "baselines=[my_none,my_nonlinear]")
    built_in = run("quantizer=cp", "baselines=[none,nonlinear]", folder="built_in")
    whole = run("--config-path", CONF, "quantizer=cp", "baselines=[none,nonlinear]", folder="whole")
    rates = [[row["sum_rate"] for row in each["rows"]] for each in (copied, built_in, whole)]
    assert rates[0] == rates[1] == rates[2]


def test_its_results_open_and_its_bitstream_decodes(tmp_path):
    stored = json.loads((RUN / "results.json").read_text())["rows"]
    assert [row["sum_rate"] for row in collect(RUN).rows] == [row["sum_rate"] for row in stored]
    inputs = (RUN / "codebook.safetensors", RUN / "ru1.fhq")
    decode.main([*map(str, inputs), "-o", str(tmp_path / "now.npy")])
    np.testing.assert_allclose(np.load(tmp_path / "now.npy"), np.load(RUN / "ru1.npy"), atol=1e-6)


@pytest.mark.parametrize("configs", [(), ("--config-path", CONF)], ids=["built_in", "copied"])
def test_its_run_folder_trains_on(configs, command, tmp_path, capsys):
    folder = shutil.copytree(RUN, tmp_path / "run")
    settings = json.loads((RUN / "run.json").read_text())["settings"] | {"trainer.max_steps": 3}
    typed = (f"{key}={json.dumps(value)}".replace('"', "") for key, value in settings.items())
    command(*configs, *typed, "logger=none", "hydra.run.dir=run")
    assert "Resuming from step 2 of 3" in capsys.readouterr().err
    before, now = (json.loads((each / "results.json").read_text()) for each in (RUN, folder))
    assert now["validation_sum_rate"] >= before["validation_sum_rate"]
