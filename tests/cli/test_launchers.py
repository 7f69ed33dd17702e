import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from fronthaul.cli.arguments import for_hydra
from fronthaul.cli.foreign_errors import engine_failure
from fronthaul.reporting.collect import collect

PLAIN = ("quantizer=none", "baselines=[]")

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def refused(command, small, capsys):
    """Run a command that must fail, and return the last line that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            command(*small, *arguments)
        printed = capsys.readouterr().err
        assert stop.value.code == 1 and "Traceback" not in printed
        return printed.splitlines()[-1]

    return run


@pytest.fixture
def slurm(monkeypatch, tmp_path):
    """Put only these mock commands on the PATH, each a line of shell."""

    def install(**scripts):
        (folder := tmp_path / "bin").mkdir()
        for name, line in scripts.items():
            (folder / name).write_text(f"#!/bin/sh\n{line}\n")
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(folder))

    return install


def save_channel(path, seed=0):
    with Path(path).open("wb") as file:
        np.save(file, np.random.default_rng(seed).normal(size=(3, 2, 2, 3, 2)) + 1j)


NAMES = ["snr=15.npy", "H (1).npy", "kanäle.npy", "a,b.npy", "it's.npy", "H[2]{x}", "${x}", "1e3"]


@pytest.mark.parametrize("name", NAMES)
def test_hydra_gets_a_path_as_it_was_typed(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save_channel(name)
    (override,) = OverridesParser.create().parse_overrides(for_hydra([f"codebook={name}"]))
    assert OmegaConf.create({"path": override.value()}).path == name


def test_a_run_takes_paths_as_typed(command, small, tmp_path):
    save_channel(name := "it's ${x}, ä.npy")
    file = ("channel=file", f"channel.path={name}")
    command(*small, *PLAIN, *file, "hydra.run.dir=läufe/snr=15 (b)")
    record = json.loads((tmp_path / "läufe/snr=15 (b)/run.json").read_text())
    assert (record["state"], record["settings"]["channel.path"]) == ("finished", name)


def test_what_hydra_understands_is_left_alone():
    typed = ["channel.path='a b.npy'", r"codebook=a\=b", "channel.train_path=null", "name=${seed}"]
    typed += ["hydra.run.dir=out/${now:%H-%M}", "channel.positions=[[0,0],[1,1]]", "~split.x"]
    typed += ["channel.path=a.npy,b.npy", "-m", "--config-dir", "snr=15", "--cfg", "job"]
    assert for_hydra(typed) == typed
    assert for_hydra(["-m", "channel.variable=H{1,2},H{3}"])[0].endswith("='H{1,2}','H{3}'")


def test_a_sweep_over_such_paths_with_m_between_the_overrides(command, small, tmp_path):
    for seed, name in enumerate(NAMES[:3]):
        save_channel(name, seed)
    paths = f"channel.path={','.join(NAMES[:3])}"
    command(*small, "channel=file", "-m", paths, *PLAIN, "hydra.sweep.dir=out")
    records = [json.loads((tmp_path / f"out/{job}/run.json").read_text()) for job in range(3)]
    assert [record["settings"]["channel.path"] for record in records] == NAMES[:3]


def test_a_setting_of_another_choice_names_that_choice(refused, run):
    save_channel("h.npy")
    way_out = refused("channel.path=h.npy").split()[-1]
    assert run(way_out, "channel.path=h.npy", *PLAIN)["drops"] == 3


def test_optuna_goes_on_after_a_failed_trial(refused, tmp_path):
    search = ("sweeper=optuna", "hydra.sweeper.n_trials=5", *PLAIN)
    message = refused(*search, "scenario.snr_db=choice(10,99)", "hydra.sweep.dir=out")
    states = [job.state for job in collect(tmp_path / "out").jobs]
    assert len(states) == 5 and "finished" in states[states.index("failed") :]
    assert f"{states.count('failed')} trial(s) failed" in message
    best = yaml.safe_load((tmp_path / "out/optimization_results.yaml").read_text())
    assert int(best["best_params"]["scenario.snr_db"]) == 10
    hopeless = ("scenario.snr_db=choice(98,99)", "hydra.sweeper.n_trials=1")
    assert "every trial failed" in refused(*search, *hopeless)


@pytest.mark.parametrize("present", [(), ("srun",)])
def test_a_missing_sbatch_is_named(present, slurm, refused):
    slurm(**dict.fromkeys(present, "exit 1"))
    assert "sbatch is not on the PATH" in refused("-m", "launcher=slurm")


@pytest.mark.parametrize(
    ("overrides", "gpus"),
    [
        ((), None),
        (("trainer=gpu",), 1),
        (("trainer=gpu", "trainer.devices=1,4"), 4),
        (("trainer=default,gpu",), 1),
        (("evaluation.device=cuda:0",), 1),
        (("trainer=gpu", "hydra.launcher.gres=gpu:a100:1"), None),
    ],
)
def test_slurm_is_asked_for_the_gpus_in_use(overrides, gpus, slurm, refused):
    slurm(srun="exit 1", sbatch='/bin/cat "$1" > submitted; exit 1')
    refused("-m", "launcher=slurm", *overrides)
    lines = Path("submitted").read_text().splitlines()
    asked = [int(line.split("=")[1]) for line in lines if "--gpus-per-node" in line]
    assert asked == ([gpus] if gpus else [])


def test_a_rejected_sweep_gives_slurms_reason_and_settings_that_reach_it(slurm, refused):
    rejection = "echo 'sbatch: error: invalid partition' >&2; exit 1"
    slurm(srun="exit 1", sbatch=f'/bin/cat "$1" > submitted; {rejection}')
    message = refused("-m", "launcher=slurm")
    assert "Slurm refused the sweep (sbatch: error: invalid partition)" in message
    refused("-m", "launcher=slurm", *(w.rstrip(",") for w in message.split() if "=" in w))
    script = Path("submitted").read_text()
    assert all(f"--{part}" in script for part in ("partition=NAME", "account=NAME", "time=60"))


def test_a_launcher_without_a_sweep_is_not_passed_over_in_silence(run, capsys):
    run("launcher=slurm", *PLAIN)
    assert "launcher=slurm acts only with -m" in capsys.readouterr().err


def test_a_job_that_the_machine_killed_names_settings_that_exist(command, capsys):
    from joblib.externals.loky.process_executor import TerminatedWorkerError
    from submitit.core.utils import UncompletedJobError

    for launcher, error in (("joblib", TerminatedWorkerError()), ("slurm", UncompletedJobError())):
        keys = re.findall(r"hydra\.launcher\.(\w+)", engine_failure(error))
        overrides = (f"hydra.launcher.{key}=7" for key in keys)
        command(f"launcher={launcher}", *overrides, "--cfg", "hydra", "-p", "hydra.launcher")
        shown = yaml.safe_load(capsys.readouterr().out)
        assert {shown[key] for key in keys} == {7}
