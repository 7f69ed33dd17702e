import errno
import json
import multiprocessing
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from fronthaul.cli.main import main
from fronthaul.reporting.collect import collect

LONG = ("trainer.max_steps=80", "trainer.validate_every=8", "baselines=[]")


@pytest.fixture
def kill_once_there(monkeypatch, tmp_path):
    """Run `fronthaul` in a process of its own, and signal it as soon as it has written a file."""
    # The processes branch off a server that has done the imports, which take longer than the jobs.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fronthaul.cli.work", "fronthaul.training.loop"])
    process = context.Process(target=main)

    def run(arguments, written, how=signal.SIGKILL):
        # A new process takes its arguments and its folder from this one.
        monkeypatch.setattr(sys, "argv", ["fronthaul", *arguments])
        monkeypatch.chdir(tmp_path)
        process.start()
        deadline = time.monotonic() + 300
        while not (tmp_path / written).exists():
            assert process.is_alive() and time.monotonic() < deadline
            time.sleep(0.002)
        os.kill(process.pid, how)
        process.join()
        assert process.exitcode != 0

    yield run
    if process.is_alive():
        process.kill()


def assert_same_outcome(one, other):
    results = [json.loads((folder / "results.json").read_text()) for folder in (one, other)]
    assert results[0]["sum_rate"] == results[1]["sum_rate"]
    ends = [torch.load(folder / "checkpoint.ckpt") for folder in (one, other)]
    torch.testing.assert_close(ends[0]["state_dict"], ends[1]["state_dict"], rtol=0, atol=0)
    assert ends[0]["progress"][2] == ends[1]["progress"][2]


@pytest.mark.parametrize(
    ("chosen", "how"),
    [
        (("quantizer=neural_mq",), signal.SIGKILL),
        (("quantizer=smq",), signal.SIGKILL),
        (("quantizer=smq", "quantizer.training=gradient"), signal.SIGTERM),
    ],
)
def test_a_killed_training_resumes_to_the_same_end(
    chosen, how, small, kill_once_there, run, tmp_path, capsys
):
    arguments = (*small, *LONG, *chosen, "hydra.run.dir=killed")
    kill_once_there(arguments, "killed/checkpoint.ckpt", how)
    assert collect(tmp_path / "killed").jobs[0].state == "unfinished"
    assert torch.load(tmp_path / "killed/checkpoint.ckpt")["global_step"] < 80
    run(*LONG, *chosen, folder="killed")
    assert "Resuming from step" in capsys.readouterr().err
    run(*LONG, *chosen, folder="whole")
    assert_same_outcome(tmp_path / "killed", tmp_path / "whole")


def test_a_killed_sweep_skips_what_it_finished(
    small, kill_once_there, command, no_report, tmp_path
):
    sweep = ("-m", *small, *LONG, "seed=0,1,2", "quantizer.steps=10")
    kill_once_there((*sweep, "hydra.sweep.dir=killed"), "killed/1/checkpoint.ckpt")
    first = (tmp_path / "killed/0/results.json").stat().st_mtime_ns
    for folder in ("killed", "whole"):
        command(*sweep, f"hydra.sweep.dir={folder}")
    assert (tmp_path / "killed/0/results.json").stat().st_mtime_ns == first
    for job in "012":
        assert_same_outcome(tmp_path / "killed" / job, tmp_path / "whole" / job)


def test_other_settings_or_data_are_never_answered_by_an_old_result(run, tmp_path):
    random, found = np.random.default_rng(0), []
    for bits in (4, 4, 8):
        if len(found) < 2:
            np.save("h.npy", random.normal(size=(9, 2, 2, 3, 2)) + 1j)
        found.append(run("channel=file", "channel.path=h.npy", f"scenario.bits={bits}"))
    assert len({results["sum_rate"] for results in found}) == 3
    kept = [json.loads((tmp_path / f"run/.replaced/{n}/results.json").read_text()) for n in (1, 2)]
    assert kept == found[:2] and len(collect(tmp_path / "run").jobs) == 1


def test_a_refused_config_leaves_an_earlier_run_as_it_is(run, tmp_path):
    results = run()
    for override in ("scenario.bits=0", "+quantizer.stepz=1"):
        with pytest.raises(SystemExit):
            run(override)
    assert run() == results and not (tmp_path / "run/.replaced").exists()


@pytest.mark.parametrize("writes", [0, 2, 3, 4, 8])
def test_a_full_disk_is_named_and_leaves_no_part_of_a_file(
    writes, run, monkeypatch, tmp_path, capsys
):
    job = ("save_signals=true", "quantizer.steps=10")
    earlier, left = run(*job, folder="earlier"), iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "fsync", fsync)
        run(*job)
    assert "No space left on device" in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.tmp")) and not (tmp_path / "run/results.json").exists()
    assert run(*job)["sum_rate"] == earlier["sum_rate"]


def test_ddp_has_one_writer_and_learns_what_one_process_does(small, shell, run, tmp_path):
    settings = ("quantizer=smq", "quantizer.training=gradient", "trainer.max_steps=6")
    # In a worker of joblib, which is the harder place to start processes from.
    sweep = ("-m", "launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=ddp")
    printed = shell("fronthaul", *small, *settings, "trainer=ddp", "logger=offline", *sweep)
    assert printed.count("Results:") == len(list(tmp_path.rglob("run.json"))) == 1
    assert len(list(tmp_path.rglob("*.wandb"))) == 1
    run(*settings)
    two, one = (
        load_file(tmp_path / folder / "codebook.safetensors") for folder in ("ddp/0", "run")
    )
    torch.testing.assert_close(two, one, atol=1e-3, rtol=0)


def test_a_longer_training_goes_on_and_any_other_says_why_not(run, tmp_path, capsys):
    def told(*overrides):
        run("quantizer=smq", "quantizer.training=gradient", "baselines=[]", *overrides)
        return capsys.readouterr().err

    told("trainer.max_steps=2")
    assert "Resuming from step 2 of 5" in told("trainer.max_steps=5")
    steps = [torch.load(tmp_path / f / "checkpoint.ckpt") for f in ("run/.replaced/1", "run")]
    assert [checkpoint["global_step"] for checkpoint in steps] == [2, 5]
    for overrides, reason in (
        (["trainer.max_steps=3"], "trainer.max_steps was lowered"),
        (["trainer.max_steps=4", "seed=1"], "more than trainer.max_steps has changed"),
    ):
        assert reason in (printed := told(*overrides)) and "Resuming" not in printed


def test_a_training_that_the_first_release_left_unfinished_is_taken_up(command, tmp_path, capsys):
    stored = Path(__file__).parents[1] / "fixtures/v1/neural"
    record = json.loads((stored / "run.json").read_text()) | {"state": "running"}
    (folder := tmp_path / "run").mkdir()
    (folder / "run.json").write_text(json.dumps(record))
    shutil.copy(stored / "checkpoint.ckpt", folder)
    settings = record["settings"] | {"baselines": []}
    typed = (f"{key}={json.dumps(value)}".replace('"', "") for key, value in settings.items())
    command(*typed, "logger=none", "hydra.run.dir=run")
    assert "Resuming from step 2" in capsys.readouterr().err and not (folder / ".replaced").exists()


def test_ctrl_c_during_training_is_named_with_the_way_on(command, small, monkeypatch, capsys):
    from fronthaul.training.modules import GradientTraining

    def interrupt(module, *_):
        if module.global_step == 2:
            # A shell starts its background jobs with this signal ignored.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.raise_signal(signal.SIGINT)

    training = (*small, "quantizer=smq", "quantizer.training=gradient", "baselines=[]")
    training += ("trainer.max_steps=4", "trainer.validate_every=2")
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(GradientTraining, "on_train_batch_start", interrupt)
        command(*training)
    *_, advice, last = capsys.readouterr().err.splitlines()
    assert (stop.value.code, last) == (130, "fronthaul: interrupted")
    command(*training, advice.split()[-1])
    assert "Resuming from step 2" in capsys.readouterr().err
