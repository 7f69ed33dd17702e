import csv
import json

import pytest
import wandb
import yaml

from fronthaul.reporting.collect import collect


def sweep_rates(folder):
    return [(row["job"], row["scheme"], row["sum_rate"]) for row in collect(folder).rows]


def test_a_sweep_gives_separate_offline_runs_and_a_report(shell, tmp_path):
    sweep = ("-m", "quantizer=uniform,cp", "scenario.bits=64,128", "hydra.sweep.dir=sweep")
    shell("fronthaul", *sweep, "size=quick", "channel.blocks=12", "baselines=[none]")
    assert "4 finished" in shell("fronthaul-report", "sweep")
    with (tmp_path / "sweep/report/results.csv").open() as file:
        chosen = [row for row in csv.DictReader(file) if row["role"] == "chosen"]
    runs = sorted(tmp_path.glob("sweep/*/wandb/offline-run-*/*.wandb"))
    assert len(runs) == len({run.name for run in runs}) == len(chosen) == 4
    for run, row in zip(runs, chosen, strict=True):
        logged = json.loads(shell("wandb", "leet", "inspect", "--summary", "--json", run))
        assert logged["summary"]["sum_rate"] == pytest.approx(float(row["sum_rate"]))
        assert logged["config"]["quantizer"] == row["scheme"]
        assert logged["config"]["scenario_bits"] == int(row["bits"])


def test_wandb_gets_the_curves_the_table_the_figures_and_the_codebook(run, shell, tmp_path):
    results = run("logger=offline", "logger.group=my_group")
    (file,) = tmp_path.glob("run/wandb/offline-run-*/*.wandb")
    summary = json.loads(shell("wandb", "leet", "inspect", "--summary", "--json", file))["summary"]
    assert summary["validation_sum_rate"] == pytest.approx(results["validation_sum_rate"])
    assert {"train/loss", "validation/sum_rate"} <= summary.keys()
    assert all(text in file.read_bytes() for text in (b"codebook.safetensors", b"my_group"))
    assert {path.suffix for path in file.parent.glob("files/media/**/*.*")} == {".png", ".json"}


def test_wandb_gets_the_grid_of_a_sweeps_trainings(command, small, tmp_path):
    split = ("quantizer=grid_mq", "split.train_ues=1,2", "split.test_ues=[1,2]")
    command("-m", *small, *split, "logger=offline", "hydra.sweep.dir=sweep")
    for folder in ("0", "report"):
        (file,) = tmp_path.glob(f"sweep/{folder}/wandb/offline-run-*/*.wandb")
        assert list(file.parent.glob("files/media/images/figures/generalization*.png"))
    (table,) = file.parent.glob("files/media/table/generalization*.json")
    content = json.loads(table.read_text())
    assert [row[content["columns"].index("share_of")] for row in content["data"]] == ["matched"] * 4


@pytest.mark.parametrize("broken", ["init", "Table"])
def test_a_wandb_failure_is_told_once_and_costs_no_result(broken, run, monkeypatch, capsys):
    def fail(*_, **__):
        raise wandb.Error("the service is gone")

    monkeypatch.setattr(wandb, broken, fail)
    assert run("logger=offline")["sum_rate"] > 0
    assert capsys.readouterr().err.count("W&B failed (the service is gone)") == 1


def test_a_failed_job_fails_the_sweep_but_not_the_others(command, small, tmp_path):
    with pytest.raises(SystemExit) as stop:
        command("-m", *small, "quantizer=uniform", "scenario.bits=4,0,8", "hydra.sweep.dir=out")
    assert stop.value.code == 1
    assert [job.state for job in collect(tmp_path / "out").jobs] == [
        "finished",
        "failed",
        "finished",
    ]
    assert "scenario.bits=0 must be" in (tmp_path / "out/report/index.html").read_text()


@pytest.mark.parametrize("launcher", ["joblib", "slurm_local"])
@pytest.mark.usefixtures("no_report")
def test_parallel_jobs_give_the_rates_of_serial_ones(launcher, command, shell, small, tmp_path):
    sweep = ("-m", *small, "quantizer=neural_mq,grid_mq", "precoder=sum_rate", "drops.test=40")
    sweep += ("channel=umi", "channel.blocks=2", "trainer.batch_uses=500", "evaluation.uses=500")
    shell(
        "fronthaul", *sweep, f"launcher={launcher}", "channel.cache=a", "hydra.sweep.dir=parallel"
    )
    command(*sweep, "channel.cache=b", "hydra.sweep.dir=serial")
    assert sweep_rates(tmp_path / "parallel") == sweep_rates(tmp_path / "serial") != []


def test_joblib_shares_the_cores_among_its_workers(shell, small, tmp_path):
    (tmp_path / "probe.py").write_text(
        "import os, fronthaul, fronthaul.simd.threads as threads\n"
        "class Probe(fronthaul.MmsePrecoder):\n"
        "    def design(self, *arguments):\n"
        "        assert threads.thread_count() <= max(1, os.cpu_count() // 2)\n"
        "        return super().design(*arguments)\n"
    )
    probed = ("precoder._target_=probe.Probe", "quantizer=none", "baselines=[]", "seed=0,1")
    assert "2 finished" in shell(
        "fronthaul", "-m", *small, *probed, "launcher=joblib", "hydra.launcher.n_jobs=2"
    )


@pytest.mark.parametrize(
    "searched",
    [
        ("quantizer.step_size=interval(1,20)",),
        ("quantizer=grid_mq", "quantizer.load=interval(0.5,2)"),
    ],
)
@pytest.mark.usefixtures("no_report")
def test_optuna_maximizes_the_validation_rate(searched, command, small, tmp_path):
    command(
        "-m", *small, *searched, "sweeper=optuna", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=out"
    )
    results = [json.loads(path.read_text()) for path in tmp_path.glob("out/*/results.json")]
    best = yaml.safe_load((tmp_path / "out/optimization_results.yaml").read_text())["best_value"]
    assert len(results) == 3 and best == max(result["validation_sum_rate"] for result in results)
    assert best not in [result["sum_rate"] for result in results]
