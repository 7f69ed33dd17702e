"""Large networks: what cannot fit is refused, and what takes long says how far it is."""

import logging
import threading
import tracemalloc

import numpy as np
import pytest

import fronthaul as fh
from fronthaul import progress
from fronthaul.channels.cell_free import Square, correlated
from fronthaul.study import memory

HUGE = ("scenario=cell_free", "scenario.rus=2000", "scenario.ues=4000")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (HUGE, "cp_cluster needs about 14.3 GiB for 2000 RUs and 4000 UEs"),
        ((*HUGE, "baselines=[none]", "precoder=mmse"), "the sum-rate precoder needs about 7.7 GiB"),
        ((*HUGE, "scenario.rus=64", "scenario.ru_antennas=128", "baselines=[]"), "cell_free needs"),
        (("scenario.rus=400", "scenario.ru_antennas=2", "scenario.ues=200"), "channel=umi needs"),
    ],
)
def test_what_cannot_fit_is_refused(settings, cause, command, monkeypatch, capsys):
    monkeypatch.setattr(memory, "machine_memory", lambda: 7 * 2**30)
    with pytest.raises(SystemExit):
        command(*settings)
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and "this job has 7.0 GiB" in line


def test_the_advice_leads_to_a_result(command, monkeypatch, capsys):
    monkeypatch.setattr(memory, "machine_memory", lambda: 120_000)
    job = ["scenario=cell_free", "scenario.rus=8", "scenario.ues=16", "quantizer=uniform"]
    job += ["size=quick", "logger=none"]
    for advice in ("baselines=[uniform,none]", "precoder=mmse baselines=[uniform]"):
        with pytest.raises(SystemExit):
            command(*job)
        assert capsys.readouterr().err.strip().endswith(advice)
        job += advice.split()
    command(*job)
    assert "sum rate" in capsys.readouterr().out


def test_the_size_of_a_draw_is_what_it_allocates():
    tracemalloc.start()
    covariance = Square().covariance(200, 200, 4, np.random.default_rng(0))
    correlated(covariance, np.ones((200, 1, 200, 4), np.complex64))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak == pytest.approx(memory._COVARIANCE_ENTRY * covariance.size, rel=0.25)


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_control_group_limits_the_memory(membership, file, tmp_path):
    for name, text in {"proc/self/cgroup": membership, f"sys/fs/cgroup/{file}": "4096"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.machine_memory(tmp_path) == 4096


def test_a_long_step_is_reported_while_it_runs(monkeypatch, caplog):
    """The precoder does not return until the log has named its scheme."""
    told, design = threading.Event(), fh.MmsePrecoder.design

    def listen(record):
        if record.getMessage().endswith("0 of 2 drops done, now running none"):
            told.set()
        return True

    def slow(*arguments):
        assert told.wait(30)
        return design(*arguments)

    monkeypatch.setattr(progress, "_FIRST_WAIT", 0.01)
    monkeypatch.setattr(progress.logger, "filters", [listen])
    monkeypatch.setattr(fh.MmsePrecoder, "design", slow)
    caplog.set_level(logging.INFO, "fronthaul")
    network = fh.Network.of(rus=2, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8)
    fh.compare(["none"], network, channel="rayleigh", precoder="mmse", drops=2)
    assert "Testing: 0 s so far" in caplog.text
